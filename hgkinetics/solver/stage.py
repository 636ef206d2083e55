"""One system of equations under given conditions: the experiments themselves, or the settling before them."""

from collections.abc import Sequence
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from hgkinetics.arrays import Floats, Integers
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.experiments import Experiments, group_rows
from hgkinetics.model.odes import ODESystem
from hgkinetics.model.spec.reactors import CSTR
from hgkinetics.model.structure.reachability import trace_reachability
from hgkinetics.solver.constants import Constants, find_settings
from hgkinetics.solver.network import Network, Request, build_network
from hgkinetics.solver.timetable import timetable
from hgkinetics.symbolic.expressions import Expression

# LLVM is loaded only where something is solved, since drawing a report needs none of it.
if TYPE_CHECKING:
    from hgkinetics.solver.batch import Accuracy, Outcome

# With more networks than this, too many lanes would stand idle. With more fluxes in all, compiling would not repay.
_MOST_PARTS, _MOST_FLUXES = 32, 300


class Stage:
    """`initial` is (experiments, states). Where it is NaN, the start is among the constants, after the dead time."""

    def __init__(
        self,
        mechanism: Mechanism,
        odes: ODESystem,
        conditions: Conditions,
        experiments: Experiments,
        request: Request,
        initial: Floats,
        repeated: bool,
    ):
        from hgkinetics.solver.batch import Batch

        each = conditions.take(experiments.examples)
        logged = {node.name: list(mechanism.conditions).index(node.name) for node in request.inputs[1:]}
        steady = mechanism.reactor.kind == CSTR
        self.initial = initial
        self.batch = Batch(
            _partition(mechanism, odes, each, request, _MOST_PARTS if repeated else 1),
            timetable(conditions, experiments, mechanism.needs_temperature, steady, logged),
            initial,
            odes.dead_time,
            odes.starts,
        )
        settings = find_settings(mechanism, each, self.batch.constants)
        if odes.settling:  # each experiment will have a start of its own
            settings = group_rows([np.arange(len(each))], len(each))
        self.constants = Constants(mechanism, each.take(settings.examples), self.batch.constants)
        self.setting = settings.of_row

    def solve(self, constants: Floats, leaders: int | None, accuracy: "Accuracy") -> "Outcome":
        """Solve each set by itself, or else so many `leaders` and then their followers."""
        if leaders is None:
            return self.batch.solve(constants, self.setting, accuracy)
        return self.batch.solve_nearby(constants[:leaders], constants[leaders:], self.setting, accuracy)

    def starts(self, constants: Floats, states: Sequence[Expression], wanted: Sequence[Expression]) -> Floats:
        """Return the starting values of some states, as (sets, experiments, wanted)."""
        places = np.array([states.index(state) for state in wanted], dtype=np.int64)
        given = self.initial[:, places]
        return np.where(np.isnan(given), constants[:, self.setting][..., 1 + places], given)


def _partition(
    mechanism: Mechanism, odes: ODESystem, each: Conditions, request: Request, most_parts: int
) -> list[tuple[Network, Integers]]:
    """Group experiments by the fluxes that can matter in them, since most gas mixtures need only a few."""
    if not request.outputs:
        return []
    fluxes = odes.fluxes
    if odes.events or mechanism.odes.settling:  # which may bring in anything
        bearing = np.ones((len(each), len(fluxes)), dtype=bool)
    else:
        bearing = trace_reachability(mechanism, each, request.outputs, at_any_time=True).observable_fluxes
    patterns: dict[bytes, list[int]] = {}
    # Ramps cost more, and every lane pays while one of them has a ramp, so they are kept together.
    for e in np.argsort(~(each.ramped | each.has_recipe), kind="stable").tolist():
        patterns.setdefault(bearing[e].tobytes(), []).append(e)
    groups = sorted(patterns.values(), key=len, reverse=True)
    affordable = np.count_nonzero(
        np.cumsum([bearing[members[0]].sum() for members in groups]) <= _MOST_FLUXES
    )
    if len(groups) > (most := max(1, min(most_parts, int(affordable)))):
        groups[most - 1 :] = [[e for members in groups[most - 1 :] for e in members]]
    return [
        (
            build_network(tuple(compress(fluxes, list(np.any(bearing[members], axis=0)))), request),
            np.array(members),
        )
        for members in groups
    ]
