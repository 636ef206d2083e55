"""How a message names an option: as a flag on the command line, and as an argument in Python."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

# Any other flag is its argument's name with hyphens.
_FLAGS = {
    "columns": "column",
    "units": "unit",
    "molar_masses": "molar-mass",
    "detection_limits": "detection-limit",
    "conditions_table": "conditions",
    "options": "option",
    "priors": "prior",
    "figures": "figure",
    "references": "reference",
    "ranges": "range",
    "labels": "label",
    "formats": "format",
    "documents": "document",
    "mechanisms": "mechanism",
}
_on_command_line = ContextVar("on the command line", default=False)


@dataclass(frozen=True)
class Offer:
    """An option that a message names. `value` is a dict for the entries of a mapping, and None if none is given."""

    argument: str
    value: Any = None


_offers: ContextVar[dict[str, Offer] | None] = ContextVar("offers", default=None)


@contextmanager
def collecting_offers() -> Iterator[dict[str, Offer]]:
    """Keep each option that is named inside this block, by its wording, so that a page can make a button of it."""
    offers: dict[str, Offer] = {}
    token = _offers.set(offers)
    try:
        yield offers
    finally:
        _offers.reset(token)


def _offered(text: str, argument: str, value: Any) -> str:
    if (offers := _offers.get()) is not None:
        offers[text] = Offer(argument, value)
    return text


@contextmanager
def naming_flags(wanted: bool = True) -> Iterator[None]:
    """Inside this block, messages are worded for a user of the command line."""
    token = _on_command_line.set(wanted)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def names_flags() -> bool:
    """Say how messages are worded here, so that another process can word its own alike."""
    return _on_command_line.get()


def flag_of(argument: str) -> str:
    """Return the command line's flag for a Python argument, such as --fill-down for fill_down."""
    return f"--{_FLAGS.get(argument, argument.replace('_', '-'))}"


def option(argument: str, value: str | float | None = None) -> str:
    """Name an option, alone or with its value: `--errors log` or `errors="log"`."""
    return _offered(_worded(argument, value), argument, value)


def _worded(argument: str, value: str | float | None) -> str:
    if not _on_command_line.get():
        return f"{argument}={'' if value is None else _in_python(value)}"
    if value is None or value is True:
        return flag_of(argument)
    if value is False:
        return flag_of(f"no_{argument}")
    return f"{flag_of(argument)} {_in_shell(str(value))}"


def option_entry(argument: str, name: str, value: str | float | tuple[object, ...] | None = None) -> str:
    """Name one entry of an option that maps names to values: `--fix E3=23.5` or `fix={"E3": 23.5}`.

    Without a value, it is only a place for a message to point at: `--fix E3` or `fix["E3"]`. The parts of a
    tuple are never quoted, so ("LOW", "HIGH") and ("GRAMS",) stand for numbers.
    """
    name = " ".join(name.split())
    return _offered(_worded_entry(argument, name, value), argument, {name: value})


def _worded_entry(argument: str, name: str, value: str | float | tuple[object, ...] | None) -> str:
    if value is None:
        return f"{flag_of(argument)} {name}" if _on_command_line.get() else f"{argument}[{_in_python(name)}]"
    if not _on_command_line.get():
        return f"{argument}={{{_in_python(name)}: {_in_python(value)}}}"
    text = ":".join(map(str, value)) if isinstance(value, tuple) else value
    return f"{flag_of(argument)} {_in_shell(f'{name}={text}')}"


def option_entries(argument: str, entries: Mapping[str, str]) -> str:
    """Name several entries of one option: a repeated flag, or one dict."""
    tidied = {" ".join(name.split()): value for name, value in entries.items()}
    text = f"{argument}={_in_python(tidied)}"
    if _on_command_line.get():
        text = " ".join(_worded_entry(argument, name, value) for name, value in tidied.items())
    return _offered(text, argument, tidied)


def _in_python(value: object) -> str:
    if isinstance(value, tuple):
        return str(value[0]) if len(value) == 1 else f"({', '.join(map(str, value))})"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | dict) else str(value)


def _in_shell(word: str) -> str:
    if re.search(r'["$`\\!]', word):
        return shlex.quote(word)
    return word if re.fullmatch(r"[\w=%/.+:-]+", word) else f'"{word}"'
