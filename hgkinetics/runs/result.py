"""What a fit found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import Problem
from hgkinetics.fitting.space import Space
from hgkinetics.measurements import Dataset
from hgkinetics.model import Mechanism
from hgkinetics.uncertainty.covariance import Covariance

DETERMINED = "determined"
POORLY_DETERMINED = "poorly determined"
AMBIGUOUS = "ambiguous"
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

    @property
    def arbitrary(self) -> bool:
        """Whether other values fit just as well, so that `value` is a placeholder and no estimate."""
        return self.status in (NO_EFFECT, INSEPARABLE)


@dataclass(frozen=True)
class ReferenceFit:
    """How a published set does on the same data."""

    label: str
    values: Mapping[str, float]  # every parameter; those the set lacks are the fit's
    eqs: float | None  # None if a solve failed
    p_value: float | None  # of the F test that the set is as good as the fit
    alternative_eqs: float | None = None  # under the mechanism's alternative units, where they matter


@dataclass(frozen=True)
class Outlier:
    row: int  # of the Dataset, from 0
    quantity: str
    studentised: float


@dataclass(frozen=True)
class SearchRecord:
    """The search stage alone."""

    estimator: str
    seed: int
    evaluations: int
    seconds: float
    eqs_before_polish: float | None
    generations: int | None = None
    stopped: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    diagnostics: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class PolishRecord:
    starts: int
    agreeing: int
    evaluations: int
    seconds: float
    symptom: str | None = None  # what is suspicious about the residuals
    doubt: str | None = None  # why a better fit may exist


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """Made by `fit` or `load_run`. Printing it gives a short table."""

    mechanism: Mechanism
    data: Dataset
    parameters: Mapping[str, Estimate]
    rate_constants: Mapping[str, Estimate]  # at the reference temperature
    reference_temperature: float | None
    references: Mapping[str, ReferenceFit]
    predicted: Floats  # like data.readings
    n: int
    sse: float
    eqs: float
    rmse: float
    r_squared: float | None
    aicc: float | None
    chi_square: float | None  # of a weighted fit
    covariance: Covariance
    outliers: tuple[Outlier, ...]
    search: SearchRecord
    polish: PolishRecord | None
    history: tuple[tuple[int, float], ...]  # evaluations, and the best score until then
    solves: int
    failed_solves: int
    interrupted: bool
    notices: tuple[str, ...]
    request: Mapping[str, Any]  # the arguments that repeat the run
    versions: Mapping[str, str]
    analysis: Mapping[str, Any] = field(default_factory=dict)

    @property
    def values(self) -> dict[str, float]:
        """Every parameter's value, by name."""
        found = self.parameters
        return {p.name: found[p.name].value if p.name in found else p.low for p in self.mechanism.parameters}

    @property
    def correlation(self) -> tuple[tuple[str, ...], Floats]:
        """The parameters that have a standard error, and their correlation matrix (of ln A, ln k and E)."""
        names = self._problem.space.names
        axes = [j for j, name in enumerate(names) if self.parameters[name].stderr is not None]
        return tuple(names[j] for j in axes), self.covariance.correlation(axes)

    def eqs_by(self, labels: tuple[str, ...] | None) -> dict[str, dict[str, Any]]:
        """The number of readings and the EQS under each label of `data.files` or `data.groups`."""
        parts = {label: (self._problem.take(rows), rows) for label, rows in self.data.rows_by(labels).items()}
        return {
            label: {"n": int(part.present.sum()), "eqs": part.eqs(self.predicted[rows])}
            for label, (part, rows) in parts.items()
        }

    @cached_property
    def _problem(self) -> Problem:
        bounds = {name: estimate.bounds for name, estimate in self.parameters.items()}
        parameters = tuple(
            replace(p, low=limits[0], high=limits[1]) if (limits := bounds.get(p.name)) else p
            for p in self.mechanism.parameters
        )
        space = Space(self.mechanism, parameters, self.reference_temperature)
        return Problem(space, self.data.conditions, self.data.readings, self.data.sd)

    def __repr__(self) -> str:
        marks = ", synthetic data" * self.data.synthetic + ", interrupted" * self.interrupted
        lines = [f"FitResult: EQS {self.eqs:.6g} over {self.n} readings{marks}"]
        for name, p in self.parameters.items():
            value = "not estimated" if p.arbitrary else f"{p.value:.5g}"
            error = "" if p.stderr is None else f"± {p.stderr:.3g}"
            lines.append(f"  {name:<6}{value:>13} {error:<11} {p.unit:<14} {p.status}")
        return "\n".join(lines)


def as_vector(mechanism: Mechanism, values: Mapping[str, float]) -> Floats:
    return np.array([values[name] for name in mechanism.names])


def problem_of(result: FitResult) -> tuple[Problem, Floats]:
    """The problem that was solved, and the point that was found."""
    problem = result._problem
    return problem, problem.space.point(as_vector(result.mechanism, result.values))
