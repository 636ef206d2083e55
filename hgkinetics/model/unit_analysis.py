"""Dimensional analysis: the unit of a formula, as far as the mechanism states the units of its parts."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from hgkinetics.model.spec.assignment_rules import assignment_rules, in_order, written_out
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.observables import Derived, Observable
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.reactors import T_INLET, Feed, amounts_of
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import PARAMETER, Expression, fold, symbol, symbols_in, tree, walk
from hgkinetics.symbolic.notation import as_text
from hgkinetics.units.dimensions import Dimension, dimension_of
from hgkinetics.units.tables import canonical_unit

Unit = dict[str, float] | None  # the power of each unit as it is written; None if it is not known
_SOUGHT = "?"  # stands for the unit of a rate constant that is being worked out
_UNSTATED = {"amount", "time"}


def _times(first: Unit, second: Unit, power: float = 1) -> Unit:
    if first is None or second is None:
        return None
    return {name: first.get(name, 0) + power * second.get(name, 0) for name in {**first, **second}}


def _written(unit: str | None) -> Unit:
    return None if unit is None else {} if unit in ("", "1", "-") else {unit: 1.0}


def _text(unit: Unit, last: str = "") -> str:
    factors = []
    for name, power in sorted(_cancelled(unit or {}).items(), key=lambda item: item[0] == last):
        base = name if name.isalpha() or name.endswith("%") else f"({name})"
        if power := round(power, 9):
            factors.append(base if power == 1 else f"{base}^{power:g}")
    return " ".join(factors)


def _cancelled(unit: dict[str, float]) -> dict[str, float]:
    """Write 'ppmv' and '1/ppmv', or 'µmol/L' and 'umol/L', as powers of whichever comes first."""
    kept: dict[str, float] = {}
    for name, power in unit.items():
        alike = (
            (k, n)
            for k in kept
            for n in (1, -1)
            if (ratio := _dimension({name: 1, k: -n})) and ratio.same_as(Dimension())
        )
        known, sign = next(alike, (name, 1))
        kept[known] = kept.get(known, 0) + sign * power
    return kept


def _dimension(unit: Unit) -> Dimension | None:
    found = Dimension()
    for name, power in (unit or {}).items():
        if (base := dimension_of(name)) is None or (name in _UNSTATED and round(power, 9)):
            return None
        found *= base**power
    return None if unit is None else found


def _disagree(first: Unit, second: Unit) -> bool:
    ratio = _dimension(_times(first, second, -1))
    if ratio is None:
        return False
    # A mole fraction is a pure number, but a ppmv is not.
    return not Dimension(ratio.size, {b: n for b, n in ratio.powers.items() if b != "mole fraction"}).same_as(
        Dimension()
    )


class _Analysis:
    """It works out the units of formulas, and notes where they clash."""

    def __init__(
        self,
        mechanism: Description,
        values: Mapping[str, float],
        pure_numbers: bool = False,
        parameter_units: Mapping[str, str] | None = None,
        of_rates: bool = False,
    ):
        """`values` are those of fitted orders, by their names in formulas. `pure_numbers` hide no unit."""
        self.pure_numbers, self.parameter_units = pure_numbers, parameter_units or {}
        self.mechanism, self.values, units = mechanism, values, mechanism.units
        self.amount, self.time = {units.concentration or "amount": 1.0}, {units.time or "time": 1.0}
        if of_rates and mechanism.rate_unit:
            self.amount = {mechanism.rate_unit: 1.0}
        self.rate = _times(self.amount, self.time, -1)
        self.clashes: list[str] = []
        self._defined: dict[Expression, Unit] = {}
        if mechanism.definitions or mechanism.derived:
            formulas = assignment_rules(mechanism)
            for key in (key for key in in_order(formulas) if key.operation == kinds.DEFINITION):
                self._defined[key] = self.of(formulas[key])

    def of(self, formula: Expression, overruled: Mapping[Expression, Unit] | None = None) -> Unit:
        known = {**self._defined, **(overruled or {})}

        def rule(node: Expression, units: list[Unit]) -> Unit:
            if units:
                return self._combined(node, units)
            if node.is_number:  # 2 and 0.5 are pure numbers, but 0.78 or 5000 may hide a unit
                plain = 0 < abs(node.value) <= 10 and (2 * node.value).is_integer()
                return {} if plain or self.pure_numbers else None
            return known[node] if node in known else self._of_symbol(node)

        return fold([formula], rule)[0]

    def _of_symbol(self, node: Expression) -> Unit:
        m, kind = self.mechanism, node.operation
        if node in (kinds.T, T_INLET, m.temperature_variable):
            return {"K": 1.0}
        if kind in (PARAMETER, kinds.COEFFICIENT):
            coefficient = m.coefficients.get(node.name) if kind == kinds.COEFFICIENT else None
            if coefficient and coefficient.arrhenius_terms:
                return self._of_symbol(coefficient.arrhenius_terms[0])
            if (p := next((p for p in m.declared if p.name == node.name), None)) is None:
                return None
            if p.unit is None and p.kind in ("A", "k", "initial") and p.name in self.parameter_units:
                return _factors(self.parameter_units[p.name])
            implied = {"E": m.units.energy, "order": ""}
            return _written(implied.get(p.kind) if p.unit is None else p.unit)
        if kind == kinds.LABEL:
            return {}
        if kind == kinds.VARIABLE:
            return _written(next(v.unit for v in m.variables if v.name == node.name))
        if kind in (kinds.CONDITION, kinds.INPUT):
            return _written(m.condition_unit(node.name) or None)
        others = {kinds.RATE: self.rate, kinds.TIME: self.time}
        return (others | {kinds.GAS_CONSTANT: _times(_written(m.units.energy), {"K": 1.0}, -1)}).get(
            kind, self.amount
        )

    def of_law(self, reaction: Reaction, constant: Unit = None) -> Unit:
        overruled: dict[Expression, Unit] = {
            node: {"vol%" if unit == "%" and unit not in self.amount else unit: 1.0}
            for s, unit in reaction.units.items()
            for node in amounts_of(s)
        }
        if constant and reaction.constant:
            overruled[reaction.constant] = constant
        law = written_out(reaction.law, self.mechanism.definitions) if reaction.units else reaction.law
        return self.of(law, overruled)

    def _combined(self, node: Expression, units: list[Unit]) -> Unit:
        first, last, operation = units[0], units[-1], node.operation
        if operation == "choose":
            return units[1] if units[1] is not None and not node.operands[1].is_number else last
        if operation in ("*", "/"):
            return _times(first, last, 1 if operation == "*" else -1)
        if operation in ("^", "sqrt"):
            power = 0.5 if operation == "sqrt" else self._exponent(node.operands[1])
            return {} if first == {} else None if power is None else _times({}, first, power)
        if operation in ("+", "-", "min", "max"):
            # Any number but 1 is taken to have the unit of what it is added to.
            terms = zip(node.operands, units, strict=True)
            stated = [u for term, u in terms if u is not None and (not term.is_number or term.value == 1)]
            if len(stated) == 2 and _disagree(*stated):
                self.clashes.append(f"{as_text(node)} joins {described(first)} with {described(last)}")
            return stated[0] if stated else None
        if operation in ("exp", "sin", "cos", "tanh") and _disagree(first, {}) and not _has_number(node):
            self.clashes.append(f"{as_text(node)} needs a pure number, but is given {described(first)}")
        return first if operation in ("negate", "abs", "floor") else {}

    def _exponent(self, formula: Expression) -> float | None:
        values = {p.name: p.low for p in self.mechanism.declared if p.fixed} | dict(self.values)
        if any(s.operation != PARAMETER or s.name not in values for s in symbols_in([formula])):
            return None
        value = float(evaluate([formula], lambda s: values[s.name])[0])
        return float(f"{value:.6g}") if abs(value) < 1e6 else None


def described(unit: Unit) -> str:
    return _label(unit) or "a pure number"


def _label(unit: Unit) -> str:
    unit = _cancelled(unit or {})
    named = [name for name, power in unit.items() if round(power, 9)]
    return named[0] if len(named) == 1 and unit[named[0]] == 1 else _text(unit)


def parameter_unit(
    mechanism: Description, parameter: Parameter, reaction: Reaction | None, orders: Mapping[str, float]
) -> str:
    """Work out a parameter's unit. `reaction` is the one whose A or k it is, and `orders` are its fitted orders."""
    if parameter.unit is not None:
        return parameter.unit
    if parameter.kind == "E":
        return mechanism.units.energy or ""
    if parameter.kind == "initial":
        return mechanism.units.concentration or "amount"
    if parameter.kind not in ("A", "k") or reaction is None:
        return ""
    analysis, time = _Analysis(mechanism, orders, of_rates=True), mechanism.units.time or "time"
    if reaction.rate is None:  # the forward term alone, since K may hide units
        body = None if reaction.third_body and reaction.third_body.falloff else reaction.third_body
        plain = body and replace(body, efficiencies={})
        reaction = replace(reaction, ln_K=None, reversible=False, multiplier=kinds.ONE, third_body=plain)
    found = analysis.of_law(reaction, {_SOUGHT: 1.0})
    if found is None and reaction.rate is None:
        order = as_text(kinds.total(map(tree, reaction.orders.values())))
        return f"{_text(analysis.amount)}^(1 - {order if order.isidentifier() else f'({order})'}) {time}^-1"
    if not found or found.get(_SOUGHT) != 1:
        return ""
    return _text(_times(analysis.rate, found | {_SOUGHT: 0}, -1), last=time)


