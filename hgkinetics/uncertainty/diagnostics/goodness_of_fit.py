"""How good a fit is: summary statistics, and outlying readings."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hgkinetics.arrays import Floats
from hgkinetics.fitting.last_descent import LinearModel
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.uncertainty.diagnostics.checks import Diagnosis
from hgkinetics.uncertainty.intervals.covariance import LEVEL, Linearisation


@dataclass(frozen=True)
class Outlier:
    row: int  # of the Dataset, from 0
    quantity: str
    studentised: float


def r_squared(problem: Problem, sse: float) -> float | None:
    """Return 1 − SSE / the sum of squares about each measured quantity's own mean."""
    columns = (column[~np.isnan(column)] for column in problem.readings.T)
    total = sum(float(np.sum((column - column.mean()) ** 2)) for column in columns if len(column))
    return 1 - sse / total if total > 0 else None


def fitted_count(problem: Problem) -> int:
    """Count the free parameters, even those that the data leave open, and the noise parameters."""
    return len(problem.space.free) + problem.eliminated + problem.likelihood.noise_parameter_count


def independent_count(problem: Problem) -> int:
    """Count the readings, less one in each row where they add up to a constant."""
    return problem.n - (0 if problem.closed is None else int(problem.closed.any(axis=1).sum()))


def aicc(problem: Problem, residuals: Floats) -> float | None:
    """Return Akaike's criterion with the correction for small samples (Hurvich and Tsai, 1989)."""
    n, k, deviance = independent_count(problem), fitted_count(problem), problem.likelihood.deviance(residuals)
    return deviance + 2 * k * n / (n - k - 1) if n > k + 1 and math.isfinite(deviance) else None


def bic(problem: Problem, residuals: Floats) -> float | None:
    deviance = problem.likelihood.deviance(residuals)
    return (
        deviance + fitted_count(problem) * math.log(independent_count(problem))
        if math.isfinite(deviance)
        else None
    )


def chi_square(problem: Problem, predicted: Floats) -> float:
    if isinstance(problem, StatedProblem):
        z = problem.likelihood.scores(predicted[problem.present])
        return float(np.sum(z**2, where=z * problem.likelihood.censored <= 0))
    weighted = problem.differences(predicted)[problem.present] * problem.likelihood.rough_weights
    return float(np.sum(weighted**2))


def outliers(problem: Problem, diagnosis: Diagnosis) -> tuple[Outlier, ...]:
    """Return the readings whose externally studentised residuals pass the Bonferroni 5 % limit, worst first."""
    dof, residuals = diagnosis.dof, np.nan_to_num(diagnosis.standardised)
    if dof < 2:
        return ()
    if diagnosis.pooled:  # an outlier has inflated the scatter by which it is judged
        residuals = residuals * np.sqrt((dof - 1) / np.maximum(dof - residuals**2, 1e-6))
    limit = stdtrit(dof - 1, 1 - (1 - LEVEL) / (2 * len(residuals)))
    rows, quantities = np.nonzero(problem.present)
    names = problem.space.mechanism.quantities
    worst_first = sorted(np.flatnonzero(np.abs(residuals) > limit), key=lambda i: -abs(residuals[i]))
    return tuple(Outlier(int(rows[i]), names[quantities[i]], float(residuals[i])) for i in worst_first)


def at_minimum(space: ParameterSpace, point: Floats, linear: Linearisation) -> bool:
    """Return whether a Gauss–Newton step inside the box would gain under half of one reading's variance."""
    scale = linear.covariance.scale
    room = (space.lower - point) / scale, (space.upper - point) / scale
    model = LinearModel(linear.jacobian * scale, linear.scores, *room)
    return not len(point) or model.promise() < linear.covariance.variance / 2
