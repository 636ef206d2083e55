"""A mechanism: its description, what it has taken from its data, and all that is derived from the two."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hgkinetics.arrays import Floats
from hgkinetics.model import unit_analysis
from hgkinetics.model.odes import Expansion, ODESystem, ode_system
from hgkinetics.model.recipes import Recipe
from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.observables import Derived
from hgkinetics.model.spec.parameters import GROUP, Parameter, member_name
from hgkinetics.model.spec.places import fail, formulas_set_at_start, placed_parameters
from hgkinetics.model.spec.rate_coefficients import ModifiedArrhenius, RateConstant, as_rate_constant
from hgkinetics.model.spec.reactions import OneWay, Reaction, one_ways
from hgkinetics.model.spec.reactors import FED_BATCH, tabled_feeds
from hgkinetics.model.spec.serialisation import as_keys, as_toml
from hgkinetics.model.spec.validation import validate_description
from hgkinetics.model.warnings import mechanism_warnings
from hgkinetics.symbolic import expressions as kinds
from hgkinetics.symbolic.expressions import PARAMETER, symbols_in, walk
from hgkinetics.units.tables import Units

_MOST_LISTED = 25  # reactions
_RECENT: deque[tuple[dict[str, Any], tuple[Expansion, ODESystem]]] = deque(maxlen=2)


@dataclass(frozen=True)
class Mechanism(Description):
    """Reactions, starting amounts, the reactor and what is measured. `load_mechanism` makes one."""

    text: str = field(default="", repr=False, compare=False)  # the user's own file, if there was one
    provisional: bool = field(default=False, compare=False)  # a typed scheme that has not yet met its data
    groups: tuple[str, ...] = ()  # those of the data, if a parameter has a value for each
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column, each group's label
    adopted_units: tuple[str, ...] = ()  # "time" and "concentration", if the data gave these units

    def validate(self) -> None:
        """Raise InputError, with the place and the remedy, if the mechanism cannot be used."""
        if vars(self).get("_valid"):
            return
        validate_description(self)
        for place, formula in formulas_set_at_start(self):
            for node in symbols_in([self.expanded.at_start(formula)]):
                if not node.time_invariant:
                    remedy = "Use parameters, conditions and starting amounts such as A_0"
                    fail(place, f"is set before the run, so it cannot depend on {node.name}. {remedy}")
        used = self.parameters_in_use | self.unused
        for place, parameter in placed_parameters(self):
            if parameter.name not in used:
                name = "k" if place.startswith("reaction") else parameter.name
                fail(place, f"nothing uses {parameter.name}. Put {name} in a formula, or remove it")
        vars(self)["_valid"] = True  # remembered as a cached property is, since the value cannot change

    @property
    def parameters_in_use(self) -> set[str]:
        formulas = [*self.odes.trees, *(self.expanded(quantity.formula) for quantity in self.derived)]
        return {node.name for node in symbols_in(formulas, PARAMETER)}

    def to_dict(self) -> dict[str, Any]:
        """Return the keys of its mechanism file as plain data, which `load_mechanism` takes back."""
        return as_keys(self)

    def to_toml(self) -> str:
        """Return the text of a mechanism file from which `load_mechanism` makes an equal mechanism."""
        return as_toml(self.to_dict())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return mechanism_warnings(self)

    def with_units(self, units: Units) -> "Mechanism":
        """Take the data's units, and remember which of them the mechanism had left open."""
        adopted = (
            kind
            for kind in ("time", "concentration")
            if kind in self.adopted_units or (getattr(units, kind) and not getattr(self.units, kind))
        )
        return replace(self, units=units, adopted_units=tuple(adopted))

    def with_feeds(self, species: Iterable[str | None]) -> "Mechanism":
        """Note that the data give these amounts. Such a reactant is no solvent, so its reactions stop at 0."""
        given = {node.name for node in self.odes.solvents}.intersection(species)
        return replace(self, fed=tuple(sorted({*self.fed, *given}))) if given else self

    def with_recipes(self, recipes: Iterable[Recipe]) -> "Mechanism":
        """Give a fed batch enough feeds for the longest of these tables."""
        tables = [recipe.additions for recipe in recipes if recipe.additions]
        if not tables or self.reactor.kind != FED_BATCH:
            return self
        fed = {species for table in tables for addition in table for species in addition.amounts}
        fed.update(species for feed in self.reactor.tabled for species in feed.amounts)
        count = max(len(self.reactor.tabled), *map(len, tables))
        feeds = tabled_feeds(count, [species for species in self.species if species in fed])
        return (
            self
            if feeds == self.reactor.tabled
            else replace(self, reactor=replace(self.reactor, tabled=feeds))
        )

    def without_data(self) -> "Mechanism":
        """Return the mechanism as it was before it took units, groups and feeds from any data."""
        left_open: dict[str, Any] = dict.fromkeys(self.adopted_units)
        units = replace(self.units, labels=(), **left_open)
        return replace(self._unfed(), units=units, adopted_units=(), groups=(), labels={})

    def _unfed(self) -> "Mechanism":
        if not (self.fed or self.reactor.tabled):
            return self
        return replace(self, fed=(), reactor=replace(self.reactor, tabled=()))

    def in_alternative_units(self) -> "Mechanism | None":
        """Return the same numbers under the other reading of the rate laws' units, if the mechanism gives one."""
        if not any(r.alternative_units for r in self.reactions):
            return None
        reactions = (replace(r, units={**r.units, **r.alternative_units}) for r in self.reactions)
        return replace(self, reactions=tuple(reactions))

    def predicts_as(self, other: "Mechanism") -> bool:
        """Whether the same values give the same predictions, whatever the two mechanisms' wording and ranges."""

        def essence(m: Mechanism) -> object:
            parameters = [(p.name, p.per, p.low if p.fixed else None) for p in m.declared]
            units = m.conditions, [(o.name, o.unit) for o in m.observables], m.molar_masses
            return m._unfed().odes, parameters, units, m.reactor.temperature

        stated = zip(vars(self.units).values(), vars(other.units).values(), strict=True)
        return essence(self) == essence(other) and all(not ours or ours == theirs for ours, theirs in stated)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All the parameters, fixed or not and group by group, in the order of every vector of values."""
        return tuple(member for p in self.declared for member in p.members(self.labels_in(p.per)))

    def labels_in(self, column: str | None) -> list[str]:
        """List each group's label in this column."""
        if column is None:
            return []
        return [group if column == GROUP else self.labels[column][group] for group in self.groups]

    @cached_property
    def label_columns(self) -> tuple[str, ...]:
        """The columns, other than the group, for whose labels some parameter has a value each."""
        return tuple(column for column in self.told_apart_by if column != GROUP)

    def members_in(self, group: str | None) -> dict[str, str]:
        """Map each parameter's name in formulas to that of its value for this group."""
        if group is None or not self.groups:
            return {p.name: p.name for p in self.declared}
        place = self.groups.index(group)
        return {p.name: member_name(p.name, p.per and self.labels_in(p.per)[place]) for p in self.declared}

    def label_for(self, stems: Iterable[str], group: str) -> str | None:
        """Name the part of the data in which these parameters have the values that they have in this group."""
        wanted = set(stems)
        columns = dict.fromkeys(p.per for p in self.declared if p.name in wanted and p.per)
        if GROUP in columns:
            return group
        return ", ".join(self.labels[column][group] for column in columns) or None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters)

    def members(self, name: str) -> list[str]:
        """List the parameters that a name stands for, as Vm stands for every Vm[group]."""
        return [p.name for p in self.parameters if name in (p.name, p.stem)]

    def by_member(self, values: Mapping[str, float]) -> dict[str, float]:
        """Pick the values that apply to our parameters. One for Vm serves each group that has none of its own."""
        return {p.name: values[key] for p in self.parameters for key in (p.stem, p.name) if key in values}

    def published_values(self) -> dict[str, dict[str, float]]:
        """Return each reference's values, by parameter."""
        return {name: self.by_member(reference.values) for name, reference in self.references.items()}

    def vector(self, values: Mapping[str, float]) -> Floats:
        return np.array([values[name] for name in self.names], dtype=float)

    @cached_property
    def constants(self) -> tuple[RateConstant, ...]:
        """The rate constants that a fit reports, group by group: the reactions' own, and then any others."""
        found: dict[str, RateConstant] = {}
        owners = {r.as_written.coefficient.name: r.number for r in self.reactions if r.as_written.coefficient}
        in_use = [(self.coefficient_of(reaction), reaction.number) for reaction in self.reactions]
        for coefficient, number in (
            *in_use,
            *((c, owners.get(name)) for name, c in self.coefficients.items()),
        ):
            if coefficient and (constant := as_rate_constant(coefficient, number)):
                found.setdefault(constant.name, constant)
        members = {group: self.members_in(group) for group in self.groups}

        def member(c: RateConstant, group: str) -> RateConstant:
            A, *E = (members[group][name] for name in c.parameters)
            label = self.label_for(c.parameters, group)
            return RateConstant(member_name(c.name, label), A, next(iter(E), None), c.reaction, label)

        each = ([member(c, group) for group in self.groups] or [c] for c in found.values())
        return tuple(dict.fromkeys(c for own in each for c in own))

    @cached_property
    def _equations(self) -> tuple[Expansion, ODESystem]:
        """A mechanism is copied at each step of reading its data, and a large one takes long to expand."""
        own = {name: getattr(self, name) for name in Description.__dataclass_fields__}
        own["units"] = replace(self.units, labels=())
        for earlier, equations in list(_RECENT):
            if all(own[name] is part or own[name] == part for name, part in earlier.items()):
                return equations
        expanded = Expansion(self)
        equations = expanded, ode_system(self, expanded)
        if self.is_large:
            _RECENT.append((own, equations))
        return equations

    @cached_property
    def expanded(self) -> Expansion:
        return self._equations[0]

    @cached_property
    def odes(self) -> ODESystem:
        return self._equations[1]

    @cached_property
    def one_ways(self) -> tuple[OneWay, ...]:
        return tuple(way for reaction in self.reactions for way in one_ways(reaction, self.entry_factor))

    def parameters_of(self, reaction: Reaction) -> list[str]:
        """List the parameters on which a reaction's rate and its coefficients depend."""
        return self._named_in(map(self.expanded, [reaction.law, *reaction.formula_coefficients.values()]))

    @cached_property
    def is_large(self) -> bool:
        """Whether a report shows only what was fitted."""
        return len(self.reactions) > _MOST_LISTED

    @cached_property
    def listed_reactions(self) -> tuple[Reaction, ...]:
        """Those that a report speaks of: all, or in a large mechanism those that are fitted or left out, if few are."""
        if not self.is_large:
            return self.reactions
        fitted = {p.name for p in self.parameters if not p.fixed}
        own = tuple(r for r in self.reactions if r.omitted or not fitted.isdisjoint(self.parameters_of(r)))
        return own if len(own) <= _MOST_LISTED else tuple(r for r in own if r.omitted)

    def fitted_orders(self, reaction: Reaction) -> list[str]:
        """List the parameters in the exponents of a rate's amounts, on which the unit of its constant depends."""
        powers = (node for node in walk([self.expanded(reaction.law)]) if node.operation == "^")
        return self._named_in(
            node.operands[1] for node in powers if node.operands[0].operation == kinds.SPECIES
        )

    def _named_in(self, formulas: Iterable[kinds.Expression]) -> list[str]:
        stems = {node.name for node in symbols_in(formulas, PARAMETER)}
        return [p.name for p in self.parameters if p.stem in stems]

    def unit_of(self, parameter: Parameter, values: Mapping[str, float] | None = None) -> str:
        """Return its unit, or "" if that is not known. That of a rate constant may need the fitted orders' `values`."""
        first = self.members(parameter.name)[:1]
        number = next((c.reaction for c in self.constants if c.A in first), None)
        values = values or {}
        if parameter.kind == "A" and number is None and parameter.unit is None:
            for r in self.reactions:
                if (
                    isinstance(r.coefficient, ModifiedArrhenius)
                    and r.coefficient.terms["A"].name == parameter.stem
                ):
                    return f"{unit_analysis.parameter_unit(self, parameter, r, {})} K^-b"
        orders = {
            p.stem: values[p.name]
            for p in self.parameters
            if p.name in values and p.group in (None, parameter.group)
        }
        return unit_analysis.parameter_unit(
            self, parameter, self.reaction(number) if number else None, orders
        )

    def unit_of_derived(self, derived: Derived, values: Mapping[str, float] | None = None) -> str:
        units = {p.stem: self.unit_of(p, values) for p in self.parameters}
        return unit_analysis.derived_unit(self, derived, units)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The name of each observable."""
        return tuple(observable.name for observable in self.observables)

    @cached_property
    def measured(self) -> tuple[str, ...]:
        """The species whose amounts are read, or the one whose conversion is."""
        return tuple(o.species for o in self.observables if o.species is not None)

    @property
    def measures_conversion(self) -> bool:
        return self.observables[0].kind == "conversion"

    @cached_property
    def reading_units(self) -> tuple[str, ...]:
        """The unit of each observable, or "" where none is known."""
        return tuple(unit_analysis.observable_unit(self, observable) for observable in self.observables)

    @property
    def reading_unit(self) -> str:
        """The unit that all observables share, if they do."""
        return self.reading_units[0] if len(set(self.reading_units)) == 1 else ""

    @cached_property
    def _kinds_read(self) -> frozenset[str]:
        return frozenset().union(*(formula.kinds for formula in self.odes.trees))

    @property
    def needs_temperature(self) -> bool:
        """Whether the data must give a temperature."""
        return bool(self._kinds_read & {kinds.TEMPERATURE, kinds.INLET_TEMPERATURE})

    @property
    def follows_temperature(self) -> bool:
        """Whether it takes the data's temperature throughout an experiment, and not only at the start."""
        return kinds.TEMPERATURE in self._kinds_read

    @property
    def depends_on_temperature(self) -> bool:
        return self.needs_temperature or self.temperature_variable is not None

    @property
    def needs_time(self) -> bool:
        return bool(self.odes.changes or self._kinds_read & {kinds.TIME, kinds.RESIDENCE_TIME})

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is cached, which is quicker to work out again than to send to another process."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}
