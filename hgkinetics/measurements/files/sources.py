"""Reading paths and DataFrames into named grids."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hgkinetics.errors import InputError
from hgkinetics.files import read_bytes
from hgkinetics.formats.importing import petab_problem
from hgkinetics.formats.petab.files import is_petab
from hgkinetics.measurements.files.grid import MAX_BYTES, FrameRow, Grid, Row, cell_text, check_size
from hgkinetics.measurements.files.text.delimited import read_text
from hgkinetics.measurements.files.workbooks.reader import is_workbook, read_workbook
from hgkinetics.measurements.files.workbooks.sheet_choice import SheetChoice, asked_for
from hgkinetics.options import option


@dataclass(frozen=True)
class Source:
    name: str  # safe as a file name, and unlike that of any other source
    content: bytes
    grids: list[Grid]  # one, unless it is a workbook
    title: str  # what messages call it


def read_sources(data: Any, sheet: SheetChoice) -> list[Source]:
    """Read each file or DataFrame. `sheet` is a name, a position from 1, "all", or a list of those."""
    several = isinstance(data, Sequence) and not isinstance(data, str | bytes)
    sources: list[Source] = []
    for item in data if several else [data]:
        source = _source(item, sheet, {earlier.name.casefold() for earlier in sources})
        for earlier in sources:
            if earlier.content == source.content:
                both = f"{earlier.title} and {source.title}"
                raise InputError(f"{both} are the same data, which would be counted twice. Give them once.")
        sources.append(source)
    if not sources:
        raise InputError("No data were given. Give a CSV file, a workbook or a DataFrame.")
    if (asked := asked_for(sheet)) and not any(grid.sheet for source in sources for grid in source.grids):
        raise InputError(
            f"{sources[0].title}: not a workbook, so it has no sheet '{asked[0]}'. Leave out {option('sheet')}."
        )
    return sources


def _source(item: Any, sheet: SheetChoice, taken: set[str]) -> Source:
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    if pandas and isinstance(item, pandas.DataFrame):
        return _from_frame(item, free_name("dataframe.csv", taken))
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"Data must be a path, a DataFrame or a list of them, not {type(item).__name__}.")
    path = Path(item)
    if is_petab(path):
        content, name = petab_problem(path).table.encode(), free_name(f"{path.stem}.csv", taken)
    else:
        content, name = read_bytes(path, MAX_BYTES), free_name(path.name, taken)
    label = str(path) if path.name.casefold() in taken else name
    if is_workbook(content):
        return Source(name, content, read_workbook(content, label, sheet), name)
    return Source(name, content, [read_text(content, label)], name)


def free_name(name: str, taken: set[str]) -> str:
    safe = Path(re.sub(r'[\x00-\x1f<>:"/\\|?*\ud800-\udfff]', "_", name).strip(". ") or "data")
    free, copy = safe.name, 1
    while free.casefold() in taken:
        copy += 1
        free = f"{safe.stem}-{copy}{safe.suffix}"
    return free


def _from_frame(frame: Any, name: str) -> Source:
    copy = name.removeprefix("dataframe").removesuffix(".csv").lstrip("-")
    title = f"DataFrame {copy}".strip()
    check_size(title, len(frame), frame.shape[1], frame.size)
    numbered = frame.index.is_unique and frame.index.dtype.kind in "iu"
    index = list(map(str, frame.index if numbered else range(len(frame))))
    if any(level is not None for level in frame.index.names):
        copies = [level for level in frame.index.names if level in frame.columns]
        frame = frame.drop(columns=copies).reset_index(allow_duplicates=True)
    levels = [frame.columns.get_level_values(level) for level in range(frame.columns.nlevels)]
    # "Unnamed: 3" is what pandas calls a column with no header.
    head = [[re.sub(r"^Unnamed: \d+\w*$", "", str(text)).strip() for text in level] for level in levels]
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    names = [*["of headers"] * len(head), *index]
    cells = [*head, *([cell_text(value) for value in row] for row in body)]
    rows: list[Row] = [(FrameRow(n + 1, names[n]), row) for n, row in enumerate(cells) if any(row)]
    content = frame.to_csv(index=False, lineterminator="\n").encode(errors="replace")
    return Source(name, content, [Grid(title, rows)], title)
