"""The last descent of a fit, which goes on until its end point passes a test of convergence.

It is the Levenberg–Marquardt method again, but for one start and with more care. Steps come from the singular value
decomposition of J, since JᵀJ loses a narrow valley to rounding. A step that leaves a curved valley is brought back by
second-order corrections with the same Jacobian (R. Fletcher, Practical Methods of Optimization, 2nd edition, 1987).
"""

import math
from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.fitting.levenberg_marquardt import LARGEST_SLOPE, ON_BOUND, LocalOptimum
from hgkinetics.fitting.objective import REFINING, REPORTING, RESOLUTION, Objective

# A point has converged if a Gauss–Newton step promises to gain less than this share of one reading's variance.
CONVERGED = 0.1
_FINISHED = 1e-11  # the descent goes on to this share, if it can
_LOST_IN_NOISE = 1e-5  # a step that promises less than this share, and fails, is not tried again
_MOST_ITERATIONS = 600
# A descent has stalled if so many iterations gain less than this share in all.
_STALL_ITERATIONS, _STALL_GAIN = 5, 1e-4
# The solver's error beside the residuals, and its least tolerance.
_ERROR_PER_SCATTER, _TIGHTEST = 1e-5, 1e-11
_TIGHTENING = 100  # of the solver's tolerance, each time that the descent stalls before it has converged
_MOST_TIGHTENINGS = 2
_GOOD_GAIN_RATIO = 0.5  # a step that gains this share of its promise is taken without trying others
_RADIUS_FACTORS = (3.0, 1.0, 1 / 3, 1 / 10, 1 / 30, 1 / 100)  # these are tried together otherwise
_CORRECTIONS = 3
_LEAST_RADIUS, _LARGEST_RADIUS = 1e-12, 8.0
_NEWTON_ITERATIONS = 30  # for the damping that gives a radius


@dataclass(frozen=True, eq=False)
class FinalOptimum(LocalOptimum):
    converged: bool = False
    rtol: float = REFINING  # at which its score was found


class LinearModel:
    """The residuals near a point, as a linear function of a step in the scaled coordinates."""

    def __init__(
        self, jacobian: Floats, residuals: Floats, below: Floats, above: Floats, held: Flags | bool = False
    ):
        """The step must lie between `below` and `above`, and the `held` coordinates stay put."""
        self.jacobian, self.residuals, self._below, self._above = jacobian, residuals, below, above
        self._basis, self._triangle = np.linalg.qr(jacobian)
        self._projected = residuals @ self._basis
        self._pinned = self._outward(-self._projected @ self._triangle) | held
        self._decompositions: dict[bytes, tuple[Floats, Floats, Floats]] = {}

    def _outward(self, direction: Floats) -> Flags:
        return ((self._below > -ON_BOUND) & (direction < 0)) | ((self._above < ON_BOUND) & (direction > 0))

    def _decomposed(self, pinned: Flags) -> tuple[Floats, Floats, Floats]:
        if (key := pinned.tobytes()) not in self._decompositions:
            left, singular, right = np.linalg.svd(self._triangle * ~pinned, full_matrices=False)
            self._decompositions[key] = left, singular, right * ~pinned
        return self._decompositions[key]

    def step(self, radius: float) -> tuple[Floats, Floats]:
        """Return the best step within the radius and the bounds, and the matrix that takes residuals to a step.

        A coordinate that would cross a bound is put on it, and the others are solved for again.
        """
        pinned, fixed = self._pinned, np.zeros(len(self._pinned))
        while True:
            left, singular, right = self._decomposed(pinned)
            projected = (self._projected + self._triangle @ fixed) @ left
            gains = singular / (singular**2 + _damping(singular, projected, radius))
            step = fixed - (gains * projected) @ right
            clipped = np.clip(step, self._below, self._above)
            if not (crossing := (clipped != step) & ~pinned).any():
                return clipped, -(right.T * gains) @ left.T
            first = np.where(crossing, clipped / np.where(crossing, step, 1), np.inf).argmin()
            pinned = pinned | (np.arange(len(step)) == first)
            fixed[first] = clipped[first]

    def gain(self, step: Floats) -> float:
        """Return the fall in the sum of squares that the step promises."""
        change = self._triangle @ step
        return float(-change @ (2 * self._projected + change))

    def promise(self) -> float:
        """Return the most that a step promises, if it changes the rates by no more than about a factor of e."""
        return max(self.gain(self.step(radius)[0]) for radius in (1.0, 0.01))

    def corrected(self, step: Floats, first: Floats, inverse: Floats, change: Floats) -> Floats:
        """Adjust a step that made this `change` in the residuals, towards the one that the `first` step promised."""
        surprise = change @ self._basis - self._triangle @ first
        return np.clip(step + inverse @ surprise, self._below, self._above)


def _damping(singular: Floats, projected: Floats, radius: float) -> float:
    """Find the least λ that keeps the step within the radius, by Newton's method on 1/length (Moré, 1978)."""
    damping = (1e-15 * singular.max(initial=0)) ** 2 + 1e-100
    for _ in range(_NEWTON_ITERATIONS):
        moves = singular * projected / (singular**2 + damping)
        length = math.hypot(*moves)
        if length <= 1.05 * radius:
            break
        damping += (length / radius - 1) / float(np.sum((moves / length) ** 2 / (singular**2 + damping)))
    return damping


