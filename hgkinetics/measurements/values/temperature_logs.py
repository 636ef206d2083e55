"""A column of temperatures that was logged while an experiment ran."""

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import InputError
from hgkinetics.measurements.messages import group_label
from hgkinetics.measurements.values.conditions import Columns, kelvin, times
from hgkinetics.model import Conditions
from hgkinetics.model.conditions import History
from hgkinetics.model.experiments import alike_in
from hgkinetics.model.units import THERMOSTAT_DRIFT

_SETTINGS = (
    'In the mechanism file, under [reactor], write temperature = "logged" if it was recorded during the experiment, '
    'or temperature = "each row" if each row was held at its own.'
)


def with_logs(
    conditions: Conditions, lines: list[int], every_row: Columns, unit: str | None, notices: list[str]
) -> Conditions:
    """`every_row` includes the rows that hold a temperature but no reading. `lines` are those of `conditions`."""
    series, names = every_row["T", None], _run_names(every_row)
    time, temperature = times(every_row["time", None], unit), kelvin(series, complete=False)
    numbers = {name: i for i, name in enumerate(dict.fromkeys(names))}
    runs, histories = np.array([numbers[name] for name in names]), []
    for name, rows in zip(numbers, alike_in([runs], len(runs)).rows(), strict=True):
        if not len(logged := rows[~np.isnan(temperature[rows])]):
            series.fail(int(rows[0]), "leaves this experiment with no temperature. Enter one")
        corners, where = np.unique(time[logged], return_inverse=True)
        mean = np.bincount(where, temperature[logged]) / np.bincount(where)
        mixed = np.abs(temperature[logged] - mean[where]) > THERMOSTAT_DRIFT / 2
        if mixed.any() or _interleaved(time[logged], temperature[logged], mean):
            remedy = "Give each experiment its own label in a column 'group'"
            series.fail(
                int(logged[mixed.argmax()]), f"is in a log that seems to hold several experiments. {remedy}"
            )
        if corners[0] > 0 or corners[-1] < time[rows].max():
            notices.append(
                f"{series.place}: the log of {name} runs from time {corners[0]:g} to {corners[-1]:g}. Outside that, "
                "its first or last temperature is taken to hold."
            )
        histories.append(History(name, corners, mean))
    return conditions.following(histories, runs[np.searchsorted(series.lines, lines)])


def _run_names(columns: Columns) -> list[str]:
    """Each row's group; or failing that, a name for its starting amounts and conditions."""
    if group := columns.get(("group", None)):
        return list(map(group_label, group.cells))
    label, rows = columns["T", None].label, len(columns["T", None].lines)
    settings = [s.values for (role, _), s in columns.items() if role in ("feed", "condition")]
    stated = ~np.isnan([np.full(rows, np.nan), *settings]).all(axis=0)
    latest = np.maximum.accumulate(np.where(stated, np.arange(rows), stated.argmax()))
    runs = alike_in([values[latest] for values in settings], rows)
    return [label if len(runs) == 1 else f"{label}, experiment {run + 1}" for run in runs.of_row]


def _interleaved(time: Floats, temperature: Floats, in_time_order: Floats) -> bool:
    """Whether the clock starts again, and sorting by it makes the temperature jump about."""
    as_typed, as_sorted = (np.abs(np.diff(values)).sum() for values in (temperature, in_time_order))
    return bool((np.diff(time) < 0).any() and as_sorted > 1.5 * as_typed + THERMOSTAT_DRIFT)


def check_not_a_log(conditions: Conditions, columns: Columns, fitting: bool, notices: list[str]) -> None:
    """Read as isothermal rows, a log can fit just as well, with quite wrong constants."""
    c, series = conditions, columns["T", None]
    sets = alike_in([c.initial, c.further, c.group_numbers], len(c)).rows()
    candidates = [rows[~c.has_history[rows]] for rows in sets if len(rows) > 2]
    # Several logs may stand one below another, with nothing but the clock to part them.
    parts = (
        part for rows in candidates for part in np.split(rows, np.flatnonzero(np.diff(c.time[rows]) < 0) + 1)
    )
    likeness = np.zeros(len(c), dtype=int)
    for rows in (*candidates, *(part for part in parts if len(part) > 3)):
        likeness[rows] = np.maximum(likeness[rows], _likeness(c, rows))
    sure = (likeness == 3).any() or np.mean(likeness >= 2) >= 0.5
    text = f"{series.place}: the temperature moves steadily as time rises, in {series.rows(likeness > 0)}"
    if sure and fitting:
        raise InputError(f"{text}, so it may be a log. {_SETTINGS}")
    if sure or np.mean(likeness > 0) >= 0.5:
        notices.append(
            f"{text}. Each row is taken to be an experiment at its own constant temperature. {_SETTINGS}"
        )


def _likeness(conditions: Conditions, rows: Integers) -> int:
    """To a log: 0 for none, 1 for some, 2 if it is likely, and 3 if chance could hardly have made it."""
    points = np.unique(np.column_stack([conditions.time[rows], conditions.T_in[rows]]), axis=0)
    if len(points) < 3 or np.ptp(points[:, 1]) <= THERMOSTAT_DRIFT / 3:
        return 0
    temperature, rises = points[:, 1], np.diff(points[:, 1])
    if (np.abs(rises[np.diff(points[:, 0]) == 0]) > THERMOSTAT_DRIFT).any():  # two temperatures at one time
        return 0
    noise = max(THERMOSTAT_DRIFT / 2, 0.03 * np.ptp(temperature))
    monotonic = _rising(temperature, noise) or _rising(-temperature, noise)
    smooth = len(points) >= 6 and np.mean(rises**2) < (0.5 if len(points) > 12 else 1) * temperature.var()
    # Whatever its shape, a log is typed with its clock running on, and often from 0.
    running = bool((np.diff(conditions.time[rows]) > 0).all())
    peaked = any(
        _rising(x[: x.argmax() + 1], noise) and _rising(-x[x.argmax() :], noise)
        for x in (temperature, -temperature)
    )
    if not (monotonic or smooth or (running and len(points) > 4 and (peaked or points[0, 0] == 0))):
        return int(running and len(points) > 4)
    # A few levels, with the hotter runs the shorter, are the usual isothermal design.
    _, counts = np.unique(np.round(temperature / THERMOSTAT_DRIFT), return_counts=True)
    in_blocks = (
        len(counts) < 10 and np.mean(counts > 1) > 0.5 and not running and temperature[-1] < temperature[0]
    )
    if len(points) < 4 or np.ptp(temperature) <= THERMOSTAT_DRIFT or in_blocks:
        return 1
    return 3 if len(points) >= (8 if monotonic else 15) else 2


def _rising(values: Floats, noise: float) -> bool:
    return bool((np.maximum.accumulate(values) - values).max() <= noise)
