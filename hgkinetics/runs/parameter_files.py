"""A table of parameter values: columns name and value, and perhaps unit and status, as in parameters.csv."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.files.sources import read_sources
from hgkinetics.model.dimensions import dimension_of
from hgkinetics.model.units import canonical_unit

_SPELLINGS = {"parameter": "name", "names": "name", "values": "value", "units": "unit"}
_OURS = re.compile(r"name|value|unit|status|stderr|note|\w*interval_(low|high)|")


@dataclass(frozen=True)
class Entry:
    place: str
    value: str
    unit: str
    status: str


def read_entries(path: Path, references: Collection[str]) -> dict[str, Entry]:
    grid = read_sources(path, None)[0].grids[0]
    for first, (line, cells) in enumerate(grid.rows):  # noqa: B007
        header = [_SPELLINGS.get(cell.lower(), cell.lower()) for cell in cells]
        if "name" in header and "value" in header:
            break
    else:
        raise InputError(f"{path}: a parameter table needs the columns name,value (and perhaps unit).")
    unknown = [cell for cell, key in zip(cells, header, strict=True) if not _OURS.fullmatch(key)]
    if "unit" not in header and (unknown := [f"'{cell}'" for cell in unknown if cell not in references]):
        raise InputError(
            f"{path}, row {line}: {listing(unknown)} is not understood, and might hold units. Name the column "
            "of units 'unit', or remove the others."
        )
    entries = {}
    for line, cells in grid.rows[first + 1 :]:
        if cells[0].startswith("#"):
            continue
        row, place = dict(zip(header, cells, strict=False)), f"{path}, row {line}"
        name, value = row.get("name", ""), row.get("value", "")
        if name in entries or any(cells[len(header) :]):
            raise InputError(f"{place}: {name} has more than one value. Keep one, with a decimal point.")
        value = value if grid.separator == "," else value.replace(",", ".")
        entries[name] = Entry(place, value.replace("−", "-"), row.get("unit", ""), row.get("status", ""))
    return entries


def same_parameter_unit(given: str, wanted: str) -> bool:
    """'ppmv⁻¹ s⁻¹' and '1/(ppm s)' are 'ppmv^-1 s^-1'."""
    if canonical_unit("energy", wanted):
        return canonical_unit("energy", given) == wanted
    ours, theirs = dimension_of(wanted), dimension_of(given)
    return _factors(given) == _factors(wanted) or bool(ours and theirs and ours.same_as(theirs))


def _factors(unit: str) -> set[tuple[str, float]]:
    text = unicodedata.normalize("NFKC", unit).replace("−", "-").strip()
    sign = -1 if text.startswith("1/") else 1
    text = text[2:].removeprefix("(").removesuffix(")") if sign < 0 else text
    factors = set()
    for term in re.findall(r"(?:\([^()]*\)|[^\s*·(])+", text):
        powered = re.fullmatch(r"(.+?)(?:\^|(?=-))(-?\d+(?:\.\d+)?)", term)
        base, power = (powered[1], float(powered[2])) if powered else (term, 1.0)
        factors.add(
            (canonical_unit("time", base) or canonical_unit("concentration", base) or base, sign * power)
        )
    return factors
