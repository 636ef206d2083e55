"""A mechanism as ordinary differential equations, in trees that hold only parameters, conditions, t, T and states.

Each state y changes as dy/dt = Σ ν v, over the fluxes v in which it has a coefficient ν. A flux is one direction of
a reaction, a flow, or a variable's own equation.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from hgkinetics.model.gas_state import GasState
from hgkinetics.model.spec.assignment_rules import assignment_rules, in_order, written_out
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.observables import Noise
from hgkinetics.model.spec.reactions import OneWay, Reaction, one_ways
from hgkinetics.model.spec.reactors import CSTR, MOLES, T_INLET, TAU, VOLUME, amounts_of, start_of
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    SPECIES,
    TRACE,
    ZERO,
    Expression,
    R,
    Substitution,
    T,
    Term,
    call,
    product,
    rewritten,
    substituted,
    symbol,
    symbols_in,
    total,
    tree,
    walk,
)
from hgkinetics.symbolic.functions import NEGATIVE, POSITIVE
from hgkinetics.symbolic.signs import possible_signs
from hgkinetics.symbolic.switches import JUMPING

NEVER = tree(math.inf)


@dataclass(frozen=True)
class PowerLaw:
    """A rate of the form A exp(shift − (E/R + slope)/T) Π species^order, which the solver runs fastest."""

    A: Expression
    E: Expression
    shift: float
    slope: float
    orders: tuple[tuple[Expression, float], ...]  # of the species without which it stops
    factor: Expression | None = None  # in a gas, it takes the place of the first four, and may read any state


@dataclass(frozen=True)
class Flux:
    net: tuple[tuple[Expression, float], ...]  # each state that it changes, with its coefficient
    rate: Expression
    reaction: int | None = None
    power_law: PowerLaw | None = None  # the same rate, if it has that form


@dataclass(frozen=True)
class Event:
    """A jump of some states, either at a time or whenever the margin `when` rises to 0."""

    sets: tuple[tuple[Expression, Expression], ...]  # each state, with the formula of its new value
    at: Expression = ZERO
    every: Expression = ZERO  # 0 unless it repeats
    until: Expression = NEVER
    when: Expression | None = None


@dataclass(frozen=True)
class ODESystem:
    states: tuple[Expression, ...]  # the species, and then the variables
    starts: tuple[Expression, ...]  # of each state, where the data give none
    fluxes: tuple[Flux, ...]
    observables: tuple[Expression, ...]
    dead_time: Expression
    solvents: frozenset[Expression]  # reactants that are taken to be in excess, and so may run below 0
    gates: frozenset[Expression]  # the steps that only decide whether a rate stops as a species runs out
    events: tuple[Event, ...] = ()
    settling: "ODESystem | None" = None  # whose steady state is the start
    restarted: frozenset[Expression] = frozenset()  # the states that still take their own start after that
    deviations: tuple[Expression, ...] = ()  # of each observable, if the mechanism states its noise

    @property
    def trees(self) -> list[Expression]:
        own = [*self.starts, *(flux.rate for flux in self.changes), *self.observables, self.dead_time]
        own += self.deviations
        return own + (self.settling.trees if self.settling else [])

    @cached_property
    def changes(self) -> tuple[Flux, ...]:
        """The fluxes, and then a stand-in for each jump, which depends on all that the jump depends on."""
        jumps = []
        for event in self.events:
            timing = call("exp", event.at + event.every + event.until + (event.when or ZERO))
            jumps += [Flux(((state, 1.0),), (value - state) * timing) for state, value in event.sets]
        return (*self.fluxes, *jumps)


class Expansion:
    """Called with a formula, it puts in what the names of the assignment rules stand for."""

    def __init__(self, model: Description):
        self._model = model
        self._known = {R: tree(model.gas_constant)}
        self._running = {T: model.temperature_variable or T}
        if model.reactor.kind == CSTR:
            self._running[NOW] = TAU
        self.gas = GasState(model) if model.reactor.gas else None
        self._with_known, self._while_running = Substitution(self._known), Substitution(self._running)
        if self.gas:
            self._running |= self.gas.elsewhere
            self._in_rate_laws, self._as_amounts = (
                Substitution(self.gas.in_rate_laws),
                Substitution(self.gas.as_amounts),
            )
        self.gas_constants: dict[
            int, list[Expression]
        ] = {}  # by reaction: that of each direction of a power law
        self._read = set(symbols_in(model.formulas, SPECIES))
        self._supplied = {species for r in model.reactions for species, n in r.net.items() if n > 0}
        self._supplied |= {*model.added, *model.defaults, *model.fed, *model.first_readings}
        self._supplied |= {node.name for node in model.reactor.settle_at or () if node.operation == SPECIES}
        self._at_time_zero = {
            symbol(kinds.INPUT, s): symbol(kinds.CONDITION, s) for s in model.logged_conditions
        }
        self._parameters = {p.name: p for p in model.declared}
        self.solvents: set[Expression] = set()
        self.gates: set[Expression] = set()
        self.directions: dict[int, list[tuple[float, Expression]]] = {}  # by reaction: each sign and rate
        rules = assignment_rules(model)
        reactions = {reaction.symbol: reaction for reaction in model.reactions}
        starts = {start_of(species): species for species in model.species}
        # The starting amounts come first, since a rate may need to know them.
        for name in in_order(rules, first=starts):
            if reaction := reactions.get(name):
                forward, *back = self.directions[reaction.number] = self._directions(reaction)
                self._known[name] = forward[1] - back[0][1] if back else forward[1]
            elif name in starts:
                self._known[name] = call(
                    "given", symbol(kinds.FEED, starts[name]), self.at_start(rules[name])
                )
            else:
                self._known[name] = self._with_known(rules[name])

    def __call__(self, formula: Expression) -> Expression:
        return self._while_running(self._with_known(formula))

    def at_start(self, formula: Expression) -> Expression:
        """Expand a formula whose value is set before the experiment begins, when T is that of the data."""
        return substituted(self._with_known(formula), {**self._running, **self._at_time_zero, T: T_INLET})

    def _directions(self, r: Reaction) -> list[tuple[float, Expression]]:
        factors = {species: self._model.entry_factor(r, species) for species in r.units}
        scaled = {node: node * factor for species, factor in factors.items() for node in amounts_of(species)}

        def in_own_units(formula: Expression) -> Expression:
            return substituted(written_out(formula, self._model.definitions), scaled) if scaled else formula

        def one_way(orders: Mapping[str, Term], K: Expression, net: Mapping[str, float]) -> Expression:
            rescaling = product(tree(factor) ** orders.get(species, 0) for species, factor in factors.items())
            constant = in_own_units(r.whole_constant) * rescaling
            if not self.gas:
                return self._gated(constant * r.powers(orders) / K, net, solvents=False)
            constant = self._of_a_gas(constant / K, total(map(tree, orders.values())))
            self.gas_constants.setdefault(r.number, []).append(self._as_amounts(self._with_known(constant)))
            # Sign analysis is slow, and would only find that each such rate stops by itself.
            stops = all(isinstance(n := orders.get(s), float | int) and n > 0 for s in net if net[s] < 0)
            rate = constant * r.powers(orders)
            return self._with_known(rate) if stops else self._gated(rate, net, solvents=False)

        if r.rate is not None:
            rate = self._of_a_gas(in_own_units(r.law), ZERO) if self.gas else in_own_units(r.law)
            found = [(1.0, self._gated(rate, r.net, solvents=not self.gas))]
        else:
            found = [(1.0, one_way(r.orders, ONE, r.net))]
        if r.has_back_term:
            back = {species: -amount for species, amount in r.net.items()}
            found.append((-1, one_way(r.products, r.equilibrium_constant, back)))
        return [(sign, self._as_amounts(rate)) for sign, rate in found] if self.gas else found

    def _of_a_gas(self, formula: Expression, order: Expression) -> Expression:
        assert self.gas
        return self.gas.converted(self._in_rate_laws(written_out(formula, self._model.definitions)), order)

    def _gated(self, formula: Expression, net: Mapping[str, float], solvents: bool) -> Expression:
        """Make a rate stop when it has used up a species, by the factor y / (|y| + trace).

        If `solvents` are allowed, a reactant of which nothing is known is taken to be in excess.
        """
        rate = self._with_known(formula)
        if not self._model.stop_at_zero:
            return rate
        gates = {POSITIVE: ONE, NEGATIVE: ONE}  # by the sign of the rate that uses the species up
        for name, amount in net.items():
            species = symbol(SPECIES, name)
            using = POSITIVE if amount < 0 else NEGATIVE
            signs_without = possible_signs([rate], self._parameters, species)[0]
            if not signs_without & using:
                continue
            gate = species / (call("abs", species) + symbol(TRACE, name))
            if signs_without & POSITIVE and signs_without & NEGATIVE and not _jumps_with(rate, species):
                # The form cannot tell whether the rate would use what is not there, so its value must.
                without = substituted(rate, {species: ZERO})
                stops_itself = self._gate(-without if using == POSITIVE else without)
                gate = stops_itself + (ONE - stops_itself) * gate
            if solvents and species not in self._read and name not in self._supplied:
                unfed = call("step", -self._known.get(start_of(name), ZERO))
                self.solvents.add(species)
                gate = unfed + (ONE - unfed) * gate
            gates[using] *= gate
        if gates[POSITIVE] is ONE and gates[NEGATIVE] is ONE:
            return rate
        if not possible_signs([rate], self._parameters)[0] & NEGATIVE:
            return rate * gates[POSITIVE]
        forward = self._gate(rate)
        return rate * (forward * gates[POSITIVE] + (ONE - forward) * gates[NEGATIVE])

    def _gate(self, margin: Expression) -> Expression:
        gate = call("step", margin)
        self.gates.add(self._as_amounts(gate) if self.gas else gate)
        return gate


def _jumps_with(rate: Expression, species: Expression) -> bool:
    steps = (node for node in walk([rate]) if node.operation in JUMPING)
    return species in symbols_in(steps, SPECIES)


def ode_system(model: Description, expanded: Expansion) -> ODESystem:
    fluxes = []
    for reaction in model.reactions:
        ways = one_ways(reaction, model.entry_factor)
        by_formula = {s: reaction.net[s] for _, s in reaction.formula_coefficients if s in reaction.net}
        for i, (sign, rate) in enumerate(expanded.directions[reaction.number]):
            net = tuple(
                (symbol(SPECIES, s), sign * amount)
                for s, amount in reaction.net.items()
                if s not in by_formula
            )
            if expanded.gas:
                law = _gas_power_law(expanded, reaction, i)
            else:
                law = _power_law(model, expanded, ways[i]) if ways else None
            fluxes.append(Flux(_with_moles(net, expanded), expanded(rate), reaction.number, law))
        for species, sign in by_formula.items():
            change = expanded(reaction.change_of(species) * sign * reaction.symbol)
            fluxes.append(Flux(_with_moles(((symbol(SPECIES, species), sign),), expanded), change))
    reacting = len(fluxes)
    changes = {symbol(SPECIES, species): flow for species, flow in model.reactor.flows(model.species).items()}
    if expanded.gas:  # what flows is moles, and not mole fractions
        changes = {state: substituted(flow, expanded.gas.as_amounts) for state, flow in changes.items()}
    variables = {symbol(kinds.VARIABLE, variable.name): variable for variable in model.variables}
    changes |= {state: variable.change for state, variable in variables.items()}
    fluxes += [Flux(((state, 1.0),), expanded(change)) for state, change in changes.items()]
    starts = [model.defaults.get(species, ZERO) for species in model.species]
    starts += [variable.start for variable in model.variables]
    system = ODESystem(
        (*(symbol(SPECIES, species) for species in model.species), *variables),
        tuple(map(expanded.at_start, starts)),
        tuple(fluxes),
        tuple(expanded(observable.formula) for observable in model.observables),
        expanded.at_start(model.reactor.dead_time or ZERO),
        frozenset(expanded.solvents),
        frozenset(map(expanded, expanded.gates)),
        (*_shots(model, expanded), *(_event(event, expanded, model.stop_at_zero) for event in model.events)),
        deviations=tuple(
            expanded(model.noise.get(o.name, Noise()).sd) for o in (model.observables if model.noise else ())
        ),
    )
    if model.reactor.settle_at is None:
        return system
    if before := model.while_settling:
        earlier = ode_system(before, Expansion(before))
        return replace(system, settling=earlier.settling, restarted=earlier.restarted)
    # No feed runs before the start, and a variable that is given a value for that time keeps it.
    own = {symbol(kinds.VARIABLE, variable.name) for variable in model.own_variables} - set(
        model.reactor.settle_at
    )
    closed = [*fluxes[:reacting], *(flux for flux in fluxes[reacting:] if flux.net[0][0] in own)]
    if model.reactor.settle_if is not None:  # where nothing changes, the start is a steady state already
        settles = ONE - call("step", -expanded.at_start(model.reactor.settle_if))
        closed = [replace(flux, rate=flux.rate * settles, power_law=None) for flux in closed]
    stated = {node: expanded.at_start(formula) for node, formula in model.reactor.settle_at.items()}
    settling = _settling(replace(system, fluxes=tuple(closed)), stated, model)
    return replace(system, settling=settling, restarted=frozenset(stated).intersection(system.states))


def _with_moles(
    net: tuple[tuple[Expression, float], ...], expanded: Expansion
) -> tuple[tuple[Expression, float], ...]:
    change = sum(amount for _, amount in net)
    return (*net, (MOLES, change / expanded.gas.whole)) if expanded.gas and change else net


def _gas_power_law(expanded: Expansion, r: Reaction, direction: int) -> PowerLaw | None:
    given = r.products if direction else r.orders
    orders = {species: n for species, n in given.items() if not isinstance(n, Expression) and n > 0}
    used_up = {species for species, n in r.net.items() if (n > 0) == bool(direction)}
    if (
        r.rate is not None
        or r.formula_coefficients
        or len(orders) < len(given)
        or not used_up <= orders.keys()
    ):
        return None
    factor = expanded(expanded.gas_constants[r.number][direction])
    return PowerLaw(ONE, ZERO, 0, 0, tuple((symbol(SPECIES, s), n) for s, n in orders.items()), factor)


def _event(event: StatedEvent, expanded: Expansion, stop_at_zero: bool) -> Event:
    values = {state: state + amount for state, amount in event.adds.items()} | dict(event.sets)
    # No more can be taken away than is there.
    sets = (
        (s, call("max", value, ZERO) if s.operation == SPECIES and stop_at_zero else value)
        for s, value in values.items()
    )
    return Event(
        tuple((state, expanded(value)) for state, value in sets),
        **{key: expanded.at_start(formula) for key, formula in event.times.items()},
        when=expanded(event.when.margin) if event.when else None,
    )


def _shots(model: Description, expanded: Expansion) -> list[Event]:
    """A feed that takes no time is an event, which mixes its volume in."""
    found = []
    for feed in (feed for feed in model.reactor.all_feeds if feed.shot_volume is not ZERO):
        added = expanded.at_start(feed.shot_volume)
        sets = [(VOLUME, VOLUME + added)]
        for name in model.species:
            amount, fed = symbol(SPECIES, name), expanded(feed.amounts.get(name, ZERO))
            sets.append((amount, (amount * VOLUME + fed * added) / (VOLUME + added)))
        found.append(Event(tuple(sets), expanded.at_start(feed.begins or ZERO)))
    return found


def _settling(system: ODESystem, stated: Mapping[Expression, Expression], model: Description) -> ODESystem:
    """Stop the clock, and give the conditions and starts that are `stated` their values for the time before it."""
    held = {NOW: ZERO} | {symbol(kinds.INPUT, s): symbol(kinds.CONDITION, s) for s in model.logged_conditions}
    held |= {node: value for node, value in stated.items() if node not in system.states}
    held |= {
        symbol(kinds.CONDITION, node.name): held[node] for node in stated if node.operation == kinds.INPUT
    }
    if T in stated:
        held[T_INLET] = stated[T]
    fluxes = (
        replace(flux, rate=substituted(flux.rate, held), power_law=None if T in stated else flux.power_law)
        for flux in system.fluxes
    )
    starts = (
        stated.get(s) or substituted(start, held)
        for s, start in zip(system.states, system.starts, strict=True)
    )
    gates = frozenset(substituted(gate, held) for gate in system.gates)
    return ODESystem(system.states, tuple(starts), tuple(fluxes), (), ZERO, system.solvents, gates)


def _power_law(model: Description, expanded: Expansion, way: OneWay) -> PowerLaw | None:
    coefficient = model.coefficient_of(way.reaction)
    if coefficient is None or coefficient.arrhenius_terms is None or not model.stop_at_zero:
        return None
    A, E = map(expanded, coefficient.arrhenius_terms)
    heated = model.temperature_variable is not None and (E is not ZERO or way.slope)
    # The solver takes the logarithm of A, and a formula or a signed parameter may be negative.
    positive = (
        A.operation == kinds.PARAMETER and not next(p for p in model.declared if p.name == A.name).signed
    )
    if heated or not positive or min(way.orders.values(), default=0) < 0 or not math.isfinite(way.shift):
        return None
    return PowerLaw(A, E, way.shift, way.slope, tuple((symbol(SPECIES, s), way.orders[s]) for s in way.needs))


def regularised(rate: Expression) -> Expression:
    return rewritten(rate, regularised_power)


def regularised_power(node: Expression) -> Expression:
    """Replace yⁿ by y (|y| + trace)ⁿ⁻¹, which has a finite slope at 0 and a value just below it."""
    if node.operation not in ("^", "sqrt") or node.operands[0].operation != SPECIES:
        return node
    species, order = node.operands if node.operation == "^" else (node.operands[0], tree(0.5))
    trace = symbol(TRACE, species.name)
    size = call("abs", species) + trace
    if not order.is_number:
        return (species + call("step", -order) * trace) * size ** (order - 1)
    if order.value < 0:
        return size**order
    return node if order.value.is_integer() else species * size ** (order - 1)
