"""`read_data`, through which every table of a user's is read."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hgkinetics.arguments import as_dict, as_list
from hgkinetics.errors import InputError
from hgkinetics.files import DEFAULT_MECHANISM
from hgkinetics.formats import MechanismSource, load_mechanism
from hgkinetics.formats.importing import petab_problem
from hgkinetics.formats.loading import mechanism_for, petab_in
from hgkinetics.measurements.assembly import FileColumns, assemble
from hgkinetics.measurements.columns.roles import check_roles, logged_columns, resolve_duplicates
from hgkinetics.measurements.columns.user_choices import Interpretation
from hgkinetics.measurements.dataset import Column, Dataset
from hgkinetics.measurements.files.sources import Source, read_sources
from hgkinetics.measurements.joining import join
from hgkinetics.measurements.left_out import without_readings
from hgkinetics.measurements.matching import matched
from hgkinetics.measurements.messages import some
from hgkinetics.measurements.plain_tables import plain_tables
from hgkinetics.measurements.read_options import ReadOptions, checked_masses, read_options
from hgkinetics.measurements.schemes import completed_scheme
from hgkinetics.measurements.values.adopted_units import complete_units, with_named_units
from hgkinetics.measurements.values.derived_readings import without_derived
from hgkinetics.measurements.values.feed_tables import fed_groups, feed_columns, read_recipes, with_recipes
from hgkinetics.measurements.values.labels import check_looked_up, read_labels, with_labels
from hgkinetics.measurements.values.selection import with_starts_from_readings, within_window
from hgkinetics.measurements.values.series import Series, read_series
from hgkinetics.measurements.values.spectra import with_known_spectra
from hgkinetics.measurements.values.temperature_profiles import Profiles, read_profiles
from hgkinetics.model import Mechanism
from hgkinetics.model.recipes import Recipe
from hgkinetics.model.spec.parameters import GROUP
from hgkinetics.model.spec.reactors import CSTR, EACH_ROW
from hgkinetics.model.unit_analysis import feed_unit_clashes
from hgkinetics.options import option, option_entry
from hgkinetics.units.tables import THERMOSTAT_DRIFT

_LAID_OUT = (
    "The measurements of {} are laid out as {}, with a row for each time of each experiment. Row numbers refer to "
    "that table, which a run keeps and `import` writes."
)
_ATTACHMENT_ARGUMENTS = {
    "conditions": "conditions_table",
    "temperatures": "temperatures",
    "feeds": "feeds",
    "spectra": "spectra",
}


@contextmanager
def _collection_paused() -> Iterator[None]:
    """Pause the garbage collector, which would search a long table's many small lists again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collection_paused()
def read_data(
    data: Any,
    mechanism: MechanismSource = DEFAULT_MECHANISM,
    *,
    sheet: str | int | Sequence[str | int] | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    temperatures: Any = None,
    conditions_table: Any = None,
    molar_masses: Mapping[str, float] | None = None,
    skip_rows: Sequence[str | int] | None = None,
    fill_down: bool | None = None,
    decimal: str | None = None,
    clock: str | None = None,
    detection_limits: Mapping[str, float] | None = None,
    feeds: Any = None,
    spectra: Any = None,
    window: Sequence[float | None] | None = None,
    set: Mapping[str, str | float] | None = None,
    leave_out: Sequence[str | int] | None = None,
    readings: bool = True,
) -> Dataset:
    """Read a text table, a workbook, a DataFrame, or a list of them, into the mechanism's units.

    Whatever is assumed or left out is in the result's `notices`; what cannot be known raises InputError.

    Args:
        sheet: A name or a position from 1. Several of them, or "all", make a group of each.
        columns: What a header means, such as {"Ofen": "T"}.
        units: A column's unit, such as {"T": "C"}.
        temperatures: A table of profiles along a flow reactor, which the rows name in a column "profile".
        conditions_table: A table with a row of conditions for each group, sheet or file.
        molar_masses: In g/mol, by species.
        skip_rows: Rows to pass over, such as [2, "11-19"].
        fill_down: Whether a blank condition means "as above".
        decimal: "point" or "comma", for numbers such as 1.200.
        clock: "elapsed" or "of-day", for times such as 14:05:00.
        detection_limits: What "n.d." lies below, by column and in that column's unit.
        feeds: A table of the feeds of each group, for a fed batch.
        spectra: A table of the spectra that are known already, with a column for each such species.
        window: The first and the last time to use, in their column's unit. None leaves an end open.
        set: Conditions that have no column, such as {"time": "2.5 s"}.
        leave_out: Readings not to fit, by their row and what was read, such as [12, "14:B"].
        readings: False if only the conditions are needed.
    """
    sheets = as_list("sheet", sheet, str | int)
    options = read_options(
        {
            "sheet": sheet,
            "columns": columns,
            "units": units,
            "skip_rows": skip_rows,
            "fill_down": fill_down,
            "decimal": decimal,
            "clock": clock,
            "detection_limits": detection_limits,
            "set": set,
            "window": window,
        }
    )
    tables = {
        "conditions": conditions_table,
        "temperatures": temperatures,
        "feeds": feeds,
        "spectra": spectra,
    }
    read = partial(_read, data, sheets, options, tables, as_dict("molar_masses", molar_masses))
    loaded = load_mechanism(mechanism_for(data, mechanism))
    said: tuple[str, ...] = ()
    if loaded.provisional:
        loaded = completed_scheme(loaded, data, lambda trial: read(trial, False), None if readings else ())
        said = tuple(loaded.assumptions)
    dataset = without_readings(
        read(loaded, readings), as_list("leave_out", leave_out, str | int) if readings else ()
    )
    return replace(dataset, notices=(*said, *dataset.notices)) if said else dataset


