"""Derivatives by finite differences, in which each shifted solve takes the steps of the unshifted one.

The solver's errors then cancel, so a shift can be very small, and the derivatives are about as accurate as the solves.
"""

from collections.abc import Callable

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.solver import Simulator

# Given points, how many of them are leaders, and a tolerance, it answers as `Simulator.predict_nearby` does.
Nearby = Callable[[Floats, int, float], tuple[Floats, Flags]]

# Shifts are fractions of `ParameterSpace.scale`.
_FORWARD_SHIFT, _CENTRAL_SHIFT, _LEAST_SHIFT = 1e-7, 1e-5, 1e-12
_LEAST_SIZE = 1e-2  # as a share of the scale, so that a value of 0 still gets a shift
# Near an ignition, the outputs may change by over so many times the shift. It is then too long to give a slope.
_TOO_SENSITIVE, _SHRINK_ON_FAILURE, _RETRIES = 300, 1e-3, 2
# Where a solve strays from the shared steps, its errors do not cancel. It is repeated at a tighter tolerance, with a
# shift of this factor times the tolerance's square root, or its cube root if central.
_TIGHTENING, _TIGHTEST, _STRAYED_SHIFT = 1000, 1e-10, 0.3


def jacobians(
    nearby: Nearby,
    space: ParameterSpace,
    points: Floats,
    rtol: float,
    sides: tuple[int, ...] = (1,),
    size: float = 0.0,
) -> Floats:
    """Return the Jacobian at each point, as (points, outputs, coordinates). It is NaN where a solve failed.

    `sides` is (1,) for forward differences, (−1,) for backward and (1, −1) for central ones. `size` is the usual size
    of an output, if the outputs themselves may be far smaller, as residuals are.
    """
    count, dimensions = points.shape
    central = len(sides) > 1
    usual = _CENTRAL_SHIFT if central else _FORWARD_SHIFT
    shifts, axes = np.full((count, dimensions), usual), np.tile(np.arange(dimensions), (count, 1))
    slopes, changes, strayed = _differences(nearby, space, points, axes, shifts, rtol, sides, size)
    tight = max(rtol / _TIGHTENING, min(rtol, _TIGHTEST))
    unshared = _STRAYED_SHIFT * tight ** (1 / 3 if central else 1 / 2)
    for _ in range(_RETRIES):
        steep = (changes > _TOO_SENSITIVE * usual) & (shifts > _LEAST_SHIFT)
        # A corner that moves with a parameter, as when a reactant runs out, needs steps of its own.
        moving = strayed & ~steep & (shifts == usual)
        if not (again := steep | moving).any():
            break
        factors = np.where(np.isinf(changes), _SHRINK_ON_FAILURE, usual / np.maximum(changes, usual))
        shifts = np.where(
            steep, np.maximum(shifts * factors, _LEAST_SHIFT), np.where(moving, unshared, shifts)
        )
        chosen = points[np.nonzero(again)[0]], axes[again, None], shifts[again, None]
        found = _differences(nearby, space, *chosen, tight if moving.any() else rtol, sides, size)
        slopes[again], changes[again], strayed[again] = (part[:, 0] for part in found)
        changes[moving] = 0  # their shifts are long on purpose
    return slopes.transpose(0, 2, 1)


def _differences(
    nearby: Nearby,
    space: ParameterSpace,
    points: Floats,
    axes: np.ndarray,
    shifts: Floats,
    rtol: float,
    sides: tuple[int, ...],
    size: float,
) -> tuple[Floats, Floats, Flags]:
    """Shift each point along each of its axes. Return the slopes, the outputs' relative changes, and the strays.

    A shift may go just outside the range of a rate constant, where the model is still defined, but never to a negative
    amount or to a share above its whole.
    """
    count, each = axes.shape
    scale = space.scale(points)
    # A linear range may be far wider than its value, and the shift must suit the value.
    relative = np.array([not p.logarithmic and p.kind not in ("E", "order") for p in space.free], dtype=bool)
    scale = np.where(relative, np.maximum(np.abs(points), _LEAST_SIZE * scale), scale)
    here = np.take_along_axis(points, axes, axis=1)[..., None]
    moves = (shifts * np.take_along_axis(scale, axes, axis=1))[..., None] * sides
    outside = (here + moves > space.upper[axes, None]) | ((here + moves < 0) & (space.lower[axes, None] >= 0))
    moved = here + np.where(outside & relative[axes, None], 0 if len(sides) > 1 else -moves, moves)
    on_axis = axes[..., None, None] == np.arange(points.shape[1])
    shifted = np.where(on_axis, moved[..., None], points[:, None, None]).reshape(
        count * each * len(sides), points.shape[1]
    )

    outputs, strayed = nearby(np.vstack([points, shifted]), count, rtol)
    outputs = outputs.reshape(len(outputs), -1)
    unshifted, after = (
        outputs[:count, None],
        outputs[count:].reshape(count, each, len(sides), outputs.shape[1]),
    )
    before, origin = (after[:, :, 1], moved[..., 1]) if len(sides) > 1 else (unshifted, here[..., 0])
    with np.errstate(all="ignore"):
        differences = after[:, :, 0] - before
        solved = np.isfinite(unshifted)
        largest = np.max(np.abs(unshifted), axis=2, initial=size, where=solved)
        changes = np.max(np.abs(differences), axis=2, initial=0, where=solved)
        changes = np.where(np.isnan(changes), np.inf, changes / np.maximum(largest, 1e-300))
        differences /= (moved[..., 0] - origin)[..., None]
    return differences, changes, strayed[count:].reshape(count, each, len(sides)).max(axis=2)


def sensitivities_at(simulator: Simulator, space: ParameterSpace, point: Floats, rtol: float) -> Floats:
    """Return ∂prediction/∂coordinate by central differences, as (rows, observables, coordinates)."""

    def nearby(points: Floats, leaders: int, rtol: float) -> tuple[Floats, Flags]:
        return simulator.predict_nearby(space.values(points), leaders, rtol)

    slopes, rows = jacobians(nearby, space, point[None], rtol, (1, -1))[0], len(simulator.conditions)
    return slopes.reshape(rows, len(slopes) // rows, len(point))
