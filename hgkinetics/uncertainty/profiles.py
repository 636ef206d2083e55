"""Profile intervals: hold one parameter at a series of values, and refit the others at each."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from hgkinetics.arrays import Floats
from hgkinetics.errors import listing
from hgkinetics.fitting.descent import descend, effort_for
from hgkinetics.fitting.objective import Objective, Problem
from hgkinetics.fitting.space import Space
from hgkinetics.runs.result import DETERMINED, POORLY_DETERMINED, Estimate, FitResult, Interval, problem_of
from hgkinetics.studies.tasks import Runner, run_tasks
from hgkinetics.uncertainty.covariance import Covariance
from hgkinetics.uncertainty.statuses import verdict

_RISE = 0.5  # the rise in τ that each step aims for
_MOST_STEPS = 60
_RETRIES = 4
_NO_FIT = 1e6  # F where the solver fails
_BETTER = 0.01  # a fall in F that is more than rounding


def add_profiles(run: FitResult, covariance: Covariance, runner: Runner, journal: Path | None) -> FitResult:
    """The interval is where F = (SSE − best SSE)/s² stays below its 95 % point, t²."""
    problem, point = problem_of(run)
    space = problem.space
    tasks = {
        f"{name} {side:+d}": (problem, point, covariance, j, side)
        for j, name in enumerate(space.names)
        for side in (-1, 1)
    }
    sides = run_tasks(_follow, tasks, title="Profiles", runner=runner, journal=journal)

    parameters, curves = dict(run.parameters), {}
    for j, name in enumerate(space.names):
        down, up = sides[f"{name} -1"], sides[f"{name} +1"]
        interval = down["end"], up["end"]
        parameters[name] = _with_profile(parameters[name], space, j, interval)
        values, F = zip(*sorted(map(tuple, down["curve"] + up["curve"])), strict=True)
        text = _verdict(space, j, parameters[name].value, interval)
        for word, side in (("lower", down), ("upper", up)):
            if side["limited_by"]:
                text += f"; its {word} end rests on the bound of {listing(side['limited_by'])}"
        curves[name] = {"values": values, "F": F, "verdict": text}
    lowest = min((side["lowest"] for side in sides.values()), key=lambda found: found["F"])
    profile = {
        "limit": covariance.t**2,
        "curves": curves,
        "better": lowest if lowest["F"] < -_BETTER else None,
    }
    return replace(run, parameters=parameters, analysis={**run.analysis, "profile": profile})


def _with_profile(estimate: Estimate, space: Space, j: int, interval: Interval) -> Estimate:
    """The profile is the better judge, so it can take the status "determined" away."""
    parameter, (low, high) = space.free[j], interval
    reach = parameter.low if low is None else low, parameter.high if high is None else high
    if estimate.status == DETERMINED != verdict(space, parameter, estimate.value, reach):
        estimate = replace(
            estimate, status=POORLY_DETERMINED, note="the profile interval is wider than the linearised one"
        )
    return replace(estimate, profile_interval=interval)


def _verdict(space: Space, j: int, value: float, interval: Interval) -> str:
    parameter, (low, high) = space.free[j], interval
    if low is None and high is None:
        return "not determined: open at both ends"
    if low is None:
        return f"an upper limit only: open down to its bound of {parameter.low:g}"
    if high is None:
        return f"a lower limit only: open up to its bound of {parameter.high:g}"
    return verdict(space, parameter, value, interval)


def _follow(problem: Problem, best: Floats, covariance: Covariance, j: int, side: int) -> dict[str, Any]:
    """Walk from the best fit along coordinate j until F passes t² or the box ends."""
    space, whole = problem.space, Objective(problem)
    effort, n = effort_for(whole, covariance.variance), int(problem.present.sum())
    least = whole.scores(best[None], effort.rtol)[0]
    name = space.names[j]
    place = space.mechanism.names.index(name)
    room = space.upper[j] - best[j] if side > 0 else best[j] - space.lower[j]
    path = {0.0: (best, 0.0)}  # by distance from the best fit: the refitted point, and F

    def tau(distance: float) -> float:
        if distance not in path:
            inside = {known: visited for known, (visited, F) in path.items() if covariance.t**2 > F}
            guesses = np.clip(_guesses(inside, distance, covariance, j, side), space.lower, space.upper)
            guesses[:, j] = np.clip(best[j] + side * distance, space.lower[j], space.upper[j])
            guess = guesses[whole.scores(guesses, effort.rtol).argmin()]
            held = Objective(replace(problem, space=space.holding({name: space.values(guess)[place]})))
            found = descend(held, np.delete(guess, j), effort)
            F = min(n * (found.score - least) / covariance.variance, _NO_FIT)
            path[distance] = np.insert(found.point, j, guess[j]), F
        return math.sqrt(max(path[distance][1], 0))

    error = float(covariance.stderr(np.eye(len(best))[j]))
    step = float(np.fmin(_RISE * error, covariance.scale[j] / 2))
    distance, end, limited_by, retries = 0.0, None, [], _RETRIES
    for _ in range(_MOST_STEPS):
        if distance >= room:
            break
        further = min(distance + step, room)
        if tau(further) < covariance.t:
            step *= float(np.clip(_RISE / max(tau(further) - tau(distance), 1e-9), 0.7, 2))
            distance = further
            continue
        crossing = brentq(lambda d: tau(d) - covariance.t, distance, further, xtol=1e-3 * step, disp=False)
        if abs(tau(crossing) / covariance.t - 1) > 0.05 and retries:
            # A jump is a refit that lost the valley, not the interval's end. Go on in shorter steps.
            for lost in [known for known in path if tau(known) >= covariance.t]:
                del path[lost]
            distance, step, retries = max(path), step / 8, retries - 1
            continue
        end = space.values(path[crossing][0])[place]
        limited_by = _pinned_partners(space, path[crossing][0], covariance, j)
        tau(min(1.15 * crossing, room))  # so that the plot shows it crossing
        break

    point, F = min(path.values(), key=lambda entry: entry[1])
    values = space.values(point)
    lowest = {"F": F, "eqs": problem.eqs(whole.predict(values)), "along": name}
    return {
        "end": end,
        "limited_by": limited_by,
        "curve": [(space.values(visited)[place], rise) for visited, rise in path.values()],
        "lowest": lowest | {"values": dict(zip(space.mechanism.names, values, strict=True))},
    }


def _pinned_partners(space: Space, point: Floats, covariance: Covariance, j: int) -> list[str]:
    """Such a parameter can no longer follow, so its bound sets the interval's end as much as the data do."""
    margin = 1e-4 * (space.upper - space.lower)
    pinned = (point - space.lower < margin) | (space.upper - point < margin)
    ties = covariance.inverse if covariance.estimable(np.eye(len(point))[j]) else covariance.blind
    coupled = ties[j] ** 2 > 0.25 * ties[j, j] * np.diag(ties)
    return [name for i, name in enumerate(space.names) if i != j and pinned[i] and coupled[i]]


def _guesses(
    inside: dict[float, Floats], distance: float, covariance: Covariance, j: int, side: int
) -> Floats:
    """The nearest point in the interval so far, and the valley's continuations: linearised, and as last seen."""
    nearest, *others = sorted(inside, key=lambda known: abs(known - distance))
    estimable = covariance.estimable(np.eye(len(covariance.scale))[j])
    valley = (covariance.inverse if estimable else covariance.blind)[j] * covariance.scale
    slopes = [0 * valley, side * valley / valley[j]]
    slopes += [(inside[nearest] - inside[other]) / (nearest - other) for other in others[:1]]
    return inside[nearest] + np.array(slopes) * (distance - nearest)
