"""Bounded least squares from several distinct good points. A swarm finds the valley; this finds its floor."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, permutations

import numpy as np
from scipy.optimize import least_squares

from hgkinetics.arrays import Floats
from hgkinetics.fitting.objective import EXPLORING, REFINING, Objective, mean_square
from hgkinetics.fitting.slopes import forward_slopes
from hgkinetics.progress import Listener, Progress, silent

FEWEST_STARTS, MOST_STARTS = 6, 24
_CONFIRMATIONS = 3  # the best valley must be reached this often for the starts to end early
_SAME = 1e-3  # relative difference within which two descents count as ending in one valley
_APART = 0.2  # distinct starts differ by this share of the box, as a root mean square
_SCAN_ROUNDS = 4


@dataclass(frozen=True)
class Effort:
    rtol: float  # of the solver
    gain: float  # a descent ends when a step gains less than this share of the score


ROUGH = Effort(EXPLORING, 1e-4)
EXACT = Effort(REFINING, 1e-9)


@dataclass(frozen=True)
class Descent:
    point: Floats
    score: float
    slopes: Floats | None = None


@dataclass(frozen=True)
class Polished:
    point: Floats
    ends: list[Floats]  # of every start, best first
    agreeing: int  # how many of the starts ended at this score


def descend(objective: Objective, start: Floats, effort: Effort) -> Descent:
    """Go to the nearest minimum in the box. Its score is infinite if `start` cannot be solved."""
    space, rtol = objective.space, effort.rtol
    batch = partial(objective.residuals, rtol=rtol)
    if not len(start):
        return Descent(start, float(objective.scores(start[None], rtol)[0]))
    # SciPy's first trust radius is the norm of the start, and its tolerances are absolute, so it works
    # on moves from the start in natural units, and on residuals relative to the readings.
    scale, offset = space.scale(start), 1 / np.sqrt(len(start))
    norm = objective.signal
    latest: list[Floats] = []

    def place(move: Floats) -> Floats:
        return np.clip(start + (move - offset) * scale, space.lower, space.upper)

    def residuals(move: Floats) -> Floats:
        row = batch(place(move)[None])[0]
        if not np.isfinite(mean_square(row)):
            if not latest:
                raise _FailedStart
            return np.full_like(row, np.inf)  # SciPy then shortens its step
        latest[:] = [row]
        return row / norm

    def jacobian(move: Floats) -> Floats:  # asked for only at the point just evaluated
        slopes = forward_slopes(batch, space, place(move), latest[0])
        return np.where(np.isfinite(slopes), slopes, 0) * (scale / norm)

    try:
        with np.errstate(all="ignore"):  # a flat direction makes SciPy divide by zero, which it survives
            found = least_squares(
                residuals,
                np.full(len(start), offset),
                jacobian,
                ((space.lower - start) / scale + offset, (space.upper - start) / scale + offset),
                ftol=effort.gain,
                xtol=effort.gain,
                gtol=1e-15,
                max_nfev=60 + 2 * len(start),
            )
    except _FailedStart:
        return Descent(start, np.inf)
    return Descent(place(found.x), float(mean_square(found.fun * norm)), found.jac * norm)


class _FailedStart(Exception):
    pass


def effort_for(objective: Objective, variance: float) -> Effort:
    """For refits: as cheap as keeps the solver's error a thousandth of the readings' scatter."""
    rtol = 1e-3 * np.sqrt(variance) / objective.signal
    return Effort(float(np.clip(rtol, REFINING / 10, EXPLORING)), 1e-7)


def polish(
    objective: Objective,
    points: Floats,
    scores: Floats,
    rng: np.random.Generator,
    progress: Listener = silent,
) -> Polished:
    """Descend from the best distinct points that a search has scored, until the best valley is confirmed."""
    space = objective.space
    noise = (3 * EXPLORING * objective.signal) ** 2  # below it, rough descents cannot be told apart
    ends: list[Descent] = []

    def best() -> Descent:
        return min(ends, key=lambda end: end.score)

    def agreeing() -> list[Descent]:
        limit = best().score * (1 + _SAME) + noise
        return [end for end in ends if end.score <= limit]

    def start_from(point: Floats) -> None:
        ends.append(descend(objective, point, ROUGH))
        progress(Progress("Polishing", len(ends), max(MOST_STARTS, len(ends)), f"best {best().score:.6g}"))

    starts = _distinct(points, scores, space.upper - space.lower)
    starts += list(rng.uniform(space.lower, space.upper, (MOST_STARTS - len(starts), len(space.free))))
    for point in starts:
        start_from(point)
        if len(ends) >= FEWEST_STARTS and len(agreeing()) >= _CONFIRMATIONS:
            break
    for _ in range(_SCAN_ROUNDS):
        before = best().score
        _rescue(objective, best, start_from)
        if not best().score < before * (1 - _SAME) - noise:
            break
    for twin in _twins(objective, best()):
        start_from(twin)
    exact = descend(objective, best().point, EXACT)
    # Of equal fits, one in which every parameter acts shows which of them can stand in for each other.
    liveliest = max(agreeing(), key=_weakest_effect)
    if _weakest_effect(liveliest) > 10 * _weakest_effect(exact):
        other = descend(objective, liveliest.point, EXACT)
        exact = (
            other if other.score <= exact.score * (1 + 1e-6) + (REFINING * objective.signal) ** 2 else exact
        )
    ranked = [end.point for end in sorted(ends, key=lambda end: end.score)]
    return Polished(_snap_to_bounds(objective, exact), ranked, len(agreeing()))


def _weakest_effect(end: Descent) -> float:
    return 0.0 if end.slopes is None else float(np.linalg.norm(end.slopes, axis=0).min())


def _distinct(points: Floats, scores: Floats, width: Floats) -> list[Floats]:
    left = points[np.argsort(scores, kind="stable")[: np.isfinite(scores).sum()]]
    chosen: list[Floats] = []
    while len(left) and len(chosen) < MOST_STARTS:
        chosen.append(left[0])
        left = left[mean_square((left - left[0]) / width) > _APART**2]
    return chosen


def _rescue(objective: Objective, best: Callable[[], Descent], start_from: Callable[[Floats], None]) -> None:
    """Give each reaction that the fit barely feels a fresh start where it does matter.

    A reaction far too slow or far too fast has no gradient, so no descent can bring it back.
    """
    space = objective.space
    for reaction in space.mechanism.reactions:
        here = best()
        axes = [space.names.index(p.name) for p in reaction.parameters if p.name in space.names]
        if not axes or here.slopes is None or _well_felt(here.slopes[:, axes], here.score):
            continue
        sizes = (20, 8) if len(axes) == 2 else (40,)
        lines = (np.linspace(space.lower[j], space.upper[j], n) for j, n in zip(axes, sizes, strict=True))
        grid = np.tile(here.point, (int(np.prod(sizes)) + 1, 1))
        grid[1:, axes] = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(axes))
        residuals = objective.residuals(grid, EXPLORING)
        scores = mean_square(residuals)
        change = mean_square(residuals - residuals[0])
        # One start where it is just felt, and one where it rivals the other reactions.
        felt = (change > 0.02 * here.score) | (scores < (1 - _SAME) * here.score)
        choices = (
            np.where(usable, scores, np.inf) for usable in (felt, change > (0.1 * objective.signal) ** 2)
        )
        for i in dict.fromkeys(int(usable.argmin()) for usable in choices if np.isfinite(usable.min())):
            start_from(grid[i])


def _twins(objective: Objective, here: Descent) -> Iterator[Floats]:
    """Consecutive first-order steps can swap their rates unseen, unless the first reactant is measured."""
    space = objective.space
    seen = set(compress(space.mechanism.measured, np.sum(objective.problem.present, axis=0)))
    steps = [r for r in space.mechanism.reactions if sum(r.orders.values()) == 1]
    for first, second in permutations(steps, 2):
        own, other = ([p.name for p in r.parameters if p.name in space.names] for r in (first, second))
        consecutive = first.products.keys() & second.reactants.keys()
        if (
            not consecutive
            or seen & first.reactants.keys()
            or not own
            or [n[0] for n in own] != [n[0] for n in other]
        ):
            continue
        axes, swapped = ([space.names.index(name) for name in names] for names in (own + other, other + own))
        twin = here.point.copy()
        twin[axes] = np.clip(here.point[swapped], space.lower[axes], space.upper[axes])
        values = dict(zip(space.mechanism.names, space.values(twin), strict=True))
        # The others, such as a starting amount, must settle first, or the descent would swap the rates back.
        held = space.holding({name: values[name] for name in own + other})
        rest = descend(
            Objective(replace(objective.problem, space=held), objective.tally), np.delete(twin, axes), ROUGH
        )
        if rest.score < 2 * here.score + (3 * EXPLORING * objective.signal) ** 2:
            yield space.point(held.values(rest.point))


def _well_felt(slopes: Floats, score: float) -> bool:
    """Whether a factor of e, in any direction, changes the fit by more than its scatter."""
    return bool(np.linalg.eigvalsh(slopes.T @ slopes)[0] > score)


def _snap_to_bounds(objective: Objective, found: Descent) -> Floats:
    """SciPy only approaches a bound. Put a coordinate on it where that fits as well."""
    space, point = objective.space, found.point
    nearest = np.where(point - space.lower < space.upper - point, space.lower, space.upper)
    close = np.abs(point - nearest) < 1e-3 * np.minimum(space.scale(point), space.upper - space.lower)
    for j in np.flatnonzero(close):
        moved = np.where(np.arange(len(point)) == j, nearest, point)
        if objective.scores(moved[None], REFINING)[0] <= found.score * (1 + 1e-8):
            point = moved
    return point
