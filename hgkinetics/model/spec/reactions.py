"""Reactions, and their power laws one direction at a time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from hgkinetics.model.spec.parameters import Parameter
from hgkinetics.model.spec.pressure_dependence import Terms, ThirdBody, over_pressure
from hgkinetics.model.spec.rate_coefficients import RateCoefficient
from hgkinetics.symbolic.expressions import (
    COEFFICIENT,
    EQUILIBRIUM,
    ONE,
    RATE,
    SPECIES,
    ZERO,
    Expression,
    T,
    Term,
    call,
    product,
    symbol,
    tree,
)

EntryFactor = Callable[["Reaction", str], float]


@dataclass(frozen=True)
class Reaction:
    """A reaction. Unless it has a formula as its `rate`, that is k (Π species^order − Π product^coefficient / K)."""

    number: int
    equation: str
    reactants: Mapping[str, float]
    products: Mapping[str, float]
    orders: Mapping[str, Term]  # a fitted order is a formula
    parameters: tuple[Parameter, ...]  # its own: A and E or k, and then any fitted orders
    coefficient: RateCoefficient | None
    ln_K: tuple[float, float] | None = None  # (a, b) in ln K = a + b/T
    units: Mapping[str, str] = field(default_factory=dict)  # of species that enter the rate law in their own
    alternative_units: Mapping[str, str] = field(default_factory=dict)  # what the source may have meant
    rate: Expression | None = None
    reversible: bool = False  # as its arrow says
    before_omission: "Reaction | None" = None
    # By side (−1 or 1) and species. In `reactants` and `products`, such a species has the coefficient 1.
    formula_coefficients: Mapping[tuple[int, str], Expression] = field(default_factory=dict)
    held: Mapping[str, Expression] = field(default_factory=dict)  # the condition that gives a species' amount
    multiplier: Expression = ONE  # of the whole rate, in both directions
    third_body: ThirdBody | None = None
    plog: tuple[
        tuple[float, Terms], ...
    ] = ()  # in place of a coefficient: each pressure, with its A, b and E
    duplicate: bool = False  # marked so for the programs that ask for it

    @property
    def omitted(self) -> bool:
        return self.before_omission is not None

    @property
    def as_written(self) -> "Reaction":
        return self.before_omission or self

    def stopped(self) -> "Reaction":
        """Return this reaction with a rate of 0. It remembers its law, so that it can be written out again."""
        lawless = replace(self, rate=ZERO, coefficient=None, ln_K=None, units={}, alternative_units={})
        lawless = replace(lawless, multiplier=ONE, plog=())
        return replace(lawless, before_omission=self.as_written)

    @property
    def constant(self) -> Expression | None:
        """What k stands for in its rate law."""
        return self.coefficient.symbol if self.coefficient else None

    @property
    def arrhenius(self) -> bool:
        return self.constant is not None and self.constant.operation == COEFFICIENT

    @property
    def net(self) -> dict[str, float]:
        """The change in each species per unit of reaction. Where that is a formula, it is only its usual sign."""
        change = {s: self.products.get(s, 0) - self.reactants.get(s, 0) for s in self.species}
        change |= {s: float(side) for side, s in sorted(self.formula_coefficients) if s in change}
        return {species: amount for species, amount in change.items() if amount}

    def change_of(self, species: str) -> Expression:
        """Return the change in a species per unit of reaction."""
        used, formed = (
            self.formula_coefficients.get((side, species), tree(amounts.get(species, 0)))
            for side, amounts in ((-1, self.reactants), (1, self.products))
        )
        return formed - used

    @property
    def species(self) -> tuple[str, ...]:
        return tuple(species for species in {**self.reactants, **self.products} if species not in self.held)

    def powers(self, orders: Mapping[str, Term]) -> Expression:
        return product(self.held.get(s, symbol(SPECIES, s)) ** order for s, order in orders.items())

    @property
    def symbol(self) -> Expression:
        return symbol(RATE, f"r{self.number}")

    @property
    def law(self) -> Expression:
        """Its net rate as a reader would write it, with each species in the unit in which it enters."""
        if self.rate is not None:
            return self.rate if self.multiplier is ONE else self.multiplier * self.rate
        drive = self.powers(self.orders)
        if self.has_back_term:
            drive = drive - self.powers(self.products) / self.equilibrium_constant
        return call("*", self.whole_constant, drive) if drive is not ONE else self.whole_constant

    @property
    def whole_constant(self) -> Expression:
        """All of a power law but the powers."""
        k = over_pressure(self.plog) if self.plog else self.constant or ONE
        return self.multiplier * (self.third_body.applied_to(k) if self.third_body else k)

    @property
    def has_back_term(self) -> bool:
        return self.reversible and self.rate is None

    @property
    def needs_thermo(self) -> bool:
        """Whether its equilibrium constant follows from its species' Gibbs energies."""
        return self.has_back_term and self.ln_K is None

    @property
    def is_plain(self) -> bool:
        """Whether its rate constant is its coefficient and no more."""
        return self.multiplier is ONE and not (self.third_body or self.plog or self.needs_thermo)

    @property
    def equilibrium_constant(self) -> Expression:
        if self.needs_thermo:
            return symbol(EQUILIBRIUM, f"K{self.number}")
        a, b = self.ln_K or (0.0, 0.0)
        return call("exp", tree(a) - tree(-b) / T if b < 0 else tree(a) + tree(b) / T)


@dataclass(frozen=True)
class OneWay:
    """One direction of a power law, whose constant is the reaction's times exp(shift − slope/T)."""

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


def one_ways(r: Reaction, entry_factor: EntryFactor) -> list[OneWay]:
    """List the directions of a power law with known orders. There are none if any part of it is a formula."""
    orders = {species: order for species, order in r.orders.items() if not isinstance(order, Expression)}
    if (
        r.rate is not None
        or len(orders) < len(r.orders)
        or r.held
        or r.formula_coefficients
        or not r.is_plain
    ):
        return []

    def rescaling(own: Mapping[str, float]) -> float:
        return sum(order * math.log(entry_factor(r, species)) for species, order in own.items())

    ways = [OneWay(r, False, r.reactants, r.products, orders, r.net, rescaling(orders))]
    if r.ln_K is not None:
        back, shift = {s: -amount for s, amount in r.net.items()}, rescaling(r.products) - r.ln_K[0]
        ways.append(OneWay(r, True, r.products, r.reactants, r.products, back, shift, r.ln_K[1]))
    return ways
