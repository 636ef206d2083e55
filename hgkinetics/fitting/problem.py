"""What is fitted to what."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.fitting.error_models import GaussianErrors
from hgkinetics.fitting.space import Space
from hgkinetics.measurements import Dataset
from hgkinetics.model import Conditions
from hgkinetics.model.influence import Influence, trace_influence

_ABSURD = 1e100  # a larger residual would overflow when squared and summed


@dataclass(frozen=True, eq=False)
class Problem:
    """It is plain data, so that it can be sent to another process."""

    space: Space
    conditions: Conditions
    readings: Floats  # (rows, observables); NaN where there is none
    errors: GaussianErrors

    @classmethod
    def of(cls, space: Space, data: Dataset) -> "Problem":
        sd = None if data.sd is None else data.sd[data.present]
        return cls(space, data.conditions, data.readings, GaussianErrors(sd))

    def take(self, rows: Integers | Flags) -> "Problem":
        places = np.cumsum(self.present).reshape(self.readings.shape) - 1
        errors = self.errors.take(places[rows][self.present[rows]])
        return replace(
            self, conditions=self.conditions.take(rows), readings=self.readings[rows], errors=errors
        )

    @cached_property
    def present(self) -> Flags:
        return ~np.isnan(self.readings)

    @property
    def n(self) -> int:
        return int(self.present.sum())

    @property
    def weights(self) -> Floats:
        """Like `readings`: what a change in each prediction does to its residual; 0 where nothing was read."""
        table = np.zeros(self.readings.shape)
        table[self.present] = self.errors.weights
        return table

    @cached_property
    def influence(self) -> Influence:
        return trace_influence(self.space.mechanism, self.space.parameters, self.conditions, self.present)

    def eqs(self, predicted: Floats) -> float:
        """The unweighted mean squared error; infinite if a solve failed."""
        return float(mean_square((predicted - self.readings)[self.present]))


def mean_square(residuals: Floats) -> Floats:
    """Along the last axis. A failed solve scores infinity, so that it never passes as a number."""
    return np.mean(np.where(np.abs(residuals) < _ABSURD, residuals, np.inf) ** 2, axis=-1)
