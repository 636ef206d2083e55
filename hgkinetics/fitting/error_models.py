"""How readings scatter about the truth. An error model turns predictions into residuals and a likelihood."""

import math
from dataclasses import dataclass

from hgkinetics.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class GaussianErrors:
    """Independent errors of one unknown size, which makes EQS the score; or in proportion to given deviations.

    Its methods take the readings that are present, in one flat row, and predictions of the same along the last axis.
    """

    sd: Floats | None = None

    @property
    def weights(self) -> Floats | float:
        return 1.0 if self.sd is None else 1 / self.sd

    def take(self, readings: Integers | Flags) -> "GaussianErrors":
        return self if self.sd is None else GaussianErrors(self.sd[readings])

    def residuals(self, predicted: Floats, readings: Floats) -> Floats:
        """They share one variance, and the best fit has the least sum of their squares."""
        return (predicted - readings) * self.weights

    def readings(self, predicted: Floats, residuals: Floats) -> Floats:
        """Those that would leave these residuals."""
        return predicted - residuals / self.weights

    def variance(self, residuals: Floats, dof: int) -> float:
        """Of one residual; NaN if no reading is left over to tell."""
        return float(residuals @ residuals) / dof if dof else math.nan

    def deviance(self, residuals: Floats) -> float:
        """−2 ln(likelihood) at the likeliest scatter, less what depends on the data alone."""
        squares = float(residuals @ residuals)
        return len(residuals) * math.log(squares / len(residuals)) if squares > 0 else -math.inf
