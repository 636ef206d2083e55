"""Rate constants of a gas that depend on its pressure: third bodies, falloff, and tables over pressure (PLOG)."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from hgkinetics.model.spec.chemical_equations import ARROW, species_name
from hgkinetics.model.spec.rate_coefficients import modified_arrhenius
from hgkinetics.symbolic.expressions import (
    CONDITION,
    ONE,
    SPECIES,
    ZERO,
    Expression,
    T,
    call,
    symbol,
    total,
    tree,
)

ANY_BODY = "M"
WHOLE_GAS = symbol(
    "whole gas", ANY_BODY
)  # the concentration of all the gas, with any that the data leave out
PRESSURE = symbol(CONDITION, "pressure")
Terms = Mapping[str, Expression]  # A, b and E
_FALLOFF = re.compile(r"\(\s*\+\s*(\S+?)\s*\)\s*$")
_THIRD_BODY = re.compile(r"\+\s*M(?=\s*(?:\+|$))|^\s*M\s*\+")
_TINY = 1e-300  # keeps a logarithm finite


@dataclass(frozen=True)
class ThirdBody:
    collider: str = ANY_BODY  # or one species
    falloff: bool = False  # whether it is written (+M)
    efficiencies: Mapping[str, Expression] = field(
        default_factory=dict
    )  # M's own is that of any other species
    low: Terms | None = None  # the rate constant's limit at low pressure
    troe: Terms | None = None  # A, T3, T1 and perhaps T2; without them, the falloff is Lindemann's

    @property
    def text(self) -> str:
        return f"(+{self.collider})" if self.falloff else f"+ {self.collider}"

    @property
    def formulas(self) -> list[Expression]:
        return [term for own in (self.efficiencies, self.low, self.troe) for term in (own or {}).values()]

    @property
    def concentration(self) -> Expression:
        if self.collider != ANY_BODY:
            return symbol(SPECIES, self.collider)
        usual = self.efficiencies.get(ANY_BODY, ONE)
        others = (symbol(SPECIES, s) * (own - usual) for s, own in self.efficiencies.items() if s != ANY_BODY)
        return total([WHOLE_GAS * usual, *others])

    def applied_to(self, k: Expression) -> Expression:
        if self.low is None:
            return k * self.concentration
        reduced = modified_arrhenius(self.low) / k * self.concentration
        return k * (reduced / (reduced + 1) * (_broadening(self.troe, reduced) if self.troe else ONE))


def _broadening(troe: Terms, reduced: Expression) -> Expression:
    """R. G. Gilbert, K. Luther and J. Troe, Ber. Bunsenges. Phys. Chem. 87 (1983) 169–177."""

    def decay(key: str) -> Expression:
        return ZERO if troe[key] is ZERO else call("exp", -T / troe[key])

    centre = (ONE - troe["A"]) * decay("T3") + troe["A"] * decay("T1")
    if troe.get("T2", ZERO) is not ZERO:
        centre += call("exp", -troe["T2"] / T)
    log_centre = call("log10", call("max", centre, _TINY))
    shifted = call("log10", reduced + _TINY) - (log_centre * 0.67 + 0.4)
    ratio = shifted / (tree(0.75) - log_centre * 1.27 - shifted * 0.14)
    return call("exp", log_centre * math.log(10) / (ratio * ratio + 1))


def over_pressure(table: Sequence[tuple[float, Terms]]) -> Expression:
    """Interpolate ln k in ln P. Entries at one pressure add up, and the nearest serves outside the table."""
    pressures = sorted({pressure for pressure, _ in table})
    constants = {p: total(modified_arrhenius(terms) for own, terms in table if own == p) for p in pressures}
    found = constants[pressures[0]]
    for low, high in pairwise(pressures):
        share = call("ln", PRESSURE / low) / math.log(high / low)
        ends = (call("ln", constants[end] + _TINY) for end in (low, high))
        between = call("exp", next(ends) * (ONE - share) + next(ends) * share)
        found = call("choose", PRESSURE - low, between, found)
    return call("choose", PRESSURE - pressures[-1], constants[pressures[-1]], found)


def split_off_third_body(equation: str) -> tuple[str, ThirdBody | None]:
    """Take '+ M' or '(+M)' out of both sides of an equation. Raises ValueError if the sides disagree."""
    if not (arrow := ARROW.search(text := species_name(equation))):
        return equation, None
    sides, bodies = [], []
    for side in (text[: arrow.start()], text[arrow.end() :]):
        if match := _FALLOFF.search(side):
            bodies.append(ThirdBody(match[1].removeprefix("[").removesuffix("]"), falloff=True))
        elif match := _THIRD_BODY.search(side):
            bodies.append(ThirdBody())
        sides.append(side[: match.start()] + side[match.end() :] if match else side)
    if bodies and bodies != [bodies[0]] * 2:
        raise ValueError("needs the same third body on both sides")
    return f" {arrow[0]} ".join(side.strip() for side in sides), next(iter(bodies), None)
