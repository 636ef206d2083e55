"""The equations that a set of experiments needs: their states, balances and Jacobian, and what may grow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hgkinetics.model.odes import Event, Flux
from hgkinetics.model.structure.reachability import any_of
from hgkinetics.solver.rate_formulas import AlarmTimes, Smoothing, steep_species
from hgkinetics.solver.sparsity import Sparsity, sparsity
from hgkinetics.symbolic.derivatives import gradients
from hgkinetics.symbolic.expressions import (
    NOW,
    SPECIES,
    STATES,
    TIME,
    TRACE,
    VARIABLE,
    ZERO,
    Expression,
    T,
    call,
    substituted,
    symbol,
    symbols_in,
    walk,
)

Net = dict[Expression, float]  # each state that a flux changes, with its coefficient
# The floors of the absolute tolerances, as integrator/tolerances.py uses them: where fed, where not, and when deep.
_VARIABLE_FLOORS = (1e-4, 1e-8, 1.0)  # nothing is known of its size
_WATCHED_FLOORS = (1e-8, 1e-8, 1.0)  # a switch's threshold may be a trace
_STEEP_FLOORS = (1e-4, 1e-4, 1e-12)
_RATIO_FLOORS = (1e-25, 1e-25, 1.0)
_OUTPUT_FLOORS = (1e-2, 1e-6, 1e-25)
_OTHER_FLOORS = (1e-2, 1e-1, 1.0)


class Request(NamedTuple):
    """What is wanted of a solve, and what the whole mechanism has in common."""

    states: tuple[Expression, ...]
    outputs: tuple[Expression, ...]
    traced: tuple[Expression, ...] = ()  # the species whose softening is wanted too
    by_ratio: frozenset[Expression] = frozenset()  # the outputs whose relative error always counts
    solvents: frozenset[Expression] = frozenset()
    gates: frozenset[Expression] = frozenset()
    events: tuple[Event, ...] = ()
    inputs: tuple[Expression, ...] = (T,)  # in the order of the timetable's lines
    gas_constant: float = 1.0
    signed: bool = False  # whether every species may be negative
    isothermal: bool = False  # whether the rate constants are to be worked out beforehand


@dataclass(frozen=True, eq=False)
class Network:
    """States that no rate reads and nobody asks for are left out."""

    request: Request
    pattern: Sparsity
    changes: dict[Expression, Expression]  # dy/dt, by state
    jacobian: dict[tuple[Expression, Expression], Expression]
    drifts: dict[Expression, Expression]  # ∂(dy/dt)/∂t
    paces: list[Expression]  # how fast each exponential in T, and each wave in t, changes
    jumps: dict[Expression, Expression]  # each state after whatever events have fired
    margins: list[Expression]  # by switch
    alarms: list[AlarmTimes]
    floors: list[tuple[float, float, float]]  # by state
    looped: list[int]
    seeds: list[int]
    timed: bool

    @property
    def states(self) -> list[Expression]:
        return self.pattern.order

    def is_signed(self, state: Expression) -> bool:
        return state.operation == VARIABLE or self.request.signed or state in self.request.solvents


@lru_cache(maxsize=256)
def build_network(fluxes: tuple[Flux, ...], request: Request) -> Network:
    smooth = Smoothing(request.inputs, request.gates, request.gas_constant, request.signed)
    if request.isothermal:
        smooth.hold_temperature()
    rates = [smooth.rate(flux) for flux in fluxes]
    jumps = _jumps(request.events, smooth)
    watched = set(symbols_in(smooth.margins, *STATES))
    read = symbols_in([*rates, *jumps.values()], *STATES, TRACE)
    wanted = {
        *request.outputs,
        *watched,
        *(symbol(SPECIES, s.name) if s.operation == TRACE else s for s in read),
    }
    nets = [{state: amount for state, amount in flux.net if state in wanted} for flux in fluxes]

    changes: dict[Expression, Expression] = {}
    jacobian: dict[tuple[Expression, Expression], Expression] = {}
    drifts: dict[Expression, Expression] = {}
    terms = _net_rates(fluxes, rates, nets)
    for (rate, net, is_formula), slopes in zip(
        terms, gradients((t[0] for t in terms), {*wanted, NOW}), strict=True
    ):
        slopes = {by: _finite(slope) if is_formula else slope for by, slope in slopes.items()}
        for state, amount in net.items():
            changes[state] = _added(changes.get(state, ZERO), amount, rate)
            for by, slope in slopes.items():
                if by is NOW:
                    drifts[state] = _added(drifts.get(state, ZERO), amount, slope)
                else:
                    jacobian[state, by] = _added(jacobian.get((state, by), ZERO), amount, slope)

    pattern = sparsity([state for state in request.states if state in wanted], jacobian)
    steep = steep_species(fluxes, rates)
    looped, seeds = _feedback(fluxes, rates, nets, {state: i for i, state in enumerate(pattern.order)})
    return Network(
        request,
        pattern,
        changes,
        jacobian,
        drifts,
        _paces(rates),
        {state: after for state, after in jumps.items() if state in wanted},
        list(smooth.margins),
        list(smooth.alarms),
        [_floors(state, state in steep, state in watched, request) for state in pattern.order],
        looped,
        seeds,
        timed=any(
            TIME in flux.rate.kinds and TIME in rate.kinds for flux, rate in zip(fluxes, rates, strict=True)
        ),
    )


def _finite(slope: Expression) -> Expression:
    """A formula's slope may be infinite for an instant, and is then better left out."""
    return slope if slope.time_invariant else call("finite", slope)


