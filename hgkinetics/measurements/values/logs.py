"""Columns of temperatures or other conditions that were logged while an experiment ran."""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.measurements.columns.roles import logged_columns
from hgkinetics.measurements.messages import group_label
from hgkinetics.measurements.values.conditions import Columns, kelvin, times
from hgkinetics.measurements.values.named_columns import in_unit
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.experiments import group_rows
from hgkinetics.model.recipes import HEAT, Course, Recipe
from hgkinetics.model.spec.description import STEPS
from hgkinetics.units.tables import THERMOSTAT_DRIFT

_JUMPINESS = 1.5  # sorting one experiment's log by time should not lengthen its path by this factor
_DRIFT = 0.1  # of a condition's range: replicates at one time may differ by so much


def with_logs(
    conditions: Conditions, lines: list[int], every_row: Columns, mechanism: Mechanism, notices: list[str]
) -> Conditions:
    """Attach each experiment's logs. `every_row` includes rows with no reading; `lines` are those of `conditions`."""
    keys, clock = logged_columns(mechanism), every_row["time", None]
    names = _experiment_names(
        {key: s for key, s in every_row.items() if key not in keys}, mechanism.needs_temperature
    )
    numbers = {name: i for i, name in enumerate(dict.fromkeys(names))}
    experiments = np.array([numbers[name] for name in names])
    time, members = (
        times(clock, mechanism.units.time, any_time=True),
        group_rows([experiments], len(names)).rows(),
    )
    courses: list[dict[str, Course]] = [{} for _ in numbers]
    for role, condition in keys:
        series = every_row[role, condition]
        if condition is None:
            values, drift = kelvin(series, complete=False), THERMOSTAT_DRIFT
        else:
            values = in_unit(series, series.numbers(), mechanism.condition_unit(condition), notices)
            drift = _DRIFT * float(np.fmax.reduce(values) - np.fmin.reduce(values))
        held = mechanism.logged_conditions.get(condition or "") == STEPS
        for name, rows, own in zip(numbers, members, courses, strict=True):
            own[condition or HEAT] = course = replace(_course(series, rows, time, values, drift), held=held)
            if course.times[0] > 0 or (course.times[-1] < time[rows].max() and not held):
                notices.append(
                    f"{series.place}: the log of {name} runs from time {course.times[0]:g} to {course.times[-1]:g}. "
                    f"Outside that, its first or last {'value' if condition else 'temperature'} is taken to hold."
                )
    if conditions.groups:
        of_row = np.array([numbers[group] for group in conditions.groups])[conditions.group_numbers]
    else:
        of_row = experiments[np.searchsorted(clock.lines, lines)]
    logs = [Recipe(name, own) for name, own in zip(numbers, courses, strict=True)]
    return conditions.adding(logs, of_row).starting_on_course(list(mechanism.conditions))


def _course(series: Series, rows: Integers, time: Floats, values: Floats, drift: float) -> Course:
    logged = rows[~np.isnan(values[rows]) & np.isfinite(time[rows])]
    if not len(logged):
        what = series.meaning.species or "temperature"
        series.fail(int(rows[0]), f"leaves this experiment with no {what}. Enter one")
    knots, where = np.unique(time[logged], return_inverse=True)
    mean = np.bincount(where, values[logged]) / np.bincount(where)
    mixed = np.abs(values[logged] - mean[where]) > drift / 2
    if mixed.any() or _interleaved(time[logged], values[logged], mean, drift):
        remedy = "Give each experiment its own label in a column 'group'"
        if series.meaning.role == "condition":
            remedy += '. For a value that jumps, give only the new one, and write logged = "steps"'
        series.fail(
            int(logged[mixed.argmax()]), f"is in a log that seems to hold several experiments. {remedy}"
        )
    return Course(knots, mean)


def _experiment_names(columns: Columns, heated: bool) -> list[str]:
    """Name each row's experiment by its group, or failing that by its starting amounts and conditions."""
    if group := columns.get(("group", None)):
        return list(map(group_label, group.cells))
    label, rows = columns["time", None].label, len(columns["time", None].lines)
    settings = [s.values for (role, _), s in columns.items() if role in ("feed", "condition")]
    if heat := columns.get(("T", None)) if heated else None:
        settings.append(heat.values)
    stated = ~np.isnan([np.full(rows, np.nan), *settings]).all(axis=0)
    latest = np.maximum.accumulate(np.where(stated, np.arange(rows), stated.argmax()))
    experiments = group_rows([values[latest] for values in settings], rows)
    return [label if len(experiments) == 1 else f"{label}, experiment {n + 1}" for n in experiments.of_row]


def _interleaved(time: Floats, values: Floats, in_time_order: Floats, drift: float) -> bool:
    """Tell whether the clock starts again, and sorting by it makes the values jump about."""
    as_typed, as_sorted = (np.abs(np.diff(own)).sum() for own in (values, in_time_order))
    return bool((np.diff(time) < 0).any() and as_sorted > _JUMPINESS * as_typed + drift)
