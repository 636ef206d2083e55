"""The polish: multistart least squares, which goes on until the best local optimum can be trusted.

The first starts come from the global search, and later rounds take turns at the strategies in starting_points.py.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting import starting_points
from hgkinetics.fitting.false_minima import POOR, symptom_at
from hgkinetics.fitting.last_descent import FinalOptimum, last_descent
from hgkinetics.fitting.levenberg_marquardt import ROUGH, LocalOptimum, descend_together
from hgkinetics.fitting.objective import EXPLORING, REFINING, Objective
from hgkinetics.fitting.problems.problem import mean_square
from hgkinetics.fitting.search_coordinates import SearchCoordinates
from hgkinetics.fitting.starting_points import RIVAL_FACTOR, SAME_SCORE, STRATEGIES, basin_hopping_starts
from hgkinetics.progress import Listener, Step, silent

FIRST_STARTS = 6
STARTS_PER_PARAMETER, MOST_STEPS = 64, 60_000_000  # the budget: whichever is spent first
_USUAL_STEP_COST = 100  # about that of 15 species
_LEAST_DISTANCE = 0.2  # between distinct starts, as a root mean square in the unit cube
_STEPS_PER_ROUND = 3_000_000  # of the integrator, a fraction of a second: cheap problems get more starts
_ROUND_PER_PARAMETER, _LARGEST_ROUND = 8, 48  # cap the starts in a round, however cheap they are
# The best optimum must be reached by so many independent starts, and by this share of them. reports/search has the
# rates of false alarms and of silent misses that follow.
_CONFIRMATIONS, _LEAST_SHARE = 3, 0.08
_SAME_IN_VARIANCES = 0.1  # of one reading; a sum of squares that is no further above the best confirms it
# A best score within this factor of the solver's own error is judged again with a tolerance so many times tighter.
_NEAR_NOISE, _TIGHTENING, _TIGHTEST = 100, 100, 1e-8
_ROUNDS_FOR_RIVALS = 2  # without improvement, after which such rivals cease to raise doubt
_SHARE_DESPITE_SYMPTOM = 0.25  # of all starts, which must agree on a fit whose residuals look wrong
_RESCANS = 4  # a better optimum may have insensitive parameters of its own, so the rescan is repeated
_MORE_SENSITIVE = 10  # an equal fit is refined too if its least sensitivity is so many times larger
_EQUAL_FIT, _EQUAL_ON_BOUND = 1e-6, 1e-8  # relative rises in an exact score that count as none
_NEAR_BOUND = 1e-3  # as a share of a coordinate's scale or range


@dataclass(frozen=True)
class MultistartResult:
    point: Floats
    optima: list[Floats]  # of every start, best first
    converged: bool
    independent: int  # how many of the starts owed nothing to an earlier optimum
    agreeing: int  # how many of those ended at this score
    symptom: str  # what is suspicious about the residuals, if anything
    settled: bool  # False if the budget ran out while a better fit still seemed likely


class _Multistart:
    """A multistart holds the local optima that have been found so far, best first."""

    def __init__(self, objective: Objective, progress: Listener):
        self.objective = objective
        self.optima: list[LocalOptimum] = []
        self.independent: list[LocalOptimum] = []
        self.tolerances = ROUGH
        self.most_starts = STARTS_PER_PARAMETER * len(objective.space.free)
        self._progress = progress
        self._steps_before = objective.history.steps

    @property
    def best(self) -> LocalOptimum:
        return self.optima[0]

    @property
    def noise_floor(self) -> float:
        return self.objective.noise_floor_at(self.tolerances.rtol)

    @property
    def agreeing(self) -> list[LocalOptimum]:
        limit = self.best.score * (1 + SAME_SCORE) + self.noise_floor
        return [optimum for optimum in self.optima if optimum.score <= limit]

    @property
    def confirmations(self) -> int:
        """Count the independent starts that the data cannot tell from the best.

        A hop from the best point often falls back to it, which shows nothing.
        """
        dof = max(self.objective.problem.n - len(self.best.point), 1)
        limit = self.best.score * (1 + max(SAME_SCORE, _SAME_IN_VARIANCES / dof)) + self.noise_floor
        return sum(optimum.score <= limit for optimum in self.independent)

    @property
    def is_confirmed(self) -> bool:
        return self.confirmations >= max(_CONFIRMATIONS, _LEAST_SHARE * len(self.independent))

    @property
    def steps(self) -> int:
        """Count the integrator's steps so far, where one of a large network counts as several."""
        weight = max(1.0, self.objective.simulator.step_cost / _USUAL_STEP_COST)
        return int(weight * (self.objective.history.steps - self._steps_before))

    def explore(self, starts: Floats | list[Floats], independent: bool = False) -> bool:
        """Descend from these starts, and return whether that found a better optimum."""
        if not len(starts):
            return False
        before = self.best.score if self.optima else np.inf
        found = descend_together(self.objective, np.array(starts), before, self.tolerances)
        self.independent += found if independent else []
        self.optima = sorted(self.optima + found, key=lambda optimum: optimum.score)
        improved = self.best.score < before * (1 - SAME_SCORE) - self.noise_floor
        while self.best.score < _NEAR_NOISE * self.noise_floor and self.tolerances.rtol > 2 * _TIGHTEST:
            self._tighten()
        total = max(self.most_starts, len(self.optima))
        score, values = self.best.score, partial(self.objective.space.values, self.best.point)
        self._progress(Step("Refining", len(self.optima), total, f"best {score:.6g}", score, values))
        return improved

    def _tighten(self) -> None:
        """Descend further from the optima that the solver's error has kept from being told apart."""
        close = [optimum for optimum in self.optima if optimum.score < _NEAR_NOISE * self.noise_floor]
        self.tolerances = replace(self.tolerances, rtol=self.tolerances.rtol / _TIGHTENING)
        starts = np.array([optimum.point for optimum in close])
        further = dict(
            zip(close, descend_together(self.objective, starts, tolerances=self.tolerances), strict=True)
        )
        self.independent = [further.get(optimum, optimum) for optimum in self.independent]
        self.optima = sorted((further.get(o, o) for o in self.optima), key=lambda optimum: optimum.score)

    def rescan_insensitive(self) -> None:
        for _ in range(_RESCANS):
            if not self.explore(list(starting_points.rescanned_starts(self.objective, self.best))):
                return

    def is_settled(self, rounds_without_improvement: int) -> bool:
        """Return whether to stop. Agreement is not enough, since a broad false minimum collects its starts first."""
        objective, agreeing = self.objective, len(self.agreeing)
        if not self.is_confirmed:
            return False
        found = symptom_at(objective, self.best.point, EXPLORING)
        if found == POOR:
            return False
        if found:  # which is the mechanism's fault, if starts of every kind keep coming back here
            all_tried = rounds_without_improvement >= len(STRATEGIES)
            return all_tried and agreeing >= _SHARE_DESPITE_SYMPTOM * len(self.optima)
        # Optima that are nearly as good have no symptom, and where there are some there may be more.
        rivals = sum(optimum.score < RIVAL_FACTOR * self.best.score for optimum in self.optima) - agreeing
        return rivals <= agreeing / 2 or rounds_without_improvement >= _ROUNDS_FOR_RIVALS


