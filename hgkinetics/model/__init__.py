"""What a kinetic model is: parameters, formulas, reactions, reactors, observables and units."""

from hgkinetics.model.conditions import Conditions
from hgkinetics.model.mechanism import Mechanism
from hgkinetics.model.observables import Observable
from hgkinetics.model.parameters import Parameter, RateConstant
from hgkinetics.model.reactions import OneWay, Reaction
from hgkinetics.model.units import Units

__all__ = [
    "Conditions",
    "Mechanism",
    "Observable",
    "OneWay",
    "Parameter",
    "RateConstant",
    "Reaction",
    "Units",
]
