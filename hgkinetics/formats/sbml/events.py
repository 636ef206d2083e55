"""SBML's events as ours.

Ours act one after another, in the file's order. Where SBML's rules for simultaneous events would give another result,
the model is refused.
"""

from collections import Counter
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, pairwise
from typing import Any

import libsbml

from hgkinetics.formats.sbml.document import refuse
from hgkinetics.formats.sbml.formulas import Lookup, children, name_of, number_of
from hgkinetics.formats.sbml.symbols import Symbols
from hgkinetics.formats.translation import Keys
from hgkinetics.symbolic.derivatives import derivative
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    PARAMETER,
    VARIABLE,
    ZERO,
    Expression,
    call,
    substituted,
    symbols_in,
    tree,
)
from hgkinetics.symbolic.inequalities import STRICT, Comparison

_AFTER = 1e-12  # relative: how much later than its time an event with 't >' fires


@dataclass(frozen=True)
class _Event:
    element: Any
    priority: float
    margin: Expression  # 0 or more while the trigger is true
    thresholds: frozenset[frozenset[Expression]]  # the two sides of each comparison
    sets: dict[str, Expression]  # by identifier


def event_keys(symbols: Symbols) -> list[Keys]:
    triggered = (
        e for e in symbols.model.getListOfEvents() if e.isSetTrigger() and e.getTrigger().isSetMath()
    )
    events = sorted((_event(element, symbols) for element in triggered), key=lambda event: -event.priority)
    events = [event for event in events if event.sets]
    for earlier, later in combinations(events, 2):
        _check_order(earlier, later, symbols)
    jumps = Counter(name for event in events for name in event.sets)
    return [keys for event in events for keys in _keys(event, symbols, jumps)]


def _event(element: Any, symbols: Symbols) -> _Event:
    priority = ZERO
    if element.isSetPriority() and element.getPriority().isSetMath():
        priority = symbols.out.as_number(symbols.formula(element.getPriority()))
        if priority.kinds:
            refuse(element, "an event priority that is a formula")
    thresholds: set[frozenset[Expression]] = set()
    margin = _margin(element.getTrigger().getMath(), symbols.lookup(element), element, symbols, thresholds)
    sets = {
        own.getVariable(): symbols.formula(own)
        for own in element.getListOfEventAssignments()
        if own.isSetMath()
    }
    for name, species in symbols.species.items():
        resized = symbols.size_of(name) is not ONE and species.getCompartment() in sets
        if resized and (name in sets or name in symbols.integrated):
            refuse(
                element, f"an event that resizes the compartment of {name}, whose concentration is also set"
            )
    return _Event(element, number_of(priority), margin, frozenset(thresholds), sets)


def _margin(
    node: Any,
    lookup: Lookup,
    owner: Any,
    symbols: Symbols,
    thresholds: set[frozenset[Expression]],
    wanted: bool = True,
) -> Expression:
    """Return a formula that is 0 or more where the condition has the `wanted` value."""

    def of(part: Any, value: bool) -> Expression:
        return _margin(part, lookup, owner, symbols, thresholds, value)

    def joined(every: bool, margins: list[Expression]) -> Expression:
        start = margins or [ONE if every else -ONE]
        return reduce(lambda a, b: call("min" if every else "max", a, b), start)

    name, parts = name_of(node), children(node)
    if node.getType() == libsbml.AST_FUNCTION:
        return _margin(*symbols.math.called(node, lookup, owner), owner, symbols, thresholds, wanted)
    if node.isRelational() and name in ("lt", "leq", "gt", "geq"):
        sides = list(pairwise(symbols.math.value(part, lookup, owner) for part in parts))
        thresholds.update(map(frozenset, sides))
        above, strict = name.startswith("g") == wanted, name.endswith("t") == wanted
        return joined(wanted, [_excess(*(pair if above else pair[::-1]), strict) for pair in sides])
    if node.isLogical() and name in ("and", "or"):
        return joined((name == "and") == wanted, [of(part, wanted) for part in parts])
    if node.isLogical() and name == "not" and len(parts) == 1:
        return of(parts[0], not wanted)
    if node.isRelational() and any(
        NOW.operation in symbols.math.value(p, lookup, owner).kinds for p in parts
    ):
        refuse(owner, "a trigger that tests the time for equality. Compare it with >=")
    flag = symbols.math.either(node, ONE, -ONE, lookup, owner)
    thresholds.add(frozenset([flag]))
    return flag if wanted else -flag


def _excess(above: Expression, below: Expression, strict: bool) -> Expression:
    if strict and above is NOW and below.is_number:
        below = below * (1 + _AFTER)
    return Comparison(above, ">" if strict else ">=", below).margin


def _time_of(event: _Event, symbols: Symbols) -> Expression | None:
    """Return the other side, if the trigger is one comparison with the time."""
    sides = next(iter(event.thresholds)) if len(event.thresholds) == 1 else frozenset()
    if NOW not in sides or len(sides) != 2:
        return None
    (other,) = sides - {NOW}
    return symbols.out.as_number(other)


