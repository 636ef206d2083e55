"""Which reactions the readings depend on most, so that a user of a large mechanism knows what to fit."""

from dataclasses import replace

import numpy as np

from hgkinetics.cores import using_threads
from hgkinetics.fitting.problems.problem import Problem
from hgkinetics.model import Parameter, Reaction
from hgkinetics.model.experiments import find_experiments
from hgkinetics.solver import Simulator
from hgkinetics.symbolic.expressions import PARAMETER, symbol

_STEP, _RTOL = 1e-3, 1e-6
_MOST_EXPERIMENTS = 24  # spread over the table; each is solved once for every reaction


def ranked_reactions(problem: Problem) -> list[tuple[Reaction, float]]:
    """Return the root mean square of d(reading)/d(ln rate), over each quantity's largest reading, from the highest.

    The parameters are those of the first reference, or else in the middle of their ranges.
    """
    mechanism = problem.space.mechanism
    known = next(iter(mechanism.published_values().values()), {})
    own = {p.name: p.low if p.fixed else known.get(p.name, p.middle) for p in problem.space.parameters}
    factors = [Parameter(f"factor {r.number}", "other", 0.5, 2) for r in mechanism.reactions]
    reactions = tuple(
        r if r.omitted else replace(r, multiplier=r.multiplier * symbol(PARAMETER, factor.name))
        for r, factor in zip(mechanism.reactions, factors, strict=True)
    )
    scaled = replace(mechanism, reactions=reactions, named=(*mechanism.named, *factors))
    values = np.tile([own.get(name, 1.0) for name in scaled.names], (len(factors) + 1, 1))
    for row, factor in zip(values[1:], factors, strict=True):
        row[scaled.names.index(factor.name)] += _STEP
    experiments = find_experiments(mechanism, problem.conditions)
    rows = np.flatnonzero(
        np.isin(experiments.of_row, np.linspace(0, len(experiments) - 1, _MOST_EXPERIMENTS).round())
    )
    with using_threads(None):
        predicted = Simulator(scaled, problem.conditions.take(rows)).predict_nearby(values, 1, _RTOL)[0]
    read = problem.observed[rows] & np.isfinite(predicted).all(axis=0)
    if not read.any():
        return []
    sizes = np.max(np.abs(predicted[0]), axis=0, initial=1e-300, where=read)
    slopes = ((predicted[1:] - predicted[0]) / sizes)[:, read] / _STEP
    found = zip(mechanism.reactions, np.sqrt(np.mean(slopes**2, axis=1)).tolist(), strict=True)
    return sorted(found, key=lambda entry: -entry[1])
