"""The objective function: residuals and their mean square for batches of points, and a history of their cost."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.jacobian import jacobians
from hgkinetics.fitting.problems.problem import Problem, mean_square
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.solver import REPORTING, Simulator, Solution

# The solver's relative tolerance for each purpose.
SEARCHING = 1e-3
EXPLORING = 1e-4
REFINING = 1e-7

# A change smaller than this share of the readings is within the error of the solver's derivatives.
RESOLUTION = 1e-6

TOLERANCES = {"searching": SEARCHING, "exploring": EXPLORING, "refining": REFINING, "reporting": REPORTING}

_SOLVES_PER_BATCH = 200_000  # bounds the memory, and the wait after Ctrl-C
_READINGS_PER_BATCH = 4_000_000
LARGEST_PRIOR_EXPONENT = (
    20  # beyond it a score grows only as P does, so that it stays finite and still guides
)
_FINEST_IN_SD = 10  # the solver resolves amounts down to so many of the smallest standard deviation
_FULL_SCALE_PARTS = 10  # a reading counts as no smaller than one such part of its observable's full scale
_LARGEST_SIZE = 100  # times the median, so that one tiny standard deviation does not set the scale for all
_SOLVER_NOISE = 3  # tolerances: the relative error that a solve may have


@dataclass
class SearchHistory:
    """A history counts what has been evaluated so far, and keeps each improvement."""

    evaluations: int = 0
    solves: int = 0
    failed_solves: int = 0
    steps: int = 0  # of the integrator
    best_score: float = np.inf
    best_values: Floats | None = None
    trace: list[tuple[int, float, float]] = field(default_factory=list)  # evaluations, seconds, new best
    bests: list[Floats] = field(default_factory=list)  # the values of each entry of `trace`
    started: float = field(default_factory=time.perf_counter)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def record(self, values: Floats, score: float, evaluations: int, seconds: float) -> None:
        if score < self.best_score:
            self.best_score, self.best_values = score, values
            self.trace.append((evaluations, seconds, score))
            self.bests.append(values)

    def include_cost(self, other: "SearchHistory") -> None:
        """Add the cost of work on another problem, but not its scores, which do not compare with ours."""
        self.evaluations += other.evaluations
        self.solves += other.solves
        self.failed_solves += other.failed_solves
        self.steps += other.steps


class Objective:
    """The score of a point is the mean square of its residuals: its EQS, if their errors are alike."""

    def __init__(
        self, problem: Problem, history: SearchHistory | None = None, simulator: Simulator | None = None
    ):
        self.problem, self.space = problem, problem.space
        self.history = history or SearchHistory()
        likelihood = problem.likelihood
        full_scales = problem.full_scales
        # Weights can make a reading count that is many decades below the starting amount.
        finest = np.inf
        if likelihood.rough_sd is not None and not full_scales.any():
            finest = _FINEST_IN_SD * likelihood.rough_sd.min(initial=np.inf)
        self.solver = simulator or Simulator(
            problem.space.mechanism, problem.conditions, finest=finest, repeated=True
        )
        self.simulator = problem.reading_out(self.solver)
        self._present = np.flatnonzero(problem.present)
        sizes = np.hypot(problem.readings, full_scales / _FULL_SCALE_PARTS)[problem.present]
        sizes *= likelihood.rough_weights
        if likelihood.rough_sd is not None and sizes.any():
            sizes = np.minimum(sizes, _LARGEST_SIZE * np.median(sizes[sizes > 0]))
        # The solver's own error is judged against this.
        self.reading_size = float(np.sqrt(mean_square(sizes))) or 1.0
        # Rough solves cannot tell scores apart that differ by less.
        self.noise_floor = self.noise_floor_at(EXPLORING)

    def noise_floor_at(self, rtol: float) -> float:
        return (_SOLVER_NOISE * rtol * self.reading_size) ** 2

    def holding(self, held: Mapping[str, float]) -> "Objective":
        """Return the objective with these parameters fixed. It shares this one's history."""
        return Objective(replace(self.problem, space=self.space.holding(held)), self.history, self.solver)

    def predict(self, values: Floats, rtol: float = REPORTING) -> Floats:
        """Predict (rows, quantities) for one set of values. The history does not count it."""
        return self.simulator.predict(values[None], rtol)[0]

    def misfit(self, predicted: Floats) -> Floats:
        """Return the residuals of these predictions, along the last axis."""
        flat = predicted.reshape(*predicted.shape[:-2], self.problem.readings.size)
        whole = len(self._present) == flat.shape[-1]
        return self.problem.likelihood.residuals(flat if whole else flat.take(self._present, axis=-1))

    def penalised(self, values: Floats, predicted: Floats) -> Floats:
        """Return the residuals of these predictions, and then one for each prior.

        With the noise fitted, the posterior's deviance is n ln S + P, where S is the sum of squares and P = Σ z² is
        that of the priors. So the priors' residuals are scaled to bring the whole sum up to S exp(P/n).
        """
        residuals = self.misfit(predicted)
        if not self.space.priors:
            return residuals
        z, count = self.space.prior_scores(values), self.problem.likelihood.count - self.problem.eliminated
        with np.errstate(all="ignore"):
            # Without a floor, an exact fit would leave the priors no weight at all.
            variance = np.vecdot(residuals, residuals) / count + (RESOLUTION * self.reading_size) ** 2
            exponent = np.clip(np.vecdot(z, z) / count, 1e-12, LARGEST_PRIOR_EXPONENT)
            return np.concatenate(
                [residuals, z * np.sqrt(variance * np.expm1(exponent) / exponent)[..., None]], axis=-1
            )

    def components_at(self, values: Floats, rtol: float) -> tuple[Floats, Floats]:
        """Return the predictions for these sets of values, and their components. The history does not count them."""
        solution = self.simulator.solve(values, rtol)
        predicted = self.simulator.observe(values, solution)
        return predicted, self._components_of(values, solution, predicted)

    def at_fit(self, values: Floats, rtol: float = REPORTING) -> "Objective":
        """If the noise is stated, return the objective whose problem has the standard deviations at these values."""
        if not isinstance(problem := self.problem, StatedProblem):
            return self
        solution = self.simulator.solve(values[None], rtol)
        predicted, sd = (
            self.simulator.observe(values[None], solution),
            self.simulator.deviations(values[None], solution),
        )
        sd = problem.table(problem.deviations(problem.components(values[None], predicted, sd)[0]))
        return Objective(problem.at_fit(values, predicted[0], sd), self.history, self.solver)

    def components(self, points: Floats, rtol: float) -> Floats:
        """Return what the problem makes its scores from, for each point. They are NaN where a solve failed."""
        return np.concatenate([self._evaluate(batch, rtol)[0] for batch in self._batches(points)])

    def residuals(self, points: Floats, rtol: float) -> Floats:
        """Return residuals whose mean square is the score, for a method that knows only least squares."""
        components = self.components(points, rtol)
        residuals, weights = self.problem.weighted(components)
        if weights is None:
            return residuals
        with np.errstate(all="ignore"):
            return residuals * np.sqrt(self.problem.score(components) / mean_square(residuals))[:, None]

    def scores(self, points: Floats, rtol: float) -> Floats:
        return np.concatenate([self._evaluate(batch, rtol)[1] for batch in self._batches(points)])

    def jacobians(self, points: Floats, rtol: float, sides: tuple[int, ...] = (1,)) -> Floats:
        """Return the components' derivatives, as (points, components, coordinates)."""

        def nearby(batch: Floats, leaders: int, rtol: float) -> tuple[Floats, Flags]:
            values = self.space.values(batch)
            solution = self.simulator.solve_nearby(values, leaders, rtol)
            return self._counted(values, solution), solution.strayed

        batches = self._batches(points, 1 + len(sides) * points.shape[1])
        return np.concatenate(
            [jacobians(nearby, self.space, own, rtol, sides, self.reading_size) for own in batches]
        )

    def _batches(self, points: Floats, solves_each: int = 1) -> list[Floats]:
        size = min(
            _SOLVES_PER_BATCH // len(self.problem.conditions),
            _READINGS_PER_BATCH // self.problem.readings.size,
        )
        size = max(1, size // solves_each)
        return [points[first : first + size] for first in range(0, len(points), size)]

    def _counted(self, values: Floats, solution: Solution) -> Floats:
        history = self.history
        history.evaluations += len(values)
        history.solves += solution.steps.size
        history.failed_solves += solution.failures
        history.steps += int(solution.steps.sum())
        return self._components_of(values, solution, self.simulator.observe(values, solution))

    def _components_of(self, values: Floats, solution: Solution, predicted: Floats) -> Floats:
        if not isinstance(problem := self.problem, StatedProblem):
            return self.penalised(values, predicted)
        deviations = self.simulator.deviations(values, solution) if problem.varying.any() else None
        return problem.components(values, predicted, deviations)

    def _evaluate(self, points: Floats, rtol: float) -> tuple[Floats, Floats]:
        values, history = self.space.values(points), self.history
        components = self._counted(values, self.simulator.solve(values, rtol))
        scores = self.problem.score(components)
        best = int(scores.argmin())
        history.record(values[best], float(scores[best]), history.evaluations, history.seconds)
        return components, scores