def observable_unit(mechanism: Description, observable: Observable) -> str:
    if observable.kind == "amount":
        return mechanism.units.concentration or ""
    if stated := observable.unit or mechanism.units.label(observable.name):
        return stated
    found = _Analysis(mechanism, {}).of(observable.formula)
    return "" if _dimension(found) is None else _label(found)


def derived_unit(mechanism: Description, derived: Derived, constants: Mapping[str, str] | None = None) -> str:
    """Work out a derived quantity's unit, if none is stated. `constants` has the parameters' units, by name."""
    if derived.unit or derived.time_when:
        return derived.unit or mechanism.units.time or ""
    analysis = _Analysis(mechanism, {}, pure_numbers=True, parameter_units=constants)
    found = analysis.of(derived.formula)
    return "" if _dimension(found) is None else _label(found)


def _factors(unit: str) -> Unit:
    """Reverse `_text`, so that the units of two rate constants can cancel."""
    parts = re.findall(r"(?:\((\S+)\)|([^\s^]+))(?:\^(-?[\d.]+))?(?:\s|$)", unit)
    return {bracketed or bare: float(power or 1) for bracketed, bare, power in parts} or None


def unit_warnings(mechanism: Description) -> list[str]:
    analysis = _Analysis(mechanism, {})
    warnings = [f"In a definition, {clash}." for clash in analysis.clashes]

    def compare(place: str, found: Unit, wanted: Unit, since: int) -> None:
        warnings.extend(f"In {place}, {clash}." for clash in analysis.clashes[since:])
        if _disagree(found, wanted):
            warnings.append(
                f"In {place}, the formula gives {described(found)}, but {described(wanted)} is needed."
            )

    checks: list[tuple[str, Expression, Unit]] = [
        *(
            (f"the observable {o.name}", o.formula, _written(o.unit))
            for o in mechanism.observables
            if not (o.species or o.share)
        ),
        *((f"the starting amount of {s}", f, analysis.amount) for s, f in mechanism.initial_formulas.items()),
        ("the dead time", mechanism.reactor.dead_time or tree(0), analysis.time),
    ]
    for v in mechanism.own_variables:
        own = analysis.of(symbol(kinds.VARIABLE, v.name))
        checks.append((f"the change of {v.name}", v.change, _times(own, analysis.time, -1)))
    for n, event in enumerate(mechanism.events, 1):
        checks += [(f"'{key}' of event {n}", formula, analysis.time) for key, formula in event.times.items()]
        changes = {**event.adds, **event.sets}
        checks += [(f"{state.name} of event {n}", f, analysis.of(state)) for state, f in changes.items()]
    for place, formula, wanted in checks:
        since = len(analysis.clashes)
        compare(place, None if formula.is_number else analysis.of(formula), wanted, since)
    if mechanism.rate_unit:
        analysis = _Analysis(mechanism, {}, of_rates=True)
    for r in (r for r in mechanism.reactions if r.ln_K is None and r.is_plain):
        since = len(analysis.clashes)
        compare(f"the rate of reaction {r.number}", analysis.of_law(r), analysis.rate, since)
    return [
        f"Units disagree. {warning} No unit is converted inside a formula."
        for warning in dict.fromkeys(warnings)
    ]


