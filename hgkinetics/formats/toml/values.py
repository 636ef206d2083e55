"""The type of each value in a mechanism file. Whether the values make sense together is for validation to say."""

from collections.abc import Collection
from typing import Any

from hgkinetics.errors import choices
from hgkinetics.model.spec.chemical_equations import species_name
from hgkinetics.model.spec.parameters import Kind, Parameter, Prior
from hgkinetics.model.spec.places import fail
from hgkinetics.noise.distributions import DISTRIBUTIONS


def table(value: Any, place: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        fail(place, f"must be a table of keys and values, such as {{ key = value }}, not {value!r}")
    for key in value:
        if keys is not None and key not in keys:
            fail(place, f"unknown key '{key}'. {choices(key, keys)}")
    return value


def by_species(value: Any, place: str) -> dict[str, Any]:
    return {species_name(key): item for key, item in table(value, place).items()}


def text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        fail(place, f"must be text in quotes, not {value!r}")
    return value


def texts(value: Any, place: str, kind: str) -> tuple[str, ...]:
    if not isinstance(value, list):
        fail(place, f"must be a list of {kind}")
    return tuple(text(line, place) for line in value)


def optional_text(entry: dict[str, Any], key: str, place: str) -> str | None:
    return text(entry[key], f"{place}, '{key}'").strip() if key in entry else None


def one_of(value: Any, place: str, allowed: Collection[str]) -> str:
    if text(value, place) not in allowed:
        fail(place, f"'{value}' is not known. {choices(value, allowed)}")
    return value


def number(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        fail(place, f"must be a finite number, without quotes or a unit, not {value!r}")
    return float(value)


def pair(
    value: Any, place: str, first: str, second: str, others: Collection[str] = ()
) -> tuple[float, float]:
    if not {first, second} <= table(value, place, (first, second, *others)).keys():
        fail(place, f"needs both '{first}' and '{second}'")
    return number(value[first], f"{place}, '{first}'"), number(value[second], f"{place}, '{second}'")


def parameter(name: str, kind: Kind, value: Any, place: str, options: Collection[str] = ()) -> Parameter:
    """Read a number or a range. `options` are the keys that a range may have besides min, max, per and prior."""
    if isinstance(value, list):
        fail(place, "write a range as { min = ..., max = ... }")
    if not isinstance(value, dict):
        return Parameter(name, kind, number(value, place), number(value, place))
    if "value" in value and "unit" in options:
        low = high = number(table(value, place, ("value", "unit"))["value"], f"{place}, 'value'")
    else:
        low, high = pair(value, place, "min", "max", ("per", "prior", *options))
    scale = one_of(value["scale"], f"{place}, 'scale'", ("linear", "log")) if "scale" in value else None
    if scale == "log" and low <= 0:
        fail(place, "a log scale needs min above 0")
    if (per := optional_text(value, "per", place)) == "":
        fail(f"{place}, 'per'", 'must name a column of labels, such as "group" or "lot"')
    known = prior(value["prior"], f"{place}, 'prior'") if "prior" in value else None
    return Parameter(
        name, kind, low, high, optional_text(value, "unit", place), scale == "linear", per, None, known
    )


def prior(value: Any, place: str) -> Prior:
    entries = dict(table(value, place, ("value", "sd", "factor", "distribution")))
    shape = one_of(entries.pop("distribution", "normal"), f"{place}, 'distribution'", DISTRIBUTIONS)
    numbers = {key: number(x, f"{place}, '{key}'") for key, x in entries.items()}
    if "value" not in numbers or len(numbers) != 2:
        fail(place, "write it as { value = 50, sd = 5 }, or as { value = 0.1, factor = 2 } for a log-normal")
    return Prior(**numbers, distribution=None if shape == "normal" else shape)


def flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        fail(place, f"must be true or false, not {value!r}")
    return value


def species_list(value: Any, place: str) -> list[str]:
    names = [species_name(name) for name in texts(value, place, 'species, such as ["A", "B"]')]
    if not names or len(set(names)) < len(names):
        fail(place, "must list one species or more, each of them once")
    return names


def is_formula(value: Any) -> bool:
    """Whether a value is a formula. Text is one, unless it is a number that was put in quotes by mistake."""
    if not isinstance(value, str):
        return False
    try:
        float(value)
    except ValueError:
        return True
    return not any(map(str.isdigit, value))
