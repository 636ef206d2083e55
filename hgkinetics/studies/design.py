"""The next experiments: those that most shrink the parameters' joint confidence region (D-optimal)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hgkinetics.arguments import chosen_seed, whole_number
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitError, InputError, choices
from hgkinetics.files import PathLike
from hgkinetics.model import Conditions
from hgkinetics.model.units import MOLE_FRACTION
from hgkinetics.progress import notify
from hgkinetics.runs.caveats import cautions
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.prediction import sensitivities
from hgkinetics.runs.result import FitResult, problem_of
from hgkinetics.runs.store import load_run
from hgkinetics.runs.tables import DataFrame, OutputTable, titled

_CANDIDATES = 3000
_EXCHANGE_PASSES = 10
Ranges = dict[Factor, tuple[float, float]]


@dataclass(frozen=True)
class Suggestion:
    """`experiments` is ready to be filled in. The gains are linearised forecasts at the fitted values."""

    ranges: Mapping[str, tuple[float, float]]  # what was allowed, by column title
    narrowing: Mapping[str, float | None]  # each interval's width after over before; None if it had none
    newly_determined: tuple[str, ...]
    overall: float  # the same ratio for the joint region, as a geometric mean over its axes
    _sheet: OutputTable

    @property
    def experiments(self) -> DataFrame:
        return self._sheet.frame()

    def to_csv(self) -> str:
        return self._sheet.csv()


def suggest(
    run: FitResult | PathLike,
    n: int = 10,
    *,
    ranges: Mapping[str, Sequence[float]] | None = None,
    seed: int | None = None,
) -> Suggestion:
    """The `n` experiments, each at one temperature, that add most to the run's data.

    `ranges` maps "T", "time" or a species to (low, high), in the unit of the data's own column; the others
    keep the data's range. `seed` is by default the run's own.
    """
    result = run if isinstance(run, FitResult) else load_run(run)
    whole_number("n", n, 1, 1000)
    rng = np.random.default_rng([chosen_seed(result.search.seed if seed is None else seed), 4])
    space = problem_of(result)[0].space
    if not space.free:
        raise InputError("Every parameter of this run is fixed, so no experiment can add to it.")
    allowed = allowed_ranges(result, ranges or {})
    settings = _candidates(result, allowed, rng)
    with using_threads(None):
        rows = _information_rows(result, as_conditions(result, allowed, settings))
        usable = np.isfinite(rows).all(axis=(1, 2))
        if not usable.any():
            raise FitError("The solver failed for every candidate experiment. Narrow the ranges.")
        settings, rows = settings[usable], rows[usable]
        # The box stands in for data where there are none, so that the determinant is never zero.
        box = np.diag(12 * (result.covariance.scale / (space.upper - space.lower)) ** 2)
        known = _information(result)
        picks = _exchange(known + box, rows, n)
        added = np.einsum("cqi,cqj->ij", rows[picks], rows[picks])
        before, after = np.linalg.inv(known + box), np.linalg.inv(known + box + added)

    ratios = dict(zip(space.names, np.sqrt(np.diag(after) / np.diag(before)).tolist(), strict=True))
    notify(*cautions(result))
    if arbitrary := [name for name in space.names if result.parameters[name].arbitrary]:
        notify(
            "The design rests on those placeholders. "
            "Use --range to allow what the data lack, run a few experiments, and ask again."
        )
    chosen = settings[picks]
    return Suggestion(
        ranges={factor.title: span for factor, span in allowed.items()},
        narrowing={name: None if name in arbitrary else ratio for name, ratio in ratios.items()},
        newly_determined=tuple(name for name in arbitrary if ratios[name] < 0.2),
        overall=math.exp((np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]) / (2 * len(ratios))),
        _sheet=_sheet(result, allowed, chosen[np.lexsort(chosen.T[::-1])]),
    )


def allowed_ranges(run: FitResult, given: Mapping[str, Sequence[float]]) -> Ranges:
    known = {factor.name: factor for factor in factors(run)}
    wanted = {}
    for name, span in given.items():
        factor = known.get(name) or known.get(f"{name}_0")
        if factor is None:
            raise InputError(f"--range {name}: no such condition. {choices(name, known)}")
        wanted[factor] = _checked_range(run, factor, span)
    ranges = {}
    for factor in known.values():
        least, most = factor.span(run.data.conditions)
        if factor in wanted or factor.stated:
            ranges[factor] = wanted.get(factor) or (
                float(f"{least.min():.8g}"),
                float(f"{most.max():.8g}"),
            )
    return ranges


def _checked_range(run: FitResult, factor: Factor, span: Sequence[float]) -> tuple[float, float]:
    place = f"--range {factor.name}, in {factor.unit}" if factor.unit else f"--range {factor.name}"
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        raise InputError(f"{place}: give two numbers.") from None
    if not low <= high < math.inf:
        raise InputError(f"{place}: give LOW:HIGH, finite and in that order.")
    converted = run.mechanism.measures_conversion and factor.name in run.mechanism.measured
    least = factor.offset + factor.factor * low
    if least < 0 or (least == 0 and (factor.is_temperature or converted)):
        raise InputError(f"{place}: {low:g} is not possible. Raise the low end.")
    return low, high


def _candidates(run: FitResult, allowed: Ranges, rng: np.random.Generator) -> Floats:
    """Random settings that favour the ends of each range, where optimal designs mostly lie."""
    columns = []
    for factor, (low, high) in allowed.items():
        inside = rng.uniform(low, high, _CANDIDATES)
        if not factor.is_temperature and high > 0:  # amounts and times matter by ratio
            floor = low or high * 1e-4
            by_ratio = floor * (high / floor) ** rng.random(_CANDIDATES)
            inside = np.where(rng.random(_CANDIDATES) < 0.5, by_ratio, inside)
        digits = 3 + max(0, int(math.log10(abs(high) / (high - low)))) if high > low and high else 8
        inside = np.clip([float(f"{value:.{digits}g}") for value in inside], low, high)
        at_low = 0.4 if low == 0 and factor.species is not None else 0.2
        draw = rng.random(_CANDIDATES)
        columns.append(np.where(draw < at_low, low, np.where(draw > 0.75, high, inside)))
    settings = np.unique(np.column_stack(columns), axis=0)
    whole = MOLE_FRACTION.get(run.mechanism.units.concentration or "", 0)
    possible = np.nansum(as_conditions(run, allowed, settings).initial, axis=1) * whole <= 1 + 1e-9
    if not possible.any():
        raise InputError("Within these ranges the feeds add up to more than 100 %. Lower them with --range.")
    return settings[possible]


def as_conditions(run: FitResult, allowed: Ranges, settings: Floats) -> Conditions:
    """`settings` has a column for each of `allowed`, in the user's units."""
    mechanism = run.mechanism
    temperature, time = np.full((2, len(settings)), np.nan)
    initial = np.tile(
        [np.nan if s in mechanism.initial else 0.0 for s in mechanism.species], (len(settings), 1)
    )
    for factor, column in zip(allowed, settings.T, strict=True):
        target = temperature if factor.is_temperature else time
        (target if factor.species is None else initial[:, factor.species])[:] = (
            factor.offset + factor.factor * column
        )
    return Conditions(temperature, temperature, time, initial)


