"""A mechanism as it was understood: its rate laws, its other formulas and its reactor."""

from collections.abc import Iterator
from dataclasses import replace

from hgkinetics.errors import listing
from hgkinetics.model import Conditions, Mechanism, Reaction
from hgkinetics.model.spec.lookups import LookUp
from hgkinetics.model.spec.rate_coefficients import Constant, RateCoefficient
from hgkinetics.model.spec.reactors import CSTR, FED_BATCH, LOGGED, start_of
from hgkinetics.noise.distributions import DISTRIBUTIONS
from hgkinetics.reporting.document import Block, Equation, Equations, Paragraph
from hgkinetics.reporting.wording import equation_text, species_text
from hgkinetics.symbolic.expressions import (
    DEFINITION,
    PARAMETER,
    SPECIES,
    Expression,
    symbol,
)
from hgkinetics.symbolic.notation import as_text

_MOST_LABELS = 3  # that a line names


def model_blocks(mechanism: Mechanism, conditions: Conditions | None) -> list[Block]:
    lines = [Equation(label, a, b, f"{as_text(a)} = {as_text(b)}") for label, a, b in _equations(mechanism)]
    sentences = Paragraph(" ".join(_sentences(mechanism, conditions)))
    return [Equations(lines), sentences] if lines else [sentences]


def _named(text: str) -> Expression:
    return symbol(DEFINITION, text)


def _equations(mechanism: Mechanism) -> Iterator[tuple[str, Expression, Expression]]:
    for reaction in mechanism.listed_reactions:
        yield (
            f"{reaction.number}: {equation_text(reaction)}{_entry_units(reaction)}",
            reaction.symbol,
            _law(reaction),
        )
    if not mechanism.is_large:
        yield from _supporting(mechanism)
    yield from (
        ("Observable", _named(o.name), o.formula) for o in mechanism.observables if o.kind != "amount"
    )
    for name, unit in zip(mechanism.quantities, mechanism.reading_units, strict=True):
        if own := mechanism.noise.get(name):
            scale = f", {own.scale} scale" if own.scale != "linear" else unit and f", in {unit}"
            yield f"Noise ({DISTRIBUTIONS[own.distribution].title}{scale})", _named(f"sd({name})"), own.sd
    yield from (("Derived", _named(d.name), d.formula) for d in mechanism.derived if not d.time_when)


def _law(reaction: Reaction) -> Expression:
    """A constant that depends on the pressure is shown by its name, since its formula would fill a page."""
    if not (reaction.plog or (reaction.third_body and reaction.third_body.falloff)):
        return reaction.law
    constant = Constant("", {"k": _named(f"k{reaction.number}(T, P)")})
    return replace(reaction, coefficient=constant, plog=(), third_body=None).law


def _supporting(mechanism: Mechanism) -> Iterator[tuple[str, Expression, Expression]]:
    for coefficient in mechanism.coefficients.values():
        if not _is_own_arrhenius(coefficient):
            yield "Constant", coefficient.symbol, coefficient.formula
    for name, formula in mechanism.definitions.items():
        yield from (
            _looked_up(name, mechanism.lookups[name])
            if name in mechanism.lookups
            else [("Definition", _named(name), formula)]
        )
    yield from (
        ("Starting amount", start_of(s), formula) for s, formula in mechanism.initial_formulas.items()
    )
    for variable in mechanism.own_variables if mechanism.reactor.gas else mechanism.variables:
        if variable.name != "volume" or mechanism.reactor.kind != FED_BATCH:
            yield "Variable", _named(f"d{variable.name}") / _named("dt"), variable.change
        yield "At the start", _named(variable.name), variable.start
    for n, feed in enumerate(mechanism.reactor.feeds, 1):
        parts = {"flow": feed.flow, "volume": feed.volume, "from": feed.begins, "until": feed.ends}
        yield from ((f"Feed {n}", _named(key), part) for key, part in parts.items() if part is not None)
        yield from ((f"Feed {n}", symbol(SPECIES, name), amount) for name, amount in feed.amounts.items())
    if mechanism.reactor.dead_time is not None:
        yield "Reactor", _named("dead time"), mechanism.reactor.dead_time


