"""Feeds that cannot be carried out, and events that can never fire, in the experiments of a table."""

from collections.abc import Callable, Iterator

import numpy as np

from hgkinetics.arrays import Flags, Floats
from hgkinetics.errors import InputError
from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.odes import NEVER
from hgkinetics.model.row_values import inputs_by_row
from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.reactors import start_of
from hgkinetics.model.structure.reachability import trace_reachability
from hgkinetics.symbolic.derivatives import derivative
from hgkinetics.symbolic.evaluation import evaluate
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    PARAMETER,
    SPECIES,
    STATES,
    ZERO,
    Expression,
    substituted,
    symbol,
    symbols_in,
    walk,
)
from hgkinetics.symbolic.functions import NEGATIVE, POSITIVE
from hgkinetics.symbolic.notation import as_text
from hgkinetics.symbolic.signs import possible_signs
from hgkinetics.symbolic.switches import JUMPING


def stated_values(mechanism: Mechanism, conditions: Conditions, formula: Expression) -> Floats | None:
    """Return a formula's value in each row, or None if it changes in time or depends on a fitted parameter."""
    formula = mechanism.expanded(formula)
    fitted = {p.name for p in mechanism.declared if not p.fixed}
    if not formula.time_invariant or any(node.name in fitted for node in symbols_in([formula], PARAMETER)):
        return None
    values = np.array([[p.low for p in mechanism.parameters]], dtype=float)
    return np.ravel(evaluate([formula], inputs_by_row(mechanism, conditions, values))[0]) + np.zeros(
        len(conditions)
    )


def check_recipes(mechanism: Mechanism, conditions: Conditions, place: Callable[[int], str]) -> list[str]:
    """Refuse a feed that is impossible in some row, and return a notice for each event that can never fire."""
    for what, rows, remedy in _faults(mechanism, conditions):
        if rows.any():
            raise InputError(f"{place(int(rows.argmax()))}: {what}. {remedy}.")
    reasons = (_why_never(mechanism, conditions, event) for event in mechanism.events)
    return [f"Event {n} can never fire: {why}." for n, why in enumerate(reasons, 1) if why]


def _faults(mechanism: Mechanism, c: Conditions) -> Iterator[tuple[str, Flags, str]]:
    yield from _changed_first_readings(mechanism, c)
    for n, feed in enumerate(mechanism.reactor.feeds, 1):
        parts = {
            "flow": feed.flow,
            "volume": feed.volume,
            "start": feed.begins,
            "end": feed.ends,
            **feed.amounts,
        }
        for key, formula in ((key, formula) for key, formula in parts.items() if formula is not None):
            for quotient in (node for node in walk([mechanism.expanded(formula)]) if node.operation == "/"):
                top, bottom = (stated_values(mechanism, c, operand) for operand in quotient.operands)
                if bottom is not None:
                    remedy = (
                        "For a dose that may take no time, give its 'volume' and 'until' in place of a flow"
                    )
                    rows = (bottom == 0) & (True if top is None else top != 0)
                    yield f"feed {n} divides by zero, since its {key} is {as_text(formula)}", rows, remedy
        if feed.volume is not None:
            begins, ends = (
                stated_values(mechanism, c, time or feed.begins or ZERO) for time in (None, feed.ends)
            )
            if begins is not None:
                yield f"feed {n} begins before time 0", begins < 0, "Make it part of the starting amounts"
            if begins is not None and ends is not None:
                yield f"feed {n} ends before it begins", ends < begins, "Correct its times"


def _changed_first_readings(mechanism: Mechanism, c: Conditions) -> Iterator[tuple[str, Flags, str]]:
    """A reading at time 0 sees what happened then, so it is not the amount before that."""
    for species in mechanism.first_readings:
        jumps = [(event.at, ONE) for event in mechanism.events if symbol(SPECIES, species) in event.changed]
        jumps += [(feed.begins or ZERO, feed.shot_volume) for feed in mechanism.reactor.all_feeds]
        for time, size in ((time, size) for time, size in jumps if time is not None):
            at, done = (stated_values(mechanism, c, formula) for formula in (time, size))
            if at is not None and done is not None:
                problem = (
                    f"{species} starts from its first reading, but a shot or an event changes it at time 0"
                )
                yield (
                    problem,
                    (at == 0) & (done != 0),
                    "Make that part of the starting amounts, or fit the start",
                )


def _why_never(mechanism: Mechanism, c: Conditions, event: StatedEvent) -> str:
    if event.when is None:
        at, until = (stated_values(mechanism, c, time) for time in (event.at or ZERO, event.until or NEVER))
        if at is not None and ((at > c.time) | (at < 0)).all():
            return "its time is after the last reading, or before the start, of every experiment"
        return (
            "it ends before its first time"
            if at is not None and until is not None and (until < at).all()
            else ""
        )
    text, margin = event.when.text, mechanism.expanded(event.when.margin)
    declared = {p.name: p for p in mechanism.declared}
    reachable = trace_reachability(mechanism, c, [margin], at_any_time=True).reachable
    absent = {s: ZERO for s, there in zip(mechanism.odes.states, reachable.T, strict=True) if not there.any()}
    margin = substituted(margin, absent)
    if margin.time_invariant:
        return f"nothing in '{text}' changes during an experiment"
    if not mechanism.stop_at_zero:  # all that follows takes amounts to be positive
        return ""
    if (signs := possible_signs([margin], declared)[0]) == NEGATIVE or not signs & NEGATIVE:
        return f"'{text}' is {'never' if signs == NEGATIVE else 'always'} true"
    rising, falling = _may_move(mechanism, margin)
    if not rising:
        return f"the reactions only lead away from '{text}', so it cannot become true"
    starts = {node: mechanism.expanded(start_of(node.name)) for node in symbols_in([margin], SPECIES)}
    at_start = (
        None
        if mechanism.odes.settling
        else stated_values(mechanism, c, substituted(margin, {**starts, NOW: ZERO}))
    )
    if not falling and at_start is not None and (at_start >= 0).all():
        return f"'{text}' is true from the start, and an event fires only when its condition becomes true"
    return ""


def _may_move(mechanism: Mechanism, margin: Expression) -> tuple[bool, bool]:
    """Tell whether a formula may rise, and whether it may fall, from the signs of its slopes and of the fluxes."""
    moving = [node for node in symbols_in([margin]) if not node.time_invariant]
    if any(node.operation not in STATES for node in moving) or any(
        n.operation in JUMPING for n in walk([margin])
    ):
        return True, True
    declared, odes = {p.name: p for p in mechanism.declared}, mechanism.odes
    changed = {state for event in odes.events for state, _ in event.sets}
    terms = [
        derivative(margin, s) * flux.rate * n for flux in odes.fluxes for s, n in flux.net if s in moving
    ]
    signs = possible_signs(terms, declared)
    jumps = not changed.isdisjoint(moving)
    return jumps or any(own & POSITIVE for own in signs), jumps or any(own & NEGATIVE for own in signs)
