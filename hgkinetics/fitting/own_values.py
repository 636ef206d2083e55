"""A fit first descends from an imported model's own values. Where solves are dear, it may then search less."""

from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.fitting.false_minima import symptom_at
from hgkinetics.fitting.levenberg_marquardt import descend_together
from hgkinetics.fitting.objective import EXPLORING, SEARCHING, Objective
from hgkinetics.formats.translation import NOMINAL

DEAR = 20_000  # steps × `Simulator.step_cost` in one solve: about 30 densely coupled species


@dataclass(frozen=True)
class OwnDescent:
    origin: str  # what it started from
    point: Floats
    score: float
    dear: bool
    looks_right: bool  # whether solves are dear, and its residuals show no symptom of a false minimum


def descend_from_own_values(objective: Objective, start: Floats | None) -> OwnDescent | None:
    """Descend from the user's start and from each reference that gives every parameter, unless solves are cheap.

    An imported model's nominal values are tried even then, since they are often the result of an earlier fit.
    """
    space, simulator = objective.space, objective.simulator
    points = {} if start is None else {"the start": start}
    for reference in space.mechanism.references.values():
        stated = space.mechanism.by_member(reference.values)
        if all(name in stated for name in space.names):
            values = np.array([stated.get(p.name, p.low) for p in space.parameters])
            points[reference.label] = np.clip(space.point(values), space.lower, space.upper)
    if not points:
        return None
    starts = np.array(list(points.values()))
    dear = bool(simulator.solve(space.values(starts), SEARCHING).steps.mean() * simulator.step_cost >= DEAR)
    if not (dear or NOMINAL in space.mechanism.references):
        return None
    origin, best = min(
        zip(points, descend_together(objective, starts), strict=True), key=lambda pair: pair[1].score
    )
    if not np.isfinite(best.score):
        return None
    return OwnDescent(
        origin, best.point, best.score, dear, dear and not symptom_at(objective, best.point, EXPLORING)
    )