def polish(
    objective: Objective,
    coordinates: SearchCoordinates,
    candidates: Floats,
    rng: np.random.Generator,
    progress: Listener = silent,
    persistence: float = 1.0,
) -> MultistartResult:
    """Descend from the first distinct `candidates`, and then from fresh points while the result is in doubt."""
    multistart = _Multistart(objective, progress)
    starts = _distinct(candidates, coordinates)
    multistart.explore([*starts, *coordinates.draw(rng, FIRST_STARTS - len(starts))], independent=True)
    multistart.rescan_insensitive()
    largest_round = min(_ROUND_PER_PARAMETER * len(objective.space.free), _LARGEST_ROUND)
    rounds_without_improvement = 0
    for strategy in cycle(STRATEGIES):
        settled, started = multistart.is_settled(rounds_without_improvement), len(multistart.optima)
        if settled or started >= multistart.most_starts or multistart.steps >= persistence * MOST_STEPS:
            break
        affordable = _STEPS_PER_ROUND * started / max(multistart.steps, 1)
        count = int(np.clip(affordable, FIRST_STARTS, largest_round))
        rounds_without_improvement += 1
        fresh = strategy(objective, coordinates, multistart.best.point, rng, count)
        if multistart.explore(fresh, independent=strategy is not basin_hopping_starts):
            multistart.rescan_insensitive()
            rounds_without_improvement = 0
    multistart.explore(list(starting_points.flip_flop_starts(objective, multistart.best)))
    exact = _refine(multistart)
    found = symptom_at(objective, exact.point, REFINING)
    settled = settled or (not found and multistart.is_confirmed)
    optima = [optimum.point for optimum in multistart.optima]
    counts = len(multistart.independent), multistart.confirmations
    return MultistartResult(
        _snap_to_bounds(objective, exact), optima, exact.converged, *counts, found, settled
    )


def _distinct(candidates: Floats, coordinates: SearchCoordinates) -> list[Floats]:
    places, chosen = coordinates.to_unit_cube(candidates), list[Floats]()
    while len(candidates) and len(chosen) < FIRST_STARTS:
        chosen.append(candidates[0])
        apart = mean_square(places - places[0]) > _LEAST_DISTANCE**2
        candidates, places = candidates[apart], places[apart]
    return chosen


def _refine(multistart: _Multistart) -> FinalOptimum:
    objective = multistart.objective
    exact = last_descent(objective, multistart.best.point)
    # Of equal fits, one in which every parameter acts shows which of them can stand in for each other.
    most_sensitive = max(multistart.agreeing, key=_least_sensitivity)
    if _least_sensitivity(most_sensitive) > _MORE_SENSITIVE * _least_sensitivity(exact):
        other = last_descent(objective, most_sensitive.point)
        if (
            other.score <= exact.score * (1 + _EQUAL_FIT) + (REFINING * objective.reading_size) ** 2
            and other.converged
        ):
            return other
    return exact


def _least_sensitivity(optimum: LocalOptimum) -> float:
    return float(np.sqrt(np.diag(optimum.curvature).min()))


def _snap_to_bounds(objective: Objective, found: FinalOptimum) -> Floats:
    """Put each coordinate on a nearby bound if that fits as well, since a descent may stop just short of one."""
    space, point = objective.space, found.point
    nearest = np.where(point - space.lower < space.upper - point, space.lower, space.upper)
    close = np.abs(point - nearest) < _NEAR_BOUND * np.minimum(space.scale(point), space.upper - space.lower)
    for j in np.flatnonzero(close):
        moved = np.where(np.arange(len(point)) == j, nearest, point)
        if objective.scores(moved[None], found.rtol)[0] <= found.score * (1 + _EQUAL_ON_BOUND):
            point = moved
    return point
