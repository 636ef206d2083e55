"""Checks on the settings that many functions share."""

import numbers
import secrets

from hgkinetics.errors import InputError


def whole_number(name: str, value: object, least: int, most: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def chosen_seed(seed: int | None) -> int:
    """The seed that was given, or a fresh one, which the caller saves."""
    return secrets.randbelow(2**31) if seed is None else whole_number("seed", seed, 0, 2**64 - 1)