def _read(
    data: Any,
    sheets: list[str | int],
    options: ReadOptions,
    further: Mapping[str, Any],
    molar_masses: Mapping[str, float],
    mechanism: Mechanism,
    readings: bool,
) -> Dataset:
    if isinstance(data, Dataset):
        return _checked(data, mechanism, readings)
    masses = checked_masses(molar_masses, mechanism.species)
    mechanism = replace(mechanism, molar_masses={**mechanism.molar_masses, **masses})
    sources = read_sources(data, sheets[0] if len(sheets) == 1 else sheets or None)
    # A run gives its own profiles and feeds in place of their tables.
    kept = {
        kind: {recipe.name: recipe for recipe in given}
        for kind, given in further.items()
        if _are_recipes(given)
    }
    attached = _attachments({kind: table for kind, table in further.items() if kind not in kept}, sources)
    notices: list[str] = []
    feeds = feed_columns(attached["feeds"], mechanism, options, notices) if "feeds" in attached else {}
    names = fed_groups(feeds) or list(kept.get("feeds", ()))
    profiled = further["temperatures"] is not None
    tables = plain_tables(sources, attached.get("conditions"), options, mechanism, profiled, names)
    files = _columns(tables, mechanism, options, readings, notices)
    series = [file.series for file in files]
    mechanism = _with_units_of(series, mechanism, notices)
    recipes = read_recipes(feeds, mechanism, notices) if feeds else kept.get("feeds", {})
    mechanism = _fed_by(recipes, mechanism)
    profiles: Profiles = kept.get("temperatures", {})
    described: tuple[Column, ...] = ()
    if "temperatures" in attached:
        _require_use_for_profiles(files, mechanism)
        profiles, column = read_profiles(attached["temperatures"], mechanism, notices)
        described = (column,)
    parts = [assemble(file, mechanism, readings, profiles) for file in files]
    dataset = join(parts, readings, by_file=_grouped_by_file(parts, mechanism, notices))
    if recipes:
        title = attached["feeds"].title if feeds else "the run's table of feeds"
        dataset = with_recipes(dataset, recipes, title, notices if feeds else [])
    dataset = with_labels(dataset, read_labels(series, mechanism))
    check_looked_up(dataset, mechanism)
    if "spectra" in attached and not mechanism.spectra:
        raise InputError(f"{option('spectra')}: this mechanism reads no spectra. Leave the option out.")
    if "spectra" in attached and dataset.spectra:
        dataset = replace(
            dataset, spectra=with_known_spectra(dataset.spectra, attached["spectra"], mechanism, notices)
        )
    notices += _temperature_notices(dataset, mechanism)
    if (problem := petab_in(data)) and _is_whole(
        dataset, problem
    ):  # if not, the notices say what was left out
        dataset, notices = replace(dataset, notices=()), [_LAID_OUT.format(problem.name, sources[0].name)]
    return replace(
        dataset,
        notices=tuple(dict.fromkeys((*dataset.notices, *notices))),
        columns=dataset.columns + described,
        originals={source.name: source.content for source in (*sources, *attached.values())},
        attachments={kind: source.name for kind, source in attached.items()},
    )


def _is_whole(dataset: Dataset, problem: Path) -> bool:
    return bool(dataset.present.sum() == petab_problem(problem).count)


def _are_recipes(given: Any) -> bool:
    return isinstance(given, tuple) and bool(given) and all(isinstance(one, Recipe) for one in given)


