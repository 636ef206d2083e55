"""An SBML Level 3 model in the mechanism's own units, set up for one experiment."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from hgkinetics.errors import InputError
from hgkinetics.formats.sbml.mathml import PREDICATES, math_element
from hgkinetics.formats.sbml.units import declare_units, unit_id
from hgkinetics.model import Conditions, Mechanism, Observable, Reaction
from hgkinetics.model.experiments import find_experiments
from hgkinetics.model.odes import NEVER, Event, Flux, regularised
from hgkinetics.model.recipes import HEAT, Course
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.reactors import CSTR, T_INLET, TAU, Feed, start_of
from hgkinetics.progress import notify
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    ZERO,
    Expression,
    T,
    call,
    rewritten,
    substituted,
    symbol,
    symbols_in,
    tree,
    walk,
)
from hgkinetics.symbolic.switches import JUMPING, switch_time, switching_function
from hgkinetics.units.dimensions import dimension_of

_NAMESPACE = "http://www.sbml.org/sbml/level3/version1/core"
_TRACE = 1e-8  # of the smallest starting amount: below it, a species has as good as run out
_TINY_DIVISOR, _TINY_AMOUNT = 1e-100, 1e-300  # they stand in for 0 in a quotient, and in a root or logarithm
_REACTOR = symbol("compartment", "reactor")
_TIME_VARYING = kinds.STATES | {kinds.TIME}
_RAMP = (
    "T changes by heating_rate in each unit of time, which is {:g} K as in the first row. Set it to 0 for an "
    "isothermal run."
)
_LONG_STEPS = (
    "A rate depends on time. Events mark its steps and corners, but not a smooth or repeated pulse, so keep the "
    "integrator's longest step below the width of any such pulse."
)
_LARGEST_SHARED, _LARGEST_UNSHARED = 30, 180  # nodes: a larger part of a formula gets a name of its own
_LISTS = "UnitDefinitions Compartments Species Parameters InitialAssignments Rules Reactions Events"


def sbml_xml(
    mechanism: Mechanism,
    values: Mapping[str, float],
    conditions: Conditions,
    place: str,
    notes: Sequence[str],
) -> str:
    """Write the model as SBML, set up as the first row of `conditions`. `place` says where that is in the data."""
    refuse_gas(mechanism)
    if mechanism.reactor.settle_at is not None:
        raise InputError(
            "This mechanism cannot be expressed in SBML, which has nothing for a start from a steady state. Remove "
            "'settle_at' from a copy of the mechanism, and give the settled amounts under [initial]."
        )
    mechanism = _with_first_recipe(mechanism, conditions)
    usage = _usage(mechanism, conditions, place)
    return Writer(mechanism, values, conditions).document([*notes, usage])


def refuse_gas(mechanism: Mechanism) -> None:
    if mechanism.reactor.gas:
        raise InputError("A gas reactor cannot be exported as SBML. Export it for Cantera.")


def _with_first_recipe(mechanism: Mechanism, conditions: Conditions) -> Mechanism:
    """Put the first row's own table of feeds into the mechanism, as plain numbers."""
    if not mechanism.reactor.tabled:
        return mechanism
    feeds = []
    for row in conditions.recipes[conditions.recipe_numbers[0]].additions:
        ends, amounts = (
            tree(row.ends) if row.ends < np.inf else None,
            {s: tree(x) for s, x in row.amounts.items()},
        )
        feeds.append(Feed(tree(row.flow), tree(row.begins), ends, amounts, tree(row.volume)))
    return replace(mechanism, reactor=replace(mechanism.reactor, tabled=tuple(feeds)))


