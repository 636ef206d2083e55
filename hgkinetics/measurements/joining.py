"""Joining the datasets of several files into one."""

from collections import Counter
from dataclasses import replace

import numpy as np

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.dataset import Dataset
from hgkinetics.model.conditions import joined
from hgkinetics.options import option_entries


def join(parts: list[Dataset], readings: bool, by_file: bool) -> Dataset:
    """Join the datasets. A file with no groups is one group, if another has some or `by_file` asks for it."""
    if readings:
        _require_weights_alike(parts)
        _require_wavelengths_alike(parts)
    header, cells = _joined_cells(parts)
    deviations = [part.sd for part in parts if part.sd is not None]
    censored = np.concatenate(
        [np.zeros(p.readings.shape, int) if p.censored is None else p.censored for p in parts]
    )
    closed = np.concatenate(
        [np.zeros(p.readings.shape, bool) if p.closed is None else p.closed for p in parts]
    )
    grouped = by_file or any(part.groups for part in parts)
    groups = tuple(label for part in parts for label in part.groups or part.files) if grouped else None
    return replace(
        parts[0],
        conditions=joined([part.conditions for part in parts]).in_groups(groups),
        readings=np.concatenate([part.readings for part in parts]),
        sd=np.concatenate(deviations) if len(deviations) == len(parts) else None,
        censored=censored if censored.any() else None,
        closed=closed if closed.any() else None,
        files=tuple(name for part in parts for name in part.files),
        lines=tuple(line for part in parts for line in part.lines),
        groups=groups,
        header=header,
        cells=cells,
        columns=tuple(column for part in parts for column in part.columns),
        notices=tuple(notice for part in parts for notice in part.notices),
        synthetic=any(part.synthetic for part in parts),
        originals={name: content for part in parts for name, content in part.originals.items()},
        _titles={part.files[0]: part.sources[0] for part in parts},
    )


def _require_weights_alike(parts: list[Dataset]) -> None:
    weighted = [part for part in parts if part.sd is not None]
    if 0 < len(weighted) < len(parts):
        headers = dict.fromkeys(c.header for part in weighted for c in part.columns if c.role == "sd")
        raise InputError(
            f"{listing(part.sources[0] for part in parts if part.sd is None)}: no standard deviations, unlike "
            f"{weighted[0].sources[0]}. Add a column 'sd', or fit unweighted with "
            f"{option_entries('columns', dict.fromkeys(headers, 'ignore'))}."
        )


def _require_wavelengths_alike(parts: list[Dataset]) -> None:
    first = parts[0].spectra
    for part in parts[1:]:
        if first and part.spectra and not np.array_equal(first.wavelengths, part.spectra.wavelengths):
            raise InputError(
                f"{part.sources[0]}: its wavelengths are not those of {parts[0].sources[0]}. Export them alike, or "
                "choose a range that they share with wavelengths = { min = ..., max = ... } under 'spectra'."
            )


def _joined_cells(parts: list[Dataset]) -> tuple[tuple[str, ...], tuple[tuple[str, ...], ...]]:
    if len(parts) == 1:
        return parts[0].header, parts[0].cells
    keys = [_column_keys(part) for part in parts]
    header: dict[object, str] = {}
    for part, own in zip(parts, keys, strict=True):
        header |= {key: text for key, text in zip(own, part.header, strict=True) if key not in header}
    cells = []
    for part, own in zip(parts, keys, strict=True):
        order = [own.index(key) if key in own else None for key in header]
        cells += [tuple("" if i is None else row[i] for i in order) for row in part.cells]
    return tuple(header.values()), tuple(cells)


def _column_keys(part: Dataset) -> list[object]:
    """Give each column a key, which it shares with those of other files that hold the same thing in one unit."""
    seen: Counter[object] = Counter()
    keys: list[object] = []
    for column, header in zip(part.columns, part.header, strict=True):
        # A conversion and a part remaining are both readings of no species, so the header must tell.
        by_header = column.role == "unused" or (column.role == "reading" and column.species is None)
        key = header if by_header else (column.role, column.species, column.unit)
        seen[key] += 1
        keys.append((key, seen[key]))
    return keys
