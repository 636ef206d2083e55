"""Which rows were read in one experiment, and may therefore share an error."""

from collections.abc import Sequence

import numpy as np

from hgkinetics.arrays import Integers
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model.experiments import find_experiments, group_rows

_SHORTEST_REPEAT = 4  # rows; a clock that restarts sooner shows rows in no order, and no repeat
_TIMES_PER_COURSE = 2.5  # with fewer on average, the rows are single samples rather than time courses


def experiment_labels(problem: Problem, files: Sequence[str]) -> Integers | None:
    """Number each row's time course, or failing those its group or file. Return None if each row stands alone."""
    c, file_numbers = problem.conditions, np.unique(files, return_inverse=True)[1]
    mechanism = problem.space.mechanism
    may_drift = c.has_history.any() or not mechanism.needs_temperature
    temperature = [] if may_drift else [c.T_in]
    alike = group_rows([find_experiments(mechanism, c).of_row, *temperature, file_numbers], len(c))
    again = np.zeros(len(c))
    for rows in alike.rows():
        # The clock starts again where a time course was repeated.
        restarts = np.cumsum(np.diff(c.finite_time[rows], prepend=-np.inf) < 0)
        if np.bincount(restarts).min() >= _SHORTEST_REPEAT:
            again[rows] = restarts
    courses = group_rows([alike.of_row, again], len(c))
    samples = len(group_rows([courses.of_row, c.time], len(c)))
    if samples >= _TIMES_PER_COURSE * len(courses):
        return courses.of_row
    batches = group_rows([c.group_numbers, file_numbers], len(c))
    return batches.of_row if 1 < len(batches) <= len(c) / 2 else None
