"""Which parameters can change the readings of each row, whatever those turn out to be."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hgkinetics.arrays import Flags
from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.row_values import parameter_indices
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.structure.reachability import Reachability, trace_reachability
from hgkinetics.symbolic.dependence import Dependence
from hgkinetics.symbolic.expressions import PARAMETER, symbols_in


@dataclass(frozen=True, eq=False)
class ParameterEffects:
    reachability: Reachability
    affected: Flags  # (rows, parameters)
    without_effect: tuple[str, ...]  # the free parameters that affect no row, and have no prior


def trace_effects(
    mechanism: Mechanism,
    parameters: Sequence[Parameter],
    conditions: Conditions,
    read: Flags,
    with_noise: bool = False,
) -> ParameterEffects:
    """Find the rows that each parameter can affect.

    `parameters` have the ranges of this fit, and `read` says which observables are read in each row.
    """
    nonzero = np.array([p.low != 0 or p.high != 0 for p in parameters], dtype=float)
    watched = mechanism.odes.observables
    if with_noise and mechanism.noise:
        watched, read = watched + mechanism.odes.deviations, np.hstack([read, read])
    found = trace_reachability(mechanism, conditions, watched, read, nonzero)
    delay = Dependence(True, dict.fromkeys(symbols_in([mechanism.odes.dead_time]), True))
    affected, rows = np.zeros((len(conditions), len(parameters)), dtype=bool), np.arange(len(conditions))
    for dependence, where in zip(
        (*found.readings, *found.starts, *found.rates, delay),
        (*read.T, *found.observable_states.T, *found.observable_fluxes.T, read.any(axis=1)),
        strict=True,
    ):
        for node, flags in dependence.on.items():
            if node.operation == PARAMETER:
                affected[rows, parameter_indices(mechanism, conditions, node.name)] |= flags & where
    idle = (
        p.name
        for p, column in zip(parameters, affected.T, strict=True)
        if not (p.fixed or p.prior or column.any())
    )
    return ParameterEffects(found, affected, tuple(idle))
