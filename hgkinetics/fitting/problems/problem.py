"""The estimation problem: a parameter space, the readings with their conditions, and a noise model."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.model import Conditions
from hgkinetics.model.structure.parameter_effects import ParameterEffects, trace_effects
from hgkinetics.noise.likelihood import Likelihood
from hgkinetics.noise.models import NoiseModel
from hgkinetics.solver import Simulator

LARGEST_SCORE = 1e200  # a larger mean square would overflow in a descent


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem is plain data, so that it can be sent to another process."""

    space: ParameterSpace
    conditions: Conditions
    readings: Floats  # (rows, observables); NaN where there is none
    sd: Floats | None  # like readings, as is `censored`
    censored: Integers
    noise: NoiseModel
    closed: Flags | None = None  # like readings: those of each row that add up to a constant

    def take(self, rows: Integers | Flags) -> Self:
        return replace(
            self,
            conditions=self.conditions.take(rows),
            readings=self.readings[rows],
            sd=None if self.sd is None else self.sd[rows],
            censored=self.censored[rows],
            closed=None if self.closed is None else self.closed[rows],
        )

    @cached_property
    def likelihood(self) -> Likelihood:
        read = self.present
        sd = None if self.sd is None else self.sd[read]
        shares: Floats | float = 1.0
        if self.closed is not None:
            shares = (1 - self.closed / np.maximum(self.closed.sum(axis=1, keepdims=True), 1))[read]
        return Likelihood(
            self.readings[read], np.nonzero(read)[1], sd, self.censored[read], self.noise, shares=shares
        )

    @property
    def eliminated(self) -> int:
        """The number of parameters that are solved for within each prediction, and so are in no point."""
        return 0

    @property
    def errors_are_linked(self) -> bool:
        """Whether the readings of one row may share their errors."""
        return self.closed is not None

    def reading_out(self, simulator: Simulator) -> Simulator:
        """Return a simulator that predicts the readings. Usually they are just the mechanism's observables."""
        return simulator

    @property
    def observed(self) -> Flags:
        """Flag the observables on which each row's readings depend."""
        return self.present

    @property
    def measured_species(self) -> set[str | None]:
        """The species whose own amounts the readings show."""
        return {o.species for o in compress(self.space.mechanism.observables, self.present.sum(axis=0))}

    @property
    def full_scales(self) -> Floats:
        return np.array([observable.full_scale for observable in self.space.mechanism.observables])

    @property
    def terms(self) -> int:
        """The number of residuals in a score: one for each reading, and one for each prior."""
        return self.n + len(self.space.priors)

    def score(self, components: Floats) -> Floats:
        """Return what a fit minimises. Its components are the residuals themselves, unless the noise is stated."""
        return mean_square(components)

    def weighted(self, components: Floats) -> tuple[Floats, Floats | None]:
        """Return residuals whose mean square changes as the score does nearby, and any weights on the components."""
        return components, None

    def unusable(self, table: Floats, censored: Integers) -> Flags:
        """Flag the values to which the noise model can give no error."""
        return self.noise.unusable(table, censored)

    @property
    def minimises_eqs(self) -> bool:
        return self.likelihood.least_squares and self.sd is None and not self.space.priors

    @cached_property
    def present(self) -> Flags:
        return ~np.isnan(self.readings)

    @cached_property
    def n(self) -> int:
        return int(self.present.sum())

    def has_readings_of(self, other: "Problem") -> bool:
        """Return whether both have the same readings in the same units, in any order."""
        ours, theirs = (np.sort(problem.likelihood.readings) for problem in (self, other))
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-9, atol=0)

    def table(self, flat: Floats | Integers, blank: float = np.nan) -> Floats:
        """Lay out one number for each reading that is present in the shape of `readings`."""
        table = np.full(self.readings.shape, blank, dtype=float)
        table[self.present] = flat
        return table

    @cached_property
    def effects(self) -> ParameterEffects:
        return trace_effects(self.space.mechanism, self.space.parameters, self.conditions, self.observed)

    def differences(self, predicted: Floats) -> Floats:
        """Return each reading less its prediction. A limit that the prediction keeps to is no error."""
        differences = self.readings - predicted
        return np.where(differences * self.censored < 0, 0, differences)

    def eqs(self, predicted: Floats) -> float:
        """Return the unweighted mean squared error, which is infinite if a solve failed."""
        return float(mean_square(self.differences(predicted)[self.present]))


def mean_square(residuals: Floats) -> Floats:
    """Return the mean square along the last axis. A failed solve scores infinity, and never NaN."""
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.vecdot(residuals, residuals) / residuals.shape[-1]
    return np.where(squares < LARGEST_SCORE, squares, np.inf)
