"""The residual bootstrap, with percentile intervals: refit the model to its own predictions plus resampled errors.

Errors are resampled, not rows, so that every refit has the design that was measured. Unequal scatter calls for the wild
bootstrap, and run effects for the wild cluster bootstrap. `labels` gives each reading's experiment.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.errors import FitError, InputError
from hgkinetics.fitting.levenberg_marquardt import Tolerances, descend, tolerances_for
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.options import option
from hgkinetics.solver import Simulator
from hgkinetics.uncertainty.diagnostics.residuals import members_of
from hgkinetics.uncertainty.estimates import Estimate, Interval
from hgkinetics.uncertainty.intervals.covariance import (
    JACKKNIFE,
    LEVEL,
    PROFILE,
    SANDWICH,
    Covariance,
    linearise,
)
from hgkinetics.uncertainty.intervals.derived_quantities import derived_quantities
from hgkinetics.uncertainty.intervals.robust_covariance import leave_one_out_residuals


def worth_resampling(space: ParameterSpace, estimates: Mapping[str, Estimate]) -> list[str]:
    """Return the estimated parameters, and any rate constant that is estimated where its A and E are not."""
    # Data made at a step's lower bound hold none of it, so their refits would say nothing of its upper limit.
    steps: list[tuple[str, ...]] = [(p.name,) for p in space.free if p.logarithmic]
    steps += [(c.name, *c.parameters) for c in space.mechanism.constants if c.E]
    limited = set[str]()
    for names in steps:
        if estimates[names[0]].method == PROFILE and not estimates[names[0]].stderr:
            limited.update(names)
    wanted = [*space.names, *(c.name for c in space.mechanism.constants if c.E and estimates[c.A].arbitrary)]
    wanted = [name for name in wanted if not estimates[name].arbitrary and name not in limited]
    if not wanted:
        raise InputError("These data determine no parameter, so there is nothing to bootstrap.")
    return wanted


def bootstrap_residuals(
    problem: Problem, point: Floats, predicted: Floats, method: str, labels: Integers | None
) -> Floats:
    """Return the standardised residuals, enlarged to make up for the scatter that the fit has absorbed."""
    likelihood, fitted = problem.likelihood, predicted[problem.present]
    z = likelihood.standardised(fitted) * likelihood.exact
    linear = linearise(Objective(problem), point, predicted)
    rows = _linked_rows(problem, method)
    if method not in (SANDWICH, JACKKNIFE) and rows is None:
        return (z - z[likelihood.exact].mean()) * math.sqrt(likelihood.count / max(linear.covariance.dof, 1))
    together = labels if method == JACKKNIFE else rows
    sets = None if together is None else members_of(together)
    return leave_one_out_residuals(linear.directions, z, sets)


def _linked_rows(problem: Problem, method: str) -> Integers | None:
    """Give each reading's row, if the errors of a row must be kept together."""
    linked = problem.closed is not None or (problem.errors_are_linked and method == SANDWICH)
    return np.nonzero(problem.present)[0] if linked else None


def _resample(
    problem: Problem, z: Floats, covariance: Covariance, labels: Integers | None, rng: np.random.Generator
) -> Floats:
    if covariance.method == JACKKNIFE and labels is not None:
        # One factor for each whole experiment. Together they follow Student's t, as the jackknife's interval does.
        count = covariance.t_dof + 1
        normal = rng.normal(size=labels.max() + 1)
        factors = normal * (count - 1) / math.sqrt(count * rng.chisquare(count - 1))
        return z * factors[labels]
    if (rows := _linked_rows(problem, covariance.method)) is not None:
        return z * rng.choice([-1.0, 1.0], len(problem.readings))[rows]
    if covariance.method == SANDWICH:  # each error stays with its reading
        return z * rng.choice([-1.0, 1.0], len(z))
    return rng.choice(z[problem.likelihood.exact], len(z))


