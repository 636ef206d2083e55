"""Turning a file of any layout into plain tables, with a row for each sample and a role for each column."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache

from hgkinetics.errors import InputError, listing
from hgkinetics.measurements.columns.header_search import (
    HeadedRows,
    Interpreter,
    find_header,
    headed_rows,
    is_data,
)
from hgkinetics.measurements.columns.meanings import Meaning, interpret, tidy
from hgkinetics.measurements.columns.roles import amend_by_context, logged_columns
from hgkinetics.measurements.columns.sample_kinds import NO_SAMPLE, check_sample_kinds
from hgkinetics.measurements.columns.user_choices import (
    Interpretation,
    apply_columns,
    apply_default_units,
    apply_units,
    role_named,
)
from hgkinetics.measurements.files.grid import Grid
from hgkinetics.measurements.files.numerals import parse_number
from hgkinetics.measurements.files.sources import Source
from hgkinetics.measurements.layouts.blocks import without_text
from hgkinetics.measurements.layouts.clock_times import with_times_in_seconds
from hgkinetics.measurements.layouts.derived_columns import without_derived_columns
from hgkinetics.measurements.layouts.detection_limits import with_detection_limits
from hgkinetics.measurements.layouts.fill_down import filled_down, merged_readings_once
from hgkinetics.measurements.layouts.groups import (
    group_names,
    grouped_as,
    names_its_rows,
    with_conditions,
    with_groups,
    with_settings,
)
from hgkinetics.measurements.layouts.long_table import pivot_long_table
from hgkinetics.measurements.layouts.plate_maps import unfolded_plate_maps
from hgkinetics.measurements.layouts.plus_minus import with_deviations_apart
from hgkinetics.measurements.layouts.replicates import stack_replicates, with_numbered_replicates
from hgkinetics.measurements.layouts.side_by_side import stack_experiments
from hgkinetics.measurements.layouts.spectra import WAVELENGTH, without_spectra
from hgkinetics.measurements.layouts.transposed import transpose_if_needed
from hgkinetics.measurements.messages import quoted, skipped_rows
from hgkinetics.measurements.read_options import DECIMAL_MARKS, ReadOptions
from hgkinetics.model import Mechanism
from hgkinetics.model.spec.reactors import LOGGED
from hgkinetics.options import option


def plain_tables(
    sources: list[Source],
    conditions: Source | None,
    options: ReadOptions,
    mechanism: Mechanism,
    profiles: bool,
    fed_groups: Collection[str] = (),
) -> list[tuple[Source, Interpretation]]:
    recognise = interpreter(mechanism, options.columns)
    consumed: set[str] = set()
    shared = None
    if conditions:
        own_rows = [entry for entry in options.skip_rows if ":" in str(entry)]  # bare numbers are the data's
        shared = headed_tables(
            conditions,
            recognise,
            replace(options, several_sheets=False, skip_rows=own_rows),
            of_conditions=True,
        )[0]
    found = []
    for source in sources:
        if mechanism.spectra:
            source = replace(
                source, grids=[without_spectra(grid, options, recognise) for grid in source.grids]
            )
        for table in headed_tables(source, recognise, options):
            if table.matrix:
                wavelengths = {
                    name for name, role in options.columns.items() if role == "ignore" and parse_number(name)
                }
                consumed |= wavelengths | {
                    name for name, role in options.columns.items() if role.casefold() == WAVELENGTH
                }
            if shared and not names_its_rows(table, source.name, shared, recognise):
                table = stack_experiments(
                    table, group_names(shared, recognise), mechanism.quantities, recognise
                )
            # These layouts change which headers there are, so the options that name headers come after them.
            table = pivot_long_table(table, options, recognise, consumed)
            table = with_numbered_replicates(table, set(options.columns), recognise)
            table = with_deviations_apart(table, recognise, options.units)
            table = with_settings(table, options, recognise)
            if "group" not in options.columns.values():
                table = grouped_as(table, fed_groups, recognise)
            if shared:
                table = with_conditions(table, source.name, shared, recognise, options.fill_down)
            meanings = table.meanings(lambda header: interpret(header, mechanism))
            set_aside = {i for i, meaning in table.known.items() if not meaning.used}
            found.append((source, Interpretation(table, meanings, set_aside)))
    tables = [table for _, table in found]
    apply_columns(tables, {k: v for k, v in options.columns.items() if k not in consumed}, mechanism)
    for one in tables:
        amend_by_context(one.table, one.meanings, one.chosen, mechanism, profiles)
    apply_units(tables, {k: v for k, v in options.units.items() if k not in consumed}, mechanism)

    for one in tables if mechanism.default_units else ():
        apply_default_units(one, mechanism)

    def finished(one: Interpretation) -> Interpretation:
        check_sample_kinds(one)
        one = without_derived_columns(one)
        if one.table.only_numbers:
            return stack_replicates(one, recognise)
        logged = mechanism.reactor.temperature == LOGGED
        one = filled_down(merged_readings_once(one), options.fill_down, logged_columns(mechanism))
        one = stack_replicates(one, recognise)
        return with_times_in_seconds(one, options.clock, logged) if mechanism.needs_time else one

    limited = with_detection_limits(tables, options.detection_limits)
    return [(source, finished(one)) for (source, _), one in zip(found, limited, strict=True)]


def headed_tables(
    source: Source, recognise: Interpreter, options: ReadOptions, of_conditions: bool = False
) -> list[HeadedRows]:
    """Find the table in a file, or one in each chosen sheet. Sheets of notes and blank templates do not count."""
    kept = (_without_skipped(grid, source.name, options) for grid in source.grids)
    grids = (
        transpose_if_needed(unfolded_plate_maps(grid, recognise, of_conditions), recognise) for grid in kept
    )
    starts = [(grid, *find_header(grid.rows, recognise)) for grid in grids if grid.rows]
    if not starts:
        raise InputError(
            f"{source.title}: is empty. It needs a row of column names, and a row for each experiment."
        )
    filled = [start for start in starts if any(is_data(cells) for _, cells in start[0].rows[start[1] + 1 :])]
    chosen = (
        [start for start in filled if start[2] > 1]
        or [start for start in filled if start[2]]
        or filled
        or starts[:1]
    )
    if len(chosen) > 1 and not options.several_sheets:
        sheets = [option("sheet", grid.sheet) for grid, _, _ in chosen]
        raise InputError(
            f"{source.title}: {len(sheets)} sheets hold data. Choose one: {listing(sheets, 'or')}. To read each as a "
            f"group, add {option('sheet', 'all')}."
        )
    several = len(chosen) > 1
    for grid, _, _ in chosen:
        if several and options.every_sheet and NO_SAMPLE.fullmatch(grid.sheet or ""):
            raise InputError(
                f"{source.title}: sheet {quoted(grid.sheet or '')} may hold no kinetic data. Name each sheet that is "
                f"to be read, with {option('sheet')}."
            )
    tables = []
    for grid, at, _ in chosen:
        if several:
            grid = replace(grid, label=f"{grid.label}, sheet {quoted(grid.sheet or '')}")
        table = headed_rows(grid, at, recognise, DECIMAL_MARKS.get(options.decimal or ""), options.columns)
        table = without_text(table, recognise, options.skipped_in(source.name, grid.sheet))
        if options.several_sheets and grid.sheet:
            table = with_groups(table, [grid.sheet] * len(table.rows), recognise)
        tables.append(table)
    names = [quoted(grid.sheet or "") for grid, _, _ in chosen]
    others = [quoted(grid.sheet or "") for grid, _, _ in starts if quoted(grid.sheet or "") not in names]
    if others or several:
        read = f"sheets {listing(names)}, each as a group" if several else f"sheet {names[0]}"
        left = f", and not {listing(others, 'or')}" if others else ""
        tables[0].notices.append(f"{source.title}: read {read}{left}.")
    return tables


def _without_skipped(grid: Grid, file: str, options: ReadOptions) -> Grid:
    spans = options.skipped_in(file, grid.sheet)
    skipped = (
        {row[0]: row for row in grid.rows if any(int(row[0]) in span for span in spans)} if spans else {}
    )
    if not skipped:
        return grid
    notice = skipped_rows(grid.label, list(skipped.values()), option("skip_rows"))
    return replace(
        grid, rows=[row for row in grid.rows if row[0] not in skipped], notices=(*grid.notices, notice)
    )


def interpreter(mechanism: Mechanism, columns: Mapping[str, str]) -> Interpreter:
    """Make the function that reads a cell as a header, and that also knows the headers named in `columns`."""
    entries = [*((value, name) for name, value in columns.items()), *columns.items()]
    named = {
        tidy(header).casefold(): meaning
        for header, role in entries
        if (meaning := role_named(role, mechanism))
    }

    @cache
    def recognise(cell: str) -> Meaning:
        own = interpret(cell, mechanism)
        told = None if own.used else named.get(tidy(cell).casefold()) or named.get(own.name.casefold())
        return replace(told, name=own.name, unit=own.unit) if told else own

    return recognise
