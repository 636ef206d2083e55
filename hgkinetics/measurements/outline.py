"""A table as far as it can be understood, so that it can be shown even while it is refused."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import HeadedRows
from hgkinetics.measurements.columns.meanings import Meaning
from hgkinetics.measurements.files.grid import Row
from hgkinetics.measurements.files.sources import Source, read_sources
from hgkinetics.measurements.plain_tables import headed_tables, interpreter, plain_tables
from hgkinetics.measurements.read_options import ReadOptions, read_options
from hgkinetics.model import Mechanism


@dataclass(frozen=True)
class Outline:
    file: str
    title: str  # with its sheet, if it is one of several
    sheet: str | None
    written: list[Row]  # as in the file
    headers: list[str]
    meanings: list[Meaning]
    rows: list[Row]  # under those headers, with one sample in each


def outlines(files: Sequence[Any], mechanism: Mechanism, reading: Mapping[str, Any]) -> list[Outline]:
    """Outline each table. `reading` holds arguments of `read_data`. Only an empty or unreadable file is refused."""
    options = read_options(reading)
    sources = read_sources(list(files), reading.get("sheet") or None)
    with suppress(InputError):
        given = reading.get("conditions_table")
        conditions = read_sources(given, None)[0] if given else None
        tables = plain_tables(sources, conditions, options, mechanism, bool(reading.get("temperatures")))
        return [_outline(source, one.table, one.meanings) for source, one in tables]
    return [outline for source in sources for outline in _by_headers_alone(source, mechanism, options)]


def _by_headers_alone(source: Source, mechanism: Mechanism, options: ReadOptions) -> list[Outline]:
    recognise = interpreter(mechanism, options.columns)
    try:
        tables = headed_tables(source, recognise, replace(options, several_sheets=True, every_sheet=False))
    except InputError:
        if not any(grid.rows for grid in source.grids):
            raise
        return [
            Outline(source.name, grid.sheet or source.name, grid.sheet, grid.rows, [], [], [])
            for grid in source.grids
        ]
    return [_outline(source, table, table.meanings(recognise)) for table in tables]


def _outline(source: Source, table: HeadedRows, meanings: list[Meaning]) -> Outline:
    named = (grid for grid in source.grids if grid.sheet and table.label.endswith(f"'{grid.sheet}'"))
    holding = (
        grid for grid in source.grids if table.heading and table.heading[0] in (row for _, row in grid.rows)
    )
    grid = next(named, None) or next(holding, source.grids[0])
    return Outline(source.name, table.label, grid.sheet, grid.rows, table.headers, meanings, table.rows)
