"""Mechanisms, conditions and units."""

from hgkinetics.chemistry.conditions import Conditions
from hgkinetics.chemistry.mechanism import Mechanism, OneWay, Parameter, Reaction
from hgkinetics.chemistry.reader import load_mechanism, parse_mechanism
from hgkinetics.chemistry.units import Units

__all__ = [
    "Conditions",
    "Mechanism",
    "OneWay",
    "Parameter",
    "Reaction",
    "Units",
    "load_mechanism",
    "parse_mechanism",
]