def _scatter(run: FitResult) -> float:
    """Of one weighted reading. It matters only beside the box, so a rough value serves if there is no other."""
    variance = run.covariance.variance
    return (
        math.sqrt(variance)
        if variance > 0
        else max(run.rmse, 0.01 * np.nanmax(np.abs(run.data.readings))) or 1.0
    )


def _information(run: FitResult) -> Floats:
    problem = problem_of(run)[0]
    rows = sensitivities(run, problem.conditions)[problem.present] * problem.weights[:, None]
    rows = np.nan_to_num(rows) * run.covariance.scale / _scatter(run)
    return rows.T @ rows


def _information_rows(run: FitResult, conditions: Conditions) -> Floats:
    """New readings are taken to be as precise as the median so far, and of the quantities read so far."""
    data = run.data
    sd = np.ones(data.readings.shape) if data.sd is None else data.sd
    weights = [1 / np.median(sd[read, q]) if read.any() else 0 for q, read in enumerate(data.present.T)]
    return sensitivities(run, conditions) * np.array(weights)[:, None] * run.covariance.scale / _scatter(run)


def _exchange(information: Floats, rows: Floats, n: int) -> list[int]:
    """Add the best candidate n times, then swap each pick for a better one until none improves (Fedorov)."""

    def best_beside(picks: list[int]) -> int:
        inverse = np.linalg.inv(information + np.einsum("cqi,cqj->ij", rows[picks], rows[picks]))
        gains = np.linalg.slogdet(np.eye(rows.shape[1]) + rows @ inverse @ rows.transpose(0, 2, 1))[1]
        return int(gains.argmax())

    picks: list[int] = []
    for _ in range(n):
        picks.append(best_beside(picks))
    for _ in range(_EXCHANGE_PASSES):
        before = list(picks)
        for i in range(n):
            picks[i] = best_beside(picks[:i] + picks[i + 1 :])
        if picks == before:
            break
    return picks


def _sheet(run: FitResult, allowed: Ranges, settings: Floats) -> OutputTable:
    mechanism = run.mechanism
    names = list(mechanism.quantities)
    if run.data.sd is not None:
        names += ["sd"] if mechanism.measures_conversion else [f"sd {name}" for name in mechanism.quantities]
    blank = [titled(name, mechanism.reading_unit) for name in names]
    rows = [[*(f"{value:.8g}" for value in row), *[""] * len(blank)] for row in settings]
    return OutputTable([*(factor.title for factor in allowed), *blank], rows)
