"""The likelihood of readings whose standard deviations are stated, each with its own scale and distribution.

For a reading y with the prediction f, the error is f − y or log f − log y, and z = error / sd follows the distribution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.noise.distributions import Laplace, Normal
from hgkinetics.noise.likelihood import Likelihood, Linearised
from hgkinetics.noise.models import NEGLIGIBLE

SCALES = {"linear": 0.0, "log": 1.0, "log10": math.log(10)}  # the natural logarithm of each one's base
_STEP = 1e-3  # in standard deviations, for the slope and curvature of a limit's deviance
_LEAST_CURVATURE = 1e-6  # of a limit's deviance, which is flat where the prediction keeps to it


@dataclass(frozen=True, eq=False)
class StatedLikelihood(Likelihood):
    """Its `sd` are absolute. If they depend on parameters, they are those of one fit."""

    scales: Floats = field(kw_only=True)  # a value of SCALES for each reading
    distributions: tuple[tuple[Normal | Laplace, Flags], ...] = field(kw_only=True)  # each with its readings
    fitted: Flags = field(kw_only=True)  # the readings whose sd has a fitted parameter that no prediction has

    @property
    def gaussian(self) -> bool:
        return all(isinstance(distribution, Normal) for distribution, _ in self.distributions)

    @property
    def has_known_sd(self) -> bool:
        return self.gaussian and not self.fitted.any()

    @property
    def fitted_share(self) -> float:
        return float(self.fitted[self.exact].mean())

    @cached_property
    def noise_range(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def best_noise_parameters(self, predicted: Floats) -> Floats:
        return np.empty((*predicted.shape[:-1], 0))

    @cached_property
    def _logarithmic(self) -> Flags:
        return self.scales > 0

    def _floored(self, predicted: Floats) -> Floats:
        return np.maximum(predicted, NEGLIGIBLE * self.smallest)

    def _prediction_per_error(self, predicted: Floats) -> Floats:
        return np.where(self._logarithmic, self._floored(predicted) * self.scales, 1.0)

    @cached_property
    def rough_sd(self) -> Floats:
        return self.given_sd * self._prediction_per_error(self.readings)

    @cached_property
    def rough_weights(self) -> Floats:
        return 1 / self.rough_sd

    def by_distribution(self, of: Callable[[Normal | Laplace], Floats | float]) -> Floats:
        """Give each reading the value that belongs to its own distribution."""
        (first, _), *others = self.distributions
        found = np.asarray(of(first), dtype=float)
        for distribution, own in others:
            found = np.where(own, of(distribution), found)
        return found

    def scores(self, predicted: Floats) -> Floats:
        """Return z for each prediction."""
        errors, logged = predicted - self.readings, self._logarithmic
        if logged.any():
            ratios = self._floored(predicted[..., logged]) / self.readings[logged]
            errors[..., logged] = np.log(ratios) / self.scales[logged]
        return errors / self.given_sd

    def excess_deviances(self, z: Floats) -> Floats:
        deviances = self.by_distribution(lambda own: own.excess_deviance(z))
        if self.exact.all():
            return deviances
        return np.where(
            self.exact, deviances, self.by_distribution(lambda own: own.censored_deviance(z * self.censored))
        )

    def slopes(self, z: Floats) -> tuple[Floats, Floats]:
        """Return half the slope of each deviance by z, and a curvature that suits a descent."""
        curvature = self.by_distribution(lambda own: own.weight(z))
        if self.exact.all():
            return curvature * z, curvature
        before, here, after = (self.excess_deviances(z + step) / 2 for step in (-_STEP, 0, _STEP))
        slope = (after - before) / (2 * _STEP)
        bend = np.maximum(
            (after - 2 * here + before) / _STEP**2, np.abs(slope) / (1 + np.abs(z)) + _LEAST_CURVATURE
        )
        return np.where(self.exact, curvature * z, slope), np.where(self.exact, curvature, bend)

    @cached_property
    def _constant_deviance(self) -> float:
        at_zero = self.by_distribution(lambda own: own.deviance_at_zero)
        return float((at_zero + 2 * np.log(self.rough_sd)) @ self.freedom)

    def whole_log_likelihood(self, excess: Floats | float) -> Floats | float:
        """Return the log-likelihood of the readings as they were measured, given the sum of the excess deviances."""
        return -(excess + self._constant_deviance) / 2

    def log_likelihood(self, predicted: Floats, noise_parameters: Floats) -> Floats:
        return np.asarray(
            self.whole_log_likelihood(self.excess_deviances(self.scores(predicted)).sum(axis=-1))
        )

    def residuals(self, predicted: Floats) -> Floats:
        with np.errstate(all="ignore"):
            z = self.scores(predicted)
            return np.where(self.exact, np.sign(z), -self.censored) * np.sqrt(self.excess_deviances(z))

    def deviance(self, residuals: Floats) -> float:
        """Return the deviance less the same constant as for the other noise models, so that they compare."""
        return -2 * float(self.whole_log_likelihood(residuals @ residuals)) - self.count * math.log(
            2 * math.pi * math.e
        )

    def linearised(self, predicted: Floats) -> Linearised:
        z = self.scores(predicted)
        slope, curvature = self.slopes(z)
        root = np.sqrt(np.where(self.exact, self.by_distribution(lambda own: own.information), curvature))
        return Linearised(
            root / (self.given_sd * self._prediction_per_error(predicted)), slope / root, z * root
        )

    def linearised_in_sd(self, predicted: Floats) -> tuple[Floats, Floats]:
        """Return the weights and the residuals of further rows, one for the logarithm of each standard deviation."""
        z = self.scores(predicted)
        root = np.sqrt(self.by_distribution(lambda own: own.power) + np.zeros(len(z)))
        return root * self.exact, (self.freedom - z * self.slopes(z)[0]) / root

    def standardised(self, predicted: Floats) -> Floats:
        return -self.scores(predicted)

    def readings_at(self, predicted: Floats, z: Floats) -> Floats:
        errors = z * self.given_sd
        return np.where(
            self._logarithmic, self._floored(predicted) * np.exp(errors * self.scales), predicted + errors
        )
