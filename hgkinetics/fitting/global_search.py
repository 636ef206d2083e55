"""The global search, in which an estimator such as a particle swarm explores the parameters' whole ranges."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

import estimators
from hgkinetics.arguments import whole_number
from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError, choices
from hgkinetics.fitting.objective import EXPLORING, SEARCHING, Objective
from hgkinetics.fitting.search_coordinates import KINDS, SearchCoordinates
from hgkinetics.progress import Listener, Step, silent

Estimator = str | Callable[..., None]

# The AS-PSO paper ran the mercury problem for 400 generations with these settings. The population is ours.
POPULATION, GENERATIONS = 40, 400
KINETIC_SETTINGS = {"as-pso": {"alpha": 0.8, "beta": 0.5, "rho": 0.3, "c1": 2.0, "c2": 2.0}}
# Ours too: in the active coordinates, a slower swarm is less often drawn into a false minimum.
_ACTIVE_SETTINGS = {"as-pso": {"vmax": 0.03}}
BUDGET = POPULATION * (GENERATIONS + 1)

# The polish is faster from where a search stalls: where it has not improved by _LEAST_IMPROVEMENT in so many
# generations. Their number grows with that of the parameters, within _PATIENCE_RANGE.
_LEAST_IMPROVEMENT, _PATIENCE_PER_PARAMETER, _PATIENCE_RANGE = 0.05, 2, (6, 20)
# The polish needs distinct starts, so the early batches, which are still spread out, are kept whole.
_WHOLE_BATCHES, _KEPT_PER_LATER_BATCH = 20, 3
_LARGEST_SETTINGS = {"population": 100_000, "generations": 10**7, "evaluations": 10**9}


@dataclass(frozen=True)
class SearchPlan:
    """A plan says how to search. With neither `generations` nor `evaluations`, the budget is BUDGET."""

    estimator: Estimator = "as-pso"
    population: int | None = None
    generations: int | None = None
    evaluations: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    stop_early: bool = True
    coordinates: str = KINDS[0]
    persistence: float = 1.0  # the share of its usual budget that the polish may spend while in doubt

    def __post_init__(self) -> None:
        if self.coordinates not in KINDS:
            remedy = choices(str(self.coordinates), KINDS)
            raise InputError(f"Unknown coordinates '{self.coordinates}'. {remedy}")
        for name, most in _LARGEST_SETTINGS.items():
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1, most)

    @property
    def name(self) -> str:
        estimator = self.estimator
        return estimator if isinstance(estimator, str) else getattr(estimator, "__name__", "user's own")

    @property
    def settings(self) -> dict[str, Any]:
        if not isinstance(self.estimator, str):
            return dict(self.options)
        # Re-drawn velocities need the wide limit that the method gives them.
        slowed = self.coordinates == "active" and self.options.get("velocity") != "redraw"
        ours = _ACTIVE_SETTINGS.get(self.estimator, {}) if slowed else {}
        return {**KINETIC_SETTINGS.get(self.estimator, {}), **ours, **self.options}

    @property
    def budget(self) -> int | None:
        if self.generations is not None:
            return self.evaluations
        return self.evaluations or max(self.population or 0, POPULATION) * (GENERATIONS + 1)


@dataclass(frozen=True)
class SearchResult:
    result: estimators.Result
    points: Floats  # best first: all of the early batches, and the best few of the others
    stalled: bool


def search(
    objective: Objective,
    coordinates: SearchCoordinates,
    plan: SearchPlan,
    seed: int,
    start: Floats | None = None,
    progress: Listener = silent,
    to_beat: float = np.inf,
) -> SearchResult:
    """Run the estimator. If a good fit is known already, the search has only a short while `to_beat` its score."""
    space, active = objective.space, plan.coordinates == "active"
    to_points = coordinates.from_unit_cube if active else np.asarray
    if active and start is not None:
        start = coordinates.to_unit_cube(start)
    points: list[Floats] = []
    scores: list[Floats] = []
    # This is a share of the budget, which may be counted in evaluations or in generations.
    patience = np.clip(_PATIENCE_PER_PARAMETER * len(space.free), *_PATIENCE_RANGE) / GENERATIONS
    if np.isfinite(to_beat):
        patience = _PATIENCE_RANGE[0] / GENERATIONS
    improved_at, level, stalled = 0, to_beat, False

    def score(batch: Floats) -> Floats:
        found = objective.scores(to_points(batch), SEARCHING)
        kept = np.argsort(found, kind="stable")
        if len(points) >= _WHOLE_BATCHES:
            kept = kept[:_KEPT_PER_LATER_BATCH]
        points.append(batch[kept])
        scores.append(found[kept])
        return found

    def values_at(x: Floats) -> Floats:
        return space.values(to_points(x[None])[0])

    def watch(state: estimators.Progress) -> bool:
        nonlocal improved_at, level, stalled
        done, total = (state.nfev, plan.budget) if plan.budget else (state.nit, plan.generations or 1)
        progress(
            Step("Searching", done, total, f"best {state.fun:.6g}", state.fun, partial(values_at, state.x))
        )
        if state.fun < level * (1 - _LEAST_IMPROVEMENT):
            improved_at, level = done, state.fun
        stalled = plan.stop_early and done - improved_at >= patience * total and done < total
        return stalled

    try:
        result = estimators.minimize(
            score,
            [(0, 1)] * len(space.free) if active else list(zip(space.lower, space.upper, strict=True)),
            plan.estimator,
            seed=seed,
            population=plan.population,
            maxiter=plan.generations,
            maxfev=plan.budget,
            options=plan.settings,
            x0=start,
            residuals=lambda batch: objective.residuals(to_points(batch), EXPLORING),
            callback=watch,
        )
    except ValueError as error:
        if points:  # not a refused setting, but a fault in the estimator
            raise
        raise InputError(str(error)) from error
    all_points, all_scores = np.vstack([result.x, *points]), np.concatenate([[result.fun], *scores])
    ranked = np.argsort(all_scores, kind="stable")[: np.isfinite(all_scores).sum()]
    return SearchResult(result, to_points(all_points[ranked]), stalled)