def _usage(mechanism: Mechanism, conditions: Conditions, place: str) -> str:
    units = mechanism.units
    text = (
        f"Concentrations are in {units.concentration or 'the unit of the data'}, time in "
        f"{units.time or 'the unit of the data'} and T in K. The model starts as {place} does; set the initial "
        "concentrations and parameters for other conditions."
    )
    if (heating := _heating(mechanism, conditions)) is not None:
        ramp = _RAMP.format(heating)
        text += f" {ramp}"
        notify(ramp)
    elif mechanism.needs_temperature:
        text += " T follows that row's history." if conditions.has_history[0] else " It is isothermal, at T."
    if any(kinds.TIME in p.rate.kinds for p in mechanism.odes.fluxes if p.reaction is not None):
        text += f" {_LONG_STEPS}"
        notify(_LONG_STEPS)
    if mechanism.logged_conditions or mechanism.reactor.tabled:
        text += " Its logged conditions and its feeds are those of that row."
    if mechanism.groups:
        text += f" The parameters are those of the group {conditions.groups[conditions.group_numbers[0]]}."
    if mechanism.reactor.kind == CSTR:
        text += " Run it to its steady state; residence_time and the parameters that end in _0 set the feed."
    return text


def _heating(mechanism: Mechanism, conditions: Conditions) -> float | None:
    """Return the heating rate of the first row's experiment, or None if the data hold no ramp."""
    if not (mechanism.follows_temperature and conditions.ramped.any()) or conditions.has_history[0]:
        return None
    experiments = find_experiments(mechanism, conditions)
    return float(conditions.heating[experiments.examples[experiments.of_row[0]]])


def _xml_safe(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f]", " ", text)


