"""The linearised covariance of a fit, s² (JᵀJ)⁺, and the null space of J, in which the data say nothing."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.jacobian import sensitivities_at
from hgkinetics.fitting.objective import LARGEST_PRIOR_EXPONENT, RESOLUTION, Objective
from hgkinetics.fitting.problems.stated_noise import StatedProblem
from hgkinetics.noise.distributions import NORMAL_95
from hgkinetics.noise.likelihood import Linearised

LEVEL = 0.95
LINEARISED, SANDWICH, JACKKNIFE, PROFILE = "linearised", "sandwich", "jackknife over experiments", "profile"
_SLOPE_RTOL = RESOLUTION / 100
_AS_GOOD_AS_KNOWN = 10**6  # degrees of freedom, for standard deviations that are not fitted
NULL_SPACE_SHARE = 1e-3  # a quantity with a larger share in the null space is not determined


@dataclass(frozen=True, eq=False)
class Covariance:
    """This is the covariance of the free coordinates (ln A, ln k, E), each divided by its `scale`."""

    scale: Floats
    inverse: Floats  # the pseudo-inverse of JᵀJ
    null_space: Floats  # the projector on the directions that change no reading
    variance: float  # s² of one weighted reading; NaN if there is no valid estimate
    rank: int
    dof: int
    robust_matrix: Floats | None = None  # replaces variance × inverse, where the errors are not as assumed
    method: str = LINEARISED
    interval_dof: int | None = None  # for Student's t, where they are not `dof`
    prior_matrix: Floats | None = None  # the part of `matrix` that is owed to priors, and so is known exactly
    prior_inflation: float = 1.0  # the score at the best fit, over that of the readings alone

    @property
    def t_dof(self) -> int:
        return self.interval_dof or self.dof

    @cached_property
    def information(self) -> Floats:
        """Return JᵀJ."""
        return np.linalg.pinv(self.inverse, rcond=1e-15, hermitian=True).astype(float)

    @property
    def matrix(self) -> Floats:
        return self.variance * self.inverse if self.robust_matrix is None else self.robust_matrix

    @property
    def t(self) -> float:
        """Return Student's t for a two-sided interval."""
        return float(stdtrit(self.t_dof, (1 + LEVEL) / 2))

    def estimable(self, gradients: Floats) -> Flags:
        """Return whether the data determine each quantity whose gradient is a row of `gradients`."""
        scaled = gradients * self.scale
        in_null_space = np.sum(scaled @ self.null_space * scaled, axis=-1)
        return in_null_space <= NULL_SPACE_SHARE**2 * np.sum(scaled**2, axis=-1)

    def stderr(self, gradients: Floats) -> Floats:
        """Return standard errors by the delta method, with NaN where a quantity is not estimable."""
        scaled = gradients * self.scale
        variances = np.maximum(np.sum(scaled @ self.matrix * scaled, axis=-1), 0)
        return np.where(self.estimable(gradients), np.sqrt(variances), np.nan)

    def prior_share(self, gradients: Floats) -> Floats:
        """Return the share of each quantity's variance that is owed to priors."""
        scaled = gradients * self.scale
        if self.prior_matrix is None:
            return np.zeros(scaled.shape[:-1])
        own, whole = (
            np.sum(scaled @ matrix * scaled, axis=-1) for matrix in (self.prior_matrix, self.matrix)
        )
        return np.clip(own / np.maximum(whole, 1e-300), 0, 1)

    def half_width(self, gradients: Floats) -> Floats:
        """Return half of each 95 % interval. Student's t allows for a fitted scatter, which a prior does not have."""
        share = self.prior_share(gradients)
        return self.stderr(gradients) * np.sqrt((1 - share) * self.t**2 + share * NORMAL_95**2)

    @property
    def score_variance(self) -> float:
        """The rise in the sum of squared residuals, those of priors included, that makes F = 1."""
        return self.variance * self.prior_inflation

    def variance_along(self, j: int) -> float:
        """Return the s² that gives coordinate j its interval, or the median of all if j is not estimable."""
        axis = np.eye(len(self.scale))[j]
        if self.prior_matrix is not None and self.estimable(axis):
            return self._variance_with_priors(j, float(self.prior_share(axis)))
        if self.robust_matrix is None or not self.rank:
            return self.score_variance
        if self.estimable(axis):
            return float(self.robust_matrix[j, j] / self.inverse[j, j])
        seen = np.diag(self.inverse) > 0
        return float(np.median(np.diag(self.robust_matrix)[seen] / np.diag(self.inverse)[seen]))

    def _variance_with_priors(self, j: int, share: float) -> float:
        """The score is S exp(P/n). It weighs a prior by S/n rather than by s², and rises faster than P does."""
        dof = max(self.dof, 1)
        squares = self.variance * dof
        width = float(self.half_width(np.eye(len(self.scale))[j])) / self.scale[j]
        rise = width**2 / (self.inverse[j, j] * (1 + share * self.rank / dof)) / squares
        return self.prior_inflation * squares * ((1 - share) * rise + share * math.expm1(rise)) / self.t**2

    def correlation(self, axes: list[int]) -> Floats:
        block = (self.inverse if self.robust_matrix is None else self.robust_matrix)[np.ix_(axes, axes)]
        return np.clip(block / np.sqrt(np.outer(np.diag(block), np.diag(block))), -1, 1)


