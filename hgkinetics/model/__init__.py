"""Mechanisms, conditions and units."""

from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism, OneWay, Parameter, Reaction
from hgkinetics.model.units import Units

__all__ = [
    "Conditions",
    "Mechanism",
    "OneWay",
    "Parameter",
    "Reaction",
    "Units",
]
