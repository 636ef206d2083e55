"""A table of parameter values: columns name and value, and perhaps unit and status, as in parameters.csv."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.files.numerals import decimal_marks, parse_number, say_the_mark, typed_number
from hgkinetics.measurements.files.sources import read_sources
from hgkinetics.measurements.read_options import DECIMAL_MARKS
from hgkinetics.progress import notify

_SPELLINGS = {"parameter": "name", "names": "name", "values": "value", "units": "unit"}
_OURS = re.compile(
    r"name|value|unit|status|stderr|note|kind|method|cautions|data_units|\w*interval_(low|high)|"
)


@dataclass(frozen=True)
class Entry:
    place: str
    value: float
    unit: str
    status: str
    cautions: str
    data_units: str


def read_entries(path: Path, references: Collection[str], decimal: str | None = None) -> dict[str, Entry]:
    grid = read_sources(path, None)[0].grids[0]
    for first, (line, cells) in enumerate(grid.rows):  # noqa: B007
        header = [_SPELLINGS.get(cell.lower(), cell.lower()) for cell in cells]
        if "name" in header and "value" in header:
            break
    else:
        raise InputError(f"{path}: a parameter table needs the columns name,value (and perhaps unit).")
    unknown = [cell for cell, key in zip(cells, header, strict=True) if not _OURS.fullmatch(key)]
    unknown = [f"'{cell}'" for cell in unknown if cell not in references]
    if unknown and "unit" not in header:
        raise InputError(
            f"{path}, row {line}: {listing(unknown)} is not understood, and might hold units. Name the column "
            "of units 'unit', or remove the others."
        )
    entries, column = {}, header.index("value")
    marks = decimal_marks(
        parse_number(cells[column]) for _, cells in grid.rows[first + 1 :] if column < len(cells)
    )
    mark = DECIMAL_MARKS.get(decimal or "") or (marks.pop() if len(marks) == 1 else None)
    for line, cells in grid.rows[first + 1 :]:
        if cells[0].startswith("#"):
            continue
        row, place = dict(zip(header, cells, strict=False)), f"{path}, row {line}"
        if row.get("kind") == "derived":  # it follows from the others
            continue
        name, value = row.get("name", ""), row.get("value", "")
        if name in entries or any(cells[len(header) :]):
            raise InputError(f"{place}: {name} has more than one value. Keep one, with a decimal point.")
        if (numeral := parse_number(value)) and numeral.ambiguous:
            _check_mark(value, mark, grid.separator, place)
        number, unit = typed_number(value, f"{place}, {name}", mark)
        remarks = (row.get(key, "") for key in ("status", "cautions", "data_units"))
        entries[name] = Entry(place, number, unit or row.get("unit", ""), *remarks)
    return entries


def _check_mark(value: str, mark: str | None, separator: str | None, place: str) -> None:
    """Check a number such as 150,000. `mark` is the decimal mark, if the user or the other values show it."""
    if mark is None and ("," in value or (separator == ";" and value.endswith("00"))):
        raise InputError(
            f"{place}: '{value}' may have a decimal or a thousands mark. Write it plainly, or {say_the_mark()}."
        )
    if mark and mark not in value:
        notify(f"{place}: '{value}' is read as {typed_number(value, place, mark)[0]:g}.")
