"""The one way in for users' tables."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from hgkinetics.errors import InputError
from hgkinetics.files import PathLike
from hgkinetics.formats import load_mechanism
from hgkinetics.measurements.assembly import assemble, join
from hgkinetics.measurements.columns.headers import KINDS, Meaning, interpret, tidy
from hgkinetics.measurements.columns.layout import Interpreter, find_table
from hgkinetics.measurements.columns.options import Interpretation, apply_columns, apply_units, role_named
from hgkinetics.measurements.columns.roles import check_roles, settle, tell_apart
from hgkinetics.measurements.dataset import Dataset
from hgkinetics.measurements.files.sources import read_sources
from hgkinetics.measurements.matching import matched
from hgkinetics.measurements.messages import some
from hgkinetics.measurements.values.series import Series, read_series
from hgkinetics.model import Mechanism, Units
from hgkinetics.model.units import GRAMS_PER_M3, GRAMS_PER_NM3, MASS_FRACTION, canonical_unit

_SAME_TEMPERATURE = 3.0  # kelvin; the drift of a thermostat is not a different temperature


def read_data(
    data: Any,
    mechanism: Mechanism | PathLike = "hg",
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    readings: bool = True,
) -> Dataset:
    """Read a CSV or xlsx file, a DataFrame, or a list of them, into the mechanism's units.

    `columns` says what a header means ({"Ofen": "T"}) and `units` gives a column's unit ({"T": "C"}).
    `sheet` is a name, or a position from 1. With `readings=False` only the conditions are needed.
    Whatever is assumed or left out is in the result's `notices`; what cannot be known raises InputError.
    """
    mechanism = load_mechanism(mechanism)
    if isinstance(data, Dataset):
        return _checked(data, mechanism, readings)
    columns, units = _entries(columns, "columns"), _entries(units, "units")
    sources = read_sources(data, sheet)
    recognise = _interpreter(mechanism, columns)
    tables = [find_table(source.grids, source.name, recognise) for source in sources]
    tables_read = [
        Interpretation(table, [interpret(header, mechanism) for header in table.headers], set())
        for table in tables
    ]
    apply_columns(tables_read, columns, mechanism)
    for read in tables_read:
        tell_apart(read.table, read.meanings, read.chosen, mechanism)
    apply_units(tables_read, units, mechanism)
    series = []
    for read in tables_read:
        meanings = settle(read.table, read.meanings, read.chosen)
        check_roles(read.table, meanings, read.chosen, mechanism, readings)
        series.append(read_series(read.table, meanings, readings))
    notices: list[str] = []
    common = _complete_units(mechanism, series, notices)
    parts = zip(sources, tables, series, strict=True)
    dataset = join([assemble(*part, mechanism, common, readings) for part in parts], readings)
    notices += _temperature_notices(dataset, mechanism)
    return replace(dataset, notices=tuple(dict.fromkeys((*dataset.notices, *notices))))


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
    constants = [r.parameters[0].name for r in mechanism.reactions if not r.arrhenius]
    known = np.concatenate([dataset.conditions.T_in, dataset.conditions.T_out])
    known = known[~np.isnan(known)]
    if not constants or not len(known) or np.ptp(known) <= _SAME_TEMPERATURE:
        return []
    return [
        f"Temperatures run from {known.min():g} to {known.max():g} K, but {some(constants)} cannot vary with "
        "temperature. Give A and E in the mechanism, or fit each temperature by itself."
    ]
