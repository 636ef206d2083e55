"""A species' standard Gibbs energy, from NASA polynomials of 7 or 9 coefficients."""

from dataclasses import dataclass
from itertools import pairwise

from hgkinetics.symbolic.expressions import ONE, Expression, T, call, total
from hgkinetics.units.tables import PASCALS, R

_LN_T = call("ln", T)
_POWERS = {n: T**n for n in (-2, -1, 1, 2, 3, 4)}


@dataclass(frozen=True)
class Thermo:
    """Outside its ranges, the nearest polynomial serves, as in CHEMKIN and Cantera."""

    temperatures: tuple[float, ...]  # the ends of the ranges, in kelvin
    coefficients: tuple[tuple[float, ...], ...]  # for each range
    pressure: float = PASCALS["atm"]  # of the standard state, in pascals

    def fault(self) -> str | None:
        if len(self.temperatures) != len(self.coefficients) + 1 or not self.coefficients:
            return "needs one list of coefficients for each range between its temperatures"
        if {len(own) for own in self.coefficients} not in ({7}, {9}):
            return "needs 7 coefficients for each range, or else 9 for each"
        if any(a > b for a, b in pairwise(self.temperatures)) or self.pressure <= 0:
            return "needs rising temperatures, and a pressure above 0"
        return None

    def potential(self, unit: float) -> Expression:
        """Return μ/RT at a concentration of `unit` mol/m³."""
        found = _gibbs(self.coefficients[-1])
        for end, own in list(zip(self.temperatures[1:], self.coefficients[:-1], strict=False))[::-1]:
            found = call("choose", -T + end, _gibbs(own), found)
        return found + call("ln", T * (unit * R / self.pressure))


def _gibbs(coefficients: tuple[float, ...]) -> Expression:
    """G/RT: B. J. McBride, M. J. Zehe and S. Gordon, NASA/TP-2002-211556. The 7-term form lacks the first two."""
    a = (0.0, 0.0, *coefficients)[-9:]
    terms = [_POWERS[-2] * (-a[0] / 2), (_LN_T + 1) * _POWERS[-1] * a[1], (ONE - _LN_T) * a[2]]
    terms += [_POWERS[n] * (-a[n + 2] / (n * (n + 1))) for n in (1, 2, 3, 4)]
    return total([*terms, _POWERS[-1] * a[7]]) - a[8]
