"""A model's rates, rewritten so that they are smooth within a step.

Each step, abs, min, max or choose becomes a choice that is held during a step. If it switches at a time that is known
in advance, that time becomes an alarm. Otherwise it becomes a switch, whose root the integrator locates.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from hgkinetics.model.odes import NEVER, Event, Flux, PowerLaw, regularised_power
from hgkinetics.model.spec.reactors import T_INLET
from hgkinetics.symbolic.expressions import (
    NOW,
    ONE,
    SPECIES,
    STATES,
    TRACE,
    ZERO,
    Expression,
    T,
    call,
    product,
    simplified,
    substituted,
    symbol,
    symbols_in,
    walk,
)
from hgkinetics.symbolic.switches import SWITCHING, switch_time, switching_function

MIDDLE = symbol("middle")  # a time between the last alarm and the next
_LARGEST_PRODUCT = 4  # whole orders up to this are repeated factors; others are powers


def numbered(kind: str, number: int) -> Expression:
    """Return the symbol of one of the integrator's own numbers, such as whether switch 3 is on."""
    return symbol(kind, str(number))


@dataclass(frozen=True)
class AlarmTimes:
    at: Expression
    every: Expression = ZERO
    until: Expression = NEVER


class Smoothing:
    """Rewrites formulas, and collects the switches and alarms that they need."""

    def __init__(
        self, inputs: Sequence[Expression], gates: Collection[Expression], gas_constant: float, signed: bool
    ):
        """If the species are `signed`, they may be negative, and are treated as any other number is."""
        self.margins: dict[Expression, int] = {}  # each switch's number, by its margin
        self.alarms: dict[AlarmTimes, int] = {}
        self._gates, self._gas_constant, self._signed = gates, gas_constant, signed
        self._lines = {s: numbered("at zero", i) + numbered("slope", i) * NOW for i, s in enumerate(inputs)}
        self._done: dict[Expression, Expression] = {}

    def hold_temperature(self) -> None:
        """Take T to be constant, so that what depends on it alone need not be compiled."""
        self._lines[T] = T_INLET

    def __call__(self, formula: Expression) -> Expression:
        for node in walk([formula], lambda node: node not in self._done):
            if node not in self._done:
                self._done[node] = self._rewritten(node)
        return self._done[formula]

    def rate(self, flux: Flux) -> Expression:
        return self._power_law(flux.power_law) if flux.power_law else self(flux.rate)

    def fired(self, event: Event) -> Expression:
        """Return the flag that says whether an event has just fired."""
        if event.when is not None:
            return numbered("switch fired", self._switch(self(event.when)))
        return numbered("alarm fired", self._alarm(AlarmTimes(event.at, event.every, event.until)))

    def at_an_instant(self, formula: Expression) -> Expression:
        """Rewrite a formula that is only read between steps, and so need not be smooth."""
        return substituted(formula, self._lines)

    def _switch(self, margin: Expression) -> int:
        return self.margins.setdefault(margin, len(self.margins))

    def _alarm(self, times: AlarmTimes) -> int:
        return self.alarms.setdefault(times, len(self.alarms))

    def _rewritten(self, old: Expression) -> Expression:
        if old.time_invariant or not old.operands:
            return self._lines.get(old, old)
        operands = [self._done[operand] for operand in old.operands]
        new = old if tuple(operands) == old.operands else simplified(old.operation, *operands)
        if new.time_invariant:
            return new
        if old.operation not in SWITCHING or old in self._gates:  # the rate is continuous across a gate
            return new if self._signed else regularised_power(new)
        margin = switching_function(new)
        # An amount never changes its sign.
        if margin.time_invariant or (SPECIES in (margin.operation, (-margin).operation) and not self._signed):
            if old.operation != "choose":
                return new
            on = call("step", margin)
        elif (time := switch_time(old)) is not None:
            self._alarm(AlarmTimes(time))
            on = call("step", substituted(margin, {NOW: MIDDLE}))
        else:
            on = numbered("switch on", self._switch(margin))
        if old.operation == "step":
            return on
        a, b = operands[0], operands[-1]
        branches = {"abs": (a, -a), "max": (a, b), "min": (b, a), "choose": tuple(operands[1:])}
        return call("if", on, *branches[old.operation])

    def _power_law(self, law: PowerLaw) -> Expression:
        """The constant is one exponential, which overflows only if the constant itself does."""
        powers = (_power(species, order) for species, order in law.orders)
        if law.factor:
            return product([self(law.factor), *powers])
        exponent = call("ln", law.A) + law.shift
        if law.E is not ZERO or law.slope:
            exponent -= (law.E * (1 / self._gas_constant) + law.slope) * (ONE / self._lines[T])
        return product([call("exp", exponent), *powers])


def _power(species: Expression, order: float) -> Expression:
    """Unless the order is whole, yⁿ is y (|y| + trace)ⁿ⁻¹. That also stops a zero-order step when y runs out."""
    if float(order).is_integer() and 1 <= order <= _LARGEST_PRODUCT:
        return product([species] * int(order))
    size = call("abs", species) + symbol(TRACE, species.name)
    if (2.0 * order).is_integer():
        return species * size ** (order - 1)
    return species * call("exp", call("ln", size) * (order - 1))


def steep_species(fluxes: Sequence[Flux], rates: Sequence[Expression]) -> set[Expression]:
    """Find the species to whose traces a rate may respond out of all proportion."""
    inside = [s for flux in fluxes if flux.power_law for s, order in flux.power_law.orders if order < 1]
    for node in walk(rate for flux, rate in zip(fluxes, rates, strict=True) if not flux.power_law):
        whole_power = node.operation == "^" and node.operands[1].is_number and node.operands[1].value >= 1
        if node.operation not in ("+", "-", "*", "negate") and not whole_power:
            inside += node.operands[1:] if node.operation == "/" else node.operands
    return set(symbols_in(inside, SPECIES))


def felt_by_ratio(formulas: Iterable[Expression]) -> set[Expression]:
    """Find the states under a logarithm, or in a divisor that has no steady term to keep it from 0."""
    inside = []
    for node in walk(formulas):
        if node.operation in ("ln", "log10", "/"):
            part = node.operands[-1]
            terms = walk([part], lambda term: term.operation == "+")
            if not any(term.time_invariant or TRACE in term.kinds for term in terms):
                inside.append(part)
    return set(symbols_in(inside, *STATES))
