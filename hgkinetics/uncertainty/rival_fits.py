"""What a linearisation at one point cannot see: rival fits, and bounds that hold the fit back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import listing
from hgkinetics.fitting.descent import EXACT, descend
from hgkinetics.fitting.objective import EXPLORING, Objective
from hgkinetics.fitting.space import Space
from hgkinetics.runs import result as verdicts
from hgkinetics.runs.result import Estimate
from hgkinetics.uncertainty.covariance import Covariance
from hgkinetics.uncertainty.statuses import ln_rate_constant

_MOST_RIVALS = 3


def coordinates(space: Space, point: Floats) -> dict[str, tuple[float, Floats]]:
    """Each free parameter and reference rate constant, on the scale of its interval, with its gradient."""
    found = dict(zip(space.names, zip(point.tolist(), np.eye(len(point)), strict=True), strict=True))
    for reaction in (r for r in space.mechanism.reactions if r.arrhenius):
        ln_k, gradient = ln_rate_constant(space, reaction, space.values(point), np.array([space.temperature]))
        found[f"k{reaction.number}"] = float(ln_k[0]), gradient[0]
    return found


def _moved(space: Space, move: Floats, point: Floats, covariance: Covariance, widths: float) -> list[str]:
    """The quantities that this move takes more than so many half-widths away."""
    return [
        name
        for name, (_, gradient) in coordinates(space, point).items()
        if abs(gradient @ move) > widths * covariance.t * covariance.stderr(gradient)
    ]


def held_back(
    estimates: Mapping[str, Estimate], space: Space, point: Floats, gradient: Floats, covariance: Covariance
) -> dict[str, Estimate]:
    """Mark what would leave its interval if the bounds were lifted. `gradient` is Jᵀr."""
    pinned = [name for name in space.names if estimates[name].status == verdicts.AT_BOUND]
    released = -covariance.scale * (covariance.inverse @ (covariance.scale * gradient))
    note = f"held away from its best value by the bound of {listing(pinned)}"
    return {
        name: replace(estimates[name], status=verdicts.AT_BOUND, stderr=None, interval=None, note=note)
        for name in (_moved(space, released, point, covariance, 1) if pinned else ())
        if estimates[name].interval
    }


def rivalled(
    estimates: Mapping[str, Estimate],
    objective: Objective,
    point: Floats,
    ends: Sequence[Floats],
    covariance: Covariance,
) -> dict[str, Estimate]:
    """Mark what has a far other value in a fit that passes the same F test, as when two steps can swap rates."""
    space, n = objective.space, int(objective.problem.present.sum())
    if not len(ends) or np.isnan(covariance.variance):
        return {}
    limit = objective.scores(point[None], EXACT.rtol)[0] + covariance.t**2 * covariance.variance / n
    found: dict[str, Estimate] = {}

    def disputed(other: Floats) -> list[str]:
        names = _moved(space, other - point, point, covariance, 2)
        return [name for name in names if name not in found and estimates[name].status == verdicts.DETERMINED]

    others = np.array([space.point(values) for values in ends])
    tried = 0
    for other in others[objective.scores(others, EXPLORING) <= limit + objective.noise_floor]:
        if (
            tried < _MOST_RIVALS
            and disputed(other)
            and np.abs((other - point) / covariance.scale).max() > 0.1
        ):
            tried += 1
            rival = descend(objective, other, EXACT)
            for name in disputed(rival.point) if rival.score <= limit else ():
                linear = name in space.names and not space.free[space.names.index(name)].logarithmic
                value = coordinates(space, rival.point)[name][0]
                note = (
                    f"another fit, which the data cannot reject, has {value if linear else np.exp(value):.4g}"
                )
                found[name] = replace(estimates[name], status=verdicts.AMBIGUOUS, note=note)
    return found
