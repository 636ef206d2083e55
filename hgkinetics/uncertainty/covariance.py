"""The linearised covariance of a fit, and the directions in which the data say nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.objective import Objective

LEVEL = 0.95
# A change smaller than this share of the readings is within the error of the solver's derivatives.
RESOLUTION = 1e-6
_LEAK = 1e-3  # a quantity with a larger share in a blind direction is not determined


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of the free coordinates (ln A, ln k, E), each divided by its `scale`."""

    scale: Floats
    inverse: Floats  # the pseudo-inverse of JᵀJ
    blind: Floats  # the projector on the directions that change no reading
    variance: float  # s² of one weighted reading; NaN if there is no valid estimate
    rank: int
    dof: int

    @property
    def t(self) -> float:
        """Student's t for a two-sided interval."""
        return float(stdtrit(self.dof, (1 + LEVEL) / 2))

    def estimable(self, gradients: Floats) -> Flags:
        """Whether the data bear on each quantity whose gradient is a row of `gradients`."""
        scaled = gradients * self.scale
        return np.sum(scaled @ self.blind * scaled, axis=-1) <= _LEAK**2 * np.sum(scaled**2, axis=-1)

    def stderr(self, gradients: Floats) -> Floats:
        """By the delta method; NaN where the quantity is not estimable."""
        scaled = gradients * self.scale
        variances = self.variance * np.maximum(np.sum(scaled @ self.inverse * scaled, axis=-1), 0)
        return np.where(self.estimable(gradients), np.sqrt(variances), np.nan)

    def correlation(self, axes: list[int]) -> Floats:
        block = self.inverse[np.ix_(axes, axes)]
        return np.clip(block / np.sqrt(np.outer(np.diag(block), np.diag(block))), -1, 1)


def linearise(
    objective: Objective, jacobian: Floats, residuals: Floats, scale: Floats
) -> tuple[Covariance, Floats]:
    """The covariance, and each reading's leverage."""
    reading_size = objective.reading_size
    left, singular, right = np.linalg.svd(jacobian * scale, full_matrices=False)
    seen = singular > RESOLUTION * reading_size * np.sqrt(len(residuals))
    rank, directions = int(seen.sum()), right[seen]
    dof = len(residuals) - rank
    # Noise-free data would otherwise be judged by the solver's own error.
    variance = float(
        np.maximum(objective.problem.errors.variance(residuals, dof), (RESOLUTION * reading_size) ** 2)
    )
    inverse = directions.T @ (directions / singular[seen, None] ** 2)
    blind = np.eye(len(scale)) - directions.T @ directions
    return Covariance(scale, inverse, blind, variance, rank, dof), np.sum(left[:, seen] ** 2, axis=1)
