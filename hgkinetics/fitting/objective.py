"""Residuals and their mean square for batches of points, with an account of what they cost."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.fitting.space import Space
from hgkinetics.model import Conditions
from hgkinetics.solver import REPORTING, Reactor

# The solver's relative tolerance for each purpose.
SEARCHING = 1e-3
EXPLORING = 1e-4
REFINING = 1e-7

_SOLVES_PER_BATCH = 200_000  # bounds the memory, and the wait after Ctrl-C
_ABSURD = 1e100  # a larger residual would overflow when squared and summed


@dataclass
class Tally:
    """What has been evaluated so far, and the best of it."""

    evaluations: int = 0
    solves: int = 0
    failed_solves: int = 0
    steps: int = 0  # of the integrator
    best_score: float = np.inf
    best_values: Floats | None = None
    trace: list[tuple[int, float, float]] = field(default_factory=list)  # evaluations, seconds, new best
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def include_cost(self, other: "Tally") -> None:
        """Of work on another problem, whose scores do not compare with ours."""
        for name in ("evaluations", "solves", "failed_solves", "steps"):
            setattr(self, name, getattr(self, name) + getattr(other, name))


@dataclass(frozen=True, eq=False)
class Problem:
    """What is fitted to what. It is plain data, so that it can be sent to another process."""

    space: Space
    conditions: Conditions
    readings: Floats  # (rows, quantities); NaN where there is none
    sd: Floats | None = None

    def take(self, rows: Integers | Flags) -> "Problem":
        sd = None if self.sd is None else self.sd[rows]
        return replace(self, conditions=self.conditions.take(rows), readings=self.readings[rows], sd=sd)

    @property
    def present(self) -> Flags:
        return ~np.isnan(self.readings)

    @property
    def weights(self) -> Floats:
        """1/sd of each reading that is present, or ones."""
        return np.ones(self.present.sum()) if self.sd is None else 1 / self.sd[self.present]

    def eqs(self, predicted: Floats) -> float:
        """The unweighted mean squared error; infinite if a solve failed."""
        return float(mean_square((predicted - self.readings)[self.present]))


def mean_square(residuals: Floats) -> Floats:
    """Along the last axis. A failed solve scores infinity, so that it never passes as a number."""
    return np.mean(np.where(np.abs(residuals) < _ABSURD, residuals, np.inf) ** 2, axis=-1)


class Objective:
    """The score of a point is its EQS, or with standard deviations the mean of (error/sd)²."""

    def __init__(self, problem: Problem, tally: Tally | None = None):
        self.problem, self.space = problem, problem.space
        self.tally = tally or Tally()
        mechanism = problem.space.mechanism
        # Weights can make a reading count that is many decades below the starting amount.
        finest = np.inf if problem.sd is None or mechanism.measures_conversion else 10 / problem.weights.max()
        self._reactor = Reactor(mechanism, problem.conditions, finest=finest)
        self._present = np.flatnonzero(problem.present)
        self._readings = problem.readings[problem.present]
        self._weights = problem.weights
        # The size of the readings, against which the solver's own error is judged.
        typical = 10.0 if mechanism.measures_conversion else 0.0
        sizes = np.hypot(self._readings, typical) * self._weights
        if problem.sd is not None and sizes.any():  # one tiny sd must not set the scale for all
            sizes = np.minimum(sizes, 100 * np.median(sizes[sizes > 0]))
        self.reading_size = float(np.sqrt(mean_square(sizes))) or 1.0
        self.noise_floor = (
            3 * EXPLORING * self.reading_size
        ) ** 2  # rough solves cannot tell scores apart below it

    def predict(self, values: Floats, rtol: float = REPORTING) -> Floats:
        """(rows, quantities) for one set of values. Not counted, for it is no part of a search."""
        return self._reactor.predict(values[None], rtol)[0]

    def confirmed(self, values: Floats) -> tuple[Floats, Flags]:
        return self._reactor.confirmed(values)

    def misfit(self, predicted: Floats) -> Floats:
        """Weighted predicted − measured, along the last axis."""
        flat = predicted.reshape(*predicted.shape[:-2], -1)
        return (flat.take(self._present, axis=-1) - self._readings) * self._weights

    def residuals(self, points: Floats, rtol: float) -> Floats:
        """(points, readings); NaN where a solve failed."""
        return np.concatenate([self._evaluate(batch, rtol)[0] for batch in self._batches(points)])

    def scores(self, points: Floats, rtol: float) -> Floats:
        return np.concatenate([self._evaluate(batch, rtol)[1] for batch in self._batches(points)])

    def _batches(self, points: Floats) -> list[Floats]:
        size = max(1, _SOLVES_PER_BATCH // len(self.problem.conditions))
        return [points[first : first + size] for first in range(0, len(points), size)]

    def _evaluate(self, points: Floats, rtol: float) -> tuple[Floats, Floats]:
        values, tally = self.space.values(points), self.tally
        solution = self._reactor.solve(values, rtol)
        predicted = self._reactor.observe(values, solution.amounts)
        tally.steps += int(solution.steps.sum())
        residuals = self.misfit(predicted)
        scores = mean_square(residuals)
        tally.evaluations += len(points)
        tally.solves += predicted[:, :, 0].size
        tally.failed_solves += int(np.isnan(predicted[:, :, 0]).sum())
        best = int(scores.argmin())
        if scores[best] < tally.best_score:
            tally.best_score, tally.best_values = float(scores[best]), values[best]
            tally.trace.append((tally.evaluations, tally.seconds, tally.best_score))
        return residuals, scores
