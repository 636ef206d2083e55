"""Assembling the columns of one table into a `Dataset`."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.measurements.columns.header_search import HeadedRows
from hgkinetics.measurements.columns.meanings import KINDS, NAMED, READINGS, interpret, same_unit
from hgkinetics.measurements.columns.roles import logged_columns
from hgkinetics.measurements.dataset import Column, Dataset, named_units, quantity_names
from hgkinetics.measurements.files.sources import Source
from hgkinetics.measurements.messages import group_label, quoted, some
from hgkinetics.measurements.values.ambiguous_columns import check_settings
from hgkinetics.measurements.values.closure import find_closure
from hgkinetics.measurements.values.conditions import Columns, any_column, kelvin, read_conditions
from hgkinetics.measurements.values.deviations import read_sd
from hgkinetics.measurements.values.logs import with_logs
from hgkinetics.measurements.values.named_columns import stated_unit
from hgkinetics.measurements.values.readings import (
    read_censoring,
    read_readings,
    start_notices,
    with_inferred_units,
)
from hgkinetics.measurements.values.series import Series
from hgkinetics.measurements.values.spectra import read_matrix
from hgkinetics.measurements.values.temperature_profiles import Profiles, with_profiles
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.spec.reactors import CSTR, LOGGED
from hgkinetics.options import option_entry
from hgkinetics.units.tables import canonical_unit

# A synthetic gas or catalyst is a real one.
_SYNTHETIC = re.compile(
    r"(?<!not )(?<!non )(?<![a-z])synthetic(?![a-z])"
    r"(?! (?!data)(\w+ ){0,2}?"
    r"(flue|gas|air|exhaust|mixture|(waste|sea)?water|fuel|oil|catalyst|zeolite|route))"
)


@dataclass(frozen=True)
class FileColumns:
    source: Source
    table: HeadedRows
    series: list[Series]
    every_row: list[Series] | None  # for a log, which counts also in the rows that have no reading


def assemble(
    given: FileColumns,
    mechanism: Mechanism,
    readings: bool,
    profiles: Profiles,
) -> Dataset:
    """Build one table's dataset. `mechanism` has the units that the data settled."""
    source, table, series = given.source, given.table, given.series
    notices = list(table.notices)
    if not mechanism.needs_temperature:
        series = _without_unclear_temperatures(series)
    columns = {
        s.meaning.key: replace(s, molar_mass=mechanism.molar_masses.get(s.meaning.species or ""))
        for s in series
        if s.meaning.used
    }
    # A model that never changes can still be predicted at any time.
    if not (columns or readings) and any(interpret(s.header, mechanism).role == "time" for s in series):
        columns = {("time", None): series[0]}
    if not columns:
        raise InputError(
            f"{table.label}: the mechanism has a use for none of its columns. Is this the right file?"
        )
    columns = with_inferred_units(columns, mechanism, notices)
    group = columns.get(("group", None))
    groups = tuple(map(group_label, group.cells)) if group else None
    conditions = read_conditions(columns, mechanism, notices).in_groups(groups)
    if mechanism.needs_temperature:
        conditions = _with_profiles(conditions, columns, mechanism, profiles, notices)
    if logged_columns(mechanism):
        every_row = {s.meaning.key: s for s in given.every_row or given.series}
        conditions = with_logs(conditions, series[0].lines, every_row, mechanism, notices)
    closed = axis = None
    if readings and mechanism.spectra:
        (values, axis), sd, censored = (
            read_matrix(table, series[0].lines, mechanism.spectra, notices),
            None,
            None,
        )
    elif readings:
        values = read_readings(columns, mechanism, notices)
        sd = read_sd(columns, values, mechanism, notices)
        censored = read_censoring(columns, mechanism, notices)
        notices += start_notices(columns, mechanism, conditions, values)
        closed = (
            None
            if mechanism.noise
            else find_closure(columns, mechanism, conditions, values, censored, notices)
        )
    else:
        values, sd = _readings_if_any(columns, mechanism)
        censored = read_censoring(columns, mechanism, [])
    check_settings(columns, mechanism, conditions, values if readings else None, notices)
    if group and groups:
        notices += _similar_groups(group, groups)
    origins = [s for s in series if s.header.casefold() == "origin"]
    notices += _unused_notices([s for s in series if not s.meaning.used and s not in origins], table.label)
    titles = [re.sub(r"[\s_-]+", " ", text[:1000].casefold()) for text in (source.name, *table.remarks)]
    return Dataset(
        conditions=conditions,
        readings=values,
        sd=sd,
        censored=censored,
        closed=closed,
        spectra=axis,
        species=mechanism.species,
        quantities=quantity_names(mechanism),
        condition_names=tuple(mechanism.conditions),
        named_units=named_units(mechanism),
        units=mechanism.units,
        files=(source.name,) * len(conditions),
        lines=tuple(series[0].lines),
        groups=groups,
        header=tuple(_header(s, mechanism) for s in series),
        cells=tuple(zip(*(map(str, s.cells) for s in series), strict=True)),
        columns=tuple(_column(source.name, columns.get(s.meaning.key, s), columns) for s in series),
        notices=tuple(notices),
        synthetic=any(map(_SYNTHETIC.search, titles))
        or any(_SYNTHETIC.match(cell.casefold()) for s in origins for cell in set(s.cells)),
        originals={source.name: source.content},
        _titles={source.name: source.title},
    )


