"""The rules that a mechanism's description must keep, wherever it came from. Each fault names its place and remedy."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sized
from graphlib import CycleError

from hgkinetics.errors import choices
from hgkinetics.model.spec.assignment_rules import assignment_rules, in_order, written_out
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.gas_validation import check_gas
from hgkinetics.model.spec.observables import conversion_of
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.places import (
    fail,
    in_event,
    in_reaction,
    in_section,
    placed_formulas,
    placed_parameters,
)
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.reactors import (
    BATCH,
    CSTR,
    EACH_ROW,
    FED_BATCH,
    LOGGED,
    T_INLET,
    amounts_of,
    start_of,
)
from hgkinetics.noise.distributions import DISTRIBUTIONS
from hgkinetics.noise.models import NOISE_MODELS
from hgkinetics.noise.stated import SCALES
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.expressions import NOW, ZERO, Expression, R, T, symbol, symbols_in
from hgkinetics.symbolic.parser import NAME
from hgkinetics.units.tables import amount_unit, canonical_unit, known_units

RESERVED = {"t": (NOW, "time"), "T": (T, "temperature"), "R": (R, "gas constant")}
LIMITS = {
    "reactions": 2000,
    **dict.fromkeys(("conditions", "events", "derived"), 200),
    **dict.fromkeys(("species", "variables", "observables", "noise"), 500),
    **dict.fromkeys(("parameters", "definitions"), 5000),
}
MOST_NON_NEGATIVE = 8  # the work of holding spectra above 0 doubles with each species


def validate_description(model: Description) -> None:
    """Raise MechanismError for the first fault."""
    for part in ("reactions", "species", "observables", "conditions", "definitions", "events", "derived"):
        check_count(part, getattr(model, part))
    check_count("variables", model.own_variables)
    _check_one_of(model.errors, NOISE_MODELS, "key 'errors'")
    numbers = Counter(reaction.number for reaction in model.reactions)
    for reaction in model.reactions:
        _check_reaction(reaction, model, numbers)
    _check_names(model)
    _check_parameters(model)
    _check_symbols(model)
    check_gas(model)
    _check_no_circle(model)
    _check_units(model)
    _check_reactor(model)
    _check_events(model)
    _check_observables(model)
    _check_noise(model)
    _check_special_readings(model)
    _check_references(model)


def check_count(part: str, entries: Sized) -> None:
    if len(entries) > LIMITS[part]:
        fail(f"[{part}]", f"{len(entries)} {part}; the limit is {LIMITS[part]}")


def _check_one_of(value: str, allowed: Collection[str], place: str) -> None:
    if value not in allowed:
        fail(place, f"'{value}' is not known. {choices(str(value), allowed)}")


def _check_species(names: Iterable[str], model: Description, place: str) -> None:
    for name in names:
        if name not in model.species:
            remedy = f"{choices(name, model.species)} Declare any other under [species]"
            fail(place, f"unknown key '{name}'. {remedy}")


def _check_reaction(reaction: Reaction, model: Description, numbers: Counter[int]) -> None:
    r, place = reaction.as_written, in_reaction(reaction)
    if r.number < 1 or numbers[r.number] > 1:
        fail(in_reaction(r, "number"), "each reaction needs a number of its own, from 1 up")
    if r.reactants == r.products and not r.formula_coefficients:
        fail(in_reaction(r, "equation"), "both sides are the same, so it changes nothing")
    if r.coefficient is None and r.rate is None and not r.plog:
        fail(place, "give either 'k', or both 'A' and 'E'; found none of them, and no 'rate'")
    if r.coefficient and (fault := r.coefficient.fault()):
        fail(in_reaction(r, fault[0]), fault[1])
    if r.rate is not None and (r.orders or r.ln_K):
        key = "orders" if r.orders else "ln_K"
        fail(
            in_reaction(r, key),
            "has no effect beside 'rate', which is the whole net rate. Put it in that formula",
        )
    if r.needs_thermo and (r.formula_coefficients or not r.net.keys() <= model.thermo.keys()):
        fail(
            place,
            "'<=>' needs the key ln_K = { a = ..., b = ... }, or a 'rate'. Or write two one-way reactions. "
            "In a gas, 'thermo' for each of its species serves too",
        )
    if r.ln_K is not None and not r.reversible:
        fail(in_reaction(r, "ln_K"), "applies only to a reversible reaction. Write '<=>', or remove the key")
    if r.ln_K is not None and r.formula_coefficients:
        fail(in_reaction(r, "ln_K"), "needs coefficients that are numbers. Give the net rate as 'rate'")
    _check_species((name for name in r.orders if name not in r.held), model, in_reaction(r, "orders"))
    for key in ("units", "alternative_units"):
        _check_species(getattr(r, key), model, in_reaction(r, key))
    for order in r.orders.values():
        if not isinstance(order, Expression) and (problem := Parameter("", "order", order, order).fault()):
            fail(in_reaction(r, "orders"), problem)
    read = symbols_in([r.rate or ZERO])
    for name, (reserved, _) in RESERVED.items():
        if name in r.reactants and reserved in read and symbol(kinds.SPECIES, name) not in read:
            remedy = f"Write [{name}] for that, or rename the species"
            fail(in_reaction(r, "rate"), f"a bare {name} is not the reactant. {remedy}")


def _check_names(model: Description) -> None:
    for species in model.species:
        if len(species.split()) != 1:
            fail(in_section("species", species), "a species' name has no spaces. Rename it")
    for species, mass in model.molar_masses.items():
        if not 0 < mass < math.inf:
            fail(in_section("species", species), "a molar mass is in g/mol, and must be above 0")
    _check_species([*model.initial, *model.initial_formulas, *model.first_readings], model, "[initial]")
    chosen = {
        "conditions": list(model.conditions),
        "definitions": list(model.definitions),
        "variables": [variable.name for variable in model.own_variables],
        "parameters": [part.name for part in model.named_coefficients] + [p.name for p in model.named],
        "derived": [quantity.name for quantity in model.derived],
    }
    taken = {name: f"the {meaning} already" for name, (_, meaning) in RESERVED.items()}
    taken |= {species: "a species already" for species in model.species if species not in RESERVED}
    implied = [p.name for _, p in placed_parameters(model) if not any(p is named for named in model.named)]
    implied += [c.name for c in model.coefficients.values() if c not in model.named_coefficients]
    taken |= dict.fromkeys(implied, "the name of another parameter too")
    for section, names in chosen.items():
        for name in names:
            place = in_section(section, name)
            if not re.fullmatch(NAME, name):
                fail(
                    place,
                    "a name has only letters, digits and underscores, and starts with a letter. Rename it",
                )
            if section == "derived" and name in (observable.name for observable in model.observables):
                fail(place, f"{name} is an observable already. Rename it")
            if section == "conditions" and name in model.species and name not in RESERVED:
                remedy = (
                    "Rename it. Or, if the species was held at the values in its column, add the key 'logged'"
                )
                fail(place, f"{name} is a species already. {remedy}")
            if name in taken:
                fail(place, f"{name} is {taken[name]}. Rename it")
            if section == "variables" and name in (variable.name for variable in model.reactor.variables):
                fail(place, "this reactor has a variable of that name already. Remove or rename yours")
            taken[name] = "taken already"


def _check_parameters(model: Description) -> None:
    for place, parameter in placed_parameters(model):
        if problem := parameter.fault():
            shared = parameter in model.named and parameter.kind != "other"
            fail(place, f"as a rate's {parameter.kind}, it {problem}" if shared else problem)
    for coefficient in model.named_coefficients:
        if fault := coefficient.fault():
            fail(f"{in_section('parameters', coefficient.name)}, '{fault[0]}'", fault[1])


def _check_symbols(model: Description) -> None:
    """A reader refuses an unknown name as it parses, but a mechanism that was changed in Python may hold one."""
    coefficients = (*model.named_coefficients, *(r.as_written.coefficient for r in model.reactions))
    known = {NOW, T, R, T_INLET, *(c.symbol for c in coefficients if c and c.has_own_name)}
    known |= {reaction.symbol for reaction in model.reactions}
    known |= {node for species in model.species for node in amounts_of(species)}
    known |= {symbol(kinds.PARAMETER, p.name) for _, p in placed_parameters(model)}
    known |= set(map(model.condition_symbol, model.conditions))
    known |= {symbol(kinds.DEFINITION, name) for name in (*model.definitions, *model.reported)}
    known |= {symbol(kinds.VARIABLE, variable.name) for variable in model.variables}
    for place, formula in placed_formulas(model):
        for node in symbols_in([formula]):
            if node not in known and node.operation != kinds.LABEL:
                fail(place, f"'{node.name}' is not known. Declare it, or take it out of the formula")


def _check_no_circle(model: Description) -> None:
    try:
        in_order(assignment_rules(model))
        if before := model.while_settling:
            in_order(assignment_rules(before))
    except CycleError as error:
        circle = error.args[1][::-1]
        places = {reaction.symbol: in_reaction(reaction) for reaction in model.reactions}
        places |= {start_of(species): in_section("initial", species) for species in model.species}
        places |= {symbol(kinds.DEFINITION, d.name): in_section("derived", d.name) for d in model.derived}
        place = places.get(circle[0], in_section("definitions", circle[0].name))
        fail(
            place,
            f"the definition is circular: {' uses '.join(node.name for node in circle)}. Break the circle",
        )


def _check_units(model: Description) -> None:
    units = model.units
    for kind, unit in (("time", units.time), ("energy", units.energy)):
        if unit is not None:
            _check_one_of(unit, known_units(kind), f"key 'units', '{kind}'")
    if units.concentration is not None and amount_unit(units.concentration) != units.concentration:
        _check_one_of(units.concentration, known_units("concentration"), "key 'units', 'concentration'")
    needing = {
        "R": [f for _, f in placed_formulas(model)],
        "E": [
            *(c.formula for c in model.coefficients.values()),
            *(r.whole_constant for r in model.reactions if not r.is_plain),
        ],
    }
    for name, formulas in reversed(needing.items()):
        if units.energy is None and any(kinds.GAS_CONSTANT in formula.kinds for formula in formulas):
            remedy = f'such as energy = "kJ/mol". {choices("", known_units("energy"))}'
            fail("key 'units'", f"{name} needs a unit, {remedy}")
    for place, parameter in placed_parameters(model):
        if (
            parameter.kind == "E"
            and parameter.unit
            and canonical_unit("energy", parameter.unit) != units.energy
        ):
            remedy = "Give it in that unit, or change units.energy"
            fail(place, f"every activation energy is in {units.energy}. {remedy}")
    for reaction in model.reactions:
        _check_entry_units(reaction, model)


def _check_entry_units(reaction: Reaction, model: Description) -> None:
    own, place = model.units.concentration, in_reaction(reaction)
    for species, unit in (*reaction.units.items(), *reaction.alternative_units.items()):
        entering = set(symbols_in([written_out(reaction.law, model.definitions)]))
        if species not in reaction.orders and entering.isdisjoint(amounts_of(species)):
            fail(place, f"{species} is given a unit, but is not in this rate law. Remove it from the units")
        if own is None:
            fail(
                place, f"{species} is to be converted to {unit}, so state the mechanism's units.concentration"
            )
        if model.unit_factor(own, unit, species) is None:
            fail(place, f"{species} cannot be converted from {own} to {unit}. Use a unit of that kind")


def _check_reactor(model: Description) -> None:
    reactor = model.reactor
    _check_one_of(reactor.kind, (BATCH, CSTR, FED_BATCH), "[reactor], key 'kind'")
    if reactor.temperature is not None:
        allowed = (LOGGED, EACH_ROW, *(variable.name for variable in model.own_variables))
        _check_one_of(reactor.temperature, allowed, "[reactor], key 'temperature'")
    if reactor.kind == CSTR and (reactor.temperature == LOGGED or reactor.dead_time is not None):
        problem = "a cstr is at its steady state, so it has no dead time and no logged temperature"
        fail("[reactor]", f"{problem}. Remove that key")
    timed = {
        "events": model.events,
        "logged conditions": model.logged_conditions,
        "'settle_at'": reactor.settle_at is not None,
        "start from a first reading": model.first_readings,
        "'time_when'": any(quantity.time_when for quantity in model.derived),
    }
    for part in (part for part, stated in timed.items() if stated and reactor.kind == CSTR):
        remedy = (
            "To follow a tank in time, write its flows as reactions of a batch, such as '=> A' and 'A =>'"
        )
        fail("[reactor]", f"a cstr is at its steady state, so it can have no {part}. {remedy}")
    if reactor.settle_if is not None and reactor.settle_at is None:
        fail("[reactor], key 'settle_if'", "goes only with 'settle_at'. Add that, or remove it")
    if reactor.kind != FED_BATCH and (reactor.volume is not None or reactor.feeds):
        key = "feeds" if reactor.volume is None else "volume"
        fail(
            f"[reactor], key '{key}'",
            'applies only to a fed batch. Add kind = "fed-batch", or remove the key',
        )
    if reactor.kind == FED_BATCH and reactor.volume is None:
        fail("[reactor]", "a fed batch needs the key 'volume'. Give one such as volume = 1")
    if reactor.volume is not None and reactor.volume.is_number and reactor.volume.value <= 0:
        fail("[reactor], key 'volume'", "must be above 0")
    for n, feed in enumerate(reactor.feeds, 1):
        place = f"[reactor], feed {n}"
        _check_species(feed.amounts, model, f"{place}, key 'amounts'")
        if (feed.flow is None) == (feed.volume is None):
            fail(
                place,
                "give either the key 'flow', for the volume in each unit of time, or 'volume', for the whole",
            )
        sizes = (feed.flow, feed.volume, *feed.amounts.values())
        if any(part and part.is_number and part.value < 0 for part in sizes):
            fail(place, "a flow, a volume or an amount cannot be negative")
        begins, ends = feed.begins, feed.ends
        if begins and ends and begins.is_number and ends.is_number and ends.value <= begins.value:
            fail(place, "'until' must be later than 'from'")
        if feed.volume and begins and begins.is_number and begins.value < 0:
            fail(place, "a volume cannot come in before time 0. Make it part of the starting amounts")


def _check_events(model: Description) -> None:
    for n, event in enumerate(model.events, 1):
        numbers = {key: formula.value for key, formula in event.times.items() if formula.is_number}
        if (event.at is None) == (event.when is None):
            fail(in_event(n), 'give either its time, as in at = 30, or its condition, as in when = "A < 0.1"')
        if event.when and event.times:
            remedy = 'To limit it in time, write such as when = "A < 0.1 and t < 60"'
            fail(in_event(n, next(iter(event.times))), f"goes only with 'at'. {remedy}")
        if event.until and not event.every:
            fail(in_event(n, "until"), "ends a repeated event. Add 'every', or remove it")
        if not event.changed:
            fail(in_event(n), "does nothing. Add such as add = { B = 0.5 } or set = { A = 0 }")
        for state in (state for state in event.adds if state in event.sets):
            fail(in_event(n), f"{state.name} is under both 'add' and 'set'. Keep one")
        if numbers.get("at", 0) < 0:
            fail(in_event(n, "at"), "is before the start, so the event can never fire. Give 0 or more")
        if numbers.get("every", 1) <= 0:
            fail(in_event(n, "every"), "must be above 0")
        if numbers.get("until", math.inf) < numbers.get("at", 0):
            fail(in_event(n, "until"), "is earlier than 'at', so the event can never fire")
        for state, formula in event.sets.items():
            if (
                model.stop_at_zero
                and state.operation == kinds.SPECIES
                and formula.is_number
                and formula.value < 0
            ):
                fail(in_event(n, "set"), f"the amount of {state.name} cannot be negative")


def _check_noise(model: Description) -> None:
    for name, noise in model.noise.items():
        place = in_section("noise", name)
        if model.spectra:
            fail("[noise]", "spectra are fitted with errors of one size. Remove it")
        _check_one_of(name, [observable.name for observable in model.observables], "[noise]")
        _check_one_of(noise.scale, SCALES, f"{place}, 'scale'")
        _check_one_of(noise.distribution, DISTRIBUTIONS, f"{place}, 'distribution'")
        if noise.sd.is_number and noise.sd.value <= 0:
            fail(place, "a standard deviation must be above 0")


def _check_special_readings(model: Description) -> None:
    _check_species(model.responses, model, "key 'measured', 'area_percent'")
    for species, factor in model.responses.items():
        if factor.is_number and factor.value <= 0:
            fail("key 'measured', 'response'", f"the factor of {species} must be above 0")
    read = {observable.species for observable in model.observables if observable.kind == "amount"}
    for species in model.first_readings:
        settle_at = model.reactor.settle_at
        if settle_at is not None and symbol(kinds.SPECIES, species) not in settle_at:
            remedy = "Give or fit the amount before it settles"
            fail(in_section("initial", species), f"the first reading is of the settled state. {remedy}")
        if species not in read or model.spectra:
            remedy = f'Add it to measured = {{ species = ["{species}"] }}, or give its start another way'
            fail(in_section("initial", species), f"the amount of {species} is not read. {remedy}")
    if model.spectra and model.spectra.non_negative and len(model.spectra.absorbing) > MOST_NON_NEGATIVE:
        fail("key 'spectra', 'non_negative'", f"works with at most {MOST_NON_NEGATIVE} absorbing species")


def _check_observables(model: Description) -> None:
    if not model.observables:
        fail("key 'measured'", "nothing is measured. Name a species, or add [observables]")
    place, taken = "key 'spectra'" if model.spectra else "key 'measured'", set()
    for observable in model.observables:
        name, species = observable.name, observable.species
        if species is None:
            if not name or name in taken or name in model.conditions:
                fail(in_section("observables", name), "another column has this name. Rename the observable")
        elif species not in model.species:
            fail(place, f"'{species}' is in no reaction. {choices(species, model.species)}")
        elif species in taken:
            fail(place, f"'{species}' is listed twice. Remove one")
        elif observable.kind == "conversion" and species in model.added:
            remedy = "Write yours under [observables]"
            fail(place, f"{species} is also fed, so its conversion has no one meaning. {remedy}")
        elif observable.kind == "conversion" and observable != conversion_of(species, model.reactor):
            fail(
                place,
                "this conversion was defined for another reactor. Make the mechanism again from its keys",
            )
        taken |= {name, species}


def _check_references(model: Description) -> None:
    parameters = {p.name: p for _, p in placed_parameters(model)}
    for name, reference in model.references.items():
        for key, value in reference.values.items():
            stem, bracket, _ = key.partition("[")
            parameter = parameters.get(key) or parameters.get(stem)
            if parameter is None or (bracket and key not in parameters and not parameter.per_group):
                fail(
                    f"[references.{name}]",
                    f"unknown key '{key}'. {choices(key, [*parameters, 'label', 'note'])}",
                )
            if math.copysign(1, value) < 0 and not parameter.signed:
                fail(f"[references.{name}], key '{key}'", "cannot be negative")