def _with_readings(problem: Problem, readings: Floats) -> Problem:
    """Replace the readings. A new one that lies beyond a limit of its quantity is censored at that limit."""
    likelihood = problem.likelihood
    censored = np.zeros(len(readings), dtype=np.int64)
    quantities, limited = likelihood.quantities, ~likelihood.exact
    for q, side in set(zip(quantities[limited], likelihood.censored[limited], strict=True)):
        own = (quantities == q) & (likelihood.censored == side)
        limits = np.where(own, likelihood.readings, side * np.max(side * likelihood.readings[own]))
        beyond = (quantities == q) & (side * (readings - limits) > 0)
        readings = np.where(beyond, limits, readings)
        censored[beyond] = side
    sides = problem.table(censored, 0).astype(np.int64)
    return replace(problem, readings=problem.table(readings), censored=sides)


def _with_priors_redrawn(space: ParameterSpace, point: Floats, rng: np.random.Generator) -> ParameterSpace:
    """A prior is a reading too, so its centre is drawn afresh about the fitted value."""
    parameters, values = list(space.parameters), space.values(point)
    for i, prior in space.priors.items():
        value, redrawn = float(values[i]), None
        if prior.holds(value):
            widening = 1 / prior.grip(value)
            redrawn = replace(
                prior,
                value=value,
                sd=prior.sd and prior.sd * widening,
                factor=prior.factor and prior.factor**widening,
            )
            redrawn = replace(redrawn, value=redrawn.at(rng.normal()))
        parameters[i] = replace(parameters[i], prior=redrawn)
    return replace(space, parameters=tuple(parameters)) if space.priors else space


@lru_cache(maxsize=1)
def _set_up(problem: Problem, point: tuple[float, ...], variance: float) -> tuple[Simulator, Tolerances]:
    """Return what all the refits have in common."""
    objective = Objective(problem)
    return objective.solver, tolerances_for(objective, np.array(point), variance)


def refit(
    problem: Problem,
    point: Floats,
    predicted: Floats,
    covariance: Covariance,
    errors: Floats,
    labels: Integers | None,
    seed: tuple[int, ...],
) -> Floats | None:
    """Return the values of one bootstrap refit, or None if it failed. `errors` come from `bootstrap_residuals`."""
    rng = np.random.default_rng(seed)
    z = _resample(problem, errors, covariance, labels, rng)
    readings = problem.likelihood.readings_at(predicted[problem.present], z)
    simulator, tolerances = _set_up(problem, tuple(point), covariance.variance)
    again = replace(_with_readings(problem, readings), space=_with_priors_redrawn(problem.space, point, rng))
    found = descend(Objective(again, simulator=simulator), point, tolerances)
    return problem.space.values(found.point) if np.isfinite(found.score) else None


def samples_of(
    problem: Problem, point: Floats, names: Sequence[str], refits: Sequence[Sequence[float] | None]
) -> dict[str, list[float]]:
    """Return the value of these parameters, rate constants and derived quantities in each refit."""
    space = problem.space
    table = np.array([values for values in refits if values is not None])
    if len(table) < 2:
        raise FitError(
            f"The solver failed in the bootstrap's refits. Narrow the ranges with {option('bounds')}, and fit again."
        )
    columns = dict(zip(space.mechanism.names, table.T, strict=True))
    for constant in space.mechanism.constants:
        if constant.E is not None and constant.name in names:
            RT = space.mechanism.gas_constant * (space.temperature or math.nan)
            columns[constant.name] = np.exp(np.log(columns[constant.A]) - columns[constant.E] / RT)
    for quantity in derived_quantities(problem, point):
        columns |= dict(zip(quantity.names, quantity.values(table).T, strict=True))
    return {name: columns[name].tolist() for name in names if np.isfinite(columns[name]).all()}


def percentile_interval(samples: Sequence[float]) -> Interval:
    low, high = np.quantile(samples, [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist()
    return low, high