def _with_profiles(
    conditions: Conditions,
    columns: Columns,
    mechanism: Mechanism,
    profiles: Profiles,
    notices: list[str],
) -> Conditions:
    reactor, end = mechanism.reactor, columns.get(("T_out", None))
    if end and (reactor.temperature == LOGGED or (reactor.kind == CSTR and conditions.ramped.any())):
        what = "the mechanism's temperature is logged"
        if reactor.kind == CSTR:
            what = "a stirred tank has one temperature"
        raise InputError(f"{end.place}: is the end of a ramp, but {what}. Give one column, T.")
    if end and conditions.ramped.any() and not mechanism.follows_temperature:
        raise InputError(
            f"{end.place}: is the end of a ramp, but the mechanism takes only the starting temperature, T_0, from "
            "the data. Give one column, T. If the temperature at the end was measured, make it an observable."
        )
    if ("profile", None) in columns and reactor.temperature != LOGGED:
        conditions = with_profiles(conditions, columns, profiles, notices)
    return conditions


def _similar_groups(column: Series, groups: tuple[str, ...]) -> list[str]:
    spellings: dict[str, list[str]] = {}
    for label in dict.fromkeys(groups):
        spellings.setdefault(re.sub(r"[\s_]", "", label.casefold()), []).append(quoted(label))
    return [
        f"{column.place}: {some(labels)} are taken as different groups. If they are one, spell them alike."
        for labels in spellings.values()
        if len(labels) > 1
    ]


def _without_unclear_temperatures(series: list[Series]) -> list[Series]:
    """Mark faulty columns of temperature as unused, for a mechanism that needs no temperature."""
    temperatures = [s for s in series if KINDS.get(s.meaning.role) == "temperature"]
    with suppress(InputError):
        for column in temperatures:
            kelvin(column)
        if {s.meaning.role for s in temperatures} in ({"T"}, {"T_in", "T_out"}):
            return series
    return [replace(s, meaning=replace(s.meaning, role="unused")) if s in temperatures else s for s in series]


def _readings_if_any(columns: Columns, mechanism: Mechanism) -> tuple[Floats, Floats | None]:
    """Read the readings if they are sound. A fault in them does not matter where only conditions are wanted."""
    values, sd = np.full((len(any_column(columns).lines), len(mechanism.quantities)), np.nan), None
    if any(role in READINGS for role, _ in columns):
        with suppress(InputError):
            values = read_readings(columns, mechanism, [])
            sd = None if np.isnan(values).all() else read_sd(columns, values, mechanism, [])
    return values, sd


def _unused_notices(unused: list[Series], label: str) -> list[str]:
    notices = [f"{label}: not used: {some((quoted(s.header) for s in unused), 30)}."] if unused else []
    return notices + [
        f"{s.place}: if it holds standard deviations to weight the fit, add {option_entry('columns', s.header, 'sd')}."
        for s in unused
        if re.fullmatch(r"(conv\w* )?(error|err|±|\+/-)", s.meaning.name.casefold())
    ]


def _header(series: Series, mechanism: Mechanism) -> str:
    unit, own = series.typed_unit, interpret(series.header, mechanism).unit
    if unit is None or (own and same_unit(own, unit)):
        return series.header
    return f"{series.meaning.name if own else series.header} ({unit})"


def _column(file: str, series: Series, columns: Columns) -> Column:
    role, species = series.meaning.key
    proportions = [name for name in ("conversion", "remaining") if (name, None) in columns]
    kinds = ["amount", "time", "temperature"]
    if role in KINDS:
        kinds = [KINDS[role]]
    elif proportions:
        kinds.insert(0, "conversion")
    unit = next(filter(None, (canonical_unit(kind, series.typed_unit or "") for kind in kinds)), None)
    if role in NAMED or ("observable", species) in columns or (unit is None and KINDS.get(role) == "amount"):
        unit = stated_unit(series)
    if role in ("remaining", "outlet") and proportions and proportions[0] != role:
        role, species = "unused", None
    # A feed that is blank, or a dash, is 0.
    numbers = np.nan_to_num(series.values) if role == "feed" else series.values[np.isfinite(series.values)]
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (None, None)
    return Column(file, series.header, "reading" if role in proportions else role, species, unit, low, high)
