"""What is to be made least or greatest, and the limits that must hold, as observables of the fitted model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from hgkinetics.errors import InputError, choices
from hgkinetics.model import Mechanism, Observable
from hgkinetics.model.internal_observables import observing
from hgkinetics.model.spec.reactors import T_INLET, TAU, start_of
from hgkinetics.options import option
from hgkinetics.runs.factors import Factor
from hgkinetics.studies.sweep.scenarios import OUTLET, Plan
from hgkinetics.symbolic.expressions import (
    DEFINITION,
    PARAMETER,
    SPECIES,
    VARIABLE,
    Expression,
    T,
    substituted,
    symbol,
)
from hgkinetics.symbolic.inequalities import Comparison, parse_comparisons
from hgkinetics.symbolic.notation import as_text
from hgkinetics.symbolic.parser import FormulaError, parse_formula

_NAMED = "named"  # the kind of a symbol that is kept as it was typed, for the wording


@dataclass(frozen=True)
class Limit:
    text: str
    quantity: Observable  # the side that is not a plain number
    margin: Observable  # 0 or more where the limit holds
    threshold: float | None  # the other side, if that is a plain number


@dataclass(frozen=True)
class Goal:
    aim: Observable
    sign: float  # 1 if the aim is to be least, and −1 if greatest
    limits: tuple[Limit, ...]
    mechanism: Mechanism  # it observes the aim, then each limit's quantity, and then each limit's margin

    @property
    def quantities(self) -> slice:
        return slice(1, 1 + len(self.limits))

    @property
    def margins(self) -> slice:
        return slice(1 + len(self.limits), None)


def read_goal(plan: Plan, minimise: str | None, maximise: str | None, subject_to: Sequence[str]) -> Goal:
    if (minimise is None) == (maximise is None):
        raise InputError(
            f"Give either {option('minimise')} or {option('maximise')}, with a name or a formula."
        )
    names, text = _names(plan), minimise or maximise or ""
    parse = partial(parse_formula, resolve=partial(_resolve, names, plan.run.mechanism))
    try:
        aim = _observable(parse(text), names)
    except FormulaError as error:
        raise InputError(f"{option('minimise' if minimise else 'maximise', text)}: {error}") from None
    limits = []
    for typed in subject_to:
        try:
            limits += [_limit(comparison, names) for comparison in parse_comparisons(typed, parse)]
        except FormulaError as error:
            raise InputError(f"{option('subject_to', typed)}: {error}") from None
    observables = [aim, *(limit.quantity for limit in limits), *(limit.margin for limit in limits)]
    return Goal(aim, 1.0 if minimise else -1.0, tuple(limits), observing(plan.run.mechanism, observables))


def _names(plan: Plan) -> dict[str, Observable]:
    """Map each name to what it stands for. A reading hides a condition of its name, and a condition a species."""
    mechanism = plan.run.mechanism
    inner = [
        *(symbol(PARAMETER, p.name) for p in mechanism.declared),
        *(r.symbol for r in mechanism.reactions),
    ]
    inner += [coefficient.symbol for coefficient in mechanism.coefficients.values()]
    inner += [symbol(DEFINITION, name) for name in mechanism.definitions]
    inner += [symbol(VARIABLE, variable.name) for variable in mechanism.variables]
    found = [Observable(node.name, node) for node in inner]
    found += [Observable(s, symbol(SPECIES, s), mechanism.units.concentration) for s in mechanism.species]
    chosen = {*plan.varied, *plan.given, *plan.scenarios[0]}
    for name, factor in plan.known.items():
        own = Observable(name, (_symbol_of(factor, mechanism) - factor.offset) / factor.size, factor.unit)
        if factor.kind == "feed":
            found.append(replace(own, name=f"{mechanism.species[factor.index]}_0"))
        if factor.kind != "feed" or factor.stated or name in chosen:
            found.append(own)
        if factor.kind == "time":
            found.append(replace(own, name="t"))
    found += [
        replace(o, unit=unit) for o, unit in zip(mechanism.observables, mechanism.reading_units, strict=True)
    ]
    found += [
        Observable(d.name, d.formula, mechanism.unit_of_derived(d))
        for d in mechanism.derived
        if not d.time_when
    ]
    return {observable.name: observable for observable in found}


def _symbol_of(factor: Factor, mechanism: Mechanism) -> Expression:
    if factor.kind == "feed":
        return start_of(mechanism.species[factor.index])
    if factor.kind == "condition":
        return mechanism.condition_symbol(factor.name)
    return TAU if factor.kind == "time" else T if factor.name == OUTLET else T_INLET


def _resolve(names: dict[str, Observable], mechanism: Mechanism, name: str, bracketed: bool) -> Expression:
    if bracketed and name in mechanism.species:
        return symbol(SPECIES, name)
    if name in (derived.name for derived in mechanism.derived if derived.time_when):
        raise FormulaError(
            f"{name} is a time, which cannot be optimised. Vary the time, and set a limit on the amount."
        )
    if name not in names:
        raise FormulaError(f"'{name[:60]}' is not known. {choices(name[:60], list(names)[::-1][:40])}")
    return symbol(_NAMED, name)


def _observable(formula: Expression, names: dict[str, Observable]) -> Observable:
    if formula.operation == _NAMED:
        return names[formula.name]
    meanings = {symbol(_NAMED, name): observable.formula for name, observable in names.items()}
    return Observable(as_text(formula), substituted(formula, meanings))


def _limit(comparison: Comparison, names: dict[str, Observable]) -> Limit:
    left, right = comparison.left, comparison.right
    if left.is_number and right.is_number:
        raise FormulaError("compares two numbers. Name a quantity on one side.")
    varying, other = (right, left) if left.is_number else (left, right)
    text = f"{as_text(left)} {comparison.sign} {as_text(right)}"
    margin = replace(
        _observable(comparison.margin, names), name=text, kind="formula", species=None, share=False
    )
    return Limit(text, _observable(varying, names), margin, other.value if other.is_number else None)
