"""Profile likelihood intervals: hold one parameter at a series of values, and refit the others at each.

The interval is where F = (SSE − best SSE)/s² stays below its 95 % point, t². See A. Raue et al., Bioinformatics 25
(2009) 1923–1929.
"""

import math
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import listing
from hgkinetics.fitting.levenberg_marquardt import descend, tolerances_for
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.parameter_space import ParameterSpace
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.uncertainty.analysis_records import ProfileCurve, ProfilePoint, Profiles
from hgkinetics.uncertainty.estimates import Estimate, Interval
from hgkinetics.uncertainty.identifiability.statuses import precision_status, with_profile
from hgkinetics.uncertainty.intervals.covariance import Covariance

_RISE = 0.5  # the rise in τ = √F that each step aims for
_STEP_FACTORS = (0.7, 2)  # the least and the most by which one step is multiplied to give the next
_MOST_STEPS = 60  # ends the work on a profile that never rises enough
_JUMP = 0.05  # if τ misses t by a larger share at the crossing, it has jumped there
_RETRIES, _RETRY_DIVISOR = 4, 8  # after a jump, the profile goes on in steps so many times shorter
_XTOL, _XTOL_UNDRAWN = 1e-3, 1e-2  # of the crossing, as a share of a step
_OVERSHOOT = 1.15  # a point this far beyond the crossing lets the plot show it
_ON_BOUND = 1e-4  # the share of its range within which a parameter counts as on a bound
_COUPLED = 0.25  # the squared correlation from which another parameter must follow the profiled one
_NO_FIT = 1e6  # F where the solver fails
_BETTER = 0.01  # a fall in F that is more than rounding


class Side(TypedDict):
    """A side is one half of a profile, below or above the best fit."""

    end: float | None  # of the interval; None if the range ends first
    limited_by: list[str]
    curve: list[tuple[float, float]]  # the value, and F
    lowest: ProfilePoint


def summarise(
    space: ParameterSpace,
    estimates: Mapping[str, Estimate],
    sides: Mapping[str, tuple[Side, Side]],
    covariance: Covariance,
) -> tuple[dict[str, Estimate], Profiles]:
    """Join the two sides of each parameter's profile, and add its interval to the estimate."""
    judged, curves = dict(estimates), {}
    for j, name in enumerate(space.names):
        down, up = sides[name]
        interval = down["end"], up["end"]
        judged[name] = with_profile(judged[name], space, space.free[j], interval)
        points = sorted(map(tuple, down["curve"] + up["curve"]))
        text = _describe_interval(space, j, judged[name].value, interval)
        for word, side in (("lower", down), ("upper", up)):
            if side["limited_by"]:
                text += f"; its {word} end rests on the bound of {listing(side['limited_by'])}"
        curves[name] = ProfileCurve(values=[x for x, _ in points], F=[F for _, F in points], verdict=text)
    lowest = min((side["lowest"] for pair in sides.values() for side in pair), key=lambda found: found["F"])
    better = lowest if lowest["F"] < -_BETTER else None
    return judged, Profiles(limit=covariance.t**2, curves=curves, better=better)


def profile_side(problem: Problem, best: Floats, covariance: Covariance, j: int, side: int) -> Side:
    """Walk from the best fit along coordinate j, down (−1) or up (+1), until F passes t² or the range ends."""
    space, profile = problem.space, _HalfProfile(Objective(problem), best, covariance, j, side)
    name, end = space.names[j], _find_end(profile)
    place = space.mechanism.names.index(name)
    point, F = min(profile.visited.values(), key=lambda entry: entry[1])
    values = space.values(point)
    named = dict(zip(space.mechanism.names, values.tolist(), strict=True))
    eqs = problem.eqs(profile.objective.predict(values))
    return Side(
        end=None if end is None else space.values(end)[place],
        limited_by=[] if end is None else _pinned_partners(space, end, covariance, j),
        curve=[(space.values(visited)[place], rise) for visited, rise in profile.visited.values()],
        lowest=ProfilePoint(F=F, eqs=eqs, along=name, values=named),
    )


def profile_end(
    objective: Objective, best: Floats, covariance: Covariance, j: int, side: int, least: float | None = None
) -> Floats:
    """Return the refitted point at which one side of a profile interval ends, or the range does."""
    profile = _HalfProfile(objective, best, covariance, j, side, least)
    end = _find_end(profile, drawn=False)
    return profile.visited[max(profile.visited)][0] if end is None else end