class _Descent:
    def __init__(self, objective: Objective, start: Floats):
        self.objective, self.point, self.radius = objective, start, 1.0
        self.rtol = REFINING
        self.sides: tuple[int, ...] = (1,)  # of the finite differences
        self.held = np.zeros(len(start), dtype=bool)
        self.components = objective.components(start[None], self.rtol)[0]

    @property
    def score(self) -> float:
        return float(self.objective.problem.score(self.components))

    def _weighted(self, changes: Floats) -> Floats:
        """Turn changes of the components, along the last axis, into changes of the residuals."""
        weights = self.objective.problem.weighted(self.components)[1]
        with np.errstate(all="ignore"):
            return changes if weights is None else changes * weights

    @property
    def squares(self) -> float:
        return self.score * len(self.components)

    @property
    def variance(self) -> float:
        dof = max(len(self.components) - len(self.point), 1)
        return max(self.squares / dof, (RESOLUTION * self.objective.reading_size) ** 2)

    def tighten(self, rtol: float) -> None:
        if rtol < self.rtol / 2:
            components = self.objective.components(self.point[None], rtol)[0]
            if np.isfinite(self.objective.problem.score(components)):
                self.rtol, self.components = rtol, components

    def holds_when_reported(self) -> bool:
        """Tighten to the tolerance of the reported fit, and return whether that leaves the residuals as they were."""
        before = self.components
        self.tighten(REPORTING)
        return float(np.sum(self._weighted(self.components - before) ** 2)) < _LOST_IN_NOISE * self.variance

    def linearised(self, sides: tuple[int, ...]) -> LinearModel:
        space, scale = self.objective.space, self.objective.space.scale(self.point)
        slopes = self.objective.jacobians(self.point[None], max(self.rtol, REFINING / 10), sides)[0] * scale
        below, above = (space.lower - self.point) / scale, (space.upper - self.point) / scale
        slopes, residuals = self._weighted(slopes.T).T, self.objective.problem.weighted(self.components)[0]
        return LinearModel(
            np.where(np.abs(slopes) < LARGEST_SLOPE, slopes, 0), residuals, below, above, self.held
        )

    def advance(self, model: LinearModel) -> bool:
        """Take a step that lowers the sum of squares, and return whether there was one."""
        step, _ = model.step(self.radius)
        length, promised = float(np.linalg.norm(step)), model.gain(step)
        (point,), (found,), (gain,) = self._tried(step[None])
        if gain > max(_GOOD_GAIN_RATIO * promised, 0):
            self.point, self.components = point, found
            self.radius = min(max(self.radius, 2 * length), _LARGEST_RADIUS)
            return True
        while length > _LEAST_RADIUS and promised > _LOST_IN_NOISE * self.variance:
            if self._advance_with_corrections(
                model, np.minimum(length * np.array(_RADIUS_FACTORS), _LARGEST_RADIUS)
            ):
                return True
            length *= _RADIUS_FACTORS[-1] / _RADIUS_FACTORS[0] ** 2
            promised = model.gain(model.step(length)[0])
        return False

    def _advance_with_corrections(self, model: LinearModel, radii: Floats) -> bool:
        firsts, inverses = zip(*map(model.step, radii), strict=True)
        steps, most, best = np.array(firsts), 0.0, None
        for _ in range(1 + _CORRECTIONS):
            points, found, gains = self._tried(steps)
            if gains[i := int(gains.argmax())] > most:
                most, best = gains[i], (points[i], found[i], float(radii[i]))
            found[np.isinf(gains)] = self.components
            changes = self._weighted(found - self.components)
            steps = np.array(list(map(model.corrected, steps, firsts, inverses, changes)))
        if best is not None:
            self.point, self.components, self.radius = best
        return best is not None

    def _tried(self, steps: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the points that the steps lead to, their components, and the fall in the sum of squares."""
        space = self.objective.space
        points = np.clip(self.point + steps * space.scale(self.point), space.lower, space.upper)
        found = self.objective.components(points, self.rtol)
        return points, found, self.squares - self.objective.problem.score(found) * found.shape[1]

    def hold_kinks(self) -> bool:
        """Hold each coordinate along which the score rises both ways, as it may where a dead time meets a reading."""
        ahead, behind = (model.residuals @ model.jacobian for model in map(self.linearised, ((1,), (-1,))))
        kinked = (ahead > 0) & (behind < 0) & (ahead - behind > CONVERGED * self.variance) & ~self.held
        self.held = self.held | kinked
        return bool(kinked.any())


def last_descent(objective: Objective, start: Floats) -> FinalOptimum:
    """Go to the nearest minimum in the box. Its score is infinite if `start` cannot be solved."""
    descent = _Descent(objective, start)
    if not len(start) or not math.isfinite(descent.squares):
        return FinalOptimum(start, descent.score, np.zeros((len(start),) * 2), not len(start))
    recent: list[float] = []
    tightenings = 0
    for iteration in range(_MOST_ITERATIONS + 1):
        scatter = math.sqrt(descent.variance) / objective.reading_size
        descent.tighten(max(_ERROR_PER_SCATTER * scatter, _TIGHTEST))
        model = descent.linearised(descent.sides)
        promise = model.promise() / descent.variance
        if iteration == _MOST_ITERATIONS:
            break
        recent = [*recent[-_STALL_ITERATIONS:], descent.squares]
        crawling = len(recent) > _STALL_ITERATIONS and recent[0] - recent[-1] < _STALL_GAIN * descent.variance
        if promise > _FINISHED and not crawling and descent.advance(model):
            continue
        if promise < CONVERGED:
            if descent.holds_when_reported():
                break
        elif not descent.hold_kinks():
            if tightenings == _MOST_TIGHTENINGS:
                break
            descent.tighten(max(descent.rtol / _TIGHTENING, _TIGHTEST))
            descent.sides, tightenings = (1, -1), tightenings + 1
        descent.radius, recent = 1.0, []
    curvature = model.jacobian.T @ model.jacobian
    return FinalOptimum(descent.point, descent.score, curvature, promise < CONVERGED, descent.rtol)
