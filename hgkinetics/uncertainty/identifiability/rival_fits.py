"""What a linearisation at one point cannot see: rival fits, and bounds that hold the fit back."""

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.last_descent import last_descent
from hgkinetics.fitting.objective import EXPLORING, REPORTING, Objective
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.uncertainty.intervals.covariance import Covariance
from hgkinetics.uncertainty.intervals.rate_constants import reported_quantities

_MOST_RIVALS = 3  # each costs an exact descent
_LEAST_MOVE = 0.1  # in some scaled coordinate; a nearer optimum is the fit itself
_RIVAL_WIDTHS = 2  # a rival disputes a value if it lies more than so many half-widths away


def _moved(
    space: ParameterSpace, move: Floats, point: Floats, covariance: Covariance, widths: float
) -> list[str]:
    """Return the quantities that this move takes more than so many half-widths away."""
    return [
        name
        for name, (_, gradient) in reported_quantities(space, point).items()
        if abs(gradient @ move) > widths * covariance.half_width(gradient)
    ]


def held_back(space: ParameterSpace, point: Floats, gradient: Floats, covariance: Covariance) -> list[str]:
    """Return the quantities that would leave their intervals if the bounds were lifted. `gradient` is Jᵀr.

    A step that is negligible at its bound stays there: it could at most vanish, which would change nothing.
    """
    information = covariance.information
    pinned = (point == space.lower) | (point == space.upper)
    logarithmic = np.array([p.logarithmic for p in space.free])
    idle = pinned & logarithmic & (np.diag(information) < covariance.variance)
    for constant in (c for c in space.mechanism.constants if c.A in space.names):
        a = space.names.index(constant.A)
        if information[a, a] < covariance.variance:
            idle[[space.names.index(name) for name in constant.parameters if name in space.names]] = True
    inverse, ties = covariance.inverse, covariance.inverse[:, idle]
    inverse = inverse - ties @ np.linalg.pinv(ties[idle], rcond=1e-14) @ ties.T
    released = -covariance.scale * (inverse @ (covariance.scale * gradient * ~idle))
    return _moved(space, released, point, covariance, 1)


def rival_values(
    names: Collection[str],
    objective: Objective,
    point: Floats,
    optima: Sequence[Floats],
    covariance: Covariance,
) -> dict[str, float]:
    """Return the far-off values of `names` in other optima that pass the F test, as when two steps swap rates."""
    if not len(optima) or np.isnan(covariance.variance):
        return {}
    space, found = objective.space, dict[str, float]()
    best = objective.scores(point[None], REPORTING)[0]
    limit = best + covariance.t**2 * covariance.score_variance / objective.problem.terms
    linear = {p.name for p in space.free if not p.logarithmic}

    def disputed(other: Floats) -> list[str]:
        moved = _moved(space, other - point, point, covariance, _RIVAL_WIDTHS)
        return [name for name in moved if name in names and name not in found]

    others = np.array([space.point(values) for values in optima])
    others = others[objective.scores(others, EXPLORING) <= limit + objective.noise_floor]
    others = others[np.abs((others - point) / covariance.scale).max(axis=1) > _LEAST_MOVE]
    for other in islice(filter(disputed, others), _MOST_RIVALS):
        rival = last_descent(objective, other)
        if rival.score <= limit:
            for name in disputed(rival.point):
                value = reported_quantities(space, rival.point)[name][0]
                found[name] = value if name in linear else float(np.exp(value))
    return found
