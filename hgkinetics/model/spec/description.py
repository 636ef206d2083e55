"""A mechanism as its user states it: one immutable value, whether it came from a file, a dict or a typed scheme."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from hgkinetics.model.spec.events import StatedEvent
from hgkinetics.model.spec.lookups import LookUp
from hgkinetics.model.spec.observables import Derived, Noise, Observable, Spectra
from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.pressure_dependence import PRESSURE
from hgkinetics.model.spec.rate_coefficients import RateCoefficient
from hgkinetics.model.spec.reactions import Reaction
from hgkinetics.model.spec.reactors import Reactor, Variable
from hgkinetics.model.spec.thermo import Thermo
from hgkinetics.symbolic.expressions import (
    COEFFICIENT,
    CONDITION,
    DEFINITION,
    INPUT,
    PARAMETER,
    SPECIES,
    VARIABLE,
    Expression,
    symbol,
)
from hgkinetics.units.tables import GAS_CONSTANT, PASCALS, Units, canonical_unit, unit_factor

# These spellings say that a percentage is of a mixture. A bare % may be a share of the starting material.
BY_VOLUME = re.compile(r"(?i)(vol|mol|v)\w*\.?[ -]?%|%\s?\(?(vol|mol|v\b)")
JOINED, STEPS = "joined", "steps"  # how a logged condition goes from one point to the next
_ORDER_OF_KINDS = ("A", "k", "E", "other", "order")


@dataclass(frozen=True)
class Reference:
    """A published set of parameter values to compare with."""

    label: str
    values: Mapping[str, float]
    note: str = ""


@dataclass(frozen=True)
class Description:
    """The fields follow the keys of a mechanism file. Everything else is derived from them, and so stays in step."""

    name: str
    units: Units
    reactions: tuple[Reaction, ...]
    observables: tuple[Observable, ...]
    reactor: Reactor = field(default_factory=Reactor)
    other_species: tuple[str, ...] = ()  # those that are in no equation
    molar_masses: Mapping[str, float] = field(default_factory=dict)  # in g/mol
    named: tuple[Parameter, ...] = ()  # under [parameters]
    named_coefficients: tuple[RateCoefficient, ...] = ()  # likewise, such as an adsorption constant
    conditions: Mapping[str, str] = field(default_factory=dict)  # that formulas read, with their units
    constant_conditions: tuple[str, ...] = ()  # those that are stated not to have been logged
    definitions: Mapping[str, Expression] = field(default_factory=dict)
    initial: Mapping[str, Parameter] = field(default_factory=dict)  # used where the data give no start
    initial_formulas: Mapping[str, Expression] = field(default_factory=dict)  # likewise
    own_variables: tuple[Variable, ...] = ()  # a fed batch adds its volume to these
    references: Mapping[str, Reference] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    sources: tuple[str, ...] = ()  # citations of the model
    errors: str = "constant"  # the name of a noise model
    percent_by_volume: bool = False  # whether the unit % was spelt vol% or mol%
    unused: frozenset[str] = frozenset()  # the parameters that only omitted reactions use
    fed: tuple[str, ...] = ()  # reactants that would pass for solvents, had the data not given their amounts
    logged_conditions: Mapping[str, str] = field(default_factory=dict)  # each is JOINED, or STEPS
    events: tuple[StatedEvent, ...] = ()
    first_readings: tuple[str, ...] = ()  # the species whose reading at time 0 is their starting amount
    responses: Mapping[str, Expression] = field(default_factory=dict)  # of the species read in area percent
    spectra: Spectra | None = None
    derived: tuple[Derived, ...] = ()
    stop_at_zero: bool = True  # if not, each rate is its formula and no more, and an amount may go below 0
    default_units: bool = False  # whether a column with no unit is in the mechanism's
    rate_unit: str | None = None  # of a gas: the molar concentration in which its rate laws are written
    thermo: Mapping[str, Thermo] = field(default_factory=dict)  # by species
    atoms: Mapping[str, Mapping[str, float]] = field(
        default_factory=dict
    )  # of species whose names do not tell
    noise: Mapping[str, Noise] = field(default_factory=dict)  # by observable
    lookups: Mapping[str, LookUp] = field(default_factory=dict)  # as some of the definitions were written

    @cached_property
    def species(self) -> tuple[str, ...]:
        reacting = (species for reaction in self.reactions for species in reaction.species)
        return tuple(dict.fromkeys([*reacting, *self.other_species]))

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return (*self.own_variables, *self.reactor.variables)

    @cached_property
    def declared(self) -> tuple[Parameter, ...]:
        """The parameters before any is split by group: the reactions' own, the named ones and the starts."""
        own = [parameter for reaction in self.reactions for parameter in reaction.parameters]
        own.sort(key=lambda parameter: _ORDER_OF_KINDS.index(parameter.kind))
        starts = [variable.parameter for variable in self.variables if variable.parameter]
        return tuple(
            p for p in (*own, *self.named, *self.initial.values(), *starts) if p.name not in self.unused
        )

    @cached_property
    def coefficients(self) -> dict[str, RateCoefficient]:
        """The coefficients that formulas refer to by a name of their own, such as k1 for A1 and E1."""
        of_reactions = (reaction.as_written.coefficient for reaction in self.reactions)
        return {
            coefficient.name: coefficient
            for coefficient in (*of_reactions, *self.named_coefficients)
            if coefficient and coefficient.has_own_name
            if self.unused.isdisjoint(term.name for term in coefficient.terms.values())
        }

    def coefficient_of(self, reaction: Reaction) -> RateCoefficient | None:
        """Return the reaction's own coefficient, or the named one that its k stands for."""
        constant = reaction.constant
        if constant is not None and constant.operation == COEFFICIENT:
            return self.coefficients[constant.name]
        return reaction.coefficient

    def reaction(self, number: int) -> Reaction:
        """Find a reaction by its number, which need not be its position."""
        return next(reaction for reaction in self.reactions if reaction.number == number)

    @cached_property
    def defaults(self) -> dict[str, Expression]:
        """The starting amounts that the mechanism gives, as parameters or as formulas."""
        return {s: symbol(PARAMETER, p.name) for s, p in self.initial.items()} | dict(self.initial_formulas)

    @property
    def formulas(self) -> list[Expression]:
        """All that the model computes while it runs, with its definitions left as names."""
        return [
            *(reaction.law for reaction in self.reactions),
            *self.definitions.values(),
            *(variable.change for variable in self.variables),
            *(observable.formula for observable in self.observables),
            *(noise.sd for noise in self.noise.values()),
            *(formula for event in self.events for formula in event.formulas),
        ]

    @cached_property
    def added(self) -> frozenset[str]:
        """The species that a feed or an event brings in."""
        by_events = (
            node.name for event in self.events for node in event.changed if node.operation == SPECIES
        )
        return frozenset(
            [*by_events, *(species for feed in self.reactor.all_feeds for species in feed.amounts)]
        )

    @cached_property
    def reported(self) -> dict[str, Expression]:
        """The formulas that only [derived] and [noise] can use by name: the observables, and derived quantities."""
        if not (self.derived or self.noise):
            return {}
        own = {d.name: d.formula for d in self.derived if not d.time_when}
        return {o.name: o.formula for o in self.observables if o.name not in self.definitions} | own

    @cached_property
    def told_apart_by(self) -> dict[str, list[str]]:
        """For each column of labels, the parameters and the definitions that have a value for each label."""
        columns: dict[str, list[str]] = {}
        for name, column in (
            *((p.name, p.per) for p in self.declared),
            *((n, own.per) for n, own in self.lookups.items()),
        ):
            if column:
                columns.setdefault(column, []).append(name)
        return columns

    @property
    def while_settling(self) -> "Description | None":
        """The description before the start, if 'settle_at' gives any definition another formula for that time."""
        stated = self.reactor.settle_at or {}
        others = {node: formula for node, formula in stated.items() if node.operation != DEFINITION}
        if len(others) == len(stated):
            return None
        changed = {node.name: formula for node, formula in stated.items() if node not in others}
        reactor = replace(self.reactor, settle_at=others)
        return replace(self, definitions={**self.definitions, **changed}, reactor=reactor)

    def condition_symbol(self, name: str) -> Expression:
        return symbol(INPUT if name in self.logged_conditions else CONDITION, name)

    @property
    def temperature_variable(self) -> Expression | None:
        """The variable of an energy balance, if T is one."""
        for variable in self.variables:
            if variable.name == self.reactor.temperature:
                return symbol(VARIABLE, variable.name)
        return None

    @property
    def gas_constant(self) -> float:
        """R in the mechanism's energy unit per kelvin, or 1 if it has no activation energies."""
        return GAS_CONSTANT[self.units.energy] if self.units.energy else 1.0

    @property
    def pascals(self) -> float:
        """The size of the unit of the condition `pressure`, or NaN if it has no unit of pressure."""
        unit = canonical_unit("concentration", self.conditions.get(PRESSURE.name, ""))
        return PASCALS.get(unit or "", math.nan)

    def condition_unit(self, name: str) -> str:
        return self.conditions[name] or self.units.label(name) or ""

    def unit_factor(self, unit: str, target: str, species: str | None) -> float | None:
        return unit_factor(unit, target, species, self.molar_masses.get(species or ""))

    def entry_factor(self, reaction: Reaction, species: str) -> float:
        """Return what turns an amount into the unit in which it enters this reaction's rate law."""
        own = self.units.concentration or ""
        return self.unit_factor(own, reaction.units.get(species, own), species) or math.nan