class _HalfProfile:
    """A half-profile holds the refits on one side of the best fit, by their distance from it."""

    def __init__(
        self,
        objective: Objective,
        best: Floats,
        covariance: Covariance,
        j: int,
        side: int,
        least: float | None = None,
    ):
        self.objective, self.best, self.covariance, self.j, self.side = objective, best, covariance, j, side
        self.room = objective.space.upper[j] - best[j] if side > 0 else best[j] - objective.space.lower[j]
        self.visited = {0.0: (best, 0.0)}  # the refitted point, and F
        self._tolerances = tolerances_for(objective, best, covariance.variance)
        self._least = objective.scores(best[None], self._tolerances.rtol)[0] if least is None else least
        self._variance = covariance.variance_along(j)

    def tau(self, distance: float) -> float:
        if distance not in self.visited:
            self.visited[distance] = self._refit(distance)
        return math.sqrt(max(self.visited[distance][1], 0))

    def inside(self) -> dict[float, tuple[Floats, float]]:
        return {known: entry for known, entry in self.visited.items() if entry[1] < self.covariance.t**2}

    def _refit(self, distance: float) -> tuple[Floats, float]:
        objective, space, j = self.objective, self.objective.space, self.j
        guesses = self._guesses(distance)
        bound = (space.upper if self.side > 0 else space.lower)[j]  # which must be met exactly
        guesses[:, j] = self.best[j] + self.side * distance if distance < self.room else bound
        guesses = np.clip(guesses, space.lower, space.upper)
        guess = guesses[objective.scores(guesses, self._tolerances.rtol).argmin()]
        name = space.names[j]
        held = objective.holding({name: space.values(guess)[space.mechanism.names.index(name)]})
        found = descend(held, np.delete(guess, j), self._tolerances)
        F = objective.problem.terms * (found.score - self._least) / self._variance
        return np.insert(found.point, j, guess[j]), min(F, _NO_FIT)

    def _guesses(self, distance: float) -> Floats:
        """Return the nearest point in the interval so far, and its linearised and secant extrapolations."""
        covariance = self.covariance
        inside = {known: point for known, (point, _) in self.inside().items()}
        nearest, *others = sorted(inside, key=lambda known: abs(known - distance))
        estimable = covariance.estimable(np.eye(len(covariance.scale))[self.j])
        valley = (covariance.inverse if estimable else covariance.null_space)[self.j] * covariance.scale
        slopes = [0 * valley, self.side * valley / valley[self.j]]
        slopes += [(inside[nearest] - inside[other]) / (nearest - other) for other in others[:1]]
        return inside[nearest] + np.array(slopes) * (distance - nearest)


def _find_end(profile: _HalfProfile, drawn: bool = True) -> Floats | None:
    from scipy.optimize import brentq  # slow to import, and most fits do without

    covariance, t = profile.covariance, profile.covariance.t
    error = float(covariance.stderr(np.eye(len(profile.best))[profile.j]))
    step = float(np.fmin(_RISE * error, covariance.scale[profile.j] / 2))
    distance, retries = 0.0, _RETRIES
    for _ in range(_MOST_STEPS):
        if distance >= profile.room:
            break
        ahead = min(distance + step, profile.room)
        if profile.tau(ahead) < t:
            rise = max(profile.tau(ahead) - profile.tau(distance), 1e-9)
            step *= float(np.clip(_RISE / rise, *_STEP_FACTORS))
            distance = ahead
            continue
        xtol = (_XTOL if drawn else _XTOL_UNDRAWN) * step
        crossing = brentq(lambda d: profile.tau(d) - t, distance, ahead, xtol=xtol, disp=False)
        if abs(profile.tau(crossing) / t - 1) > _JUMP and retries:
            # A jump is a refit that lost the valley, not the interval's end.
            profile.visited = profile.inside()
            distance, step = max(profile.visited), step / _RETRY_DIVISOR
            retries -= 1
            continue
        if drawn:
            profile.tau(min(_OVERSHOOT * crossing, profile.room))
        return profile.visited[crossing][0]
    return None


def _describe_interval(space: ParameterSpace, j: int, value: float, interval: Interval) -> str:
    parameter, (low, high) = space.free[j], interval
    if low is None and high is None:
        return "not determined: open at both ends"
    if low is None:
        return f"an upper limit only: open down to its bound of {parameter.low:g}"
    if high is None:
        return f"a lower limit only: open up to its bound of {parameter.high:g}"
    return precision_status(space, parameter, value, interval)


def _pinned_partners(space: ParameterSpace, point: Floats, covariance: Covariance, j: int) -> list[str]:
    """Return the correlated parameters that lie on a bound, which then sets the interval's end as the data do."""
    margin = _ON_BOUND * (space.upper - space.lower)
    pinned = (point - space.lower < margin) | (space.upper - point < margin)
    ties = covariance.inverse if covariance.estimable(np.eye(len(point))[j]) else covariance.null_space
    coupled = ties[j] ** 2 > _COUPLED * ties[j, j] * np.diag(ties)
    return [name for i, name in enumerate(space.names) if i != j and pinned[i] and coupled[i]]
