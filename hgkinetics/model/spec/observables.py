"""What is read in an experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from hgkinetics.model.spec.reactors import MOLES, VOLUME, Reactor, start_of
from hgkinetics.symbolic.expressions import ONE, SPECIES, Expression, symbol, total, tree
from hgkinetics.symbolic.inequalities import Inequality

AREA_PERCENT = "area%"


@dataclass(frozen=True)
class Observable:
    name: str
    formula: Expression
    unit: str | None = None  # None if it is left to the data
    kind: Literal["amount", "conversion", "formula"] = "formula"
    species: str | None = None  # of an amount or a conversion
    share: bool = False  # whether it is a species' percentage of a total, and has that species' name

    @property
    def full_scale(self) -> float:
        """Of a reading whose error does not shrink with its size; 0 for any other."""
        return 100.0 if self.kind == "conversion" else 0.0

    @property
    def title(self) -> str:
        return f"{self.species} conversion" if self.kind == "conversion" else self.name


@dataclass(frozen=True)
class Noise:
    """What the user states of the errors of one observable."""

    sd: Expression = ONE  # of the error on that scale; any column of deviations multiplies it
    scale: str = "linear"  # a key of noise.stated.SCALES
    distribution: str = "normal"  # a key of noise.distributions.DISTRIBUTIONS


@dataclass(frozen=True)
class Derived:
    """A quantity that is reported but not measured: a formula, or the time at which something first becomes true."""

    name: str
    formula: Expression  # for a time, the margin of `time_when`
    unit: str | None = None
    time_when: Inequality | None = None


@dataclass(frozen=True)
class Spectra:
    """The readings are spectra, to which each absorbing species adds its amount times a spectrum of its own."""

    absorbing: tuple[str, ...]
    non_negative: bool = False
    wavelengths: tuple[float, float] | None = None  # the range that is fitted


def shares_of(responses: Mapping[str, Expression]) -> list[Observable]:
    """Observe each species' percentage of the total area. Its area is its amount times its response factor."""
    areas = {species: factor * symbol(SPECIES, species) for species, factor in responses.items()}
    whole = total(areas.values())
    return [Observable(s, tree(100) * area / whole, AREA_PERCENT, share=True) for s, area in areas.items()]


def amount_of(species: str) -> Observable:
    return Observable(species, symbol(SPECIES, species), None, "amount", species)


def conversion_of(species: str, reactor: Reactor) -> Observable:
    """In moles, so that dilution by a feed or by expansion is no conversion."""
    left = symbol(SPECIES, species) * (MOLES if reactor.gas else ONE) / start_of(species)
    formula = tree(100) * (ONE - (left if reactor.volume is None else left * (VOLUME / reactor.volume)))
    return Observable("conversion", formula, "%", "conversion", species)