def _columns(
    tables: list[tuple[Source, Interpretation]],
    mechanism: Mechanism,
    options: ReadOptions,
    readings: bool,
    notices: list[str],
) -> list[FileColumns]:
    """Parse each table's columns, in the rows that are to be used."""
    logged, in_columns = bool(logged_columns(mechanism)), readings and not mechanism.spectra
    files = []
    for source, one in tables:
        meanings = resolve_duplicates(one.table, one.meanings, one.chosen)
        check_roles(one.table, meanings, one.chosen, mechanism, in_columns)
        every_row = read_series(one.table, meanings, False) if logged else None
        files.append(
            FileColumns(source, one.table, read_series(one.table, meanings, in_columns, logged), every_row)
        )
    if in_columns and not mechanism.noise:  # whoever states the noise has said what each row is
        measured, said = without_derived([file.series for file in files])
        notices += said
        files = [replace(file, series=own) for file, own in zip(files, measured, strict=True) if own[0].lines]
    started = (with_starts_from_readings(file.series, mechanism, readings, notices) for file in files)
    return [
        replace(file, series=within_window(own, options.window, notices))
        for file, own in zip(files, started, strict=True)
    ]


def _with_units_of(series: list[list[Series]], mechanism: Mechanism, notices: list[str]) -> Mechanism:
    fed = (s.meaning.species for table in series for s in table if s.meaning.role == "feed")
    mechanism = mechanism.with_feeds(fed)
    mechanism = replace(mechanism, units=complete_units(mechanism, series, notices))
    mechanism = replace(mechanism, units=with_named_units(mechanism, series))
    if clashes := list(feed_unit_clashes(mechanism)):
        raise InputError(f"The mechanism's [reactor], {clashes[0]}")
    return mechanism


def _fed_by(recipes: Mapping[str, Recipe], mechanism: Mechanism) -> Mechanism:
    if mechanism.reactor.needs_table and not (recipes or mechanism.events):
        raise InputError(
            "The mechanism's [reactor]: a fed batch needs the key 'feeds', such as "
            f"[{{ flow = 0.1, amounts = {{ A = 2 }} }}], or a table of each group's feeds, with {option('feeds')}."
        )
    mechanism = mechanism.with_recipes(recipes.values())
    if mechanism.measures_conversion and mechanism.measured[0] in mechanism.added:
        raise InputError(
            f"{option('feeds')}: {mechanism.measured[0]} is also fed, so its conversion has no one meaning. Write "
            "yours under [observables]."
        )
    return mechanism


def _attachments(tables: Mapping[str, Any], data: list[Source]) -> dict[str, Source]:
    """Read each further table, and give it a name that no other file of the run has."""
    found: dict[str, Source] = {}
    for kind, table in tables.items():
        if table is None:
            continue
        source, *others = read_sources(table, None)
        if others:
            raise InputError(f"{option(_ATTACHMENT_ARGUMENTS[kind])} takes one table. Put everything in it.")
        while source.name.casefold() in {other.name.casefold() for other in (*data, *found.values())}:
            source = replace(source, name=f"{kind}-{source.name}")
        found[kind] = source
    return found


def _require_use_for_profiles(files: list[FileColumns], mechanism: Mechanism) -> None:
    reactor = mechanism.reactor
    if not mechanism.needs_temperature or reactor.kind == CSTR or reactor.temperature not in (None, EACH_ROW):
        raise InputError(
            f"{option('temperatures')}: this mechanism has no use for a profile of temperature. Leave the option out."
        )
    if not any(s.meaning.role == "profile" for file in files for s in file.series):
        raise InputError(
            f"{files[0].table.label}: no column names each row's temperature profile. Add one, 'profile'."
        )


def _grouped_by_file(parts: list[Dataset], mechanism: Mechanism, notices: list[str]) -> bool:
    split = mechanism.told_apart_by.get(GROUP)
    if not split or any(part.groups for part in parts):
        return False
    if len(parts) == 1:
        raise InputError(
            f"{parts[0].sources[0]}: the mechanism has a value of {some(split)} for each group, but no column gives "
            f"the rows' groups. Add one, 'group', or say which it is: {option_entry('columns', 'HEADER', 'group')}."
        )
    notices.append(f"No table has a column 'group', so each file has its own {some(split)}.")
    return True


def _checked(dataset: Dataset, mechanism: Mechanism, readings: bool) -> Dataset:
    dataset = matched(dataset, mechanism)
    if readings and not dataset.present.any():
        raise InputError(f"{dataset.sources[0]}: no row holds a reading. Give data with readings.")
    return dataset


def _temperature_notices(dataset: Dataset, mechanism: Mechanism) -> list[str]:
    per_group = {p.name for p in mechanism.declared if p.per_group}
    constants = [c.A for c in mechanism.constants if c.E is None and c.group is None and c.A not in per_group]
    if not (mechanism.needs_temperature or mechanism.constants or per_group):
        constants = ["the model"]
    known = np.concatenate([dataset.conditions.T_in, dataset.conditions.T_out])
    known = known[~np.isnan(known)]
    if not constants or not len(known) or np.ptp(known) <= THERMOSTAT_DRIFT:
        return []
    return [
        f"Temperatures run from {known.min():g} to {known.max():g} K, but {some(constants)} cannot vary with "
        "temperature. Give A and E in the mechanism, or fit each temperature by itself."
    ]