def feed_unit_clashes(mechanism: Description) -> list[str]:
    """Say where a feed's flow, amount or time is not in the unit that the equations take it to have."""
    reactor = mechanism.reactor
    if reactor.volume is None:
        return []
    analysis, clashes = _Analysis(mechanism, {}, pure_numbers=True), []
    analysis.clashes.clear()
    volume = (
        None if reactor.volume.is_number else analysis.of(written_out(reactor.volume, mechanism.definitions))
    )
    clashes += [f"volume: {clash}. State its parts in one unit." for clash in analysis.clashes]
    for n, feed in enumerate(reactor.feeds, 1):
        size = volume or _volume_of(reactor.feeds[0], analysis)
        wanted = {
            "flow": (feed.flow, _times(size, analysis.time, -1)),
            "volume": (feed.volume, size),
            "from": (feed.begins, analysis.time),
            "until": (feed.ends, analysis.time),
        }
        wanted |= {f"amounts, {name}": (formula, analysis.amount) for name, formula in feed.amounts.items()}
        for key, (formula, unit) in wanted.items():
            if (
                formula
                and not formula.is_number
                and _misfits(written_out(formula, mechanism.definitions), analysis, unit)
            ):
                clashes.append(
                    f"feed {n}, {key}: {as_text(formula)} is in {described(analysis.of(formula))}, but "
                    f"{described(unit)} is needed, and no unit is converted inside a formula. State it in that unit. "
                    "If it is a condition, do so under [conditions], and its column will be converted if it can be."
                )
    return clashes


