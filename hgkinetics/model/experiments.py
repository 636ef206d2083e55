"""Rows of one group with the same start and conditions are one experiment, read at several times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.spec.reactors import CSTR


@dataclass(frozen=True, eq=False)
class Experiments:
    of_row: Integers  # each row's experiment, numbered in order of first appearance
    examples: Integers  # a row of each

    def __len__(self) -> int:
        return len(self.examples)

    def rows(self) -> list[Integers]:
        """List the rows of each experiment."""
        return np.split(np.argsort(self.of_row, kind="stable"), np.cumsum(np.bincount(self.of_row))[:-1])


def group_rows(columns: Sequence[Any], rows: int) -> Experiments:
    """Group the rows that agree in every column. NaN agrees with NaN."""
    table = np.nan_to_num(np.column_stack([np.zeros(rows), *columns]), nan=-np.inf) + 0.0  # makes −0 equal 0
    table = table[:, np.append(True, (table != table[:1]).any(axis=0)[1:])]  # most columns never vary
    if table.shape[1] <= 2:
        keys = table[:, -1]
    else:  # sorting whole rows as bytes is much faster than np.unique(axis=0)
        keys = np.ascontiguousarray(table).view(np.dtype((np.void, 8 * table.shape[1]))).ravel()
    _, first, labels = np.unique(keys, return_index=True, return_inverse=True)
    return Experiments(np.argsort(np.argsort(first))[labels], np.sort(first))


def find_experiments(mechanism: Mechanism, conditions: Conditions) -> Experiments:
    c = conditions
    # In a stirred tank, or along a profile in fractions of the way, another time is another experiment.
    stretched = np.array([*(recipe.relative for recipe in c.recipes), False])[c.recipe_numbers]
    own_time = np.where(stretched | (mechanism.reactor.kind == CSTR), c.time, 0)
    heat = [c.T_in] if mechanism.needs_temperature else []
    found = group_rows([c.initial, c.covariates, c.group_numbers, c.recipe_numbers, own_time, *heat], len(c))
    if mechanism.needs_temperature and c.ramped.any():
        # A row at time 0 shows no heating rate, and belongs to any ramp that starts as it does.
        heating = np.where(c.time > 0, c.heating, c.heating[_latest(found, c.time)][found.of_row])
        found = group_rows([found.of_row, rounded(heating)], len(c))
    return Experiments(found.of_row, _latest(found, c.time))


def _latest(experiments: Experiments, time: Floats) -> Integers:
    return np.lexsort((time, experiments.of_row))[np.cumsum(np.bincount(experiments.of_row)) - 1]


def rounded(values: Floats, bits: int = 36) -> Floats:
    """Drop the last bits, since rows on one ramp give its heating rate with different rounding errors."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(np.ldexp(mantissa, bits)), exponent - bits)
