"""How the amounts of a gas reactor give its mole fractions and its concentrations.

An amount y is the moles of a species for each mole of feed, so it starts as the feed's mole fraction. The variable N is
the moles of all the gas on that basis. A mole fraction is y/N. The volume follows N at constant pressure, which is
exact both for plug flow and for a stirred tank.
"""

from dataclasses import dataclass
from functools import cached_property

from hgkinetics.model.spec.description import Description
from hgkinetics.model.spec.pressure_dependence import PRESSURE, WHOLE_GAS
from hgkinetics.model.spec.reactors import CONSTANT_PRESSURE, MOLES, T_INLET, start_of
from hgkinetics.symbolic.expressions import ONE, SPECIES, Expression, T, symbol
from hgkinetics.units.tables import MOL_PER_M3, MOLE_FRACTION, R

# The kind of symbol that stands for y itself, where a species' name means its mole fraction.
_AMOUNT = "amount"


@dataclass(frozen=True)
class GasState:
    model: Description

    @property
    def whole(self) -> float:
        """The amount of all the feed, such as 1e6 ppmv."""
        return 1 / MOLE_FRACTION[self.model.units.concentration or ""]

    @property
    def _expands(self) -> bool:
        return self.model.reactor.gas == CONSTANT_PRESSURE

    def _scale(self, temperature: Expression) -> Expression:
        """Return what one unit of y is in the unit of the rate laws, while N is 1."""
        if self.model.rate_unit is None:
            return ONE
        return (
            PRESSURE
            * (self.model.pascals / (R * self.whole * MOL_PER_M3[self.model.rate_unit]))
            / temperature
        )

    def converted(self, constant: Expression, order: Expression) -> Expression:
        """Turn a rate constant into the one that gives dy/dt from powers of y, whose sum is `order`."""
        scale = self._scale(T if self._expands else T_INLET)
        return constant * scale ** (order - 1) * (MOLES ** (ONE - order) if self._expands else ONE)

    @cached_property
    def in_rate_laws(self) -> dict[Expression, Expression]:
        """What each name means within a rate law."""
        size = self._scale(T) / MOLES if self._expands else self._scale(T_INLET)
        meanings = {symbol(SPECIES, s): symbol(SPECIES, s) * size for s in self.model.species}
        meanings |= {start_of(s): start_of(s) * self._scale(T_INLET) for s in self.model.species}
        if self._expands:
            return meanings | {WHOLE_GAS: self._scale(T) * self.whole}
        return meanings | {WHOLE_GAS: size * self.whole * MOLES, PRESSURE: PRESSURE * T / T_INLET * MOLES}

    @cached_property
    def as_amounts(self) -> dict[Expression, Expression]:
        """Marks the species in a finished rate, so that `elsewhere` leaves them as they are."""
        return {symbol(SPECIES, s): symbol(_AMOUNT, s) for s in self.model.species}

    @cached_property
    def elsewhere(self) -> dict[Expression, Expression]:
        """What each name means in any other formula."""
        fractions = {species: species / MOLES for species in self.as_amounts}
        return fractions | {amount: species for species, amount in self.as_amounts.items()}
