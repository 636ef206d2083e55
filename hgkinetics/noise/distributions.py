"""The distributions that a standardised error z may follow. A deviance is −2 ln(probability)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hgkinetics.arrays import Floats

_LEAST_PROBABILITY = 1e-300  # keeps a logarithm finite
_LEAST_GRIP = 1e-6
NORMAL_95 = 1.959963984540054  # standard deviations, either side of the mean, that hold 95 %
_CORNER = (
    1e-4  # in standard deviations: a descent takes the corner of Laplace's density to be rounded within this
)


@dataclass(frozen=True)
class Normal:
    """The standard normal distribution."""

    title: ClassVar[str] = "normal"
    reach_95: ClassVar[float] = NORMAL_95
    power: ClassVar[int] = 2  # of |z|, to which the excess deviance is proportional
    information: ClassVar[float] = 1.0  # Fisher's, in one reading, on its mean

    @property
    def deviance_at_zero(self) -> float:
        return math.log(2 * math.pi)

    def excess_deviance(self, z: Floats) -> Floats:
        """Return the deviance of each error, less that of an error of 0."""
        return z**2

    def censored_deviance(self, z: Floats) -> Floats:
        """Return the deviance of a reading that is known only to lie below z."""
        from scipy.special import log_ndtr  # SciPy is slow to load, and the command's help needs none of it

        return -2 * log_ndtr(z)

    def signed_root(self, z: Floats) -> Floats:
        """Return a residual whose square is the excess deviance."""
        return z

    def weight(self, z: Floats) -> Floats:
        """Return w, where w z is half the deviance's slope: the weight of iteratively reweighted least squares."""
        return np.ones(z.shape)

    def grip(self, z: float) -> float:
        """Return how firmly a prior holds a value z from its centre: the root of its curvature, in its own widths."""
        return 1.0


@dataclass(frozen=True)
class Laplace:
    """Laplace's double exponential distribution, with a standard deviation of 1. Its own scale is 1/√2."""

    title: ClassVar[str] = "Laplace"
    reach_95: ClassVar[float] = math.log(20) / math.sqrt(2)
    power: ClassVar[int] = 1
    information: ClassVar[float] = 2.0

    @property
    def deviance_at_zero(self) -> float:
        return math.log(2)

    def excess_deviance(self, z: Floats) -> Floats:
        return math.sqrt(8) * np.abs(z)

    def censored_deviance(self, z: Floats) -> Floats:
        tail = -math.sqrt(2) * np.abs(z) - math.log(2)
        return -2 * np.where(z < 0, tail, np.log1p(-np.exp(tail)))

    def signed_root(self, z: Floats) -> Floats:
        return z * np.sqrt(2 * self.weight(z))

    def weight(self, z: Floats) -> Floats:
        return math.sqrt(2) / np.maximum(np.abs(z), _CORNER)

    def grip(self, z: float) -> float:
        """All its curvature lies in its corner. Away from there it pulls on a value, but does not narrow it."""
        return max(math.exp(-abs(z) * math.sqrt(2)), _LEAST_GRIP)


@dataclass(frozen=True)
class StudentT:
    """Student's t distribution, whose long tails let a few readings lie far out."""

    dof: float

    @property
    def deviance_at_zero(self) -> float:
        return math.log(self.dof * math.pi) + 2 * (
            math.lgamma(self.dof / 2) - math.lgamma((self.dof + 1) / 2)
        )

    def excess_deviance(self, z: Floats) -> Floats:
        return (self.dof + 1) * np.log1p(z**2 / self.dof)

    def censored_deviance(self, z: Floats) -> Floats:
        from scipy.special import stdtr

        return -2 * np.log(np.maximum(stdtr(self.dof, z), _LEAST_PROBABILITY))


Distribution = Normal | StudentT
DISTRIBUTIONS: dict[str, Normal | Laplace] = {
    "normal": Normal(),
    "laplace": Laplace(),
}  # that users can state
