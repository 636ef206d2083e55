"""Bounded least squares by the Levenberg–Marquardt method in its trust-region form, from many starts at once.

Each step p solves (JᵀJ + λI) p = −Jᵀr, with the damping λ that keeps it within the trust radius. The radius follows the
gain ratio, which is the actual reduction in the sum of squares over the predicted one. See J. J. Moré, The
Levenberg–Marquardt algorithm: implementation and theory, Lecture Notes in Mathematics 630 (1978).
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.objective import EXPLORING, REFINING, REPORTING, SEARCHING, Objective
from hgkinetics.fitting.problems.problem import mean_square

_MOST_JACOBIAN_ENTRIES = 4_000_000  # bounds the memory of the descents that advance together
LARGEST_SLOPE = 1e100  # a larger one could overflow JᵀJ, so it is dropped like that of a failed solve
_POOR_GAIN_RATIO, _SHRINK = 0.25, 4  # below this ratio, the radius becomes the step's length over _SHRINK
_GOOD_GAIN_RATIO, _GROW = 0.6, 2  # above this ratio, a radius that limited the step grows by _GROW
_AT_RADIUS = 0.9  # a step longer than this share of the radius was limited by it
_SMALL_RADIUS = 3  # within it, a small reduction may be the radius's fault, and is no sign of a minimum
_LEAST_RADIUS = 1e-12  # shorter steps are lost in rounding
_CATCH_UP = 2e-3  # a descent is given up when a step closes less than this share of its gap to the best score
ON_BOUND = 1e-9  # a scaled coordinate this near to a bound lies on it
_DAMPINGS = 40  # each is half of the last, so they span twelve decades
_ERROR_PER_SCATTER = 1e-3  # keeps the solver's error in a refit negligible beside the readings' scatter
# A refit that gains less than this share of one reading's variance is within 0.02 standard errors of its end.
_NEGLIGIBLE_GAIN = 3e-4
# If the solver's error proves to be a larger share of the scatter, its tolerance is tightened by this factor.
_MOST_ERROR_PER_SCATTER, _TIGHTENING = 0.03, 10


@dataclass(frozen=True)
class Tolerances:
    rtol: float  # of the solver
    ftol: float  # a descent ends when a step reduces the score by less than this share
    iterations: int = 150  # the most, to which two are added for each coordinate

    @property
    def jacobian_rtol(self) -> float:
        """An error in the slopes raises the final score only by its square."""
        return min(10 * self.rtol, SEARCHING)


ROUGH = Tolerances(EXPLORING, 1e-4, iterations=60)


@dataclass(frozen=True, eq=False)
class LocalOptimum:
    point: Floats
    score: float
    curvature: Floats  # JᵀJ


def descend(objective: Objective, start: Floats, tolerances: Tolerances) -> LocalOptimum:
    """Go to the nearest minimum in the box. Its score is infinite if `start` cannot be solved."""
    return descend_together(objective, start[None], tolerances=tolerances)[0]


def tolerances_for(objective: Objective, best: Floats, variance: float) -> Tolerances:
    """Return the loosest tolerances that suit a refit near the best point, for readings of this variance."""
    guess = _ERROR_PER_SCATTER * np.sqrt(variance) / objective.reading_size
    rtol, values = float(np.clip(guess, REFINING / 10, EXPLORING)), objective.space.values(best)

    def residuals(rtol: float) -> Floats:
        return objective.misfit(objective.predict(values, rtol))

    # A model that is close to an ignition magnifies the solver's error.
    loose = residuals(rtol)
    while rtol > REPORTING:
        tight = residuals(rtol / _TIGHTENING)
        if mean_square(loose - tight) < _MOST_ERROR_PER_SCATTER**2 * variance:
            break
        rtol, loose = rtol / _TIGHTENING, tight
    return Tolerances(rtol, ftol=_NEGLIGIBLE_GAIN / objective.problem.n)


def descend_together(
    objective: Objective, starts: Floats, to_beat: float = np.inf, tolerances: Tolerances = ROUGH
) -> list[LocalOptimum]:
    """Descend from every start in lockstep, so that each call of the solver serves them all.

    SciPy takes one start at a time, which leaves most of the solver's lanes idle. A descent is given up if it is
    too slow to catch up with the best score, or with `to_beat`.
    """
    space, (count, size) = objective.space, starts.shape
    most = max(1, _MOST_JACOBIAN_ENTRIES // (objective.problem.n * max(size, 1)))
    if count > most:
        first = descend_together(objective, starts[:most], to_beat, tolerances)
        to_beat = min(to_beat, *(optimum.score for optimum in first))
        return first + descend_together(objective, starts[most:], to_beat, tolerances)
    batch, score = partial(objective.components, rtol=tolerances.rtol), objective.problem.score
    points, components = starts.copy(), batch(starts)
    scores, n = score(components), components.shape[1]
    weights = np.ones(components.shape)
    curvature, gradient = np.zeros((count, size, size)), np.zeros((count, size))
    transposed = np.zeros((count, size, n))  # each Jᵀ, whose rows are contiguous
    scale, radius = space.scale(points), np.ones(count)
    active = np.flatnonzero(np.isfinite(scores) & (size > 0))
    moved = active
    for _ in range(tolerances.iterations + 2 * size):
        if not len(active):
            break
        if len(moved):
            scale[moved] = space.scale(points[moved])
            slopes = objective.jacobians(points[moved], tolerances.jacobian_rtol).transpose(0, 2, 1)
            slopes *= scale[moved, :, None]
            residuals, own_weights = objective.problem.weighted(components[moved])
            if own_weights is not None:
                weights[moved] = own_weights
                with np.errstate(all="ignore"):
                    slopes *= own_weights[:, None]
            slopes[~(np.abs(slopes) < LARGEST_SLOPE)] = 0
            transposed[moved], curvature[moved] = slopes, slopes @ slopes.transpose(0, 2, 1)
            gradient[moved] = (slopes @ residuals[..., None])[..., 0]
        room = ((bound - points[active]) / scale[active] for bound in (space.lower, space.upper))
        step, predicted_reduction, inverse = _bounded_steps(
            curvature[active], gradient[active], radius[active], *room
        )
        trials = np.clip(points[active] + step * scale[active], space.lower, space.upper)
        tried = batch(trials)
        reduction = scores[active] - score(tried)
        # A step that has left a curved valley is brought back by a second-order correction.
        if (poor := np.isfinite(reduction) & (reduction < _GOOD_GAIN_RATIO * predicted_reduction / n)).any():
            own = active[poor]
            surprise = (tried[poor] - components[own]) * weights[own] - (step[poor, None] @ transposed[own])[
                :, 0
            ]
            correction = -(inverse[poor] @ (transposed[own] @ surprise[..., None]))[..., 0]
            corrected = np.clip(trials[poor] + correction * scale[own], space.lower, space.upper)
            found = batch(corrected)
            better = score(found) < score(tried[poor])
            kept = np.flatnonzero(poor)[better]
            trials[kept], tried[kept] = corrected[better], found[better]
            reduction = scores[active] - score(tried)
        length = np.linalg.norm(step, axis=1)
        fair_ratio = reduction > _POOR_GAIN_RATIO * predicted_reduction / n
        at_radius = length > _AT_RADIUS * radius[active]
        growth = np.where(at_radius & (reduction > _GOOD_GAIN_RATIO * predicted_reduction / n), _GROW, 1)
        radius[active] = np.where(fair_ratio, radius[active] * growth, length / _SHRINK)
        moved = active[reduction > 0]
        points[moved], components[moved] = trials[reduction > 0], tried[reduction > 0]
        scores[moved] = score(components[moved])
        gap = scores[active] - min(to_beat, scores.min())
        negligible = tolerances.ftol * scores[active] + _CATCH_UP * gap
        converged = np.maximum(reduction, predicted_reduction / n) <= negligible
        converged &= ~(fair_ratio & at_radius & (length < _SMALL_RADIUS))
        active = active[~converged & (radius[active] > _LEAST_RADIUS)]
        moved = np.intersect1d(moved, active)
    return list(map(LocalOptimum, points, scores.tolist(), curvature))


def _bounded_steps(
    curvature: Floats, gradient: Floats, radius: Floats, below: Floats, above: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return each start's step within its radius and bounds, the predicted reduction, and (JᵀJ + λI)⁻¹."""

    def predicted_reduction(step: Floats) -> Floats:
        return -np.sum(step * (2 * gradient + (curvature @ step[..., None])[..., 0]), axis=1)

    def outward(direction: Floats) -> Flags:
        return ((below > -ON_BOUND) & (direction < 0)) | ((above < ON_BOUND) & (direction > 0))

    pinned = outward(-gradient)
    step, inverse = _levenberg_marquardt_steps(curvature, gradient, radius, pinned)
    if (blocked := outward(step) & ~pinned).any():
        step, inverse = _levenberg_marquardt_steps(curvature, gradient, radius, pinned | blocked)
    clipped = np.clip(step, below, above)
    share = np.divide(clipped, step, out=np.ones(step.shape), where=step != 0).min(axis=1, keepdims=True)
    clipping_is_better = predicted_reduction(clipped) > predicted_reduction(share * step)
    step = np.where(clipping_is_better[:, None], clipped, share * step)
    return step, predicted_reduction(step), inverse


