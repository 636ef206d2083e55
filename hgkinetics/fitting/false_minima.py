"""Signs that a fit is only a local minimum: it explains little, or its residuals do not look like noise."""

import numpy as np
from scipy.special import chdtrc, chdtri

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model.experiments import find_experiments, group_rows

POOR = "the fit explains less than half of the variation in the readings"
# These are stricter than the tests in uncertainty/diagnostics/lack_of_fit.py. They are applied again and again during
# the polish, where a false alarm costs further starts, and they make no allowance for the fitted parameters.
_SERIAL_CORRELATION_LIMIT = 3.3  # a standard score; noise passes it in about one ordering of 2,000
_CHI_SQUARE_ALPHA, _LARGE_REDUCED_CHI_SQUARE = 1e-4, 2


def symptom_at(objective: Objective, point: Floats, rtol: float) -> str:
    values = objective.space.values(point)
    return symptom(objective.at_fit(values, rtol), objective.predict(values, rtol))


def symptom(objective: Objective, predicted: Floats) -> str:
    """Return a clause that says what is suspicious about these predictions, or "" if nothing is."""
    problem, residuals = objective.problem, objective.misfit(predicted)
    squares, dof = float(residuals @ residuals), len(residuals) - len(objective.space.free)
    if not objective.noise_floor * len(residuals) < squares < np.inf:
        return ""
    if _explains_little(problem, residuals):
        return POOR
    table = problem.table(np.where(problem.likelihood.exact, residuals, np.nan))
    if _serial_correlation_score(problem, predicted, table) > _SERIAL_CORRELATION_LIMIT:
        return "the residuals follow a pattern"
    given = problem.likelihood.has_known_sd and problem.likelihood.exact.all()
    if given and 0 < _LARGE_REDUCED_CHI_SQUARE * dof < squares and chdtrc(dof, squares) < _CHI_SQUARE_ALPHA:
        return f"the residuals are {np.sqrt(squares / dof):.2g} times the given standard deviations"
    return ""


def _explains_little(problem: Problem, residuals: Floats) -> bool:
    """No model can explain the scatter of replicates, so only the variation beyond that counts."""
    squares, total = float(residuals @ residuals), _total_sum_of_squares(problem)
    if not squares > total / 2 > 0:
        return False
    c, quantities = problem.conditions, problem.likelihood.quantities
    alike = group_rows([find_experiments(problem.space.mechanism, c).of_row, c.time, c.T_out], len(c))
    replicates = group_rows([alike.of_row[np.nonzero(problem.present)[0]], quantities], problem.n).of_row
    means = np.bincount(replicates, residuals) / np.bincount(replicates)
    if len(means) == problem.n:
        return True
    pure_error = float(np.sum((residuals - means[replicates]) ** 2))
    by_chance = pure_error / (problem.n - len(means)) * chdtri(len(means), _CHI_SQUARE_ALPHA)
    return bool(squares - pure_error > max((total - pure_error) / 2, by_chance))


def _total_sum_of_squares(problem: Problem) -> float:
    """Return the sum of squares that is left if each quantity is predicted by its mean, or by its median."""
    likelihood, levels = problem.likelihood, np.empty((2, problem.n))
    for own in (likelihood.quantities == q for q in np.unique(likelihood.quantities)):
        readings = likelihood.readings[own]
        levels[0, own] = np.average(readings, weights=likelihood.rough_weights[own] ** 2)
        levels[1, own] = np.median(readings)
    return float(np.sum(likelihood.residuals(levels) ** 2, axis=1).min())


def _serial_correlation_score(problem: Problem, predicted: Floats, residuals: Floats) -> float:
    """Return the largest Σ rᵢrᵢ₊₁ / √Σ(rᵢrᵢ₊₁)² along any condition: a standard score, even under unequal scatter."""
    c = problem.conditions
    columns = np.nan_to_num(
        [c.finite_time, c.T_in, c.T_out, *c.initial.T, *c.covariates.T, c.group_numbers, c.recipe_numbers]
    )
    varied = [x for x in columns if np.ptp(x) > 0]
    orders = [np.lexsort([x, *(other for other in varied if not np.array_equal(other, x))]) for x in varied]
    by_prediction = np.take_along_axis(residuals, np.argsort(predicted, axis=0, kind="stable"), axis=0)
    scores = []
    for table in (by_prediction, *(residuals[order] for order in orders)):
        series = table.T[~np.isnan(table.T)]
        series = series / (np.abs(series).max(initial=0) or 1)
        products = series[1:] * series[:-1]
        scores.append(products.sum() / (np.linalg.norm(products) or 1))
    return max(scores)
