"""Reachability and observability on the reaction graph: which fluxes can run, and which of those are seen."""

from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.odes import PowerLaw
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.symbolic.dependence import Dependence, dependences
from hgkinetics.symbolic.expressions import (
    FEED,
    INPUT,
    PARAMETER,
    SPECIES,
    STATES,
    TIME_INVARIANT,
    ZERO,
    Expression,
    call,
    symbol,
    total,
    walk,
)


@dataclass(frozen=True, eq=False)
class Reachability:
    """Each array has a row for each row of the conditions."""

    reachable: Flags  # by state: there at the start, or formed on the way
    running: Flags  # by flux; those of the equations come first, and then the jumps and any settling
    observable_fluxes: Flags  # by flux: running, and able to change what is read
    observable_states: Flags  # by state: read, or able to change what is
    starts: Sequence[Dependence]  # by state
    rates: Sequence[Dependence]  # by flux
    readings: Sequence[Dependence]  # by watched formula


def any_of(left: Flags, right: Flags) -> Flags:
    """Multiply Boolean matrices, by way of the faster floating-point product."""
    return left.astype(np.float32) @ right.astype(np.float32) > 0


def _symbols_of(law: PowerLaw, kinds: Set[str]) -> list[Expression]:
    nodes = walk([law.factor or ZERO], lambda node: not node.kinds.isdisjoint(kinds))
    return [node for node in nodes if node.operation in kinds]


def _constant_of(law: PowerLaw) -> Expression:
    """Return a short stand-in that has the parameters of a power law's constant, and is 0 where that is."""
    return law.A * call("exp", total([law.E, *_symbols_of(law, {PARAMETER})]))


def trace_reachability(
    mechanism: Mechanism,
    conditions: Conditions,
    watched: Sequence[Expression],
    read: Flags | bool = True,
    nonzero: Floats | None = None,
    at_any_time: bool = False,
) -> Reachability:
    """Search forwards from the starting amounts, and then backwards from the watched formulas.

    `read` says in which rows each watched formula counts. `nonzero` has a 0 for each parameter fixed at 0.
    """
    odes, rows = mechanism.odes, len(conditions)
    states, fluxes = odes.states, (*odes.changes, *(odes.settling.fluxes if odes.settling else ()))
    place = {state: i for i, state in enumerate(states)}
    declared = {p.name: p for p in mechanism.declared}
    inputs = inputs_by_row(
        mechanism, conditions, (np.ones(len(mechanism.names)) if nonzero is None else nonzero)[None]
    )

    def known(node: Expression) -> Any:
        if node in place:
            return reachable[:, place[node]]
        if node.operation == INPUT:
            return conditions.follows(node.name) | (np.ravel(inputs(node)) != 0)
        return np.ravel(inputs(node)) if node.operation in TIME_INVARIANT else np.True_

    def table(columns: Iterable[Any]) -> Flags:
        return np.array([np.broadcast_to(column, rows) for column in columns], dtype=bool).reshape(-1, rows).T

    def by_state(groups: Iterable[Iterable[Expression]]) -> Flags:
        flags = np.zeros((len(fluxes), len(states)), dtype=bool)
        for row, group in zip(flags, groups, strict=True):
            row[[place[state] for state in group]] = True
        return flags

    own_starts = [
        call("given", symbol(FEED, state.name), start) if state.operation == SPECIES else start
        for state, start in zip(states, odes.starts, strict=True)
    ]
    starts = dependences(own_starts, known, declared)
    if odes.settling:  # its starts count too, and nothing but their form matters here
        both = (given + earlier for given, earlier in zip(own_starts, odes.settling.starts, strict=True))
        starts = dependences(both, known, declared)
    reachable = table(start.nonzero for start in starts)
    # Power laws, of which there may be hundreds, go by matrices. A formula may run either way.
    laws = [flux.power_law for flux in fluxes]
    needs = by_state(dict(law.orders) if law else () for law in laws)
    reads = needs | by_state(_symbols_of(law, STATES) if law else () for law in laws)
    changes = by_state(dict(flux.net) for flux in fluxes)
    makes = by_state([s for s, n in p.net if n > 0 or not p.power_law] for p in fluxes)
    rates = dependences(
        (_constant_of(law) if law else p.rate for law, p in zip(laws, fluxes, strict=True)),
        known,
        declared,
    )
    formulas = [i for i, law in enumerate(laws) if not law]
    possible = table(rate.nonzero for rate in rates)
    # A dead time may be negative, and the reactions then begin before time 0. Events and settling act by then too.
    early = odes.dead_time is not ZERO or bool(odes.events or odes.settling)
    begun = ((conditions.time > 0) | at_any_time | early)[:, None]
    while True:
        running = possible & ~any_of(~reachable, needs.T) & begun
        formed = any_of(running, makes) & ~reachable
        if not formed.any():
            break
        reachable |= formed
        for i, rate in zip(
            formulas, dependences((fluxes[i].rate for i in formulas), known, declared), strict=True
        ):
            rates[i], possible[:, i] = rate, rate.nonzero

    def mark(flags: Flags, dependence: Dependence, where: Any) -> None:
        for state in dependence.on.keys() & place.keys():
            flags[:, place[state]] |= dependence.on[state] & where

    observable_states = np.zeros(reachable.shape, dtype=bool)
    readings = dependences(watched, known, declared)
    for reading, where in zip(readings, np.broadcast_to(read, (rows, len(watched))).T, strict=True):
        mark(observable_states, reading, where)
    while True:
        observable_fluxes = running & any_of(observable_states, changes.T)
        upstream = any_of(observable_fluxes, reads)
        for i in formulas:
            mark(upstream, rates[i], observable_fluxes[:, i])
        if not (upstream & ~observable_states).any():
            return Reachability(
                reachable, running, observable_fluxes, observable_states, starts, rates, readings
            )
        observable_states |= upstream
