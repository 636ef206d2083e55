"""Covariances that hold under unequal scatter (the sandwich), or where experiments differ (the cluster jackknife).

Throughout, `directions` are the orthonormal columns of the weighted Jacobian, `moves` takes a step along them to one in
the scaled coordinates, and `labels` gives each reading's experiment.
"""

from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.uncertainty.diagnostics.residuals import members_of
from hgkinetics.uncertainty.intervals.covariance import JACKKNIFE, SANDWICH, Covariance

_FULL_LEVERAGE = 1e-6  # a reading or an experiment with a leverage this close to 1 is fitted exactly


def leave_one_out_residuals(directions: Floats, residuals: Floats, sets: list[Integers] | None) -> Floats:
    """Return each reading's residual in the linearised fit without it, r / (1 − leverage), or without its set."""
    residuals = residuals - directions @ (directions.T @ residuals)  # a bound may hold some back
    if sets is None:
        left = 1 - np.sum(directions**2, axis=1)
        return np.where(left > _FULL_LEVERAGE, residuals / left.clip(_FULL_LEVERAGE), 0)
    found = residuals.copy()
    for members in sets:
        axes, sizes, _ = np.linalg.svd(directions[members], full_matrices=False)
        left = 1 - sizes**2
        inflation = np.where(left > _FULL_LEVERAGE, 1 / left.clip(_FULL_LEVERAGE) - 1, -1)
        found[members] += axes @ ((axes.T @ residuals[members]) * inflation)
    return found


def sandwich(
    covariance: Covariance, directions: Floats, moves: Floats, residuals: Floats, rows: Integers | None = None
) -> Covariance:
    """Return HC3 (MacKinnon and White, 1985): (JᵀJ)⁺ Jᵀ diag(e²) J (JᵀJ)⁺, with e the leave-one-out residuals.

    If the readings of a row share their errors, `rows` gives each one's row, and whole rows are left out instead.
    """
    alone, dof = np.sum(directions**2, axis=1) > 1 - _FULL_LEVERAGE, covariance.dof
    if rows is None:
        squares = np.where(
            alone, covariance.variance, leave_one_out_residuals(directions, residuals, None) ** 2
        )
        middle = (directions.T * squares) @ directions
    else:
        shifts = _shifts(directions, residuals, members_of(rows))
        middle = shifts.T @ shifts + covariance.variance * directions[alone].T @ directions[alone]
        dof = max(min(dof, len(shifts) - 1), 1)
    robust_matrix = moves @ (middle + _of_other_rows(covariance, directions)) @ moves.T
    return replace(covariance, robust_matrix=robust_matrix, method=SANDWICH, interval_dof=dof)


def _shifts(directions: Floats, residuals: Floats, sets: list[Integers]) -> Floats:
    """Return how far the linearised fit moves along each direction without each set of readings."""
    without = leave_one_out_residuals(directions, residuals, sets)
    return np.array([without[members] @ directions[members] for members in sets])


def _of_other_rows(covariance: Covariance, directions: Floats) -> Floats:
    """The part of each direction that lies in no reading lies in the priors, or in the size of the scatter."""
    return covariance.variance * (np.eye(directions.shape[1]) - directions.T @ directions)


def jackknife(
    covariance: Covariance, directions: Floats, moves: Floats, residuals: Floats, labels: Integers
) -> Covariance:
    """Return (m − 1)/m Σ ddᵀ, where d is the shift of the linearised fit without each of the m experiments."""
    sets = members_of(labels)
    shifts = _shifts(directions, residuals, sets)
    sizes, axes = np.linalg.eigh(
        shifts.T @ shifts * (len(sets) - 1) / len(sets) + _of_other_rows(covariance, directions)
    )
    # A few experiments cannot span every direction, and none is known better than the scatter alone allows.
    robust_matrix = moves @ (axes * np.maximum(sizes, covariance.variance)) @ axes.T @ moves.T
    return replace(covariance, robust_matrix=robust_matrix, method=JACKKNIFE, interval_dof=len(sets) - 1)


def single_experiment_share(directions: Floats, moves: Floats, labels: Integers) -> Floats:
    """Return the share of each coordinate's variance that lies in directions which only one experiment determines."""
    lone = np.zeros(len(moves))
    for members in members_of(labels):
        _, sizes, axes = np.linalg.svd(directions[members], full_matrices=False)
        lone += np.sum((moves @ axes[sizes**2 > 1 - _FULL_LEVERAGE].T) ** 2, axis=1)
    return lone / np.maximum(np.sum(moves**2, axis=1), 1e-300)