@dataclass(frozen=True, eq=False)
class Linearisation:
    covariance: Covariance
    readings: Linearised
    jacobian: Floats  # weighted; a row for each reading, and then one for each prior
    scores: Floats  # the residuals of those rows
    directions: Floats  # its left singular vectors in the readings' rows, without those of the null space
    moves: Floats  # the step in the scaled coordinates that goes with each direction
    solvable: bool  # whether every shifted point could be solved

    @property
    def gradient(self) -> Floats:
        """Return Jᵀr."""
        return self.jacobian.T @ self.scores


def linearise(objective: Objective, point: Floats, predicted: Floats) -> Linearisation:
    problem, space, size = objective.problem, objective.space, objective.reading_size
    readings, scale = problem.likelihood.linearised(predicted[problem.present]), space.scale(point)
    slopes = sensitivities_at(objective.simulator, space, point, _SLOPE_RTOL)[problem.present]
    jacobian = np.where(np.isfinite(slopes), slopes, 0) * readings.weights[:, None]
    scores, floor = readings.scores, RESOLUTION * size * np.sqrt(problem.n)
    left, singular, right = np.linalg.svd(jacobian * scale, full_matrices=False)
    count, residuals = problem.likelihood.count - problem.eliminated, objective.misfit(predicted)
    dof, squares = max(count - int((singular > floor).sum()), 0), float(residuals @ residuals)
    # Noise-free data would otherwise be judged by the solver's own error.
    variance = max(squares / dof, (RESOLUTION * size) ** 2) if dof else math.nan
    stated, t_dof = isinstance(problem, StatedProblem), None
    if isinstance(problem, StatedProblem):
        share = problem.likelihood.fitted_share
        variance = 1 + share * (count / dof - 1) if dof else (math.nan if share else 1.0)
        # Only a scatter that was fitted calls for Student's t (Satterthwaite, 1946).
        t_dof = round(min(dof / share**2, _AS_GOOD_AS_KNOWN)) if share else _AS_GOOD_AS_KNOWN
        rows, own_scores = _rows_for_deviations(objective, problem, point, predicted)
        jacobian, scores = np.vstack([jacobian, rows]), np.append(scores, own_scores)
    first_prior = len(jacobian)
    z = np.empty(0) if math.isnan(variance) else space.prior_scores(space.values(point))
    if len(z):  # each prior is one more reading, of a known standard deviation
        jacobian = np.vstack([jacobian, math.sqrt(variance) * space.prior_slopes(point)])
        factor = 1 / math.sqrt(variance) if stated else math.sqrt(variance) * dof / count
        scores = np.append(scores, factor * space.prior_residuals(point))
    if len(jacobian) > problem.n:
        left, singular, right = np.linalg.svd(jacobian * scale, full_matrices=False)
    seen = singular > floor
    moves, null_space = right[seen].T / singular[seen], np.eye(len(scale)) - right[seen].T @ right[seen]
    covariance = Covariance(
        scale, moves @ moves.T, null_space, variance, int(seen.sum()), dof, interval_dof=t_dof
    )
    if len(z):
        by_priors = moves @ left[first_prior:, seen].T
        inflation = 1.0 if stated else math.exp(min(float(z @ z) / count, LARGEST_PRIOR_EXPONENT))
        covariance = replace(
            covariance, prior_matrix=variance * by_priors @ by_priors.T, prior_inflation=inflation
        )
    solvable = bool(np.isfinite(slopes).all())
    return Linearisation(covariance, readings, jacobian, scores, left[: problem.n, seen], moves, solvable)


def _rows_for_deviations(
    objective: Objective, problem: StatedProblem, point: Floats, predicted: Floats
) -> tuple[Floats, Floats]:
    """The scatter of a reading informs the parameters of its standard deviation, as a further reading would."""
    weights, scores = (
        x[problem.varying] for x in problem.likelihood.linearised_in_sd(predicted[problem.present])
    )
    if not len(weights):
        return np.empty((0, len(point))), scores
    slopes = objective.jacobians(point[None], _SLOPE_RTOL, (1, -1))[0][problem.n : problem.n + len(weights)]
    return np.where(np.isfinite(slopes), slopes, 0) * weights[:, None], scores
