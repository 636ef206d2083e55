"""Starting points for the multistart: random starts, basin hopping, and starts that suit kinetic models.

Basin hopping restarts from a perturbed optimum, which here is always the best one. See D. J. Wales and J. P. K. Doye,
Journal of Physical Chemistry A 101 (1997) 5111–5116.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np
from numpy.random import Generator

from hgkinetics.arrays import Floats
from hgkinetics.fitting.levenberg_marquardt import LocalOptimum, descend_together
from hgkinetics.fitting.objective import EXPLORING, SEARCHING, Objective
from hgkinetics.fitting.problems.problem import mean_square
from hgkinetics.fitting.search_coordinates import SearchCoordinates

SAME_SCORE = 1e-3  # two descents whose scores differ by a smaller share have found the same optimum
RIVAL_FACTOR = 2  # an optimum within this factor of the best score is nearly as good
_DRAWS_PER_START = 8  # a score costs far less than a descent, so random starts are the best of many draws
_WIDE_ONE_IN = 4  # one random start in so many ignores the active ranges, in case they are wrong
_REDRAWN_PER_HOP = 2.5  # rate constants or other parameters, on average; the rest keep their best values
_HORIZON_DIVISORS = (8, 4, 2)  # the first eighth of the times is fitted, then a quarter, then half
_LEAST_TIMES, _SHORTEST_HORIZON = 12, 4  # distinct times: to be worth dividing, and in the shortest part
_GRID_FOR_A_AND_E, _GRID_FOR_ONE = (20, 8), (40,)  # the points of a rescan along each coordinate
_JUST_SHOWS = 0.02  # a reaction shows once it changes the residuals by this share of the score
_COMPETES = 0.1  # it competes with the others once it changes them by this share of the readings


def _best_of(objective: Objective, points: Floats, count: int) -> Floats:
    return points[np.argsort(objective.scores(points, SEARCHING), kind="stable")[:count]]


def _random_starts(
    objective: Objective, coordinates: SearchCoordinates, best: Floats, rng: Generator, count: int
) -> Floats:
    """Draw most starts from where the reactions can matter, and some from the user's whole ranges."""
    space, wide = objective.space, count // _WIDE_ONE_IN
    anywhere = rng.uniform(space.lower, space.upper, (_DRAWS_PER_START * wide, len(space.free)))
    likely = coordinates.draw(rng, _DRAWS_PER_START * (count - wide))
    return np.vstack([_best_of(objective, likely, count - wide), _best_of(objective, anywhere, wide)])


def basin_hopping_starts(
    objective: Objective, coordinates: SearchCoordinates, best: Floats, rng: Generator, count: int
) -> Floats:
    """Copy the best point, and draw at least one of its parameters afresh. An A and its E are drawn together."""
    labels = coordinates.partners
    lots = rng.random((count, len(labels)))[:, labels]
    redrawn = (lots < _REDRAWN_PER_HOP / len(set(labels))) | (lots == lots.min(axis=1, keepdims=True))
    return np.where(redrawn, coordinates.draw(rng, count), best)


def _growing_horizon_starts(
    objective: Objective, coordinates: SearchCoordinates, best: Floats, rng: Generator, count: int
) -> Floats:
    """Fit the start of each time course and then more of it, since a part of an oscillation has one minimum."""
    problem, time = objective.problem, objective.problem.conditions.time
    times = np.unique(time)
    if len(times) < _LEAST_TIMES:
        return _random_starts(objective, coordinates, best, rng, count)
    points = coordinates.draw(rng, _DRAWS_PER_START * count)
    for divisor in _HORIZON_DIVISORS:
        part = Objective(problem.take(time <= times[max(len(times) // divisor, _SHORTEST_HORIZON - 1)]))
        points = np.array([found.point for found in descend_together(part, _best_of(part, points, count))])
        objective.history.include_cost(part.history)
    return points


STRATEGIES = (_random_starts, basin_hopping_starts, _growing_horizon_starts, basin_hopping_starts)


def rescanned_starts(objective: Objective, here: LocalOptimum) -> Iterator[Floats]:
    """Scan each rate constant to which the fit is insensitive over its range, and yield starts where it matters.

    A reaction far too slow or far too fast has no gradient, so no descent can bring it back.
    """
    space = objective.space
    for constant in space.mechanism.constants:
        axes = [space.names.index(name) for name in constant.parameters if name in space.names]
        if not axes or not np.isfinite(here.score):
            continue
        # It is sensitive if a factor of e, in any direction, changes the fit by more than its scatter.
        if np.linalg.eigvalsh(here.curvature[np.ix_(axes, axes)])[0] > here.score:
            continue
        sizes = _GRID_FOR_A_AND_E if len(axes) == 2 else _GRID_FOR_ONE
        lines = (np.linspace(space.lower[j], space.upper[j], n) for j, n in zip(axes, sizes, strict=True))
        grid = np.tile(here.point, (int(np.prod(sizes)) + 1, 1))
        grid[1:, axes] = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(axes))
        components = objective.components(grid, EXPLORING)
        scores, change = objective.problem.score(components), mean_square(components - components[0])
        shows = (change > _JUST_SHOWS * here.score) | (scores < (1 - SAME_SCORE) * here.score)
        competes = change > (_COMPETES * objective.reading_size) ** 2
        choices = (np.where(usable, scores, np.inf) for usable in (shows, competes))
        for i in dict.fromkeys(int(usable.argmin()) for usable in choices if np.isfinite(usable.min())):
            yield grid[i]


def flip_flop_starts(objective: Objective, here: LocalOptimum) -> Iterator[Floats]:
    """Swap the rates of two first-order steps, which can fit as well unless the first reactant is measured.

    The steps must be consecutive, or else run side by side from fitted amounts, as in a sum of decays.
    """
    space, mechanism = objective.space, objective.space.mechanism
    measured = objective.problem.measured_species
    stems = {p.stem for p in space.free}
    fitted_starts = {species for species, p in mechanism.initial.items() if p.stem in stems}
    steps = [
        (way, [p for p in space.free if p.name in constant.parameters])
        for way in mechanism.one_ways
        if not way.reverse and sum(way.orders.values()) == 1
        for constant in mechanism.constants
        if constant.reaction == way.reaction.number
    ]
    for (first, ours), (second, theirs) in permutations(steps, 2):
        own, other = [p.name for p in ours], [p.name for p in theirs]
        consecutive = first.products.keys() & second.reactants.keys()
        reactants = {*first.reactants, *second.reactants}
        side_by_side = own < other and len(reactants) > 1 and reactants <= fitted_starts - measured
        alike = [(p.kind, p.group) for p in ours] == [(p.kind, p.group) for p in theirs]
        if (
            not ((consecutive or side_by_side) and own and alike)
            or measured & first.reactants.keys()
            or set(own) & set(other)
        ):
            continue
        axes, swapped = ([space.names.index(name) for name in names] for names in (own + other, other + own))
        twin = here.point.copy()
        twin[axes] = np.clip(here.point[swapped], space.lower[axes], space.upper[axes])
        values = dict(zip(mechanism.names, space.values(twin), strict=True))
        # The others, such as a starting amount, must settle first, or the descent would swap the rates back.
        others = objective.holding({name: values[name] for name in own + other})
        (rest,) = descend_together(others, np.delete(twin, axes)[None])
        if rest.score < RIVAL_FACTOR * here.score + objective.noise_floor:
            yield space.point(others.space.values(rest.point))
