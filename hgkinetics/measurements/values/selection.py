"""Rows that are set aside before a fit: those outside a window of time, and readings that serve as the start."""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError, counted
from hgkinetics.measurements.columns.meanings import READINGS, Meaning
from hgkinetics.measurements.columns.roles import logged_columns
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Mechanism
from hgkinetics.model.experiments import group_rows
from hgkinetics.options import option

Table = list[Series]
_SAME_START = 1.25  # readings at time 0 that differ by more than this factor are of different mixtures


def _time_column(table: Table) -> Series | None:
    return next((series for series in table if series.meaning.role == "time"), None)


def within_window(table: Table, window: tuple[float, float] | None, notices: list[str]) -> Table:
    if window is None:
        return table
    if (time := _time_column(table)) is None:
        raise InputError(f"{option('window')}: {table[0].label} has no times. Leave the option out.")
    outside = (time.values < window[0]) | (time.values > window[1])
    span = f"{window[0]:g} to {window[1]:g} {time.typed_unit or ''}".strip()
    if (outside | (time.values <= 0)).all():
        raise InputError(
            f"{time.place}: no time after the start lies from {span}. Widen the {option('window')}."
        )
    notices.append(
        f"{time.place}: only the times from {span} are used, which leaves out {counted(int(outside.sum()), 'row')}. "
        "The reaction still starts at time 0."
    )
    return [series.take(~outside) for series in table]


def with_starts_from_readings(table: Table, mechanism: Mechanism, fitting: bool, notices: list[str]) -> Table:
    """Add a column of starting amounts for each species whose reading at time 0 gives it, and clear that reading."""
    for species in mechanism.first_readings:
        by_key = {series.meaning.key: series for series in table}
        time, reading = _time_column(table), by_key.get(("reading", species))
        if ("feed", species) in by_key:
            notices.append(
                f"{by_key['feed', species].place}: gives the starting amount, in place of the first reading."
            )
            continue
        if time is None or reading is None:
            raise InputError(
                f"{table[0].label}: {species} starts from its first reading, but has no readings here. Add a column "
                f"'{species}_0' with its starting amount."
            )
        first = (time.values == 0) & ~np.isnan(reading.numbers())
        if reading.censored is not None:
            reading.refuse(
                first & (reading.censored != 0), "is a limit, and so cannot be the start. Enter a number"
            )
        starts = _starts(reading, time, _courses(table, time.values, mechanism), notices)
        cells = [f"{start:.12g}" for start in starts]
        meaning = Meaning("feed", species, reading.meaning.name, reading.typed_unit, inlet=True)
        header = f"{species}_0 ({reading.typed_unit})" if reading.typed_unit else f"{species}_0"
        start = replace(reading, header=header, meaning=meaning, cells=cells, values=starts, censored=None)
        if fitting:
            cleared = ["" if gone else cell for cell, gone in zip(reading.cells, first, strict=True)]
            rest = replace(reading, values=np.where(first, np.nan, reading.values), cells=cleared)
            table = [rest if series is reading else series for series in table]
            notices.append(
                f"{reading.place}: the reading at time 0, in {reading.rows(first)}, is the starting amount, and is not "
                "fitted. The intervals take it to be exact; to allow for its error, fit the start for each group."
            )
        table = [*table, start]
    if not (mechanism.first_readings and fitting):
        return table
    read = np.any([np.array(list(map(bool, s.cells))) for s in table if s.meaning.role in READINGS], axis=0)
    if not read.any():
        raise InputError(f"{table[0].label}: no reading is left beside the starting amounts. Add later ones.")
    return [series.take(read) for series in table]


def _courses(table: Table, time: Floats, mechanism: Mechanism) -> list[Integers]:
    """Find the rows that share their group and their settings. A clock that goes back to 0 begins another course."""
    roles = ("feed", "condition", *(("T", "T_in") if mechanism.needs_temperature else ()))
    keys = [
        s.values for s in table if s.meaning.role in roles and s.meaning.key not in logged_columns(mechanism)
    ]
    labels = [
        np.unique(s.cells, return_inverse=True)[1]
        for s in table
        if s.meaning.role in ("group", "profile", "label")
    ]
    courses = []
    lines = np.array(table[0].lines)
    for rows in group_rows([*keys, *labels], len(time)).rows():
        counts = np.unique(lines[rows], return_counts=True)[1]
        if counts.min() == counts.max() > 1:  # replicates side by side, of which each has its own column
            courses += list(rows[np.argsort(lines[rows], kind="stable")].reshape(-1, counts[0]).T)
            continue
        begins = np.flatnonzero((time[rows][1:] <= 0) & (time[rows][:-1] > 0)) + 1
        pieces = np.split(rows, begins)
        in_order = all(
            (time[piece] == 0).any() and (np.diff(time[piece].clip(max=1e300)) >= 0).all() for piece in pieces
        )
        courses += pieces if in_order else [rows]
    return courses


def _starts(reading: Series, time: Series, courses: list[Integers], notices: list[str]) -> Floats:
    starts = np.empty(len(reading.lines))
    for rows in courses:
        at_zero = rows[(time.values[rows] == 0) & ~np.isnan(reading.values[rows])]
        if not len(at_zero):
            remedy = "Add it, count the times from the first reading, or give the start another way"
            time.fail(
                int(rows[0]),
                f"begins a course with no reading of {reading.meaning.species} at time 0. {remedy}",
            )
        own = reading.values[at_zero]
        if own.max() > _SAME_START * own.min() > 0 or own.min() < 0:
            remedy = "Label each experiment in a column 'group'" if own.min() > 0 else "Correct the cell"
            problem = "cannot be the start of its course, " + (
                "since it has another" if own.min() > 0 else "being negative"
            )
            reading.fail(int(at_zero[own.argmin()]), f"{problem}. {remedy}")
        starts[rows] = own.mean()
        if own.min() < own.max():
            notices.append(
                f"{reading.place}: a course has {len(own)} readings at time 0, and starts from their mean, "
                f"{own.mean():g}. If they are of different mixtures, give each its own group."
            )
    return starts