def _added(total: Expression, amount: float, term: Expression) -> Expression:
    return total + term * amount if amount > 0 else total - term * -amount


def _net_rates(
    fluxes: Sequence[Flux], rates: Sequence[Expression], nets: Sequence[Net]
) -> list[tuple[Expression, Net, bool]]:
    """Join the two directions of each reaction, which halves the sums and cancels their rounding errors.

    Returns each rate, what it changes, and whether it is a formula.
    """
    found: list[tuple[Expression, Net, bool]] = []
    previous = None
    for flux, rate, net in zip(fluxes, rates, nets, strict=True):
        if flux.reaction is not None and flux.reaction == previous:
            forward, own, is_formula = found.pop()
            found.append((forward - rate, own, is_formula or not flux.power_law))
        else:
            found.append((rate, net, not flux.power_law))
        previous = flux.reaction
    return found


def _jumps(events: Sequence[Event], smooth: Smoothing) -> dict[Expression, Expression]:
    """Events that fire together act in their order, and each sees what the earlier ones did."""
    after: dict[Expression, Expression] = {}
    for event in events:
        fired = smooth.fired(event)
        values = {state: substituted(smooth.at_an_instant(formula), after) for state, formula in event.sets}
        after |= {state: call("if", fired, value, after.get(state, state)) for state, value in values.items()}
    return after


def _paces(rates: Sequence[Expression]) -> list[Expression]:
    arguments = [
        node.operands[0]
        for node in walk(rates, lambda node: TIME in node.kinds)
        if TIME in node.kinds
        and not node.kinds & STATES
        and (node.operation in ("sin", "cos") or (node.operation == "exp" and "slope" in node.kinds))
    ]
    return [_finite(slopes[NOW]) for slopes in gradients(arguments, {NOW}) if slopes]


def _floors(state: Expression, steep: bool, watched: bool, request: Request) -> tuple[float, float, float]:
    if state.operation == VARIABLE:
        return _RATIO_FLOORS if state in request.by_ratio else _VARIABLE_FLOORS
    if watched:
        return _WATCHED_FLOORS
    if steep:
        return _STEEP_FLOORS
    if state in request.by_ratio:
        return _RATIO_FLOORS
    return _OUTPUT_FLOORS if state in request.outputs else _OTHER_FLOORS


def _feedback(
    fluxes: Sequence[Flux], rates: Sequence[Expression], nets: Sequence[Net], index: Mapping[Expression, int]
) -> tuple[list[int], list[int]]:
    """Return the looped states and their seeds.

    More of what a power law reads makes more of its products. A formula may do anything.
    """
    makes = np.zeros((len(index), len(index)), dtype=bool)
    for flux, rate, net in zip(fluxes, rates, nets, strict=True):
        products = [index[state] for state, amount in net.items() if amount > 0 or not flux.power_law]
        for state in dict(flux.power_law.orders) if flux.power_law else symbols_in([rate], *STATES):
            makes[index[state], products] = True
    while (further := any_of(makes, makes) & ~makes).any():
        makes |= further
    looped = makes.diagonal()
    return np.flatnonzero(looped).tolist(), np.flatnonzero(makes[:, looped].any(axis=1) & ~looped).tolist()
