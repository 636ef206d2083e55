"""The search stage: an estimator explores the whole box."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

import estimators
from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.fitting.objective import EXPLORING, SEARCHING, Objective
from hgkinetics.progress import Listener, Progress, silent
from hgkinetics.settings import whole_number

Estimator = str | Callable[..., None]

# The AS-PSO paper's settings for the mercury problem, which differ from those for its test functions.
POPULATION, GENERATIONS = 40, 400
KINETIC_SETTINGS = {"as-pso": {"alpha": 0.8, "beta": 0.5, "rho": 0.3, "c1": 2.0, "c2": 2.0}}
BUDGET = POPULATION * (GENERATIONS + 1)

# A search has stopped paying when a tenth of its budget gains under 5 %: the polish is faster from there.
_PATIENCE, _WORTHWHILE = 0.1, 0.05


@dataclass(frozen=True)
class Plan:
    """How to search. With neither `generations` nor `evaluations`, the budget is the paper's."""

    estimator: Estimator = "as-pso"
    population: int | None = None
    generations: int | None = None
    evaluations: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    stop_early: bool = True

    def __post_init__(self) -> None:
        for name, most in (("population", 100_000), ("generations", 10**7), ("evaluations", 10**9)):
            if getattr(self, name) is not None:
                whole_number(name, getattr(self, name), 1, most)

    @property
    def name(self) -> str:
        estimator = self.estimator
        return estimator if isinstance(estimator, str) else getattr(estimator, "__name__", "user's own")

    @property
    def budget(self) -> int | None:
        if self.generations is not None:
            return self.evaluations
        return self.evaluations or max(self.population or 0, POPULATION) * (GENERATIONS + 1)


@dataclass(frozen=True)
class Searched:
    result: estimators.Result
    points: Floats  # the best of each batch and all of the first: the polish picks its starts from them
    scores: Floats
    stalled: bool


def search(
    objective: Objective, plan: Plan, seed: int, start: Floats | None = None, progress: Listener = silent
) -> Searched:
    points: list[Floats] = []
    scores: list[Floats] = []
    last_gain, level, stalled = 0, np.inf, False

    def score(batch: Floats) -> Floats:
        found = objective.scores(batch, SEARCHING)
        kept = np.argsort(found, kind="stable")[: None if len(points) < 20 else 3]
        points.append(batch[kept])
        scores.append(found[kept])
        return found

    def watch(state: estimators.Progress) -> bool:
        nonlocal last_gain, level, stalled
        done, total = (state.nfev, plan.budget) if plan.budget else (state.nit, plan.generations or 1)
        progress(Progress("Searching", done, total, f"best {state.fun:.6g}"))
        if state.fun < level * (1 - _WORTHWHILE):
            last_gain, level = done, state.fun
        stalled = plan.stop_early and done - last_gain >= _PATIENCE * total and done < total
        return stalled

    space = objective.space
    try:
        result = estimators.minimize(
            score,
            list(zip(space.lower, space.upper, strict=True)),
            plan.estimator,
            seed=seed,
            population=plan.population,
            maxiter=plan.generations,
            maxfev=plan.budget,
            options={**KINETIC_SETTINGS.get(plan.estimator, {}), **plan.options}
            if isinstance(plan.estimator, str)
            else plan.options,
            x0=start,
            residuals=partial(objective.residuals, rtol=EXPLORING),
            callback=watch,
        )
    except ValueError as error:
        if points:  # not a refused setting, but a fault in the estimator
            raise
        raise InputError(str(error)) from error
    all_points, all_scores = np.vstack([result.x, *points]), np.concatenate([[result.fun], *scores])
    return Searched(result, all_points, all_scores, stalled)
