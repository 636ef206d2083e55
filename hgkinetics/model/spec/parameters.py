"""The numbers in a mechanism that a fit can estimate."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from hgkinetics.noise.distributions import DISTRIBUTIONS, Laplace, Normal

Kind = Literal["A", "E", "k", "initial", "order", "other"]
MAX_ORDER = 100
GROUP = "group"
_LOOSE = 0.1  # a prior with less grip adds under 1 % of its usual information
_PRIOR_REACH = 2  # standard deviations: a prior that lies further outside its range is taken for a mistake


@dataclass(frozen=True)
class Prior:
    """What was known of a parameter before these data: a normal or a Laplace distribution, of it or its logarithm."""

    value: float
    sd: float | None = None
    factor: float | None = None  # either way from the value, which holds 95 % of a prior on the logarithm
    distribution: str | None = None  # a key of DISTRIBUTIONS; normal if None

    @property
    def logarithmic(self) -> bool:
        return self.factor is not None

    @property
    def shape(self) -> Normal | Laplace:
        return DISTRIBUTIONS[self.distribution or "normal"]

    @property
    def width(self) -> float:
        """The standard deviation of the value, or of its logarithm."""
        return math.log(self.factor) / self.shape.reach_95 if self.factor else self.sd or math.nan

    def at(self, z: float) -> float:
        """Return the value that lies z standard deviations from the centre."""
        return self.value * math.exp(z * self.width) if self.logarithmic else self.value + z * self.width

    def score(self, value: Any) -> Any:
        """Return how many standard deviations a value, or each of an array, lies from the centre."""
        return (np.log(value / self.value) if self.logarithmic else value - self.value) / self.width

    def grip(self, value: float) -> float:
        return self.shape.grip(float(self.score(value)))

    def holds(self, value: float) -> bool:
        """Whether it narrows an estimate that has this value."""
        return self.grip(value) > _LOOSE

    def fault(self) -> str | None:
        if (self.sd is None) == (self.factor is None):
            return "a prior needs its value, and either 'sd' or 'factor'"
        if self.factor is not None and not (self.factor > 1 and self.value > 0):
            return "a prior with a factor needs a value above 0, and a factor above 1"
        if self.sd is not None and not (0 < self.sd < math.inf and math.isfinite(self.value)):
            return "a prior needs a finite value, and an sd above 0"
        return None


@dataclass(frozen=True)
class Parameter:
    """A number that is fitted between `low` and `high`, or is fixed if they are equal."""

    name: str
    kind: Kind
    low: float
    high: float
    unit: str | None = None  # as the user states it; `Mechanism.unit_of` works out the rest
    linear: bool = False  # whether it is searched on a linear scale, though its range is above 0
    per: str | None = None  # the column of labels, if each of its labels has a value of its own
    group: str | None = None  # the label, if this is one such value
    prior: Prior | None = None

    @property
    def per_group(self) -> bool:
        return self.per is not None

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    @property
    def signed(self) -> bool:
        """Whether a negative value can mean anything."""
        return self.kind in ("E", "order", "other")

    @property
    def logarithmic(self) -> bool:
        """Whether it is searched, and given its interval, on a log scale."""
        return self.low > 0 and not self.linear and self.kind not in ("E", "order")

    @property
    def middle(self) -> float:
        return math.sqrt(self.low) * math.sqrt(self.high) if self.logarithmic else (self.low + self.high) / 2

    @property
    def stem(self) -> str:
        """Its name in formulas, which is Vm for Vm[treated]."""
        return self.name if self.group is None else self.name[: -len(self.group) - 2]

    def members(self, labels: Iterable[str]) -> list["Parameter"]:
        """Return one parameter for each different label, or this one alone if there are none."""
        own = [
            replace(self, name=member_name(self.name, label), group=label) for label in dict.fromkeys(labels)
        ]
        return own or [self]

    def fault(self) -> str | None:
        """Say what is wrong with this value or range, if anything is."""
        if not (math.isfinite(self.low) and math.isfinite(self.high)):
            return "must be finite"
        if self.low > self.high:
            return f"min ({self.low:g}) must be below max ({self.high:g})"
        if not self.signed and self.low < 0:
            return "cannot be negative"
        if self.kind in ("A", "k") and self.linear:
            return "is searched on a log scale"
        if self.kind in ("A", "k") and self.low == 0 and not self.fixed:
            return f"is searched on a log scale, so min must be above 0: try {self.high * 1e-10:g}"
        if self.kind == "order" and max(-self.low, self.high) > MAX_ORDER:
            return f"an order must be from −{MAX_ORDER} to {MAX_ORDER}"
        return self._prior_fault()

    def _prior_fault(self) -> str | None:
        if self.prior is None or self.fixed:
            return None
        if self.prior.logarithmic and self.low <= 0:
            return "a prior with a factor needs min above 0"
        if fault := self.prior.fault():
            return fault
        if self.prior.at(_PRIOR_REACH) < self.low or self.prior.at(-_PRIOR_REACH) > self.high:
            return f"its prior's value, {self.prior.value:g}, must lie in its range, {self.low:g} to {self.high:g}"
        return None


def member_name(stem: str, group: str | None) -> str:
    return stem if group is None else f"{stem}[{group}]"
