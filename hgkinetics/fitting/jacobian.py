"""Derivatives by finite differences, with all the shifted points solved in one batch."""

from collections.abc import Callable

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.space import Space

# Steps are fractions of `Space.scale`. The solver's error is smooth in the parameters except for rare jumps,
# where a step is rejected. A central step is long enough to dwarf a jump, a forward one too short to meet one.
_CENTRAL_STEP = 1e-3
_FORWARD_STEP = 1e-6


def central_jacobian(function: Callable[[Floats], Floats], space: Space, point: Floats) -> Floats:
    """The Jacobian of a batch function, (outputs, coordinates); NaN where a solve failed.

    It may step just outside the box, where the model is still defined, but never to a negative amount.
    """
    if not len(point):
        return np.empty((function(point[None]).size, 0))
    steps = _CENTRAL_STEP * space.scale(point)
    amounts = np.array([p.kind == "initial" and not p.logarithmic for p in space.free])
    back = np.where(amounts & (point <= steps), 0, steps)
    outputs = function(np.vstack([point + np.diag(steps), point - np.diag(back)]))
    ahead, behind = outputs.reshape(2, len(point), -1)
    return (ahead - behind).T / (steps + back)


def forward_jacobian(
    function: Callable[[Floats], Floats], space: Space, points: Floats, here: Floats
) -> Floats:
    """(points, outputs, coordinates), at half the cost and less exact. `here` is the function at `points`."""
    count, size = points.shape
    steps = _FORWARD_STEP * space.scale(points)
    shifted = points[:, None] + steps[:, None] * np.eye(size)
    outputs = function(shifted.reshape(-1, size)).reshape(count, size, -1)
    return ((outputs - here[:, None]) / steps[..., None]).transpose(0, 2, 1)
