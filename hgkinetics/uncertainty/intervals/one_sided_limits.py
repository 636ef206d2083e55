"""One-sided limits by profile likelihood, for a parameter at a bound or a step too slow or fast to see."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.levenberg_marquardt import descend_together
from hgkinetics.fitting.objective import Objective
from hgkinetics.fitting.parameter_space import temperatures_met
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model import RateConstant
from hgkinetics.uncertainty.estimates import FROM_PRIOR, INSEPARABLE, NO_EFFECT, Estimate
from hgkinetics.uncertainty.identifiability.statuses import FACTOR_FOR_K
from hgkinetics.uncertainty.identifiability.structural import Unidentifiable
from hgkinetics.uncertainty.intervals.covariance import Covariance
from hgkinetics.uncertainty.intervals.profile_likelihood import profile_end
from hgkinetics.uncertainty.intervals.rate_constants import LARGEST_LN, ln_rate_constant

_MOST_STEPS = 20_000_000  # of the integrator; after so many, the remaining parameters get no limit
_TEMPERATURES = 15  # across the data's range, at which a rate constant's precision is tried
_ENERGY_SHARES = np.array([0, 0.15, 0.4, 1])  # of E's range; A is profiled at each, and at the fitted E
_RTOL = 1e-6  # of the solver, for the best score, with which every refit is compared


@dataclass
class Limits:
    """Both tables are keyed by the name of a parameter or rate constant."""

    intervals: dict[str, tuple[float, float]] = field(default_factory=dict)
    edges: dict[str, list[Floats]] = field(default_factory=dict)  # the refitted values at the intervals' ends


def needing_limits(
    problem: Problem,
    estimates: Mapping[str, Estimate],
    covariance: Covariance,
    unidentifiable: Unidentifiable,
) -> list[str]:
    """Return the parameters and Arrhenius constants of which a linearisation says nothing, or nothing true."""
    space = problem.space

    def lost(name: str, logarithmic: bool) -> bool:
        found = estimates[name]
        if found.status == FROM_PRIOR:
            return False
        if logarithmic and found.stderr is not None:  # a half-width above 1 reaches 0, or no end
            return covariance.t * found.stderr / found.value > 1
        return found.status == NO_EFFECT

    by_design = {*unidentifiable.no_effect, *unidentifiable.one_temperature}
    pairs = [c for c in space.mechanism.constants if c.E and c.A in space.names]
    pairs = [c for c in pairs if c.A not in unidentifiable.no_effect]
    steps = [c for c in pairs if _barely_seen(problem, c, estimates, covariance)]
    covered = by_design | {name for c in steps for name in c.parameters}
    singles = [
        p.name
        for p in space.free
        if p.name not in covered
        and (estimates[p.name].value in (p.low, p.high) or (p.kind != "A" and lost(p.name, p.logarithmic)))
        and estimates[p.name].status != INSEPARABLE
    ]
    return [c.name for c in steps] + singles


def _barely_seen(
    problem: Problem, constant: RateConstant, estimates: Mapping[str, Estimate], covariance: Covariance
) -> bool:
    """Return whether the data determine this rate constant at none of their temperatures."""
    space, a = problem.space, problem.space.names.index(constant.A)
    if estimates[constant.name].interval is None:
        return bool(covariance.information[a, a] < covariance.variance)
    met = temperatures_met(space.mechanism, problem.conditions)
    grid = np.append(np.linspace(met.min(), met.max(), _TEMPERATURES), space.temperature or met.mean())
    errors = covariance.stderr(ln_rate_constant(space, constant, space.values(space.centre), grid)[1])
    return not (covariance.t * errors < math.log(FACTOR_FOR_K)).any()


def find_limits(objective: Objective, point: Floats, covariance: Covariance, names: list[str]) -> Limits:
    space, limits = objective.space, Limits()
    last_step = objective.history.steps + _MOST_STEPS
    constants = {c.name: c for c in space.mechanism.constants if c.E}
    for name in names:
        if objective.history.steps > last_step:
            break
        if name in constants:
            ends = list(_arrhenius_edges(objective, point, covariance, constants[name]))
            reference = np.array([space.temperature])
            ln_k = [ln_rate_constant(space, constants[name], end, reference)[0][0] for end in ends]
            found = [math.exp(min(x, LARGEST_LN)) for x in ln_k]
        else:
            j = space.names.index(name)
            ends = [space.values(profile_end(objective, point, covariance, j, side)) for side in (-1, 1)]
            found = [float(end[space.mechanism.names.index(name)]) for end in ends]
        if ends:
            limits.intervals[name], limits.edges[name] = (min(found), max(found)), ends
    return limits


def _arrhenius_edges(
    objective: Objective, point: Floats, covariance: Covariance, constant: RateConstant
) -> Iterator[Floats]:
    """Profile A at several E. An unseen step may be steep or flat, and the data limit each differently."""
    space, E = objective.space, constant.E or ""
    a = space.names.index(constant.A)
    if E not in space.names:
        yield from (space.values(profile_end(objective, point, covariance, a, side)) for side in (-1, 1))
        return
    e = space.names.index(E)
    per_RT = 1 / (space.mechanism.gas_constant * (space.temperature or 1))
    least = objective.scores(point[None], _RTOL)[0]
    allowed = least + covariance.t**2 * covariance.score_variance / objective.problem.terms
    for energy in (point[e], *(space.lower[e] + _ENERGY_SHARES * (space.upper[e] - space.lower[e]))):
        # From the same rate constant, and from either end of A's range.
        starts = np.tile(point, (3, 1))
        starts[:, e] = energy
        starts[:, a] = point[a] + (energy - point[e]) * per_RT, space.lower[a], space.upper[a]
        starts = np.clip(starts, space.lower, space.upper)
        held, kept = objective.holding({E: float(energy)}), np.delete(np.arange(len(point)), e)
        start = min(descend_together(held, starts[:, kept]), key=lambda end: end.score)
        if start.score > allowed:
            continue
        eye = np.eye(len(kept))  # the fit's linearisation says nothing here, so all is null space
        flat = replace(
            covariance,
            scale=covariance.scale[kept],
            inverse=0 * eye,
            null_space=eye,
            robust_matrix=None,
            prior_matrix=None,
        )
        j = held.space.names.index(constant.A)
        for side in (-1, 1):
            yield held.space.values(profile_end(held, start.point, flat, j, side, least))
