"""An SBML model that serves every experiment of a fit, with a column of PEtab's conditions for whatever differs."""

from collections.abc import Mapping
from xml.etree.ElementTree import SubElement

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.errors import InputError
from hgkinetics.formats.sbml.mathml import math_element
from hgkinetics.formats.sbml.writer import Writer, course_formula
from hgkinetics.model import Conditions, Mechanism
from hgkinetics.model.odes import Event, Flux
from hgkinetics.model.recipes import HEAT
from hgkinetics.model.row_values import column_of, inputs_by_row, parameter_indices
from hgkinetics.model.spec.lookups import flagged
from hgkinetics.model.spec.reactors import T_INLET
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import (
    NOW,
    ZERO,
    Expression,
    T,
    call,
    rewritten,
    symbol,
    symbols_in,
    tree,
)

Entry = float | str | None  # a number, a parameter's id, or nothing
# PEtab's library reads these as missing values or as words of its formulas.
_KEYWORDS = "nan NaN NA null NULL None inf Inf infinity true True TRUE false False FALSE"
_KEYWORDS += " abs exp ln log log2 log10 max min pow sign sqrt sin cos tan piecewise"
_NAMES = {kinds.FEED: "{}_given", kinds.INLET_TEMPERATURE: "T_in", kinds.RESIDENCE_TIME: "residence_time"}
_NAMES |= {kinds.RECIPE: "feed_{}"}


