"""The options with which a user describes their tables, and the checks on them."""

import math
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hgkinetics.arguments import as_dict, as_list
from hgkinetics.errors import InputError, choices
from hgkinetics.options import option, option_entry

DECIMAL_MARKS = {"point": ".", "comma": ","}
CLOCKS = ("elapsed", "of-day")
_ROWS = re.compile(r"(?:(.+):)?\s*(\d{1,9})(?:\s*-\s*(?:(\d{1,9})|(last|end)))?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class ReadOptions:
    several_sheets: bool = False
    every_sheet: bool = False
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    skip_rows: Sequence[str | int] = ()
    fill_down: bool | None = None  # None stops where a table seems to need it
    decimal: str | None = None
    clock: str | None = None
    detection_limits: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, str] = field(default_factory=dict)  # the conditions that have no column
    window: tuple[float, float] | None = None  # of times, in their column's unit

    def __post_init__(self) -> None:
        for name, limit in self.detection_limits.items():
            if not (isinstance(limit, int | float) and 0 < limit < math.inf):
                entry = option_entry("detection_limits", str(name))
                raise InputError(f"{entry}: give a number above 0, in the column's unit.")
        for name, allowed in (("decimal", DECIMAL_MARKS), ("clock", CLOCKS)):
            if (value := getattr(self, name)) not in (None, *allowed):
                raise InputError(f"{option(name, value)}: not known. {choices(str(value), allowed)}")

    def skipped_in(self, file: str, sheet: str | None) -> list[range]:
        found = []
        for entry in map(str, self.skip_rows):
            if not (match := _ROWS.fullmatch(entry)):
                raise InputError(
                    f"{option('skip_rows', entry)}: write a row, a range such as 11-19 or 11-LAST, or FILE:11-19."
                )
            if match[1] in (None, file, sheet):
                last = sys.maxsize if match[4] else int(match[3] or match[2]) + 1
                found.append(range(int(match[2]), last))
        return found


def read_options(given: Mapping[str, Any]) -> ReadOptions:
    """Check those arguments of `read_data` that describe a table."""
    sheets = as_list("sheet", given.get("sheet"), str | int)
    every_sheet = [str(name).casefold() for name in sheets] == ["all"]
    return ReadOptions(
        len(sheets) > 1 or every_sheet,
        every_sheet,
        _text_entries(given.get("columns"), "columns"),
        _text_entries(given.get("units"), "units"),
        as_list("skip_rows", given.get("skip_rows"), str | int),
        given.get("fill_down"),
        given.get("decimal"),
        given.get("clock"),
        as_dict("detection_limits", given.get("detection_limits")),
        {str(name): str(value) for name, value in as_dict("set", given.get("set")).items()},
        _checked_window(given.get("window")),
    )


def _text_entries(given: Any, name: str) -> dict[str, str]:
    if not isinstance(given or {}, Mapping):
        raise InputError(
            f'{name} must map headers to text, as in columns={{"Ofen": "T"}} or units={{"T": "C"}}.'
        )
    return {str(key): str(value) for key, value in (given or {}).items()}


def _checked_window(given: Any) -> tuple[float, float] | None:
    """Read (first, last), of which either may be None for no limit."""
    if given is None:
        return None
    try:
        first, last = (
            limit if end is None else float(end)
            for end, limit in zip(given, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError):
        first = last = math.nan
    if isinstance(given, str) or not first <= last:
        raise InputError(f"{option('window')} takes the first and the last time to be fitted, in that order.")
    return first, last


def checked_masses(given: Mapping[str, float], species: Sequence[str]) -> dict[str, float]:
    for name, mass in given.items():
        entry = option_entry("molar_masses", str(name))
        if name not in species:
            raise InputError(f"{entry}: no such species. {choices(name, species)}")
        if not (isinstance(mass, int | float) and 0 < mass < math.inf):
            raise InputError(f"{entry}: give a number above 0, in g/mol.")
    return dict(given)
