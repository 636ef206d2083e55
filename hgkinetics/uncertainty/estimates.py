"""An estimated value, and the words for how well the data determine it."""

from dataclasses import dataclass

DETERMINED = "determined"
POORLY_DETERMINED = "poorly determined"
AMBIGUOUS = "ambiguous"
FROM_PRIOR = "from its prior"
NOT_REACHED = "not reached"
FIXED = "fixed"
AT_BOUND = "at bound"
NO_EFFECT = "no effect"
INSEPARABLE = "inseparable"
TOO_FEW_READINGS = "too few readings"
NOT_CONVERGED = "not converged"

Interval = tuple[float | None, float | None]  # None is an open end


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error and 95 % interval, or the reason (`status`, `note`) that it has none."""

    value: float
    unit: str
    status: str
    stderr: float | None = None
    interval: Interval | None = None
    note: str = ""
    bounds: tuple[float, float] | None = None
    profile_interval: Interval | None = None
    bootstrap_interval: Interval | None = None
    credible_interval: Interval | None = None
    method: str | None = None  # of `interval`

    @property
    def arbitrary(self) -> bool:
        """This is true if other values fit just as well, so that `value` is only a placeholder."""
        return self.status in (NO_EFFECT, INSEPARABLE)
