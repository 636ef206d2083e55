"""Values that a user tries by hand. A rate is set by k at the reference temperature and E, and not by A and E."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.fitting.search_coordinates import active_coordinates
from hgkinetics.model import RateConstant
from hgkinetics.uncertainty.intervals.rate_constants import LARGEST_LN

Values = Mapping[str, float]


def first_guess(problem: Problem) -> dict[str, float]:
    """Take the first published values, and for any that they lack, those at which each reaction just matters."""
    space = problem.space
    middle = space.centre
    if space.free:
        middle = active_coordinates(space, problem.conditions).from_unit_cube(np.full(len(middle), 0.5))
    values = dict(zip(space.mechanism.names, space.values(middle).tolist(), strict=True))
    published = next(iter(space.mechanism.published_values().values()), {})
    return values | {name: published[name] for name in space.names if name in published}


def rate_constant(space: ParameterSpace, constant: RateConstant, values: Values) -> float:
    return _times_exp(values[constant.A], -values[constant.E or ""] * _per_RT(space))


def turned(
    space: ParameterSpace, values: Values, name: str, value: float, held: Collection[str]
) -> dict[str, float]:
    """Set a parameter or a rate constant. A new E turns the Arrhenius line about its k, unless A is `held`."""
    changed = {**values, name: value} if name in values else dict(values)
    for constant in (c for c in space.mechanism.constants if c.E and c.A not in held):
        if name in (constant.name, constant.E):
            k = value if name == constant.name else rate_constant(space, constant, values)
            changed[constant.A] = _times_exp(k, changed[constant.E or ""] * _per_RT(space))
    return changed


def within_ranges(space: ParameterSpace, values: Values) -> dict[str, float]:
    return {p.name: min(max(values[p.name], p.low), p.high) for p in space.parameters}


def _per_RT(space: ParameterSpace) -> float:
    return 1 / (space.mechanism.gas_constant * (space.temperature or math.nan))


def _times_exp(factor: float, exponent: float) -> float:
    return factor and math.exp(min(math.log(factor) + exponent, LARGEST_LN))
