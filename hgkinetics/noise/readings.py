"""The readings of a fit in one flat row, as a noise model sees them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers


@dataclass(frozen=True, eq=False)
class Readings:
    """Each array has one entry for each reading. Predictions of them lie along the last axis of an array."""

    readings: Floats
    quantities: Integers  # which observable each one is
    sd: Floats | None  # the given standard deviations, which act as relative weights
    censored: (
        Integers  # −1 where the true value is below the one given, +1 where it is above, and otherwise 0
    )

    # Of k readings that add up to a constant, each counts as (k − 1)/k.
    shares: Floats | float = field(default=1.0, kw_only=True)

    @cached_property
    def exact(self) -> Flags:
        """Whether each reading is a value, and not merely a limit."""
        return self.censored == 0

    @cached_property
    def freedom(self) -> Floats:
        """What each reading adds to the degrees of freedom. Only an exact one shows the size of the noise."""
        return np.where(self.exact, self.shares, 0.0)

    @cached_property
    def count(self) -> int:
        """The number of exact readings that are independent."""
        return round(self.freedom.sum())

    @cached_property
    def given_sd(self) -> Floats:
        """The given standard deviations, or ones if there are none."""
        return np.ones(len(self.readings)) if self.sd is None else self.sd

    @cached_property
    def smallest(self) -> float:
        """The size of the smallest reading that is not 0, which sets the scale for what counts as nothing."""
        sizes = np.abs(self.readings)
        return float(sizes[sizes > 0].min()) if sizes.any() else 1.0
