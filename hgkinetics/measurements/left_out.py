"""Single readings that the user leaves out of a fit, each named by its row in their own file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, product

import numpy as np

from hgkinetics.arrays import Flags
from hgkinetics.errors import InputError, counted, listing
from hgkinetics.measurements.dataset import Dataset
from hgkinetics.measurements.messages import some
from hgkinetics.options import option

_ENTRY = re.compile(r"(?:([^:]*[^\d:\s][^:]*):)?\s*(\d{1,9})\s*(?::(.*))?", re.DOTALL)


def reading_names(data: Dataset) -> list[list[str]]:
    """Name each reading of each row as FILE:ROW:QUANTITY:GROUP:#REPLICATE, less the parts that it does not need."""
    keys, several_files = _keys(data), len(set(data.files)) > 1
    twins, groups = Counter(keys), Counter(key[:2] for key in set(keys))
    names = []
    for (file, line, group), copy in zip(keys, _copies(data), strict=True):
        before = [*[file] * several_files, str(line)]
        after = [*[group] * (groups[file, line] > 1), *[f"#{copy}"] * (twins[file, line, group] > 1)]
        names.append([":".join(filter(None, [*before, name, *after])) for name in _quantities(data)])
    return names


def named_readings(data: Dataset, entry: str | int) -> Flags:
    """Flag the readings that an entry names. What it does not say, such as the quantity, it covers in full."""
    place, found = option("leave_out", str(entry)), np.zeros(data.readings.shape, dtype=bool)
    if not (match := _ENTRY.fullmatch(str(entry))):
        raise InputError(f"{place}: write a row's number, or that with what was read, as in 12 or 12:B.")
    file, line, rest = match[1], int(match[2]), (match[3] or "").strip()
    if file is None and len(set(data.files)) > 1:
        raise InputError(f"{place}: say in which file, as in {data.files[0]}:{entry}.")
    rows = [n for n, own in enumerate(data.lines) if own == line and file in (None, data.files[n])]
    keys, copies = _keys(data), _copies(data)
    for row, (q, name) in product(rows, enumerate(_quantities(data))):
        parts = product((name, ""), (keys[row][2], ""), (f"#{copies[row]}", ""))
        if rest in {":".join(filter(None, own)) for own in parts}:
            found[row, slice(None) if data.spectra else q] = True
    if not (found & data.present).any():
        names = reading_names(data)
        there = [name for row in rows for name in compress(names[row], data.present[row])]
        remedy = f"That row has {some(there, 12)}" if there else "Count the rows as a spreadsheet does"
        raise InputError(f"{place}: there is no such reading in {listing(data.sources, 'or')}. {remedy}.")
    return found & data.present


def without_readings(data: Dataset, entries: Sequence[str | int]) -> Dataset:
    if not entries:
        return data
    gone = np.logical_or.reduce([named_readings(data, entry) for entry in entries])
    kept = (data.present & ~gone).any(axis=1)
    if not kept.any():
        raise InputError(f"{option('leave_out')} leaves no reading. Keep some.")
    groups = data.groups and tuple(compress(data.groups, kept))
    # The rest of a row no longer add up to a constant, so each of them counts.
    closed = None if data.closed is None else (data.closed & ~gone.any(axis=1, keepdims=True))[kept]
    censored = None if data.censored is None else np.where(gone, 0, data.censored)[kept]
    count = counted(int(gone.sum()), "reading")
    return replace(
        data,
        conditions=data.conditions.take(kept).in_groups(groups),
        readings=np.where(gone, np.nan, data.readings)[kept],
        sd=None if data.sd is None else np.where(gone, np.nan, data.sd)[kept],
        closed=closed if closed is not None and closed.any() else None,
        censored=censored if censored is not None and censored.any() else None,
        files=tuple(compress(data.files, kept)),
        lines=tuple(compress(data.lines, kept)),
        cells=tuple(compress(data.cells, kept)),
        groups=groups,
        notices=(*data.notices, f"As asked, the fit leaves out {count}, by row: {listing(entries)}."),
    )


def _quantities(data: Dataset) -> list[str]:
    """A conversion needs no name if nothing else was read, and a spectrum is left out whole."""
    alone = len(data.quantities) == 1 and data.quantities[0].startswith("conversion of ")
    return [""] if alone or data.spectra else list(data.quantities)


def _keys(data: Dataset) -> list[tuple[str, int, str]]:
    return list(zip(data.files, map(int, data.lines), data.groups or [""] * len(data), strict=True))


def _copies(data: Dataset) -> list[int]:
    """Count off the replicates that stood side by side in one row."""
    seen: Counter[tuple[str, int, str]] = Counter()
    copies = []
    for key in _keys(data):
        seen[key] += 1
        copies.append(seen[key])
    return copies
