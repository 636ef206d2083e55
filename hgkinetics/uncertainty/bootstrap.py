"""The residual bootstrap: refit the model to its own predictions plus reshuffled residuals."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import FitError, InputError
from hgkinetics.fitting.descent import descend, effort_for
from hgkinetics.fitting.objective import Objective, Problem
from hgkinetics.runs.result import FitResult, problem_of
from hgkinetics.studies.tasks import Runner, run_tasks
from hgkinetics.uncertainty.covariance import LEVEL, Covariance
from hgkinetics.uncertainty.rival_fits import coordinates


def add_bootstrap(
    run: FitResult, covariance: Covariance, refits: int, seed: int, runner: Runner, journal: Path | None
) -> FitResult:
    """Residuals are resampled, not rows, so that every refit has the design that was measured."""
    problem, point = problem_of(run)
    wanted = [name for name in problem.space.names if not run.parameters[name].arbitrary]
    wanted += [
        k
        for k, rate in run.rate_constants.items()
        if run.parameters[f"A{k[1:]}"].arbitrary and not rate.arbitrary
    ]
    if not wanted:
        raise InputError("These data determine no parameter, so there is nothing to bootstrap.")
    tasks = {str(i): (problem, point, run.predicted, covariance, (seed, 2, i)) for i in range(refits)}
    found = run_tasks(_refit, tasks, title="Bootstrap", runner=runner, journal=journal)
    samples = np.array([values for values in found.values() if values is not None])
    if len(samples) < 2:
        raise FitError(
            "The solver failed in the bootstrap's refits. Narrow the ranges with --bounds, and fit again."
        )

    space, kept = problem.space, {}
    estimates = {**run.parameters, **run.rate_constants}
    for name in wanted:
        if name in space.names:
            kept[name] = samples[:, run.mechanism.names.index(name)].tolist()
        else:
            kept[name] = [math.exp(coordinates(space, space.point(values))[name][0]) for values in samples]
        low, high = np.quantile(kept[name], [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
        estimates[name] = replace(estimates[name], bootstrap_interval=(low, high))
    summary = {"refits": refits, "failed": refits - len(samples), "seed": seed, "samples": kept}
    return replace(
        run,
        parameters={name: estimates[name] for name in run.parameters},
        rate_constants={name: estimates[name] for name in run.rate_constants},
        analysis={**run.analysis, "bootstrap": summary},
    )


def _refit(
    problem: Problem, point: Floats, predicted: Floats, covariance: Covariance, seed: tuple[int, ...]
) -> Floats | None:
    present = problem.present
    residuals = (problem.readings - predicted)[present] * problem.weights
    # Residuals are smaller than errors, since the fit has absorbed some of the scatter.
    errors = (residuals - residuals.mean()) * np.sqrt(len(residuals) / covariance.dof)
    readings = problem.readings.copy()
    readings[present] = (
        predicted[present] + np.random.default_rng(seed).choice(errors, len(errors)) / problem.weights
    )
    objective = Objective(replace(problem, readings=readings))
    found = descend(objective, point, effort_for(objective, covariance.variance))
    return problem.space.values(found.point) if np.isfinite(found.score) else None
