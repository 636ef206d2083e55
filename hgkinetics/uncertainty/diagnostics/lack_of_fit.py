"""Tests of lack of fit: the F test against pure error, χ² against given deviations, and the Durbin–Watson test."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.special import betaincc, chdtrc, fdtrc

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import Conditions
from hgkinetics.uncertainty.diagnostics.residuals import LEAST_DOF, ROUNDING, Check, Residuals

LACK_OF_FIT = "lack of fit"
PURE_ERROR, CHI_SQUARE, DURBIN_WATSON = "Against replicates", "Against the given sd", "Runs of like residuals"
_ALPHA = 0.01
_LARGE_REDUCED_CHI_SQUARE = 1.5  # deviations that are stated a fifth too small are no fault of the model
# This test is made once, on the final fit, and allows for the fitted parameters. So it can be more sensitive than
# the quick one in fitting/false_minima.py, which is repeated during the polish.
_SERIAL_ALPHA = 1.5 * _ALPHA
_FIRST_ORDER_FACTOR, _OTHER_ORDERS_FACTOR = 1.5, 3  # Bonferroni: the first order gets 2/3 of it, the rest 1/3
_MOST_CONDITIONS = 12  # each adds two orders, which cost time and power
Neighbours = tuple[Integers, Integers]


def pure_error(fit: Residuals, scores: Floats, weights: Floats, replicates: Integers) -> Check | None:
    """Compare the misfit with the scatter of replicates. `replicates` numbers the sets that have one prediction."""
    means = np.bincount(replicates, weights * scores) / np.bincount(replicates, weights**2)
    squares, dof = float(np.sum((scores - weights * means[replicates]) ** 2)), len(scores) - len(means)
    if dof < 2 or fit.dof <= dof or not squares > ROUNDING * fit.squares:  # copied rows are no replicates
        return None
    F = max(fit.squares - squares, 0) / (fit.dof - dof) / (squares / dof)
    p = float(fdtrc(fit.dof - dof, dof, F))
    return Check(LACK_OF_FIT, PURE_ERROR, f"F = {F:.3g}", p, p < _ALPHA)


def chi_square(fit: Residuals, unit: float) -> Check | None:
    """Compare the residuals with the given deviations. `unit` is the residual of one such deviation."""
    if fit.dof < 1:
        return None
    reduced, p = fit.squares / unit**2 / fit.dof, float(chdtrc(fit.dof, fit.squares / unit**2))
    failed = p < _ALPHA and reduced > _LARGE_REDUCED_CHI_SQUARE
    return Check(LACK_OF_FIT, CHI_SQUARE, f"reduced χ² = {reduced:.3g}", p, failed)


def durbin_watson(fit: Residuals, orders: list[Neighbours]) -> Check | None:
    """Test for serial correlation in each order of the readings, and report the most significant."""
    found = []
    for i, (first, second) in enumerate(orders):
        if len(first) >= LEAST_DOF:
            p, correlation = _serial_correlation(fit, first, second)
            factor = _FIRST_ORDER_FACTOR if i == 0 else _OTHER_ORDERS_FACTOR * (len(orders) - 1)
            found.append((p * factor, correlation))
    if not found or fit.dof < LEAST_DOF:
        return None
    p, correlation = min(found)
    figure = f"correlation of neighbours = {correlation:.2f}"
    return Check(LACK_OF_FIT, DURBIN_WATSON, figure, min(p, 1.0), p < _SERIAL_ALPHA)


def _serial_correlation(fit: Residuals, first: Integers, second: Integers) -> tuple[float, float]:
    """Return p and the correlation rᵀAr / rᵀr of these pairs of neighbours (Durbin and Watson, 1950).

    The p-value is from a beta distribution with the exact mean and variance for this design.
    """
    n, dof = len(fit.values), max(fit.dof, 1)
    half = sparse.csr_array((np.full(len(first), 0.5), (first, second)), shape=(n, n))
    A = half + half.T
    dense, thin = A @ fit.shared, A @ fit.own
    inner, mixed, own = fit.shared.T @ dense, fit.own.T @ dense, fit.own.T @ thin
    trace = -np.trace(inner) - own.trace()
    square = (A * A).sum() - 2 * (np.sum(dense**2) + (thin * thin).sum())
    square += np.sum(inner**2) + 2 * np.sum(mixed**2) + (own * own).sum()
    mean, variance = trace / dof, 2 * (square - trace**2 / dof) / (dof * (dof + 2))
    correlation = float(fit.values[first] @ fit.values[second] / (fit.squares or 1))
    size = (1 - mean**2) / max(variance, 1e-12) - 1
    if variance < 1e-9 or size <= 0:
        return 1.0, correlation
    p = betaincc(size * (1 + mean) / 2, size * (1 - mean) / 2, np.clip((1 + correlation) / 2, 0, 1))
    return float(p), correlation


def neighbours_along(keys: list[Floats | Integers], series: Integers) -> Neighbours:
    """Pair each reading with the next of its series, sorted by `keys`, the last of which counts most."""
    order = np.lexsort([*keys, series])
    same = np.diff(series[order]) == 0
    return order[:-1][same], order[1:][same]


def neighbours_along_conditions(
    c: Conditions, predicted: Floats, quantities: Integers
) -> Iterator[Neighbours]:
    """Order by each condition alone, and within the settings of the others. `c` has a row for each reading."""
    yield neighbours_along([predicted], quantities)
    table = np.nan_to_num([c.finite_time, c.T_in, c.T_out, *c.initial.T, *c.covariates.T])
    varied = list({x.tobytes(): x for x in table if np.ptp(x) > 0}.values())[:_MOST_CONDITIONS]
    if len(varied) < 2:
        return
    for x in varied:
        yield neighbours_along([x, *(other for other in varied if other is not x)], quantities)
        yield neighbours_along([predicted, x], quantities)
