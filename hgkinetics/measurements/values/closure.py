"""Readings that are closed to a constant sum, as percentages of a total are, or one that was found by difference.

One reading in each such row follows from the others, so it adds no degree of freedom.
"""

from itertools import combinations

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.errors import listing
from hgkinetics.measurements.values.conditions import Columns
from hgkinetics.measurements.values.derived_readings import last_digit
from hgkinetics.measurements.values.readings import column_of
from hgkinetics.measurements.values.series import Series
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.experiments import find_experiments

_FEWEST_DOF = 3  # of the sums about their constant; fewer might agree by chance
_ROUNDING_SLACK = 2.0  # the sums' variance may be so many times that of rounding alone
_MISSED = 1e-3  # or, if there are few, what that exceeds only so rarely
_FINEST = 1e-9  # relative: what arithmetic leaves of an exact sum
_MOST_FOR_SUBSETS, _SCREENED_ROWS = 8, 30  # every subset of so few columns is tried, on so many rows first
_LEAST_CHANGE = 10  # last digits; a column that varies less is constant by itself


def find_closure(
    columns: Columns,
    mechanism: Mechanism,
    conditions: Conditions,
    readings: Floats,
    censored: Integers | None,
    notices: list[str],
) -> Flags | None:
    """Flag the readings that add up to a constant, in each experiment, more exactly than measurements could."""
    series = {
        q: s for q, o in enumerate(mechanism.observables) if (s := column_of(o, columns)) and s.has_nonzero
    }
    if len(series) < 2:
        return None
    limits = np.zeros(readings.shape, dtype=bool) if censored is None else censored != 0
    steps = {q: _step(own, readings[:, q]) for q, own in series.items()}
    experiments = find_experiments(mechanism, conditions).of_row
    for unit in dict.fromkeys(mechanism.reading_units):
        alike = [q for q in series if mechanism.reading_units[q] == unit]
        sizes = range(len(alike), 1, -1) if len(alike) <= _MOST_FOR_SUBSETS else [len(alike)]
        for members in (list(subset) for size in sizes for subset in combinations(alike, size)):
            whole = ~np.isnan(readings[:, members].sum(axis=1))
            rows = np.flatnonzero(whole & ~limits[:, members].any(axis=1))
            table, own = readings[rows][:, members], np.array([steps[q] for q in members])
            labels, first = experiments[rows], slice(_SCREENED_ROWS)
            if len(rows) > _SCREENED_ROWS and _is_closed(table[first], own, labels[first]) is False:
                continue
            varying = len(rows) and (np.ptp(table, axis=0) > _LEAST_CHANGE * own).sum() > 1
            declared = all(mechanism.observables[q].share for q in members) and _are_percentages(table, own)
            if declared or (varying and _is_closed(table, own, labels)):
                closed = np.zeros(readings.shape, dtype=bool)
                closed[:, members] = whole[:, None] & ~limits[:, members]
                notices.append(
                    f"{series[members[0]].label}: {listing(mechanism.quantities[q] for q in members)} add up to a "
                    "constant, so each row counts as one reading fewer in the intervals."
                )
                return closed & (closed.sum(axis=1, keepdims=True) > 1)
    return None


def _step(series: Series, converted: Floats) -> float:
    """Return what the last digit of the column's larger cells is worth, in the mechanism's unit."""
    sizes = np.nan_to_num(np.abs(series.values))
    typed = last_digit(
        series.take(sizes >= np.median(sizes[sizes > 0])), 0
    )  # a spreadsheet drops final zeros
    largest = np.nanmax(np.abs(converted))
    return float(max(typed * largest / sizes.max(), _FINEST * largest))


def _are_percentages(table: Floats, steps: Floats) -> bool:
    """Tell whether every row adds up to 100 within its rounding. Even one row shows that."""
    return bool(len(table) and (np.abs(table.sum(axis=1) - 100) <= np.sum(steps) / 2).all())


def _is_closed(table: Floats, steps: Floats, experiments: Integers) -> bool | None:
    """Compare the scatter of the sums with that of rounding, Σ step²/12. None means too few rows to tell."""
    from scipy.special import chdtri  # slow to import, and a table of one quantity does without

    # Two numbers that are rounded alike keep their sum exactly.
    paired = len(steps) == 2 and np.isclose(*steps)
    rounding = (_FINEST * np.abs(table).max(initial=0)) ** 2 if paired else np.sum(steps**2) / 12
    sums, verdict = table.sum(axis=1), None
    for labels in (np.zeros(len(sums), dtype=np.int64), np.unique(experiments, return_inverse=True)[1]):
        means = np.bincount(labels, sums) / np.bincount(labels)
        if (dof := len(sums) - len(means)) >= _FEWEST_DOF:
            allowed = rounding * max(_ROUNDING_SLACK, chdtri(dof, _MISSED) / dof)
            verdict = bool(verdict or np.sum((sums - means[labels]) ** 2) / dof <= allowed)
    return verdict
