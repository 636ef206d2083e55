"""How good a fit is: summary statistics, outlying readings, and the test of a reference set."""

import math

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import fdtrc, stdtrit

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import REPORTING, Objective, Problem
from hgkinetics.fitting.space import Space
from hgkinetics.runs.result import Outlier, ReferenceFit, as_vector
from hgkinetics.solver import Reactor
from hgkinetics.uncertainty.covariance import LEVEL, Covariance


def r_squared(problem: Problem, sse: float) -> float | None:
    """Against each measured quantity's own mean."""
    columns = (column[~np.isnan(column)] for column in problem.readings.T)
    total = sum(float(np.sum((column - column.mean()) ** 2)) for column in columns if len(column))
    return 1 - sse / total if total > 0 else None


def aicc(residuals: Floats, rank: int) -> float | None:
    """The scatter counts as one more parameter."""
    n, k, squares = len(residuals), rank + 1, float(residuals @ residuals)
    return n * math.log(squares / n) + 2 * k * n / (n - k - 1) if n > k + 1 and squares > 0 else None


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
    space: Space, point: Floats, slopes: Floats, residuals: Floats, covariance: Covariance
) -> bool:
    """Whether a Gauss–Newton step inside the box would gain under half of one reading's variance."""
    if not len(point):
        return True
    scale = covariance.scale
    box = np.maximum((space.lower - point) / scale, -1), np.minimum((space.upper - point) / scale, 1)
    size = float(np.linalg.norm(residuals)) or 1.0
    after = lsq_linear(slopes * scale / size, -residuals / size, box, method="bvls").fun * size
    return bool(residuals @ residuals - after @ after < covariance.variance / 2)


def reference_fits(
    objective: Objective, values: Floats, residuals: Floats, covariance: Covariance
) -> dict[str, ReferenceFit]:
    mechanism = objective.space.mechanism
    stated = {p.name: p.low for p in mechanism.parameters if p.fixed and p.kind != "initial"}
    fits, alternative = {}, mechanism.in_alternative_units()
    other = alternative and Reactor(alternative, objective.problem.conditions)
    for name, reference in mechanism.references.items():
        complete = dict(zip(mechanism.names, values.tolist(), strict=True)) | stated | dict(reference.values)
        predicted = objective.predict(as_vector(mechanism, complete))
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
            other_eqs = objective.problem.eqs(
                other.predict(as_vector(mechanism, complete)[None], REPORTING)[0]
            )
        differs = math.isfinite(other_eqs) and not math.isclose(other_eqs, eqs, rel_tol=1e-3)
        fits[name] = ReferenceFit(
            reference.label,
            complete,
            eqs if math.isfinite(eqs) else None,
            p_value,
            other_eqs if differs else None,
        )
    return fits
