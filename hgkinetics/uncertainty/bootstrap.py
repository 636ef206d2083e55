"""The residual bootstrap: refit the model to its own predictions plus reshuffled residuals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import FitError, InputError
from hgkinetics.fitting.descent import descend, effort_for
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problem import Problem
from hgkinetics.fitting.space import Space
from hgkinetics.uncertainty.covariance import LEVEL, Covariance
from hgkinetics.uncertainty.estimates import Estimate, Interval
from hgkinetics.uncertainty.rate_constants import reported_quantities


def worth_resampling(space: Space, estimates: Mapping[str, Estimate]) -> list[str]:
    """The estimated parameters, and any rate constant that is estimated where its A and E are not."""
    wanted = [name for name in space.names if not estimates[name].arbitrary]
    wanted += [
        c.name
        for c in space.mechanism.constants
        if c.E and estimates[c.A].arbitrary and not estimates[c.name].arbitrary
    ]
    if not wanted:
        raise InputError("These data determine no parameter, so there is nothing to bootstrap.")
    return wanted


def refit(
    problem: Problem, point: Floats, predicted: Floats, covariance: Covariance, seed: tuple[int, ...]
) -> Floats | None:
    """Residuals are resampled, not rows, so that every refit has the design that was measured."""
    present, readings = problem.present, problem.readings.copy()
    residuals = problem.errors.residuals(predicted[present], readings[present])
    # Residuals are smaller than errors, since the fit has absorbed some of the scatter.
    errors = (residuals - residuals.mean()) * np.sqrt(len(residuals) / covariance.dof)
    readings[present] = problem.errors.readings(
        predicted[present], np.random.default_rng(seed).choice(errors, len(errors))
    )
    objective = Objective(replace(problem, readings=readings))
    found = descend(objective, point, effort_for(objective, covariance.variance))
    return problem.space.values(found.point) if np.isfinite(found.score) else None


def samples_of(
    space: Space, names: Sequence[str], refits: Sequence[Sequence[float] | None]
) -> dict[str, list[float]]:
    table = np.array([values for values in refits if values is not None])
    if len(table) < 2:
        raise FitError(
            "The solver failed in the bootstrap's refits. Narrow the ranges with --bounds, and fit again."
        )
    return {
        name: table[:, space.mechanism.names.index(name)].tolist()
        if name in space.names
        else [math.exp(reported_quantities(space, space.point(values))[name][0]) for values in table]
        for name in names
    }


def middle_of(samples: Sequence[float]) -> Interval:
    low, high = np.quantile(samples, [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
    return low, high
