"""How good a fit is: summary statistics, outlying readings, and the test of a reference set."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import fdtrc, stdtrit

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import REPORTING, Objective
from hgkinetics.fitting.problem import Problem
from hgkinetics.fitting.space import Space
from hgkinetics.solver import Reactor
from hgkinetics.uncertainty.covariance import LEVEL, Covariance


@dataclass(frozen=True)
class ReferenceFit:
    """How a published set does on the same data."""

    label: str
    values: Mapping[str, float]  # every parameter; those the set lacks are the fit's
    eqs: float | None  # None if a solve failed
    p_value: float | None  # of the F test that the set is as good as the fit
    alternative_eqs: float | None = None  # under the mechanism's alternative units, where they matter


@dataclass(frozen=True)
class Outlier:
    row: int  # of the Dataset, from 0
    quantity: str
    studentised: float


def r_squared(problem: Problem, sse: float) -> float | None:
    """Against each measured quantity's own mean."""
    columns = (column[~np.isnan(column)] for column in problem.readings.T)
    total = sum(float(np.sum((column - column.mean()) ** 2)) for column in columns if len(column))
    return 1 - sse / total if total > 0 else None


def aicc(problem: Problem, residuals: Floats, rank: int) -> float | None:
    """The scatter counts as one more parameter."""
    n, k, deviance = len(residuals), rank + 1, problem.errors.deviance(residuals)
    return deviance + 2 * k * n / (n - k - 1) if n > k + 1 and math.isfinite(deviance) else None


def outliers(
    problem: Problem, residuals: Floats, leverage: Floats, covariance: Covariance
) -> tuple[Outlier, ...]:
    """Externally studentised residuals, at a limit that clean data pass whole 95 times in 100 (Bonferroni)."""
    dof = covariance.dof
    if dof < 2 or math.isnan(covariance.variance):
        return ()
    internal = np.where(leverage < 0.999, -residuals, 0) / np.sqrt(
        covariance.variance * (1 - leverage).clip(1e-3)
    )
    external = internal * np.sqrt((dof - 1) / np.maximum(dof - internal**2, 1e-6))
    limit = stdtrit(dof - 1, 1 - (1 - LEVEL) / (2 * len(residuals)))
    rows, quantities = np.nonzero(problem.present)
    names = problem.space.mechanism.quantities
    worst_first = (i for i in np.argsort(-np.abs(external)) if abs(external[i]) > limit)
    return tuple(Outlier(int(rows[i]), names[quantities[i]], float(external[i])) for i in worst_first)


def at_minimum(
    space: Space, point: Floats, jacobian: Floats, residuals: Floats, covariance: Covariance
) -> bool:
    """Whether a Gauss–Newton step inside the box would gain under half of one reading's variance."""
    if not len(point):
        return True
    scale = covariance.scale
    box = np.maximum((space.lower - point) / scale, -1), np.minimum((space.upper - point) / scale, 1)
    size = float(np.linalg.norm(residuals)) or 1.0
    after = lsq_linear(jacobian * scale / size, -residuals / size, box, method="bvls").fun * size
    return bool(residuals @ residuals - after @ after < covariance.variance / 2)


def reference_fits(
    objective: Objective, values: Floats, residuals: Floats, covariance: Covariance
) -> tuple[dict[str, ReferenceFit], dict[str, Floats]]:
    """Also returns the predictions of each."""
    mechanism = objective.space.mechanism
    stated = {p.name: p.low for p in mechanism.parameters if p.fixed and p.kind != "initial"}
    fits, predictions, alternative = {}, {}, mechanism.in_alternative_units()
    other = alternative and Reactor(alternative, objective.problem.conditions)
    for name, reference in mechanism.references.items():
        complete = (
            dict(zip(mechanism.names, values.tolist(), strict=True))
            | stated
            | mechanism.by_member(reference.values)
        )
        predicted = predictions[name] = objective.predict(mechanism.vector(complete))
        eqs, p_value = objective.problem.eqs(predicted), None
        # The test holds only for a set that the fit could have found.
        reachable = all(p.low <= complete[p.name] <= p.high for p in objective.space.parameters)
        if reachable and math.isfinite(eqs) and covariance.rank and not math.isnan(covariance.variance):
            excess = max(float(np.sum(objective.misfit(predicted) ** 2) - residuals @ residuals), 0)
            p_value = float(
                fdtrc(covariance.rank, covariance.dof, excess / covariance.rank / covariance.variance)
            )
        other_eqs = eqs
        if other:
            other_eqs = objective.problem.eqs(other.predict(mechanism.vector(complete)[None], REPORTING)[0])
        differs = math.isfinite(other_eqs) and not math.isclose(other_eqs, eqs, rel_tol=1e-3)
        fits[name] = ReferenceFit(
            reference.label,
            complete,
            eqs if math.isfinite(eqs) else None,
            p_value,
            other_eqs if differs else None,
        )
    return fits, predictions