class Writer:
    """Collects the lists of an SBML model, and the id of each tree that has one."""

    def __init__(self, mechanism: Mechanism, values: Mapping[str, float], conditions: Conditions):
        self.mechanism, self.values = mechanism, values
        self.row = conditions.take(np.arange(1))
        self.lists = {name: Element(f"listOf{name}") for name in _LISTS.split()}
        self.ids: dict[Expression, str] = {_REACTOR: "reactor"}
        self._taken = {"T", "R", "reactor", "model", "time", *(p.name for p in mechanism.declared)}
        self._taken |= {f"reaction_{reaction.number}" for reaction in mechanism.reactions}
        self._inputs = inputs_by_row(mechanism, self.row, mechanism.vector(values)[None])
        self._rules: dict[str, tuple[str, Expression]] = {}  # by id: the kind of rule, and its formula
        starts = [self._value(start) for start in mechanism.odes.starts[: len(mechanism.species)]]
        amounts = np.append(conditions.initial, starts)
        self._trace = _TRACE * min(amounts[amounts > 0].tolist(), default=1.0)
        self._heating = _heating(mechanism, conditions)
        self._delay = mechanism.odes.dead_time
        if self._value(self._delay) < 0:
            raise InputError(
                "This mechanism cannot be expressed in SBML: its dead time is negative in the first row."
            )

    def document(self, notes: Sequence[str]) -> str:
        root = Element("sbml", xmlns=_NAMESPACE, level="3", version="1")
        model = SubElement(root, "model", id="model", name=_xml_safe(self.mechanism.name))
        body = SubElement(SubElement(model, "notes"), "body", xmlns="http://www.w3.org/1999/xhtml")
        for note in notes:
            SubElement(body, "p").text = _xml_safe(note)
        declare_units(model, self.lists["UnitDefinitions"], self.mechanism.units)
        self._write()
        model.extend(listed for listed in self.lists.values() if len(listed))
        indent(root)
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="us-ascii").decode()}\n'

    def _write(self) -> None:
        mechanism, odes = self.mechanism, self.mechanism.odes
        compartment = {"id": "reactor", "size": "1", "spatialDimensions": "3", "constant": "true"}
        SubElement(self.lists["Compartments"], "compartment", compartment)
        for state in odes.states:
            self.ids[state] = self._new_id(state.name)
        self._write_inputs()
        self._write_states()
        for name in mechanism.definitions:
            self._name(self._translated(mechanism.expanded(symbol(kinds.DEFINITION, name))), name)
        self._write_readings()
        running = ONE if self._delay is ZERO else self._switch(NOW - self._with_start_parameters(self._delay))
        laws = []
        for reaction in mechanism.reactions:
            forward, *back = (self._rate(p, running) for p in odes.fluxes if p.reaction == reaction.number)
            laws.append((reaction, _REACTOR * (forward - back[0] if back else forward)))
        for flux in (p for p in odes.fluxes if p.reaction is None):
            ((state, _),) = flux.net
            rate = self._rate(flux, running)
            if state.operation == kinds.VARIABLE:
                self._rules[self.ids[state]] = "rateRule", rate
            else:
                name = f"flow of {state.name}"
                flow = Reaction(0, name, {}, {state.name: 1.0}, {}, (), None, reversible=True)
                laws.append((flow, _REACTOR * rate))
        for order, event in enumerate(odes.events):
            self._write_event(event, len(odes.events) - order)
        self._name_large_parts([*(law for _, law in laws), *(formula for _, formula in self._rules.values())])
        for reaction, law in laws:
            self._write_reaction(reaction, law)
        for identifier, (kind, formula) in self._rules.items():
            defining = self.ids.get(formula) == identifier and kind != "rateRule"
            math = math_element(formula, self.ids, defining)
            SubElement(self.lists["Rules"], kind, variable=identifier).append(math)

    def _write_readings(self) -> None:
        mechanism = self.mechanism
        derived = (Observable(d.name, d.formula, d.unit) for d in mechanism.derived if not d.time_when)
        for own in (own for own in (*mechanism.observables, *derived) if own.kind != "amount"):
            self._rule_for(mechanism.expanded(own.formula), own.name, own.unit)

    def _rule_for(self, formula: Expression, name: str, unit: str | None = None) -> str:
        """Add a parameter that follows a formula, and return its id."""
        identifier = self._parameter(self._new_id(name), None, unit, name)
        self._rules[identifier] = "assignmentRule", self._translated(formula, regularise=False)
        return identifier

    def _rate(self, flux: Flux, running: Expression) -> Expression:
        return running * self._translated(flux.rate)

    def _value(self, formula: Expression) -> float:
        return float(np.ravel(evaluate([formula], self._inputs)[0])[0])

    def _new_id(self, name: str) -> str:
        identifier = re.sub(r"^(?=\d)|[^A-Za-z0-9_]", "_", name)
        while identifier in self._taken:
            identifier += "_"
        self._taken.add(identifier)
        return identifier

    def _parameter(
        self, identifier: str, value: float | None, unit: str | None, name: str = "", constant: bool = True
    ) -> str:
        """Add a parameter and return its id. If it has no value, a rule must give it one."""
        attributes = {
            "id": identifier,
            "name": _xml_safe((name or identifier) + (f" in {unit}" if unit else "")),
        }
        attributes |= {"constant": str(constant and value is not None).lower()}
        if value is not None:
            attributes["value"] = repr(float(value))
        if unit and (dimension := dimension_of(unit)):
            attributes["units"] = unit_id(self.lists["UnitDefinitions"], dimension)
        SubElement(self.lists["Parameters"], "parameter", attributes)
        return identifier

    def _write_inputs(self) -> None:
        mechanism, units = self.mechanism, self.mechanism.units
        formulas = [*(flux.rate for flux in mechanism.odes.changes), *mechanism.odes.observables, self._delay]
        formulas += (mechanism.expanded(derived.formula) for derived in mechanism.derived)
        formulas += mechanism.odes.starts[len(mechanism.species) :]
        formulas += map(mechanism.expanded.at_start, mechanism.initial_formulas.values())
        read = set(symbols_in(map(self._with_start_parameters, formulas)))
        group = self.row.groups[self.row.group_numbers[0]] if mechanism.groups else None
        for p in mechanism.parameters:
            node = symbol(kinds.PARAMETER, p.stem)
            if p.name == mechanism.members_in(group)[p.stem] and (p.kind != "initial" or node in read):
                self._taken.discard(p.stem)
                self.ids[node] = self._parameter(
                    self._new_id(p.stem), self.values[p.name], mechanism.unit_of(p, self.values)
                )
        others = {
            symbol(kinds.CONDITION, name): (name, mechanism.condition_unit(name))
            for name in mechanism.conditions
        }
        others[TAU] = "residence_time", units.time or ""
        for name in mechanism.logged_conditions:
            node = symbol(kinds.CONDITION, name)
            others[node] = f"{name}_0", others[node][1]
            self._write_course(mechanism.condition_symbol(name), self._new_id(name), others[node][1])
        for node, (name, unit) in others.items():
            if node in read:
                self.ids[node] = self._parameter(self._new_id(name), self._value(node), unit)
        for species in (s for s in mechanism.species if start_of(s) in read):
            self._taken.discard(f"{species}_0")
            amount = self._value(mechanism.expanded.at_start(start_of(species)))
            self.ids[start_of(species)] = self._parameter(
                self._new_id(f"{species}_0"), amount, units.concentration
            )
        if units.energy:
            self._parameter("R", mechanism.gas_constant, f"({units.energy})/K")
            if mechanism.gas_constant != 1:
                self.ids[tree(mechanism.gas_constant)] = "R"
        if mechanism.needs_temperature:
            self._write_temperature(T_INLET in read)

    def _write_temperature(self, inlet_is_read: bool) -> None:
        row = self.row
        if row.has_history[0]:
            self._write_course(T, HEAT, "K")
        elif self._heating is not None:
            self.ids[T] = self._parameter("T", row.T_in[0], "K", constant=False)
            rate, time = symbol("ramp", "heating_rate"), self.mechanism.units.time
            self.ids[rate] = self._parameter(self._new_id(rate.name), self._heating, time and f"K/{time}")
            self._rules["T"] = "rateRule", rate
        else:
            self.ids[T] = self.ids[T_INLET] = self._parameter("T", row.T_in[0], "K")
        if inlet_is_read and T_INLET not in self.ids:
            self.ids[T_INLET] = self._parameter(self._new_id("T_in"), row.T_in[0], "K")

    def _write_course(self, node: Expression, identifier: str, unit: str) -> None:
        course = self.row.recipes[self.row.recipe_numbers[0]].course(node.name, self.row.time[0])
        times = course.times
        self.ids[node] = self._parameter(identifier, None, unit)
        self._rules[identifier] = "assignmentRule", course_formula(course)
        # An event makes an integrator start afresh, where it could otherwise stride over a short peak.
        corner = self._parameter(self._new_id("last_corner"), 0, self.mechanism.units.time, constant=False)
        for time in times[times > 0]:
            self._event(call("geq", NOW, time), {corner: tree(time)})

    def _write_event(self, event: Event, priority: int) -> None:
        changes = {self.ids[state]: self._translated(value, regularise=False) for state, value in event.sets}
        if event.when is not None:
            test = call("geq", self._translated(event.when, regularise=False), 0)
            self._event(test, changes, priority, at_start=False)
            return
        time, every, until = map(self._with_start_parameters, (event.at, event.every, event.until))
        if every is not ZERO:
            count = symbol("count", self._parameter(self._new_id("times_fired"), 0, None, constant=False))
            self.ids[count], time = count.name, time + count * every
            changes[count.name] = count + 1
        test = call("geq", NOW, time + self._with_start_parameters(self._delay))
        self._event(
            test if until is NEVER else call("and", test, call("geq", until, time)), changes, priority
        )

    def _write_states(self) -> None:
        mechanism, odes = self.mechanism, self.mechanism.odes
        flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
        units = {variable.name: variable.unit for variable in mechanism.variables}
        for state, start in zip(odes.states, odes.starts, strict=True):
            identifier, assigned = self.ids[state], not start.is_number
            if state.operation == kinds.VARIABLE:
                self._parameter(identifier, self._value(start), units[state.name], state.name, constant=False)
            else:
                amount = self._value(mechanism.expanded.at_start(start_of(state.name)))
                attributes = {"id": identifier, "name": state.name, "compartment": "reactor"}
                attributes["initialConcentration"] = repr(amount)
                SubElement(self.lists["Species"], "species", attributes | flags)
                feed = symbol(kinds.FEED, state.name)
                assigned = state.name in mechanism.initial_formulas and np.isnan(self._value(feed))
            if assigned:
                element = SubElement(self.lists["InitialAssignments"], "initialAssignment", symbol=identifier)
                element.append(math_element(self._with_start_parameters(start), self.ids))

    def _with_start_parameters(self, formula: Expression) -> Expression:
        """Write each starting amount as a parameter, whoever gave it, and take the labels of the first row."""

        def rule(node: Expression) -> Expression:
            if node.operation == kinds.LABEL:
                return tree(self._value(node))
            return start_of(node.operands[0].name) if node.operation == "given" else node

        return rewritten(formula, rule)

    def _translated(self, formula: Expression, regularise: bool = True) -> Expression:
        """Rewrite a formula in SBML's terms, with our solver's care for amounts at zero."""
        clock = {} if self._delay is ZERO else {NOW: call("max", NOW - self._delay, 0)}

        def rule(node: Expression) -> Expression:
            if node.operation == kinds.TRACE:
                return tree(self._trace)
            if (regularise or node.operation in JUMPING) and switch_time(node) is not None:
                return _switched(
                    node,
                    self._switch(self._with_start_parameters(substituted(switching_function(node), clock))),
                )
            return node

        switched = rewritten(
            regularised(formula) if regularise and self.mechanism.stop_at_zero else formula, rule
        )
        guarded = rewritten(switched, lambda node: _guarded(node) if node.kinds & _TIME_VARYING else node)
        return self._with_start_parameters(substituted(guarded, clock))

    def _switch(self, margin: Expression) -> Expression:
        """Write a step in time as a parameter that events set, since an integrator could stride over a pulse."""
        node = symbol("switch", repr(margin))
        if node not in self.ids:
            identifier = self.ids[node] = self._parameter(self._new_id("switch"), 0, None, constant=False)
            self._event(call("geq", margin, 0), {identifier: ONE})
            self._event(call("lt", margin, 0), {identifier: ZERO})
        return node

    def _event(
        self, test: Expression, changes: Mapping[str, Expression], priority: int = 0, at_start: bool = True
    ) -> None:
        """Of events at one time, that of highest priority acts first, and the others see what it did."""
        event = SubElement(self.lists["Events"], "event", useValuesFromTriggerTime=str(not priority).lower())
        trigger = SubElement(event, "trigger", initialValue=str(not at_start).lower(), persistent="true")
        trigger.append(math_element(test, self.ids))
        if self.mechanism.odes.events:  # switches go before all of these
            rank = priority or len(self.mechanism.odes.events) + 1
            SubElement(event, "priority").append(math_element(tree(rank), {}))
        listed = SubElement(event, "listOfEventAssignments")
        for identifier, value in changes.items():
            SubElement(listed, "eventAssignment", variable=identifier).append(math_element(value, self.ids))

    def _name(self, formula: Expression, name: str) -> None:
        writable = all(s in self.ids or s is NOW for s in symbols_in([formula]))
        if writable and formula.operands and formula not in self.ids:
            self.ids[formula] = self._parameter(self._new_id(name), None, None, name)
            self._rules[self.ids[formula]] = "assignmentRule", formula

    def _name_large_parts(self, formulas: list[Expression]) -> None:
        """Give large subexpressions assignment rules, since shared ones that are written out could fill any disk."""
        nodes = walk(formulas)
        uses = Counter(part for node in nodes for part in node.operands)
        # MathML has min and max as pieces, which write each operand a second time.
        uses.update(part for node in nodes if node.operation in ("min", "max") for part in node.operands)
        size: dict[Expression, int] = {}
        for node in nodes:
            size[node] = 1 + sum(1 if part in self.ids else size[part] for part in node.operands)
            nameable = _REACTOR.operation not in node.kinds and node.operation not in ("pieces", *PREDICATES)
            if nameable and size[node] > (_LARGEST_SHARED if uses[node] > 1 else _LARGEST_UNSHARED):
                self._name(node, "term")

    def _write_reaction(self, reaction: Reaction, law: Expression) -> None:
        identifier = f"reaction_{reaction.number}" if reaction.number else self._new_id(reaction.equation)
        reversible = str(reaction.reversible or reaction.rate is not None).lower()
        attributes = {"id": identifier, "name": _xml_safe(reaction.equation), "reversible": reversible}
        element = SubElement(self.lists["Reactions"], "reaction", attributes, fast="false")
        # A held species does not change, and one with a formula for its coefficient has a flow of its own.
        changed = set(reaction.species) - {species for _, species in reaction.formula_coefficients}
        for tag, written in (("listOfReactants", reaction.reactants), ("listOfProducts", reaction.products)):
            side = {species: amount for species, amount in written.items() if species in changed}
            listed = SubElement(element, tag) if side else element
            for species, amount in side.items():
                own = {"species": self.ids[symbol(kinds.SPECIES, species)]}
                SubElement(
                    listed, "speciesReference", own, stoichiometry=repr(float(amount)), constant="true"
                )
        if others := [s for s in symbols_in([law], kinds.SPECIES) if s.name not in changed]:
            listed = SubElement(element, "listOfModifiers")
            for state in others:
                SubElement(listed, "modifierSpeciesReference", species=self.ids[state])
        SubElement(element, "kineticLaw").append(math_element(law, self.ids))


