"""The candidate set: random experiments within the allowed ranges, from which a design is chosen."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hgkinetics.arrays import Flags, Floats, Integers
from hgkinetics.errors import InputError, choices
from hgkinetics.model import Conditions
from hgkinetics.model.experiments import group_rows
from hgkinetics.model.spec.reactors import CSTR
from hgkinetics.options import option, option_entry
from hgkinetics.runs.factors import Factor, cleared, factors, overfed, possible
from hgkinetics.runs.result import FitResult

_CANDIDATE_RUNS = 300
_CANDIDATES = 3000  # each is solved, with its sensitivities, so this sets the cost
# The chances that a level is at an end of its range, where optimal designs mostly lie.
_AT_LOW, _AT_HIGH, _FEED_LEFT_OUT = 0.2, 0.25, 0.4
_LOG_UNIFORM = 0.5  # the chance of a draw on a log scale, since amounts and times matter by ratio
_LOG_FLOOR = 1e-4  # of the high end: where that scale starts if the range starts at 0
# Two levels are one if they differ by less than this share of the range, and this share of themselves.
_SAME_SHARE, _SAME_RATIO = 0.05, 0.25
_DIGITS = 3  # across a range, so that a level is a number that can be set in a laboratory
Ranges = dict[Factor, tuple[float, float]]


def allowed_ranges(runs: Sequence[FitResult], given: Mapping[str, Sequence[float]]) -> Ranges:
    """Return the range of every condition on which any of these runs, which share their data, depends."""
    owners: dict[tuple[str, str], tuple[Factor, FitResult]] = {}
    for run in runs:
        for factor in factors(run):
            if not factor.followed(run.data.conditions).any():  # new experiments repeat one of the recipes
                owners.setdefault(_key(factor), (factor, run))
    known = {factor.name: factor for factor, _ in owners.values()}
    wanted = {}
    for name, span in given.items():
        if (named := known.get(name) or known.get(f"{name}_0")) is None:
            raise InputError(f"{option_entry('ranges', name)}: no such condition. {choices(name, known)}")
        wanted[named] = _checked_range(runs[0], named, span)
    ranges = {}
    for factor in known.values():
        if factor in wanted:
            ranges[factor] = wanted[factor]
        elif factor.stated:
            least, most = factor.span(owners[_key(factor)][1].data.conditions)
            low, high = least.min(), most.max()
            if factor.kind == "time" and low < np.inf:
                low, high = (
                    max(least[least < np.inf].min(initial=high), 0),
                    most[most < np.inf].max(initial=0),
                )
            ranges[factor] = float(f"{low:.8g}"), float(f"{high:.8g}")
    return ranges


def _checked_range(run: FitResult, factor: Factor, span: Sequence[float]) -> tuple[float, float]:
    place = option_entry("ranges", factor.name) + (f", in {factor.unit}" if factor.unit else "")
    try:
        low, high = map(float, span)
    except (TypeError, ValueError):
        raise InputError(f"{place}: give two numbers.") from None
    if not low <= high < math.inf:
        raise InputError(f"{place}: give LOW and HIGH, finite and in that order.")
    if not possible(run.mechanism, factor, low):
        raise InputError(f"{place}: {low:g} is not possible. Raise the low end.")
    return low, high


def candidates(run: FitResult, allowed: Ranges, rng: np.random.Generator) -> tuple[Floats, Integers]:
    """Draw settings, with a column for each of `allowed` in the user's units, and a template for each.

    A template is the row of the data whose group and recipe a candidate takes.
    """
    mechanism, data = run.mechanism, run.data.conditions
    columns = [_levels(factor, low, high, rng) for factor, (low, high) in allowed.items()]
    rows = np.flatnonzero(data.has_recipe) if data.has_recipe.any() else np.arange(len(data))
    keys = [data.recipe_numbers, data.group_numbers] if mechanism.groups else [data.recipe_numbers]
    distinct = rows[group_rows([key[rows] for key in keys], len(rows)).examples]
    table = np.unique(np.column_stack([*columns, rng.choice(distinct, _CANDIDATES)]), axis=0)
    settings, templates = table[:, :-1], table[:, -1].astype(np.int64)
    conditions = as_conditions(run, allowed, settings, templates)
    feasible = ~overfed(mechanism, conditions)
    if not feasible.any():
        raise InputError(
            f"Within these ranges the feeds add up to more than 100 %. Lower them with {option('ranges')}."
        )
    ends = np.array([*(recipe.end for recipe in data.recipes), np.inf])
    feasible &= conditions.time <= ends[conditions.recipe_numbers]
    if not feasible.any():
        place = option_entry("ranges", "time")
        raise InputError(f"{place}: no log or temperature history lasts so long. Lower the range.")
    return settings[feasible], templates[feasible]


def whole_runs(
    run: FitResult,
    allowed: Ranges,
    settings: Floats,
    templates: Integers,
    count: int,
    rng: np.random.Generator,
) -> tuple[Floats, Integers]:
    """Turn some of the candidates into runs that are read at `count` times, as (runs, times, factors) and templates."""
    column = next((i for i, factor in enumerate(allowed) if factor.kind == "time"), None)
    data = run.data.conditions
    if (
        column is None
        or list(allowed.values())[column][0] == np.inf
        or run.mechanism.reactor.kind == CSTR
        or any(recipe.relative for recipe in data.recipes)
    ):
        raise InputError(
            f"{option('samples')} plans time courses, and this run's experiments are none. Leave it out."
        )
    clock, (low, high) = list(allowed.items())[column]
    table = np.unique(np.column_stack([settings * (np.arange(len(allowed)) != column), templates]), axis=0)
    table = table[np.sort(rng.permutation(len(table))[:_CANDIDATE_RUNS])]
    templates = table[:, -1].astype(np.int64)
    ends = np.array([*(recipe.end for recipe in data.recipes), np.inf])[data.recipe_numbers[templates]]
    last = np.minimum(high, clock.shown(ends))[:, None]
    # The times crowd towards the start, where amounts change fastest.
    shares = np.linspace(0, 1, count + (low == 0))[-count:] ** 2 if count > 1 else np.ones(1)
    runs = np.repeat(table[:, None, :-1], count, axis=1)
    times = low + (last - low) * shares
    runs[..., column] = np.reshape(
        [float(f"{time:.{_DIGITS}g}") for time in times.ravel()], times.shape
    ).clip(low, last)
    if (np.diff(runs[..., column], axis=1) <= 0).any():
        raise InputError(
            f"The range of times is too short for so many samples. Widen it with {option('ranges')}."
        )
    return runs, templates


def alike_to(settings: Floats, templates: Integers, pick: int) -> Flags:
    """Flag the candidates that are so close to this one that an experimenter would call them the same."""
    settings = np.nan_to_num(settings, posinf=0)  # if one time is infinite, all are
    gaps, own = np.abs(settings - settings[pick]), np.abs(settings[pick])
    near = gaps <= np.minimum(
        _SAME_SHARE * np.ptp(settings, axis=0), _SAME_RATIO * np.maximum(own, np.abs(settings))
    )
    return near.all(axis=1) & (templates == templates[pick])


def as_conditions(run: FitResult, allowed: Ranges, settings: Floats, templates: Integers) -> Conditions:
    """Turn settings into this run's conditions. Factors that only a rival run depends on are passed over."""
    conditions = cleared(run.mechanism, run.data.conditions.take(templates))
    own = {_key(factor): factor for factor in factors(run)}
    for factor, column in zip(allowed, settings.T, strict=True):
        if _key(factor) in own:
            conditions = own[_key(factor)].set_in(conditions, column)
    return conditions


def _key(factor: Factor) -> tuple[str, str]:
    return factor.kind, factor.name.removesuffix("_0")


def _levels(factor: Factor, low: float, high: float, rng: np.random.Generator) -> Floats:
    """Draw one factor's level for every candidate."""
    if low == np.inf:  # only steady states were read
        return np.full(_CANDIDATES, np.inf)
    inside = rng.uniform(low, high, _CANDIDATES)
    if factor.kind != "temperature" and low >= 0 and high > 0:
        floor = low or high * _LOG_FLOOR
        log_uniform = floor * (high / floor) ** rng.random(_CANDIDATES)
        inside = np.where(rng.random(_CANDIDATES) < _LOG_UNIFORM, log_uniform, inside)
    digits = _DIGITS + max(0, int(math.log10(abs(high) / (high - low)))) if high > low and high else 8
    inside = np.clip([float(f"{value:.{digits}g}") for value in inside], low, high)
    at_low = _FEED_LEFT_OUT if low == 0 and factor.kind == "feed" else _AT_LOW
    draw = rng.random(_CANDIDATES)
    return np.where(draw < at_low, low, np.where(draw > 1 - _AT_HIGH, high, inside))