def _looked_up(name: str, lookup: LookUp) -> Iterator[tuple[str, Expression, Expression]]:
    for value, labels in lookup.labels_by_value.items():
        more = f" and {len(labels) - _MOST_LABELS} more" if len(labels) > _MOST_LABELS else ""
        yield f"For the {lookup.per} {', '.join(labels[:_MOST_LABELS])}{more}", _named(name), value
    if lookup.otherwise is not None:
        yield f"For any other {lookup.per}", _named(name), lookup.otherwise


def _is_own_arrhenius(coefficient: RateCoefficient) -> bool:
    """Say whether it is made of its reaction's own A and E, as k1 is of A1 and E1. One sentence covers all of those."""
    number = coefficient.name.removeprefix("k")
    return coefficient.arrhenius_terms == (symbol(PARAMETER, f"A{number}"), symbol(PARAMETER, f"E{number}"))


def _entry_units(reaction: Reaction) -> str:
    own = (f"{species_text(s)} in {'vol%' if unit == '%' else unit}" for s, unit in reaction.units.items())
    return f", with {listing(own)}" if reaction.units else ""


def _sentences(mechanism: Mechanism, conditions: Conditions | None) -> Iterator[str]:
    reactor = mechanism.reactor
    if mechanism.is_large:
        shown = "only those that are fitted or left out are" if mechanism.listed_reactions else "none is"
        yield f"Of the {len(mechanism.reactions):,} reactions, {shown} shown."
    if reactor.gas:
        yield f"The gas is ideal and at {reactor.gas}, and its amounts are mole fractions."
    if mechanism.rate_unit:
        yield f"In a rate law, each species is in {mechanism.rate_unit}, and M is the whole gas."
    if any(reaction.needs_thermo for reaction in mechanism.listed_reactions):
        yield "Each equilibrium constant K follows from the species' Gibbs energies."
    if not mechanism.stop_at_zero:
        yield "No reaction stops when a reactant runs out, unless its rate law says so."
    if any(map(_is_own_arrhenius, mechanism.coefficients.values())):
        yield "Where a reaction has A and E, its k is A exp(−E/RT)."
    if not mechanism.odes.fluxes:
        yield "Nothing is integrated: each reading is a formula of its row's conditions."
    elif reactor.kind == CSTR:
        yield "Each row is the steady state of a stirred tank that starts full of feed. Its time is the residence time."
    elif reactor.kind == FED_BATCH:
        yield "The reactor is a fed batch: each feed adds to the volume, and dilutes every species."
    elif mechanism.reactions and not reactor.gas:
        yield (
            "Amounts change only by these reactions, as in plug flow with dilute reactants or a batch at "
            "constant volume."
        )
    if reactor.dead_time is not None:
        yield "Nothing happens until the dead time is over, and t counts from then."
    if mechanism.temperature_variable is not None:
        yield f"The temperature T is the variable {reactor.temperature}."
    elif reactor.temperature == LOGGED and mechanism.needs_temperature:
        yield "The temperature follows each experiment's log, in straight lines between its points."
    elif conditions is not None and conditions.has_history.any():
        yield "The temperature follows each row's profile, in straight lines between its points."
    elif mechanism.needs_temperature:
        ramps = (
            ", or linear in time from inlet to outlet"
            if conditions is None or conditions.ramped.any()
            else ""
        )
        yield f"In each row the temperature is constant{ramps}."
    if held := dict.fromkeys(species for reaction in mechanism.reactions for species in reaction.held):
        yield f"The reactions do not change {listing(held)}, which the data give as a condition."
    if mechanism.events:
        yield "A reading at the time of an event sees the state after it."
    if mechanism.spectra:
        yield f"Each reading is a sum of the spectra of {listing(mechanism.spectra.absorbing)}, times their amounts."
    yield from (
        f"{d.name} is the time at which {d.time_when.text} first becomes true."
        for d in mechanism.derived
        if d.time_when
    )
    for column in dict.fromkeys(p.per for p in mechanism.declared if p.per and mechanism.groups):
        yield f"Each {column} has its own {listing(p.name for p in mechanism.declared if p.per == column)}."
