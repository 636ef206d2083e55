"""Temperatures measured along a flow reactor: the table of profiles, and the rows that name them."""

import re
from collections.abc import Mapping

import numpy as np

from hgkinetics.errors import InputError, choices
from hgkinetics.measurements.columns.meanings import Meaning, interpret
from hgkinetics.measurements.columns.roles import resolve_duplicates
from hgkinetics.measurements.dataset import Column
from hgkinetics.measurements.files.sources import Source
from hgkinetics.measurements.messages import group_label, quoted, some
from hgkinetics.measurements.plain_tables import headed_tables
from hgkinetics.measurements.read_options import ReadOptions
from hgkinetics.measurements.values.conditions import Columns, kelvin, required, times
from hgkinetics.measurements.values.series import read_series
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.conditions import NONE
from hgkinetics.model.recipes import HEAT, Course, Recipe

Profiles = Mapping[str, Recipe]
_FRACTION = ("condition", "fraction")
_SLACK = 1e-3  # of a profile's length, for rounding


def read_profiles(source: Source, mechanism: Mechanism, notices: list[str]) -> tuple[Profiles, Column]:
    """Read the profiles, and describe their column of temperatures. `mechanism` has the data's unit of time."""

    def meaning(header: str) -> Meaning:
        found = interpret(header, mechanism)
        if re.search(r"(?i)fraction|relative", header):
            return Meaning(*_FRACTION, name=found.name, unit=found.unit)
        return found if found.role in ("profile", "time", "T") else found.as_unused()

    table = headed_tables(source, meaning, ReadOptions())[0]
    series = read_series(table, resolve_duplicates(table, list(map(meaning, table.headers)), set()), False)
    columns = {s.meaning.key: s for s in series if s.meaning.used}
    relative = _FRACTION in columns
    if not {("profile", None), ("T", None)} <= columns.keys() or relative == (("time", None) in columns):
        raise InputError(
            f"{table.label}: a table of temperatures needs the columns 'profile', 'T (C)' or 'T (K)', and either "
            f"'time (s)' or 'fraction', of the residence time. It has {some(map(quoted, table.headers))}."
        )
    notices += table.notices
    if unused := [quoted(s.header) for s in series if not s.meaning.used and s.header.casefold() != "origin"]:
        notices.append(f"{table.label}: not used: {some(unused)}.")
    along, labels = columns[_FRACTION if relative else ("time", None)], columns["profile", None]
    if relative:
        place = required(along) / (100 if along.typed_unit == "%" else 1)
        along.refuse((place < 0) | (place > 1 + _SLACK), "is not a fraction from 0 to 1. Correct the cell")
    else:
        place = times(along, mechanism.units.time)
    unnamed = np.array([not cell for cell in labels.cells])
    labels.refuse(unnamed, "names no profile. Enter its name in every row")
    temperature = kelvin(columns["T", None])
    names = np.array(list(map(group_label, labels.cells)))
    profiles = {}
    for name in dict.fromkeys(names.tolist()):
        rows = np.flatnonzero(names == name)
        rows = rows[np.argsort(place[rows], kind="stable")]
        if len(twice := rows[1:][np.diff(place[rows]) == 0]):
            along.fail(int(twice[0]), f"is in the profile {quoted(name)} twice. Keep one temperature for it")
        if place[rows[0]] > _SLACK * place[rows[-1]]:
            problem = f"is the first point of {quoted(name)}. Add the temperature at the inlet, at 0"
            along.fail(int(rows[0]), problem)
        if relative and place[rows[-1]] < 1 - _SLACK:
            problem = f"is the last point of {quoted(name)}. Add the temperature at the outlet, at 1"
            along.fail(int(rows[-1]), problem)
        profiles[name] = Recipe(name, {HEAT: Course(place[rows], temperature[rows])}, relative=relative)
    T = columns["T", None]
    low, high = T.values.min().item(), T.values.max().item()
    return profiles, Column(source.name, T.header, "T", None, T.unit("temperature"), low, high)


def with_profiles(
    conditions: Conditions, columns: Columns, profiles: Profiles, notices: list[str]
) -> Conditions:
    series, place = columns["profile", None], {name: i for i, name in enumerate(profiles)}
    numbers = np.array([place.get(group_label(cell), NONE) if cell else NONE for cell in series.cells])
    if (unknown := (numbers == NONE) & np.array(list(map(bool, series.cells)))).any():
        row = int(unknown.argmax())
        series.fail(row, f"is not in the table of temperatures. {choices(series.cells[row], profiles)[:-1]}")
    problem = "leaves this row with no temperature. Name its profile"
    series.refuse((numbers == NONE) & np.isnan(conditions.T_in), problem)
    ends = np.array([*(profile.end for profile in profiles.values()), np.inf])[numbers]
    problem = "ends before this row's residence time. Extend the profile"
    series.refuse((conditions.time > ends * (1 + _SLACK)) | np.isinf(conditions.time), problem)
    if (both := (numbers != NONE) & ~np.isnan(conditions.T_in)).any():
        notices.append(
            f"{series.place}: gives the temperature in {series.rows(both)}, in place of their own."
        )
    return conditions.following(list(profiles.values()), numbers)
