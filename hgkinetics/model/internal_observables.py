"""A mechanism that observes what no experiment does: every species, a reaction's share or a derived quantity."""

from collections.abc import Iterable
from dataclasses import replace

from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.observables import Derived, Observable, amount_of
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.reactors import CSTR, TAU, VOLUME, Variable
from hgkinetics.symbolic.expressions import NOW, PARAMETER, SPECIES, VARIABLE, ZERO, call, symbol, total, tree


def observing(mechanism: Mechanism, observables: Iterable[Observable]) -> Mechanism:
    """Observe these instead. Their formulas may use the names of the mechanism's own, and of derived quantities."""
    definitions = {**mechanism.definitions, **mechanism.reported}
    return replace(
        mechanism, observables=tuple(observables), definitions=definitions, derived=(), spectra=None, noise={}
    )


def observing_derived(mechanism: Mechanism) -> Mechanism:
    """Also observe the derived quantities that depend on more than the parameters."""
    added = [
        Observable(d.name, d.formula, mechanism.unit_of_derived(d))
        for d in mechanism.derived
        if not d.time_when and mechanism.expanded(d.formula).kinds - {PARAMETER}
    ]
    return observing(mechanism, (*mechanism.observables, *added)) if added else mechanism


def observing_time(mechanism: Mechanism, derived: Derived) -> Mechanism:
    """Observe the time at which a derived quantity's inequality first becomes true. It is 0 until then."""
    time = symbol(VARIABLE, f"time of {derived.name}")
    event = StatedEvent(when=derived.time_when, sets={time: time + NOW * call("step", -time)})
    variables = (*mechanism.own_variables, Variable(time.name, ZERO, ZERO))
    timed = replace(mechanism, own_variables=variables, events=(*mechanism.events, event))
    return observing(timed, [Observable(derived.name, time)])


def observing_amounts(mechanism: Mechanism) -> Mechanism:
    """Observe each species that reacts. A solvent with no stated amount has none to show."""
    reacting = {s for r in mechanism.reactions if not r.omitted for s in r.net}
    shown = [
        s for s in mechanism.species if s in reacting and symbol(SPECIES, s) not in mechanism.odes.solvents
    ]
    return observing(mechanism, map(amount_of, shown))


def changing(mechanism: Mechanism, species: str) -> list[Reaction]:
    return [r for r in mechanism.reactions if species in r.net and not r.omitted]


def observing_contributions(mechanism: Mechanism, species: str) -> Mechanism:
    """Observe each reaction's net use of the species, in percent of that by all the reactions that use it up.

    The last observable is that total, as an amount.
    """
    reactor, variables = mechanism.reactor, []
    for reaction in changing(mechanism, species):
        name, change = f"used by {reaction.number}", -reaction.change_of(species) * reaction.symbol
        if reactor.kind == CSTR:
            change -= symbol(VARIABLE, name) / TAU
        elif reactor.volume is not None:
            change *= VOLUME / reactor.volume
        variables.append(Variable(name, ZERO, change))
    used = [symbol(VARIABLE, variable.name) for variable in variables]
    whole = total(call("max", part, ZERO) for part in used)
    shares = (Observable(part.name, tree(100) * part / whole, "%") for part in used)
    observables = (*shares, Observable("used", whole, mechanism.units.concentration or ""))
    reactor = mechanism.reactor
    if reactor.settle_at is not None:  # the count begins at the start
        reactor = replace(reactor, settle_at={**reactor.settle_at, **dict.fromkeys(used, ZERO)})
    counting = replace(mechanism, own_variables=(*mechanism.own_variables, *variables), reactor=reactor)
    return observing(counting, observables)