def _may_coincide(first: _Event, second: _Event, symbols: Symbols) -> bool:
    times = _time_of(first, symbols), _time_of(second, symbols)
    at_start = not (
        first.element.getTrigger().getInitialValue() or second.element.getTrigger().getInitialValue()
    )
    if times[0] is not None and times[1] is not None and not (times[0].kinds or times[1].kinds):
        early, late = sorted(number_of(time) for time in times if time)
        return early == late or (at_start and late <= 0)
    return at_start or None not in times or not first.thresholds.isdisjoint(second.thresholds)


def _check_order(earlier: _Event, later: _Event, symbols: Symbols) -> None:
    if not _may_coincide(earlier, later, symbols):
        return
    element = later.element
    formulas = [own.getMath() for own in element.getListOfEventAssignments() if own.isSetMath()]
    if element.getUseValuesFromTriggerTime() and _read_by(formulas, symbols) & earlier.sets.keys():
        refuse(element, "simultaneous events of which one needs the values from before the other")
    if (
        not element.getTrigger().getPersistent()
        and _read_by([element.getTrigger().getMath()], symbols) & earlier.sets.keys()
    ):
        refuse(element, "an event that is not persistent, and that a simultaneous one may cancel")


def _read_by(nodes: list[Any], symbols: Symbols) -> set[str]:
    """Collect the identifiers in these formulas, and in the rules and the rates behind them."""
    found: set[str] = set()
    while nodes:
        nodes += children(node := nodes.pop())
        if node.getType() == libsbml.AST_NAME and (name := node.getName()) not in found:
            found.add(name)
            if name in symbols.assigned:
                nodes.append(symbols.assigned[name].getMath())
            elif name in symbols.reactions:
                nodes.append(symbols.reactions[name].getKineticLaw().getMath())
            elif symbols.is_held_as_amount(name):
                found.add(symbols.species[name].getCompartment())
    return found


def _keys(event: _Event, symbols: Symbols, jumps: Counter[str]) -> list[Keys]:
    out = symbols.out
    sets = {
        symbols.state(name): value * symbols.size_of(name) if symbols.is_held_as_amount(name) else value
        for name, value in event.sets.items()
    }

    def written(test: Expression | None = None) -> Keys:
        values = {
            state: value if test is None else call("choose", test, value, state)
            for state, value in sets.items()
        }
        return {"set": {state.name: out.entry(value) for state, value in values.items()}}

    from_the_start = not event.element.getTrigger().getInitialValue()
    if not (times := _times(event, symbols, jumps)):
        found = [{"when": f"{out.text(event.margin)} >= 0"} | written()]
        return [{"at": 0} | written(event.margin), *found] if from_the_start else found
    at, test = times["at"], None
    if from_the_start:
        times["at"] = tree(max(at.value, 0)) if at.is_number else call("max", at, 0)
    elif not at.is_number:  # a trigger that is true from the start does not fire
        test = at - STRICT
    elif at.value <= 0:
        return []
    return [{key: out.entry(time) for key, time in times.items()} | written(test)]


def _true_from(margin: Expression) -> Expression | None:
    """Return X if this is the margin of t >= X, or of t > X for a number other than 0, which `_excess` put later."""
    if margin is NOW:
        return ZERO
    if margin.operation != "-":
        return None
    left, right = margin.operands
    if right is not tree(STRICT):
        return right if left is NOW else None
    time = _true_from(left)
    return time if time is not None and time.is_number and time.value else None


def _times(event: _Event, symbols: Symbols, jumps: Counter[str]) -> dict[str, Expression]:
    """Return the times of an event with the trigger t >= X, which the solver then meets exactly.

    It repeats if X is a straight line in a counter, to which only this event adds. A second comparison may end that.
    """
    first, *rest = event.margin.operands if event.margin.operation == "min" else [event.margin]
    if (time := _true_from(first)) is None:
        return {}
    if time.kinds <= {PARAMETER}:
        return {} if rest else {"at": time}
    counter, *others = (node for node in symbols_in([time]) if node.operation != PARAMETER)
    value = event.sets.get(counter.name, ZERO)
    counts = (
        counter.operation == VARIABLE and jumps[counter.name] == 1 and counter.name not in symbols.integrated
    )
    if others or not counts or value.operation != "+" or value.operands[0] is not counter:
        return {}
    times = {"at": substituted(time, {counter: symbols.start(counter.name)})}
    times["every"] = derivative(time, counter) * value.operands[1]
    if rest:
        times["until"] = (
            rest[0].operands[0] if rest[0].operation == "-" and rest[0].operands[1] is time else NOW
        )
    if any(node.name not in symbols.out.parameters for node in symbols_in(times.values())):
        return {}
    at, every = (
        evaluate([times[key]], lambda node: symbols.out.parameters[node.name])[0] for key in ("at", "every")
    )
    return (
        times
        if at >= 0 and every > 0 and (at > 0 or not event.element.getTrigger().getInitialValue())
        else {}
    )