def course_formula(course: Course) -> Expression:
    times, levels = course.times, course.values
    pieces: list[Expression | float] = [levels[0], call("lt", NOW, times[0])]
    for start, end, first, last in zip(times, times[1:], levels, levels[1:], strict=False):
        slope = 0 if course.held else (last - first) / ((end - start) or 1)
        pieces += [(NOW - start) * slope + first, call("lt", NOW, end)]
    return call("pieces", *pieces, levels[-1])


def _guarded(node: Expression) -> Expression:
    """Guard one operation as our solver does: 0/0 is 0, and a root or a logarithm takes a negative amount as none."""
    a, b = (node.operands[0], node.operands[-1]) if node.operands else (node, node)
    has_constant_term = b.operation == "+" and any(part.time_invariant for part in b.operands)
    if node.operation == "/" and b.kinds & kinds.STATES and not has_constant_term:
        return call("/", a, b + _TINY_DIVISOR)
    if node.operation in ("sqrt", "ln", "log10"):
        return call(node.operation, call("max", a, _TINY_AMOUNT))
    regularised_already = a.operation == "+" and a.operands[0].operation == "abs"
    whole = b.is_number and b.value.is_integer()
    if node.operation == "^" and a.kinds & _TIME_VARYING and not regularised_already and not whole:
        no_value = call("lt", a, 0)
        if not b.is_number:
            no_value = call("and", no_value, call("neq", b, call("floor", b)))
        return call("pieces", 0, no_value, node)
    return node


def _switched(node: Expression, on: Expression) -> Expression:
    """Rewrite a function that switches with the parameter `on`, which is 1 while its margin is not negative."""
    a, b = node.operands[0], node.operands[-1]
    if node.operation == "choose":
        return call("choose", on - 0.5, *node.operands[1:])
    if node.operation in ("min", "max"):
        above, below = (a, b) if node.operation == "max" else (b, a)
        return on * above + (ONE - on) * below
    return on if node.operation == "step" else (on * 2 - 1) * a
