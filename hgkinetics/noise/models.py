"""The noise models, one class each. The commands, `fit` and the mechanism file offer every class by its name.

For a reading y with the prediction f, a model takes

    z = error(f, y) / (σ · sd_shape(f))

to follow its distribution. The scale σ is fitted by maximum likelihood.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.noise.distributions import Distribution, Normal, StudentT
from hgkinetics.noise.readings import Readings

NOISE_MODELS: dict[str, "NoiseModel"] = {}
STATED = "stated"
NEGLIGIBLE = 1e-12  # of the smallest reading: it stands in for a prediction of 0
_GUESSED_SHARE = 0.1  # before any fit, an error is taken to be this share of its reading


class NoiseModel:
    """Gaussian errors of one size. A subclass overrides what differs, and gives its name and description."""

    name: ClassVar[str]
    description: ClassVar[str]  # completes "The errors are taken to be"
    distribution: ClassVar[Distribution] = Normal()
    is_least_squares: ClassVar[bool] = False  # whether the likeliest fit has the least (weighted) squares
    one_size: ClassVar[bool] = False  # whether all errors have one size, in the readings' own unit
    uses_given_sd: ClassVar[bool] = True  # if not, the size of a reading sets that of its error
    fewest_readings: ClassVar[int] = 0  # of each quantity

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        if "name" in vars(cls):
            NOISE_MODELS[cls.name] = cls()

    def sigma_groups(self, data: Readings) -> Integers:
        """Label the readings, so that those with one label share a σ."""
        return np.zeros_like(data.quantities)

    def error(self, predicted: Floats, data: Readings) -> Floats:
        return predicted - data.readings

    def with_error(self, predicted: Floats, error: Floats, data: Readings) -> Floats:
        """Return the readings that lie above the predictions by these errors."""
        return predicted + error

    def prediction_per_error(self, predicted: Floats, data: Readings) -> Floats | float:
        """Return the change in each prediction that changes its error by 1."""
        return 1.0

    def log_jacobian(self, data: Readings) -> float:
        """Return Σ ln |dy / d error|, which makes likelihoods of the same readings comparable."""
        return 0.0

    def sd_shape(self, predicted: Floats, shape_parameter: Floats | float, data: Readings) -> Floats:
        """Return each error's standard deviation over σ."""
        return data.given_sd

    def shape_range(self, data: Readings) -> tuple[float, float] | None:
        """Return the range of the shape parameter, if the model fits one beside σ."""
        return None

    def guessed_sd(self, data: Readings, typical: Floats) -> Floats | None:
        """Guess each error's size before any fit, unless all are alike. `typical` is the size of like readings."""
        return data.sd

    def unusable(self, readings: Floats, censored: Integers) -> Flags:
        """Mark the readings to which this model can give no error."""
        return np.zeros(readings.shape, dtype=bool)

    def named_sizes(self, sizes: Sequence[float], quantities: Sequence[str]) -> dict[str, float]:
        """Name each fitted σ, and then the exponential of any shape parameter, for a report."""
        return {self.name: sizes[0]}


class Constant(NoiseModel):
    """y = f + σ z. The likeliest fit has the least EQS."""

    name = "constant"
    description = "Gaussian and of one size"
    is_least_squares = one_size = True


class Separate(NoiseModel):
    """y = f + σ_q z, with a σ for each measured quantity q."""

    name = "separate"
    description = "Gaussian, with a size for each quantity"
    fewest_readings = 4

    def sigma_groups(self, data: Readings) -> Integers:
        return data.quantities

    def guessed_sd(self, data: Readings, typical: Floats) -> Floats | None:
        floor = 1e-3 * data.smallest  # for a quantity whose readings are all 0
        return _GUESSED_SHARE * typical + floor if data.sd is None else data.sd

    def named_sizes(self, sizes: Sequence[float], quantities: Sequence[str]) -> dict[str, float]:
        return dict(zip(quantities, sizes, strict=True))


class _Proportional(NoiseModel):
    """What the models share whose errors grow with the reading."""

    uses_given_sd = False

    def guessed_sd(self, data: Readings, typical: Floats) -> Floats | None:
        return _GUESSED_SHARE * np.maximum(np.abs(data.readings), data.smallest)


class Relative(_Proportional):
    """y = f + σ |f| z."""

    name = "relative"
    description = "Gaussian and in proportion to the prediction"

    def sd_shape(self, predicted: Floats, shape_parameter: Floats | float, data: Readings) -> Floats:
        return np.hypot(predicted, NEGLIGIBLE * data.smallest)

    def unusable(self, readings: Floats, censored: Integers) -> Flags:
        return (readings == 0) & (censored == 0)


class LogNormal(_Proportional):
    """ln y = ln f + σ z."""

    name = "log"
    description = "Gaussian and of one size in the logarithm"

    def error(self, predicted: Floats, data: Readings) -> Floats:
        return np.log(self.prediction_per_error(predicted, data) / data.readings)

    def with_error(self, predicted: Floats, error: Floats, data: Readings) -> Floats:
        return self.prediction_per_error(predicted, data) * np.exp(error)

    def prediction_per_error(self, predicted: Floats, data: Readings) -> Floats:
        return np.maximum(predicted, NEGLIGIBLE * data.smallest)

    def log_jacobian(self, data: Readings) -> float:
        return float(np.log(data.readings[data.exact]) @ data.freedom[data.exact])

    def unusable(self, readings: Floats, censored: Integers) -> Flags:
        return readings <= 0


class Combined(_Proportional):
    """y = f + σ √(f² + c²) z. The shape parameter is ln c, the reading at which both parts are equal."""

    name = "combined"
    description = "Gaussian, with a constant and a relative part"

    def sd_shape(self, predicted: Floats, shape_parameter: Floats | float, data: Readings) -> Floats:
        return np.hypot(predicted, np.exp(shape_parameter))

    def shape_range(self, data: Readings) -> tuple[float, float]:
        # Beyond these ends, one of the two parts no longer shows.
        return np.log(data.smallest / 10), np.log(100 * max(np.abs(data.readings).max(), data.smallest))

    def named_sizes(self, sizes: Sequence[float], quantities: Sequence[str]) -> dict[str, float]:
        return {"constant": sizes[0] * sizes[1], "relative": sizes[0]}


class Robust(NoiseModel):
    """y = f + σ z, where z follows Student's t."""

    name = "robust"
    description = "of one size, with the long tails of Student's t for 4 degrees of freedom"
    distribution = StudentT(4)
    one_size = True


class Stated(NoiseModel):
    """No σ is fitted here: the mechanism and the data give each reading its own. Its likelihood is in stated.py."""

    name = STATED
    description = "of the sizes that are stated for them"

    def named_sizes(self, sizes: Sequence[float], quantities: Sequence[str]) -> dict[str, float]:
        return {}