def _volume_of(feed: Feed, analysis: _Analysis) -> Unit:
    if feed.flow is not None:
        return _volume_in(analysis.of(feed.flow))
    return None if feed.volume is None or feed.volume.is_number else analysis.of(feed.volume)


def volume_unit(mechanism: Description) -> str:
    """Return the unit of a fed batch's volume, or "" if it is a plain number."""
    volume = mechanism.reactor.volume
    return "" if volume is None or volume.is_number else _text(_Analysis(mechanism, {}, True).of(volume))


def _volume_in(flow: Unit) -> Unit:
    """Return the unit of volume in a flow, such as mL in mL/h. A plain number for the volume has that unit."""
    words = (word for name in flow or {} for word in re.findall(r"[^\W\d]+", name))
    time = next((word for word in words if canonical_unit("time", word)), None)
    if not (time and (volume := _dimension(_times(flow, {time: 1.0})))):
        return None
    plain = (
        name for name in ("L", "mL", "µL", "m3") if volume.same_as(_dimension({name: 1.0}) or Dimension())
    )
    return _written(next(plain, None)) or _times(flow, {time: 1.0})


def _has_number(formula: Expression) -> bool:
    return any(node.is_number for node in walk([formula]))


def _misfits(formula: Expression, analysis: _Analysis, wanted: Unit) -> bool:
    known = len(analysis.clashes)
    found = analysis.of(formula)
    ratio = _dimension(_times(found, wanted, -1))
    if ratio is None or not _disagree(found, wanted):
        return len(analysis.clashes) > known
    if not _has_number(formula):
        return True
    if ratio.powers:  # in V0 / 5, the number stands for a time
        return False
    # In F / 1000 the number converts the unit, and in 0.95 * F it does not.
    factor = abs(float(evaluate([formula], lambda _: 1.0)[0])) or 1.0
    return abs(math.log(factor / ratio.size)) > abs(math.log(factor))
