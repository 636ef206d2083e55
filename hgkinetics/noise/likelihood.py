"""The likelihood of a set of readings under a noise model, with limits treated as censored readings.

The size of the noise is fitted afresh for each set of predictions, which gives the concentrated likelihood. Its
residuals are scaled so that the likeliest parameters have the least sum of squares. Searches and profiles can
therefore use least squares under any noise model.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.noise.distributions import Normal
from hgkinetics.noise.models import NoiseModel
from hgkinetics.noise.newton import minimise
from hgkinetics.noise.readings import Readings

_LEAST_SIGMA = 1e-7  # of the readings; without this floor, an exact fit would be infinitely likely
_LOG_SIGMA_SPAN = 250  # far more than any fit needs, and still finite when exponentiated
_SHAPE_GRID = 8  # points at which a shape parameter is tried, before Newton's method refines the best
_STEP = 1e-3  # in standard deviations, for the slope and curvature of each reading's deviance
_LEAST_MOMENT = 0.05  # keeps Huber's correction finite when nearly all readings lie far out


@dataclass(frozen=True, eq=False)
class Linearised:
    """A weighted least-squares problem with the same slope and information as the likelihood, at one fit."""

    weights: Floats  # what a change in each prediction does to its residual
    scores: Floats  # the residuals of that problem
    errors: Floats  # weighted; unlike the scores, they are not reduced where a reading lies far out


@dataclass(frozen=True, eq=False)
class Likelihood(Readings):
    """The *noise parameters* are ln σ for each group of readings, and then any shape parameter."""

    noise: NoiseModel

    @cached_property
    def least_squares(self) -> bool:
        """Whether the residuals are the errors themselves, or the errors over the given deviations."""
        return self.noise.is_least_squares and bool(self.exact.all())

    @property
    def gaussian(self) -> bool:
        return isinstance(self.noise.distribution, Normal)

    @property
    def has_known_sd(self) -> bool:
        """Whether χ² can test the fit."""
        return self.sd is not None and self.noise.is_least_squares

    @cached_property
    def _groups(self) -> Integers:
        return np.unique(self.noise.sigma_groups(self), return_inverse=True)[1]

    @cached_property
    def _membership(self) -> Floats:
        """A matrix of (readings, groups), with a 1 where a reading is in a group."""
        return np.eye(self._groups.max(initial=0) + 1)[self._groups]

    @property
    def noise_parameter_count(self) -> int:
        return len(self.noise_range[0])

    @cached_property
    def rough_sd(self) -> Floats | None:
        """A guess at each error's size before any fit, or None if all are alike."""
        return self.noise.guessed_sd(self, self._root_mean_squares(self.readings)[self._groups])

    @cached_property
    def rough_weights(self) -> Floats:
        if self.rough_sd is None or self.sd is not None or not len(self.readings):
            return 1 / self.given_sd
        return np.exp(np.log(self.rough_sd).mean()) / self.rough_sd

    def _root_mean_squares(self, values: Floats) -> Floats:
        return np.sqrt(values**2 @ self._membership / np.maximum(self.freedom @ self._membership, 1))

    def deviations(self, predicted: Floats, noise_parameters: Floats) -> Floats:
        """Return the standard deviation of each error, or for Student's t its scale."""
        shape = self.noise.sd_shape(predicted, noise_parameters[..., -1:], self)
        return np.exp(noise_parameters[..., self._groups]) * shape

    def _excess_deviances(self, z: Floats) -> Floats:
        distribution, limits = self.noise.distribution, ~self.exact
        deviances = distribution.excess_deviance(z)
        if limits.any():
            deviances[..., limits] = distribution.censored_deviance(z[..., limits] * self.censored[limits])
        return deviances

    def _deviances(self, errors: Floats, sd: Floats) -> Floats:
        return self._excess_deviances(errors / sd) + 2 * self.freedom * np.log(sd)

    @cached_property
    def _constant_deviance(self) -> float:
        return float(
            self.count * self.noise.distribution.deviance_at_zero + 2 * self.noise.log_jacobian(self)
        )

    def log_likelihood(self, predicted: Floats, noise_parameters: Floats) -> Floats:
        """Return the log-likelihood of the readings as they were measured, which compares across noise models."""
        errors = self.noise.error(predicted, self)
        deviances = self._deviances(errors, self.deviations(predicted, noise_parameters))
        return -(deviances.sum(axis=-1) + self._constant_deviance) / 2

    @cached_property
    def noise_range(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each noise parameter."""
        sizes = self.readings / self.given_sd if self.noise.uses_given_sd else np.ones(len(self.readings))
        least = np.log(_LEAST_SIGMA * self._root_mean_squares(sizes) + 1e-100)
        if (shape := self.noise.shape_range(self)) is None:
            return least, least + _LOG_SIGMA_SPAN
        # A shape parameter may enlarge the deviations a hundredfold, and σ must be able to make up for it.
        return np.append(least - np.log(100), shape[0]), np.append(least + _LOG_SIGMA_SPAN, shape[1])

    def _best_log_sigmas(self, errors: Floats, shape: Floats) -> Floats:
        low, high = (end[: self._membership.shape[1]] for end in self.noise_range)
        z = errors / shape
        # A limit that the prediction keeps to is no error.
        start = np.log(self._root_mean_squares(np.where(z * self.censored > 0, 0, z)) + 1e-300)
        if self.gaussian and self.exact.all():
            return np.clip(start, low, high)

        def deviance(log_sigmas: Floats) -> Floats:
            return self._deviances(z, np.exp(log_sigmas[..., self._groups])) @ self._membership

        return minimise(deviance, start, low, high)

    def best_noise_parameters(self, predicted: Floats) -> Floats:
        """Return the likeliest noise parameters for each set of predictions."""
        errors = self.noise.error(predicted, self)
        if (ends := self.noise.shape_range(self)) is None:
            return self._best_log_sigmas(errors, self.noise.sd_shape(predicted, 0, self))

        def deviance(shape_parameter: Floats) -> Floats:
            shape = self.noise.sd_shape(predicted, shape_parameter, self)
            sd = np.exp(self._best_log_sigmas(errors, shape)) * shape
            return self._deviances(errors, sd).sum(axis=-1, keepdims=True)

        grid, column = np.linspace(*ends, _SHAPE_GRID), np.ones((*errors.shape[:-1], 1))
        start = grid[np.argmin([deviance(x * column) for x in grid], axis=0)]
        best = minimise(deviance, start, *ends)
        log_sigmas = self._best_log_sigmas(errors, self.noise.sd_shape(predicted, best, self))
        return np.concatenate([log_sigmas, best], axis=-1)

    def _fitted_deviations(self, predicted: Floats) -> Floats:
        return self.deviations(predicted, self.best_noise_parameters(predicted))

    def residuals(self, predicted: Floats) -> Floats:
        """Return residuals that share one variance, and whose sum of squares is least at the likeliest fit.

        For n Gaussian residuals with the sum of squares S, the concentrated deviance is n ln(2πe S/n). We solve
        that for the S that gives this model's deviance, and share S out as the readings' own deviances do.
        """
        if self.least_squares:
            errors = predicted - self.readings
            return errors if self.sd is None else errors * self.rough_weights
        with np.errstate(all="ignore"):  # a failed or absurd solve must come out as NaN or infinite
            errors, sd = self.noise.error(predicted, self), self._fitted_deviations(predicted)
            excess = self._excess_deviances(errors / sd)
            deviance = (
                excess.sum(axis=-1) + 2 * np.log(sd / self.given_sd) @ self.freedom + self._constant_deviance
            )
            squares = self.count * np.exp(deviance / self.count - 1) / (2 * math.pi)
            factor = np.sqrt(squares / np.maximum(excess.sum(axis=-1), 1e-300))
            signs = np.where(self.exact, np.sign(errors), -self.censored)
            return signs * np.sqrt(excess) * factor[..., None]

    def deviance(self, residuals: Floats) -> float:
        """Return the concentrated deviance, less the part that depends on the data alone."""
        squares = float(residuals @ residuals)
        return self.count * math.log(squares / self.count) if squares > 0 else -math.inf

    def linearised(self, predicted: Floats) -> Linearised:
        """Approximate the likelihood near these predictions by weighted least squares."""
        residuals = self.residuals(predicted)
        if self.least_squares:
            return Linearised(self.rough_weights, residuals, residuals)
        noise_parameters = self.best_noise_parameters(predicted)
        per_error = self.noise.prediction_per_error(predicted, self)
        one_sd = self.deviations(predicted, noise_parameters) * per_error  # as a change in the prediction
        before, here, after = (
            self._deviances(self.noise.error(moved, self), self.deviations(moved, noise_parameters)) / 2
            for moved in (predicted + step * one_sd for step in (-_STEP, 0, _STEP))
        )
        slope, curvature = (after - before) / (2 * _STEP), (after - 2 * here + before) / _STEP**2
        information, huber_factor = 1.0, 1.0
        if not self.gaussian:
            # Huber's variance of an M-estimate, E[ψ²] / E[ψ′]², holds whatever the errors' true distribution.
            mean_curvature = max(float(curvature[self.exact].mean()), _LEAST_MOMENT)
            huber_factor = mean_curvature / max(float(np.mean(slope[self.exact] ** 2)), _LEAST_MOMENT)
            information = huber_factor * mean_curvature
        root = np.sqrt(np.where(self.exact, information, np.maximum(curvature, 1e-12)))
        size = math.sqrt(residuals @ residuals / self.count)
        weights = size * root / one_sd
        errors = self.noise.error(predicted, self) * per_error * weights
        return Linearised(weights, size * huber_factor * slope / root, errors)

    def standardised(self, predicted: Floats) -> Floats:
        """Return each reading less its prediction, in fitted standard deviations."""
        return -self.noise.error(predicted, self) / self._fitted_deviations(predicted)

    def readings_at(self, predicted: Floats, z: Floats) -> Floats:
        """Return the readings that lie z fitted standard deviations above the predictions."""
        return self.noise.with_error(predicted, z * self._fitted_deviations(predicted), self)
