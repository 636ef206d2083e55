"""A reaction mechanism and its parameters, as immutable values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from hgkinetics.model.units import GAS_CONSTANT, Units, rate_constant_unit, unit_factor


@dataclass(frozen=True)
class Parameter:
    """A number in the mechanism: fitted between `low` and `high`, or fixed if they are equal."""

    name: str
    kind: Literal["A", "E", "k", "initial"]
    low: float
    high: float

    @property
    def fixed(self) -> bool:
        return self.low == self.high

    @property
    def logarithmic(self) -> bool:
        """Whether it is searched, and given its interval, on a log scale."""
        return self.kind != "E" and self.low > 0

    def fault(self) -> str | None:
        """What is wrong with this value or range, if anything."""
        if not (math.isfinite(self.low) and math.isfinite(self.high)):
            return "must be finite"
        if self.low > self.high:
            return f"min ({self.low:g}) must be below max ({self.high:g})"
        if self.kind != "E" and self.low < 0:
            return "cannot be negative"
        if self.kind in ("A", "k") and self.low == 0 and not self.fixed:
            return f"is searched on a log scale, so min must be above 0: try {self.high * 1e-10:g}"
        return None


@dataclass(frozen=True)
class Reaction:
    """Rate = k (Π reactant^order − Π product^coefficient / K); the second term only if reversible."""

    number: int
    equation: str
    reactants: Mapping[str, float]
    products: Mapping[str, float]
    orders: Mapping[str, float]
    parameters: tuple[Parameter, ...]  # (A, E) or (k,)
    ln_K: tuple[float, float] | None = None  # (a, b) in ln K = a + b/T
    units: Mapping[str, str] = field(default_factory=dict)  # of species that enter the rate law in their own
    alternative_units: Mapping[str, str] = field(
        default_factory=dict
    )  # what the source may have meant instead

    @property
    def arrhenius(self) -> bool:
        return len(self.parameters) == 2

    @property
    def net(self) -> dict[str, float]:
        """The change in each species per unit of reaction."""
        change = {s: self.products.get(s, 0) - self.reactants.get(s, 0) for s in self.species}
        return {species: amount for species, amount in change.items() if amount}

    @property
    def species(self) -> tuple[str, ...]:
        return tuple({**self.reactants, **self.products})


@dataclass(frozen=True)
class OneWay:
    """One direction of a reaction. Its rate constant is the reaction's times exp(shift − slope/T)."""

    reaction: Reaction
    reverse: bool
    reactants: Mapping[str, float]
    products: Mapping[str, float]
    orders: Mapping[str, float]
    net: Mapping[str, float]
    shift: float = 0.0
    slope: float = 0.0

    @property
    def needs(self) -> tuple[str, ...]:
        """The species without which it stops. A zero-order reactant still runs out."""
        return tuple(s for s, order in self.orders.items() if order > 0 or self.net.get(s, 0) < 0)


@dataclass(frozen=True)
class Reference:
    """A published set of parameter values to compare with."""

    label: str
    values: Mapping[str, float]
    note: str = ""


@dataclass(frozen=True)
class Mechanism:
    """Reactions, starting amounts and what is measured. Made by `load_mechanism`."""

    name: str
    units: Units
    reactions: tuple[Reaction, ...]
    initial: Mapping[str, Parameter]  # by species; used where the data give no starting amount
    measured: tuple[str, ...]  # the species read, or the one whose conversion is read
    measures_conversion: bool
    references: Mapping[str, Reference]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    text: str = field(repr=False)  # the file, so that a run can keep it

    @cached_property
    def species(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(s for reaction in self.reactions for s in reaction.species))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """All of them, fixed or not, in the order of every parameter vector: A, k, E, starting amounts."""
        rates = [p for reaction in self.reactions for p in reaction.parameters]
        return (*sorted(rates, key=lambda p: "AkE".index(p.kind)), *self.initial.values())

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters)

    @cached_property
    def one_ways(self) -> tuple[OneWay, ...]:
        ways = []
        for r in self.reactions:
            ways.append(
                OneWay(r, False, r.reactants, r.products, r.orders, r.net, self._rescaling(r, r.orders))
            )
            if r.ln_K is not None:
                back = {species: -amount for species, amount in r.net.items()}
                shift = self._rescaling(r, r.products) - r.ln_K[0]
                ways.append(OneWay(r, True, r.products, r.reactants, r.products, back, shift, r.ln_K[1]))
        return tuple(ways)

    def entry_factor(self, reaction: Reaction, species: str) -> float:
        """What turns an amount into the unit in which it enters this reaction's rate law."""
        own = self.units.concentration or ""
        return unit_factor(own, reaction.units.get(species, own), species) or math.nan

    def _rescaling(self, reaction: Reaction, orders: Mapping[str, float]) -> float:
        return sum(order * math.log(self.entry_factor(reaction, s)) for s, order in orders.items())

    def in_alternative_units(self) -> "Mechanism | None":
        """The same numbers under the other reading of the rate laws' units, if the file gives one."""
        if not any(r.alternative_units for r in self.reactions):
            return None
        reactions = (replace(r, units={**r.units, **r.alternative_units}) for r in self.reactions)
        return replace(self, reactions=tuple(reactions))

    def predicts_as(self, other: "Mechanism") -> bool:
        """Whether the same values give the same predictions, whatever the files' wording and ranges."""

        def essence(m: Mechanism) -> object:
            laws = [(w.reactants, w.products, w.orders, w.shift, w.slope) for w in m.one_ways]
            fixed = {p.name: p.low for p in m.parameters if p.fixed}
            return laws, m.names, fixed, m.quantities, m.measured

        stated = zip(vars(self.units).values(), vars(other.units).values(), strict=True)
        return essence(self) == essence(other) and all(ours in (None, theirs) for ours, theirs in stated)

    @property
    def quantities(self) -> tuple[str, ...]:
        """The name of each measured quantity."""
        return ("conversion",) if self.measures_conversion else self.measured

    @property
    def reading_unit(self) -> str:
        return "%" if self.measures_conversion else self.units.concentration or ""

    @property
    def needs_temperature(self) -> bool:
        return any(r.arrhenius or (r.ln_K is not None and r.ln_K[1] != 0) for r in self.reactions)

    @property
    def gas_constant(self) -> float:
        """R in the mechanism's energy unit per kelvin; 1 if it has no activation energies."""
        return GAS_CONSTANT[self.units.energy] if self.units.energy else 1.0

    def reaction_of(self, parameter: Parameter) -> Reaction | None:
        """None for a starting amount."""
        return None if parameter.kind == "initial" else self.reactions[int(parameter.name[1:]) - 1]

    def unit_of(self, parameter: Parameter) -> str:
        reaction = self.reaction_of(parameter)
        if reaction is None:
            return self.units.concentration or "amount"
        if parameter.kind == "E":
            return self.units.energy or ""
        return rate_constant_unit(reaction.orders, self.units, reaction.units)
