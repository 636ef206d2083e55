"""The further rules of a gas reactor, and of the rate laws that only a gas can have."""

import math

from hgkinetics.errors import choices
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.places import fail, in_reaction, in_section
from hgkinetics.model.spec.pressure_dependence import ANY_BODY, PRESSURE
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.reactors import CONSTANT_PRESSURE, CONSTANT_VOLUME, CSTR, FED_BATCH
from hgkinetics.symbolic.expressions import RATE
from hgkinetics.units.tables import MOL_PER_M3, MOLE_FRACTION

_PLACE = "[reactor], key 'gas'"
_SAY_THE_RATE_UNIT = "Add rates = \"mol/cm3\", or another molar concentration, to 'units'"


def check_gas(model: Description) -> None:
    for species, thermo in model.thermo.items():
        if problem := thermo.fault():
            fail(f"{in_section('species', species)}, 'thermo'", problem)
    if model.reactor.gas is None:
        if model.rate_unit or model.thermo or any(reaction.as_written.plog for reaction in model.reactions):
            fail(
                "[reactor]", f"'rates', 'thermo' and 'plog' are for a gas. Add gas = \"{CONSTANT_PRESSURE}\""
            )
        return
    _check_reactor(model)
    _check_units(model)
    for reaction in model.reactions:
        _check_reaction(reaction.as_written, model)


def _check_reactor(model: Description) -> None:
    reactor, kinds = model.reactor, (CONSTANT_PRESSURE, CONSTANT_VOLUME)
    if reactor.gas not in kinds:
        fail(_PLACE, f"'{reactor.gas}' is not known. {choices(str(reactor.gas), kinds)}")
    if reactor.kind == CSTR and reactor.gas == CONSTANT_VOLUME:
        fail(_PLACE, f'a stirred tank has an outlet, so it is at "{CONSTANT_PRESSURE}"')
    others = {
        "feeds": reactor.kind == FED_BATCH,
        "events": model.events,
        "'settle_at'": reactor.settle_at is not None,
        "a species that is held": any(reaction.held for reaction in model.reactions),
        "a logged pressure": PRESSURE.name in model.logged_conditions,
        "stop_at_zero = false": not model.stop_at_zero,
        "a formula that uses a reaction's rate": any(RATE in r.law.kinds for r in model.reactions)
        or any(RATE in formula.kinds for formula in model.definitions.values()),
    }
    for name in (name for name, used in others.items() if used):
        fail(_PLACE, f"cannot be combined with {name}. Remove one of them")


def _check_units(model: Description) -> None:
    if model.units.concentration not in MOLE_FRACTION:
        remedy = choices(model.units.concentration or "", MOLE_FRACTION)
        fail("key 'units', 'concentration'", f"the amounts of a gas are mole fractions. {remedy}")
    if model.rate_unit is None:
        if model.thermo:
            fail("key 'units'", f"'thermo' gives K in concentrations. {_SAY_THE_RATE_UNIT}")
        return
    if model.rate_unit not in MOL_PER_M3:
        fail("key 'units', 'rates'", f"must be a molar concentration. {choices(model.rate_unit, MOL_PER_M3)}")
    if math.isnan(model.pascals):
        fail(
            "[conditions]",
            'concentrations follow from the pressure. Declare it with its unit, as in pressure = "atm"',
        )


def _check_reaction(r: Reaction, model: Description) -> None:
    place, body = in_reaction(r), r.third_body
    if (r.units or r.alternative_units) and model.rate_unit:
        fail(in_reaction(r, "units"), f"every species enters a rate law in {model.rate_unit}. Remove the key")
    if r.plog and model.rate_unit is None:
        fail(in_reaction(r, "plog"), f"needs the pressure. {_SAY_THE_RATE_UNIT}")
    if r.plog and (r.coefficient or r.rate or body or min(pressure for pressure, _ in r.plog) <= 0):
        fail(
            in_reaction(r, "plog"),
            "needs pressures above 0, and takes the place of any other constant or third body",
        )
    if body is None:
        return
    if r.rate is not None:
        fail(in_reaction(r, "rate"), "is the whole net rate, so the equation can have no third body")
    if body.falloff != (body.low is not None) or (body.troe and not body.falloff):
        fail(place, "a reaction with (+M) needs the key 'low', and no other can have 'low' or 'troe'")
    if body.efficiencies and body.collider != ANY_BODY:
        fail(
            in_reaction(r, "efficiencies"), f"only {body.collider} takes part. Write (+M), or remove the key"
        )
    for name in (
        name for name in (body.collider, *body.efficiencies) if name not in (ANY_BODY, *model.species)
    ):
        fail(place, f"the third body '{name}' is no species. Declare it under [species]")