class ProblemWriter(Writer):
    """`each` has a row for each experiment. `document` fills in the columns and the ids."""

    def __init__(self, mechanism: Mechanism, values: Mapping[str, float], each: Conditions):
        super().__init__(mechanism, values, each)
        self._each = each
        self._taken = {
            "reactor",
            "model",
            "time",
            *_KEYWORDS.split(),
            *(f"reaction_{r.number}" for r in mechanism.reactions),
        }
        self.columns: dict[str, list[Entry]] = {}
        self.before: dict[str, Entry] = {}  # what differs from those in a pre-equilibration
        self.parameter_ids: dict[str, str] = {}
        self.readings: list[
            tuple[str, str, str]
        ] = []  # of each observable: its id, its formula and its noise
        self._settling = symbol("flag", "settling")
        delays = evaluate([self._delay], inputs_by_row(mechanism, each, mechanism.vector(values)[None]))[0]
        if np.min(delays) < 0:
            raise InputError("This fit cannot be expressed in PEtab: its dead time is negative.")

    def new_id(self, name: str) -> str:
        return self._new_id(name)

    def _column(self, name: str, values: Floats | list[Entry], unit: str | None = None) -> str:
        entries: list[Entry] = list(values)
        identifier = self._parameter(
            self._new_id(name), entries[0] if isinstance(entries[0], float) else 0, unit
        )
        if len(set(entries)) > 1 or isinstance(entries[0], str):
            self.columns[identifier] = entries
        return identifier

    def _write_inputs(self) -> None:
        mechanism, each = self.mechanism, self._each
        for p in mechanism.parameters:
            identifier = self.parameter_ids[p.name] = self._new_id(p.name.removesuffix("]"))
            self._parameter(identifier, self.values[p.name], mechanism.unit_of(p, self.values), p.name)
        for p in mechanism.declared:
            members = [
                self.parameter_ids[mechanism.names[i]] for i in parameter_indices(mechanism, each, p.name)
            ]
            self.ids[symbol(kinds.PARAMETER, p.name)] = (
                self._column(p.name, [*members]) if p.per_group else members[0]
            )
        formulas = [
            *mechanism.odes.trees,
            *(mechanism.expanded(quantity.formula) for quantity in mechanism.derived),
        ]
        for node in symbols_in(
            map(self._with_start_parameters, formulas), *kinds.TIME_INVARIANT - {kinds.PARAMETER}
        ):
            name = _NAMES.get(node.operation, "{}").format(node.name)
            if node.operation == kinds.LABEL:
                column, labels, among = flagged(node)
                name = f"{column} is {labels[0] if among else 'other'}"
            # An amount is never negative, so −1 can stand for one that the data do not give.
            self.ids[node] = self._column(name, np.nan_to_num(column_of(mechanism, each, node), nan=-1))
        if mechanism.follows_temperature:
            self._write_input(T, HEAT, self._ramp())
        for name in mechanism.logged_conditions:
            self._write_input(mechanism.condition_symbol(name), name, ZERO)
        if mechanism.odes.settling:
            self.ids[self._settling] = self._parameter(self._new_id("settling"), 0, None)
            self.columns[self.ids[self._settling]] = [0.0] * len(each)
            self.before[self.ids[self._settling]] = 1.0

    def _ramp(self) -> Expression:
        if T_INLET not in self.ids:
            self.ids[T_INLET] = self._column("T_in", self._each.T_in, "K")
        if not self._each.heating.any():
            return T_INLET
        rate = symbol("ramp", "heating_rate")
        self.ids[rate] = self._column(rate.name, self._each.heating)
        return T_INLET + rate * NOW

    def _write_input(self, node: Expression, name: str, otherwise: Expression) -> None:
        """Give an input the course of each experiment's own recipe."""
        each, pieces, number = self._each, list[Expression](), symbol("flag", "experiment")
        for e in np.flatnonzero(each.follows(name)).tolist():
            if number not in self.ids:
                self.ids[number] = self._column(number.name, np.arange(len(each), dtype=float))
            course = each.recipes[each.recipe_numbers[e]].course(name, each.time[e])
            pieces += [course_formula(course), call("and", call("geq", number, e), call("geq", e, number))]
        self.ids[node] = self._parameter(self._new_id(name), None, None)
        self._rules[self.ids[node]] = (
            "assignmentRule",
            call("pieces", *pieces, otherwise) if pieces else otherwise,
        )

    def _with_start_parameters(self, formula: Expression) -> Expression:
        def rule(node: Expression) -> Expression:
            if node.operation != "given":
                return node
            feed, otherwise = node.operands
            missing = np.isnan(column_of(self.mechanism, self._each, feed))
            return (
                otherwise
                if missing.all()
                else call("choose", feed, feed, otherwise)
                if missing.any()
                else feed
            )

        return rewritten(formula, rule)

    def _switch(self, margin: Expression) -> Expression:
        """An event would fire in a pre-equilibration too, and PEtab's tools find a step by themselves."""
        return call("step", margin)

    def _rate(self, flux: Flux, running: Expression) -> Expression:
        rate, settling = super()._rate(flux, running), self.mechanism.odes.settling
        if settling is None:
            return rate
        # A reaction has the same place in both systems, and any other flux that settles has a state of its own.
        place = next(i for i, own in enumerate(self.mechanism.odes.fluxes) if own is flux)
        alike = [own for own in settling.fluxes if (own.net, own.reaction) == (flux.net, flux.reaction)]
        rank = sum(
            (own.net, own.reaction) == (flux.net, flux.reaction) for own in self.mechanism.odes.fluxes[:place]
        )
        earlier = self._translated(alike[rank].rate) if rank < len(alike) else ZERO
        return rate if earlier is rate else call("choose", self._settling - 0.5, earlier, rate)

    def _write_states(self) -> None:
        odes = self.mechanism.odes
        flags = dict.fromkeys(("hasOnlySubstanceUnits", "boundaryCondition", "constant"), "false")
        for state, start, first in zip(odes.states, odes.starts, (odes.settling or odes).starts, strict=True):
            identifier = self.ids[state]
            if state.operation == kinds.VARIABLE:
                self._parameter(identifier, 0, None, state.name, constant=False)
            else:
                attributes = {"id": identifier, "compartment": "reactor", "initialConcentration": "0"}
                SubElement(self.lists["Species"], "species", attributes | flags)
                start = call("given", feed := symbol(kinds.FEED, state.name), start)
                first = first if state in odes.restarted else call("given", feed, first)
            if state in odes.restarted:
                self._set_after_settling(state, start)
            first = self._with_start_parameters(first)
            for feed in (node for node in symbols_in([first], kinds.FEED) if node not in self.ids):
                given = np.nan_to_num(column_of(self.mechanism, self._each, feed), nan=-1)
                self.ids[feed] = self._column(_NAMES[kinds.FEED].format(feed.name), given)
            element = SubElement(self.lists["InitialAssignments"], "initialAssignment", symbol=identifier)
            element.append(math_element(first, self.ids))

    def _write_event(self, event: Event, priority: int) -> None:
        if self.mechanism.odes.settling is None:
            super()._write_event(event, priority)
        elif event.when is None and event.at is ZERO and event.every is ZERO and self._delay is ZERO:
            for state, value in event.sets:
                self._set_after_settling(state, value)
        else:
            raise InputError(
                "This fit cannot be expressed in PEtab, which has no later events after 'settle_at'."
            )

    def _set_after_settling(self, state: Expression, formula: Expression) -> None:
        identifier, count = self.ids[state], len(self._each)
        entries = [self._entry(state, formula, self._each.take(np.array([e]))) for e in range(count)]
        earlier = self.columns.get(identifier, [None] * count)
        self.columns[identifier] = [
            old if new is None else new for old, new in zip(earlier, entries, strict=True)
        ]
        self.before[identifier] = None

    def _entry(self, state: Expression, formula: Expression, row: Conditions) -> Entry:
        """Work a formula out for one experiment. A condition can hold only a number or a parameter."""
        mechanism = self.mechanism

        def rule(node: Expression) -> Expression:
            if node.operation in kinds.TIME_INVARIANT - {kinds.PARAMETER}:
                return tree(np.nan_to_num(column_of(mechanism, row, node)[0], nan=-np.inf))
            if node.operation == "given":
                return node.operands[node.operands[0].value < 0]
            if node.operation == "choose" and node.operands[0].is_number:
                return node.operands[1 + (node.operands[0].value < 0)]
            if node.operation == "max" and node.operands[1] is ZERO and node.operands[0].is_symbol:
                return node.operands[0]  # which only keeps an amount from going below 0
            return (
                tree(float(evaluate([node], lambda _: None)[0])) if node.operands and not node.kinds else node
            )

        found = rewritten(formula, rule)
        if found.operation == kinds.PARAMETER:
            return self.parameter_ids[mechanism.names[parameter_indices(mechanism, row, found.name)[0]]]
        if not (found.is_number or found is state):
            raise InputError(
                f"This fit cannot be expressed in PEtab: after settling, {state.name} is set by a formula, where only "
                "a number or a parameter can stand."
            )
        return found.value if found.is_number else None

    def _write_readings(self) -> None:
        def written(formula: Expression, name: str) -> str:
            if formula.is_number:
                return repr(formula.value)
            return (
                self.ids[formula]
                if formula.is_symbol and formula in self.ids
                else self._rule_for(formula, name)
            )

        odes = self.mechanism.odes
        for own, formula, sd in zip(
            self.mechanism.observables, odes.observables, odes.deviations, strict=True
        ):
            texts = written(formula, f"{own.name}_value"), written(sd, f"{own.name}_sd")
            self.readings.append(
                (self._new_id(own.name if own.kind == "formula" else f"{own.name}_read"), *texts)
            )
