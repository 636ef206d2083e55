"""The next experiments: those that most shrink the parameters' joint confidence region (D-optimal)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from hgkinetics.arguments import chosen_seed, whole_number
from hgkinetics.arrays import Floats
from hgkinetics.cores import using_threads
from hgkinetics.errors import FitError, InputError, choices
from hgkinetics.files import PathLike
from hgkinetics.fitting.objective import EXPLORING
from hgkinetics.model import Conditions
from hgkinetics.model.experiments import alike_in
from hgkinetics.model.units import MOLE_FRACTION
from hgkinetics.progress import notify
from hgkinetics.runs.bands import sensitivities
from hgkinetics.runs.caveats import cautions
from hgkinetics.runs.factors import Factor, factors
from hgkinetics.runs.result import FitResult
from hgkinetics.runs.store import load_run
from hgkinetics.runs.tables import DataFrame, OutputTable
from hgkinetics.solver import Reactor
from hgkinetics.studies.blank_tables import blank_table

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
    """The `n` experiments, each with one reading, that add most to the run's data.

    `ranges` maps "T", "time", a species or a further condition to (low, high), in the unit of the
    data's own column; the others keep the data's range. `seed` is by default the run's own.
    """
    result = run if isinstance(run, FitResult) else load_run(run)
    whole_number("n", n, 1, 1000)
    rng = np.random.default_rng([chosen_seed(result.search.seed if seed is None else seed), 4])
    space = result.problem.space
    if not space.free:
        raise InputError("Every parameter of this run is fixed, so no experiment can add to it.")
    allowed = allowed_ranges(result, ranges or {})
    settings, conditions = _candidates(result, allowed, rng)
    with using_threads(None):
        rows = _information_rows(result, conditions)
        usable = np.flatnonzero(np.isfinite(rows).all(axis=(1, 2)))
        if not len(usable):
            raise FitError("The solver failed for every candidate experiment. Narrow the ranges.")
        settings, conditions, rows = settings[usable], conditions.take(usable), rows[usable]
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
    chosen = np.array(picks)[
        np.lexsort(
            [*settings[picks].T[::-1], conditions.history_numbers[picks], conditions.group_numbers[picks]]
        )
    ]
    return Suggestion(
        ranges={factor.title: span for factor, span in allowed.items()},
        narrowing={name: None if name in arbitrary else ratio for name, ratio in ratios.items()},
        newly_determined=tuple(name for name in arbitrary if ratios[name] < 0.2),
        overall=math.exp((np.linalg.slogdet(after)[1] - np.linalg.slogdet(before)[1]) / (2 * len(ratios))),
        _sheet=blank_table(result, list(allowed), settings[chosen], conditions.take(chosen)),
    )


def allowed_ranges(run: FitResult, given: Mapping[str, Sequence[float]]) -> Ranges:
    followed = run.data.conditions.has_history.any()  # new experiments then repeat one of the histories
    known = {f.name: f for f in factors(run) if not (followed and f.kind == "temperature")}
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
    least = factor.offset + factor.size * low
    if factor.kind != "condition" and (
        least < 0 or (least == 0 and (factor.kind == "temperature" or converted))
    ):
        raise InputError(f"{place}: {low:g} is not possible. Raise the low end.")
    return low, high


def _candidates(run: FitResult, allowed: Ranges, rng: np.random.Generator) -> tuple[Floats, Conditions]:
    """Random settings, with a column for each of `allowed` in the user's units, and the same as conditions."""
    mechanism, data = run.mechanism, run.data.conditions
    columns = [_levels(factor, low, high, rng) for factor, (low, high) in allowed.items()]
    # A row of the data lends each candidate its group and its temperature history, where those matter.
    lenders = np.flatnonzero(data.has_history | ~data.has_history.any())
    kinds = alike_in(
        [data.history_numbers[lenders], data.group_numbers[lenders] * bool(mechanism.groups)], len(lenders)
    )
    table = np.unique(np.column_stack([*columns, rng.choice(lenders[kinds.examples], _CANDIDATES)]), axis=0)
    settings, lent = table[:, :-1], data.take(table[:, -1].astype(int))
    unfed = [np.nan if species in mechanism.defaults else 0.0 for species in mechanism.species]
    conditions = replace(lent, T_out=lent.T_in, initial=np.tile(unfed, (len(lent), 1)))
    for factor, column in zip(allowed, settings.T, strict=True):
        conditions = factor.set_in(conditions, column)
    whole = MOLE_FRACTION.get(mechanism.units.concentration or "", 0)
    if not (possible := np.nansum(conditions.initial, axis=1) * whole <= 1 + 1e-9).any():
        raise InputError("Within these ranges the feeds add up to more than 100 %. Lower them with --range.")
    ends = np.array(
        [*(np.inf if history.relative else history.times[-1] for history in data.histories), np.inf]
    )
    if not (possible := possible & (conditions.time <= ends[conditions.history_numbers])).any():
        raise InputError("--range time: no temperature history lasts so long. Lower the range.")
    return settings[possible], conditions.take(possible)


def _levels(factor: Factor, low: float, high: float, rng: np.random.Generator) -> Floats:
    """They favour the ends of the range, where optimal designs mostly lie."""
    inside = rng.uniform(low, high, _CANDIDATES)
    if factor.kind != "temperature" and high > 0 <= low:  # amounts and times matter by ratio
        floor = low or high * 1e-4
        by_ratio = floor * (high / floor) ** rng.random(_CANDIDATES)
        inside = np.where(rng.random(_CANDIDATES) < 0.5, by_ratio, inside)
    digits = 3 + max(0, int(math.log10(abs(high) / (high - low)))) if high > low and high else 8
    inside = np.clip([float(f"{value:.{digits}g}") for value in inside], low, high)
    at_low = 0.4 if low == 0 and factor.kind == "feed" else 0.2
    draw = rng.random(_CANDIDATES)
    return np.where(draw < at_low, low, np.where(draw > 0.75, high, inside))


def _scatter(run: FitResult) -> float:
    """Of one weighted reading. It matters only beside the box, so a rough value serves if there is no other."""
    variance = run.covariance.variance
    return (
        math.sqrt(variance)
        if variance > 0
        else max(run.rmse, 0.01 * np.nanmax(np.abs(run.data.readings))) or 1.0
    )


def _information(run: FitResult) -> Floats:
    problem = run.problem
    rows = (sensitivities(run, Reactor(run.mechanism, problem.conditions)) * problem.weights[..., None])[
        problem.present
    ]
    rows = np.nan_to_num(rows) * run.covariance.scale / _scatter(run)
    return rows.T @ rows


def _information_rows(run: FitResult, conditions: Conditions) -> Floats:
    """New readings are taken to be of the observables read so far, and as precise as those of their size."""
    data, reactor = run.data, Reactor(run.mechanism, conditions)
    weights = np.tile(data.present.any(axis=0).astype(float), (len(conditions), 1))
    if data.sd is not None:
        sizes = np.abs(reactor.predict(run.vector[None], EXPLORING)[0])
        for q, read in ((q, read) for q, read in enumerate(data.present.T) if read.any()):
            known, sd = np.abs(run.predicted[read, q]), data.sd[read, q]
            (floor, share), _ = nnls(np.column_stack([1 / sd, known / sd]), np.ones(len(sd)))
            weights[:, q] = 1 / np.maximum(floor + share * sizes[:, q], sd.min())
    return sensitivities(run, reactor) * weights[..., None] * run.covariance.scale / _scatter(run)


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
