"""The forms that a rate coefficient k can take, one class each. A mechanism file chooses a form by its keys."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from hgkinetics.model.spec.parameters import Kind
from hgkinetics.symbolic.expressions import COEFFICIENT, PARAMETER, ZERO, Expression, R, T, call, symbol

RATE_COEFFICIENTS: dict[frozenset[str], type["RateCoefficient"]] = {}


@dataclass(frozen=True)
class RateConstant:
    """A coefficient that a fit reports and plots: A exp(−E/RT), or the parameter `A` alone."""

    name: str
    A: str
    E: str | None = None
    reaction: int | None = None  # the number of the first reaction whose k it is
    group: str | None = None

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.A,) if self.E is None else (self.A, self.E)


@dataclass(frozen=True)
class RateCoefficient:
    """A subclass gives its keys and its formula. Reading, checking, saving and solving it follow from those."""

    KEYS: ClassVar[Mapping[str, Kind]]  # in a mechanism file, each with the kind of parameter that it holds
    name: str  # by which formulas refer to it, such as k1
    terms: Mapping[str, Expression]  # for each key, a parameter or a formula

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        RATE_COEFFICIENTS[frozenset(cls.KEYS)] = cls

    @property
    def formula(self) -> Expression:
        raise NotImplementedError

    @property
    def symbol(self) -> Expression:
        """What stands for the coefficient in a rate law."""
        return symbol(COEFFICIENT, self.name)

    @property
    def has_own_name(self) -> bool:
        return self.symbol is symbol(COEFFICIENT, self.name)

    @property
    def arrhenius_terms(self) -> tuple[Expression, Expression] | None:
        """Its A and E, if it has the form A exp(−E/RT). The solver and Cantera have a short way for that."""
        return None

    def fault(self) -> tuple[str, str] | None:
        """Return a key whose term cannot be used, and the reason."""
        return None


class Constant(RateCoefficient):
    """k is given directly, as a parameter or as any formula."""

    KEYS: ClassVar[Mapping[str, Kind]] = {"k": "k"}

    @property
    def formula(self) -> Expression:
        return self.terms["k"]

    @property
    def symbol(self) -> Expression:
        return self.formula

    @property
    def arrhenius_terms(self) -> tuple[Expression, Expression] | None:
        return self.formula, ZERO


class Arrhenius(RateCoefficient):
    """k = A exp(−E/RT)."""

    KEYS: ClassVar[Mapping[str, Kind]] = {"A": "A", "E": "E"}

    @property
    def formula(self) -> Expression:
        return self.terms["A"] * call("exp", -self.terms["E"] / (R * T))

    @property
    def arrhenius_terms(self) -> tuple[Expression, Expression] | None:
        return self.terms["A"], self.terms["E"]

    def fault(self) -> tuple[str, str] | None:
        for key, term in self.terms.items():
            if term.operation != PARAMETER:
                return (
                    key,
                    "may be a number, a range or a plain parameter's name. For a formula, use 'k' or 'rate'",
                )
        return None


class ModifiedArrhenius(RateCoefficient):
    """k = A T^b exp(−E/RT), with T in kelvin."""

    KEYS: ClassVar[Mapping[str, Kind]] = {"A": "A", "b": "other", "E": "E"}

    @property
    def formula(self) -> Expression:
        return modified_arrhenius(self.terms)

    def fault(self) -> tuple[str, str] | None:
        varying = (key for key, term in self.terms.items() if not term.time_invariant)
        return next(((key, "may be a number, a range or a formula of parameters") for key in varying), None)


def modified_arrhenius(terms: Mapping[str, Expression]) -> Expression:
    A, b, E = (terms[key] for key in "AbE")
    return A * T**b if E is ZERO else A * T**b * call("exp", -E / (R * T))


def as_rate_constant(coefficient: RateCoefficient, reaction: int | None) -> RateConstant | None:
    """Describe the coefficient for a report, if it is a parameter or follows Arrhenius' law."""
    if coefficient.arrhenius_terms is None:
        return None
    A, E = coefficient.arrhenius_terms
    if A.operation != PARAMETER:
        return None
    if E is ZERO:
        return RateConstant(A.name, A.name, None, reaction)
    return RateConstant(coefficient.name, A.name, E.name, reaction)
