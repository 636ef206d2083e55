"""The one way in for users' tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hgkinetics.errors import InputError
from hgkinetics.files import DEFAULT_MECHANISM, PathLike
from hgkinetics.formats import load_mechanism
from hgkinetics.measurements.assembly import FileColumns, assemble
from hgkinetics.measurements.columns.headers import KINDS, NAMED, Meaning, interpret, tidy
from hgkinetics.measurements.columns.layout import Interpreter, find_table
from hgkinetics.measurements.columns.options import Interpretation, apply_columns, apply_units, role_named
from hgkinetics.measurements.columns.roles import check_roles, settle, tell_apart
from hgkinetics.measurements.dataset import Column, Dataset
from hgkinetics.measurements.files.sources import read_sources
from hgkinetics.measurements.joining import join
from hgkinetics.measurements.matching import matched
from hgkinetics.measurements.messages import some
from hgkinetics.measurements.values.named_columns import stated_unit
from hgkinetics.measurements.values.series import Series, read_series
from hgkinetics.measurements.values.temperature_profiles import Profiles, read_profiles
from hgkinetics.model import Mechanism, Units
from hgkinetics.model.conditions import History
from hgkinetics.model.units import (
    GRAMS_PER_M3,
    GRAMS_PER_NM3,
    MASS_FRACTION,
    THERMOSTAT_DRIFT,
    canonical_unit,
)
from hgkinetics.model.vessels import CSTR, LOGGED


def read_data(
    data: Any,
    mechanism: Mechanism | PathLike = DEFAULT_MECHANISM,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    temperatures: Any = None,
    readings: bool = True,
) -> Dataset:
    """Read a CSV or xlsx file, a DataFrame, or a list of them, into the mechanism's units.

    `columns` says what a header means ({"Ofen": "T"}) and `units` gives a column's unit ({"T": "C"}).
    `sheet` is a name, or a position from 1. `temperatures` is a table of profiles along a flow reactor, which the
    rows name in a column "profile". With `readings=False` only the conditions are needed.
    Whatever is assumed or left out is in the result's `notices`; what cannot be known raises InputError.
    """
    mechanism = load_mechanism(mechanism)
    if isinstance(data, Dataset):
        return _checked(data, mechanism, readings)
    columns, units = _entries(columns, "columns"), _entries(units, "units")
    sources = read_sources(data, sheet)
    recognise = _interpreter(mechanism, columns)
    tables = [find_table(source.grids, source.name, recognise) for source in sources]
    interpretations = [
        Interpretation(table, [interpret(header, mechanism) for header in table.headers], set())
        for table in tables
    ]
    apply_columns(interpretations, columns, mechanism)
    for one in interpretations:
        tell_apart(one.table, one.meanings, one.chosen, mechanism, temperatures is not None)
    apply_units(interpretations, units, mechanism)
    files, logged = [], mechanism.vessel.temperature == LOGGED and mechanism.needs_temperature
    for source, one in zip(sources, interpretations, strict=True):
        meanings = settle(one.table, one.meanings, one.chosen)
        check_roles(one.table, meanings, one.chosen, mechanism, readings)
        every_row = read_series(one.table, meanings, False) if logged and readings else None
        files.append(
            FileColumns(source, one.table, read_series(one.table, meanings, readings, logged), every_row)
        )
    notices: list[str] = []
    series = [file.series for file in files]
    mechanism = replace(mechanism, units=_complete_units(mechanism, series, notices))
    mechanism = replace(mechanism, units=_with_labels(mechanism, series))
    profiles, kept, described = _profiles(temperatures, files, mechanism, notices)
    parts = [assemble(file, mechanism, readings, profiles) for file in files]
    dataset = join(parts, readings, by_file=_grouped_by_file(parts, mechanism, notices))
    notices += _temperature_notices(dataset, mechanism)
    return replace(
        dataset,
        notices=tuple(dict.fromkeys((*dataset.notices, *notices))),
        originals=dataset.originals | kept,
        columns=dataset.columns + described,
    )


def _profiles(
    temperatures: Any, files: list[FileColumns], mechanism: Mechanism, notices: list[str]
) -> tuple[Profiles, dict[str, bytes], tuple[Column, ...]]:
    """From a table, which is also returned for the run to keep; or from the histories that a run has kept."""
    if temperatures is None:
        return {}, {}, ()
    if isinstance(temperatures, tuple) and all(isinstance(history, History) for history in temperatures):
        return {history.name: history for history in temperatures}, {}, ()
    vessel = mechanism.vessel
    if (
        not mechanism.needs_temperature
        or vessel.kind == CSTR
        or vessel.temperature == LOGGED
        or mechanism.temperature_variable
    ):
        raise InputError(
            "--temperatures: this mechanism has no use for a profile of temperature. Leave the option out."
        )
    if not any(s.meaning.role == "profile" for file in files for s in file.series):
        raise InputError(
            f"{files[0].table.label}: no column names each row's temperature profile. Add one, 'profile'."
        )
    source, *others = read_sources(temperatures, None)
    if others:
        raise InputError("--temperatures takes one table. Put all the profiles in it.")
    name = source.name
    while name.casefold() in {file.source.name.casefold() for file in files}:
        name = f"temperatures-{name}"
    profiles, column = read_profiles(source, mechanism, notices)
    return profiles, {name: source.content}, (column,)


def _grouped_by_file(parts: list[Dataset], mechanism: Mechanism, notices: list[str]) -> bool:
    split = [p.name for p in mechanism.declared if p.per_group]
    if not split or any(part.groups for part in parts):
        return False
    if len(parts) == 1:
        raise InputError(
            f"{parts[0].files[0]}: the mechanism has a value of {some(split)} for each group, but no column gives the "
            "rows' groups. Add one, 'group', or say which it is: --column HEADER=group."
        )
    notices.append(f"No table has a column 'group', so each file has its own {some(split)}.")
    return True


def _with_labels(mechanism: Mechanism, tables: list[list[Series]]) -> Units:
    """A condition or an observable whose unit is not known takes that of the first file to state one."""
    known = dict(zip(mechanism.quantities, mechanism.reading_units, strict=True))
    known |= {name: mechanism.condition_unit(name) for name in mechanism.conditions}
    labels = dict(mechanism.units.labels)
    for series in (s for table in tables for s in table if s.meaning.role in NAMED):
        if not known[name := series.meaning.species or ""] and (unit := stated_unit(series)):
            labels.setdefault(name, unit)
    return replace(mechanism.units, labels=tuple(labels.items()))


def _entries(option: Mapping[str, str] | None, name: str) -> dict[str, str]:
    if not isinstance(option or {}, Mapping):
        raise InputError(
            f'{name} must map headers to text, as in columns={{"Ofen": "T"}} or units={{"T": "C"}}.'
        )
    return {str(key): str(value) for key, value in (option or {}).items()}


def _checked(dataset: Dataset, mechanism: Mechanism, readings: bool) -> Dataset:
    dataset = matched(dataset, mechanism)
    if readings and not dataset.present.any():
        raise InputError(f"{dataset.files[0]}: no row holds a reading. Give data with readings.")
    return dataset


def _interpreter(mechanism: Mechanism, columns: Mapping[str, str]) -> Interpreter:
    """What a cell would mean as a header, so that the header row is found even if only --column names it."""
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


def _complete_units(mechanism: Mechanism, tables: list[list[Series]], notices: list[str]) -> Units:
    """A unit that the mechanism leaves out is that of the first file to state one, its readings first."""
    ordered = [
        s
        for table in tables
        for s in sorted(table, key=lambda s: (not s.matters, s.meaning.role != "reading"))
    ]
    found = {}
    for field, kind in (("time", "time"), ("concentration", "amount")):
        unit = getattr(mechanism.units, field)
        columns = [s for s in ordered if KINDS.get(s.meaning.role) == kind]
        if unit is None and columns:
            unit = next(filter(None, (canonical_unit(kind, s.typed_unit or "") for s in columns)), None)
            unit = "ppmv" if unit in GRAMS_PER_NM3 else unit
            notices.append(
                f"The mechanism states no {field} unit, so its numbers are taken to be in {unit}, from the "
                "data."
                if unit
                else f"Neither the mechanism nor the data state a {field} unit, so the numbers are taken as "
                "they are."
            )
        found[field] = unit
    if found["concentration"] in GRAMS_PER_M3 | MASS_FRACTION:
        notices.append(
            f"Amounts are by mass ({found['concentration']}), so the equations' coefficients act as mass "
            "ratios."
        )
    return replace(mechanism.units, **found)


def _temperature_notices(dataset: Dataset, mechanism: Mechanism) -> list[str]:
    constants = [c.A for c in mechanism.constants if c.E is None and c.group is None]
    if (
        not mechanism.needs_temperature
        and not mechanism.constants
        and not any(p.per_group for p in mechanism.declared)
    ):
        constants = ["the model"]
    known = np.concatenate([dataset.conditions.T_in, dataset.conditions.T_out])
    known = known[~np.isnan(known)]
    if not constants or not len(known) or np.ptp(known) <= THERMOSTAT_DRIFT:
        return []
    return [
        f"Temperatures run from {known.min():g} to {known.max():g} K, but {some(constants)} cannot vary with "
        "temperature. Give A and E in the mechanism, or fit each temperature by itself."
    ]