def _levenberg_marquardt_steps(
    curvature: Floats, gradient: Floats, radius: Floats, pinned: Flags
) -> tuple[Floats, Floats]:
    """Return the steps with the least damping that keeps them within the radius. Pinned coordinates stay put."""
    free = ~pinned
    eigenvalues, eigenvectors = np.linalg.eigh(curvature * free[:, None] * free[..., None])
    projected = ((gradient * free)[:, None] @ eigenvectors)[:, 0]
    # Trying a ladder of dampings at once is quicker here than Newton's method on each.
    strongest = np.hypot.reduce(projected, axis=1, initial=0) / radius + 1e-300
    dampings = strongest[:, None, None] * 0.5 ** np.arange(_DAMPINGS)[:, None]
    moves = -projected[:, None] / (np.maximum(eigenvalues, 0)[:, None] + dampings)
    lengths = np.linalg.norm(moves, axis=2)
    rung = np.minimum(np.sum(lengths <= radius[:, None], axis=1), _DAMPINGS - 1)  # reaches the radius
    each = np.arange(len(rung))
    move = moves[each, rung] * (radius / np.maximum(lengths[each, rung], radius))[:, None]
    eigenvectors *= free[..., None]
    damped = np.maximum(eigenvalues, 0) + np.maximum(dampings[each, rung], 1e-100)
    inverse = eigenvectors / damped[:, None] @ eigenvectors.transpose(0, 2, 1)
    return (eigenvectors @ move[..., None])[..., 0], inverse
