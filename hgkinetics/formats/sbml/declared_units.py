"""The units of time and concentration that an SBML model declares, where they are ones that we know."""

import math
from typing import Any

import libsbml

from hgkinetics.formats.translation import Keys
from hgkinetics.units.tables import known_units, unit_factor

_SAME = 1e-9
# Each SBML unit that we take, with its size in our base unit.
_BASES = {"second": ("s", 1.0), "mole": ("mol", 1.0), "litre": ("L", 1.0), "metre": ("m", 10.0)}


def unit_keys(model: Any) -> Keys:
    """Level 2 has default units, but modellers seldom mean them. So only a stated unit is taken."""
    stated = model.getTimeUnits() if model.getLevel() > 2 else "time"
    species = {_unit_of_species(own, model) for own in model.getListOfSpecies()}
    units = {
        "time": _named(_parts(stated, model), {"s": 1}, "time", "s"),
        "concentration": species.pop() if len(species) == 1 else None,
    }
    return {kind: unit for kind, unit in units.items() if unit} | {"default": True}


def _unit_of_species(species: Any, model: Any) -> str | None:
    compartment, modern = model.getCompartment(species.getCompartment()), model.getLevel() > 2
    if (
        compartment is None
        or species.getHasOnlySubstanceUnits()
        or compartment.getSpatialDimensionsAsDouble() != 3
    ):
        return None
    amount = _parts(
        species.getSubstanceUnits() or (model.getSubstanceUnits() if modern else "substance"), model
    )
    volume = _parts(compartment.getUnits() or (model.getVolumeUnits() if modern else "volume"), model)
    if amount is None or volume is None:
        return None
    powers = amount[1] | {base: -power for base, power in volume[1].items()}
    return _named((amount[0] / volume[0], powers), {"mol": 1, "L": -1}, "concentration", "mol/L")


def _parts(name: str, model: Any) -> tuple[float, dict[str, float]] | None:
    """Return a unit's size and its powers of seconds, moles and litres."""
    definition = model.getUnitDefinition(name) if name else None
    if definition is None:
        return (1.0, {_BASES[name][0]: 1}) if name in _BASES else None
    size, powers = 1.0, dict[str, float]()
    for unit in definition.getListOfUnits():
        if (kind := libsbml.UnitKind_toString(unit.getKind())) not in _BASES:
            return None
        (base, own), power = _BASES[kind], unit.getExponentAsDouble()
        try:
            size *= math.pow(own * unit.getMultiplier() * 10.0 ** unit.getScale(), power)
        except (ValueError, OverflowError):
            return None
        base, power = ("L", power / 3) if base == "m" else (base, power)  # a cubic decimetre is a litre
        powers[base] = powers.get(base, 0) + power
    return (size, powers) if size > 0 else None


def _named(
    parts: tuple[float, dict[str, float]] | None, powers: dict[str, int], kind: str, base: str
) -> str | None:
    if parts is None or parts[1] != powers:
        return None
    sizes = ((unit, unit_factor(unit, base)) for unit in known_units(kind))
    return next((unit for unit, size in sizes if size and math.isclose(size, parts[0], rel_tol=_SAME)), None)
