"""Sign analysis: whether a formula can be negative, zero or positive, from its form alone."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from itertools import product
from typing import Protocol

from hgkinetics.symbolic.expressions import (
    CONDITION,
    INPUT,
    ONE,
    PARAMETER,
    TEMPERATURE,
    TRACE,
    VARIABLE,
    Expression,
    fold,
)
from hgkinetics.symbolic.functions import ANY_SIGN, FUNCTIONS, NEGATIVE, NIL, POSITIVE

# Two sizes of each sign are enough to bring out every sign that a sum or a difference can have.
_EXAMPLES = {NEGATIVE: (-2.0, -1.0), NIL: (0.0,), POSITIVE: (1.0, 2.0)}
_ON_EXAMPLES: dict[str, Callable[..., float]] = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "/": lambda a, b: a / (b or 1),
    "negate": lambda a: -a,
    "min": min,
    "max": max,
}


class Bounded(Protocol):
    """Stands for a parameter, of which only the lower bound matters here."""

    @property
    def low(self) -> float: ...


def sign_of(value: float) -> int:
    return NIL if value == 0 else POSITIVE if value > 0 else NEGATIVE


def possible_signs(
    roots: Iterable[Expression], parameters: Mapping[str, Bounded], absent: Expression | None = None
) -> list[int]:
    """Return each tree's signs as bits, with parameters within their ranges and the species `absent` at zero."""

    known: dict[Expression, int] = {}
    sums: dict[Expression, dict[Expression, float]] = {}

    def rule(node: Expression, signs: list[int]) -> int:
        found = by_operands(node, signs)
        if terms := _collected(node, sums):
            sums[node] = terms
            if found == ANY_SIGN:  # but terms may cancel, as in a total less one of its parts
                found = _sum_of(_scaled(known.get(term, POSITIVE), weight) for term, weight in terms.items())
        known[node] = found
        return found

    def by_operands(node: Expression, signs: list[int]) -> int:
        if signs:
            return _combined(node, signs)
        if node.is_number or node is absent:
            return sign_of(node.value)
        if node.operation == PARAMETER:
            low = parameters[node.name].low
            return ANY_SIGN if low < 0 else POSITIVE | sign_of(low)
        if node.operation in (TEMPERATURE, TRACE):
            return POSITIVE
        return ANY_SIGN if node.operation in (CONDITION, INPUT, VARIABLE) else NIL | POSITIVE

    return fold(roots, rule)


def _collected(
    node: Expression, sums: Mapping[Expression, dict[Expression, float]]
) -> dict[Expression, float]:
    """Return the weight of each distinct term of a sum or a multiple, or nothing if the node is neither."""
    if node.operation in ("+", "-", "negate"):
        weights = {"+": (1, 1), "-": (1, -1), "negate": (-1,)}[node.operation]
        parts = list(zip(node.operands, map(float, weights), strict=True))
    elif node.operation == "*" and any(operand.is_number for operand in node.operands):
        a, b = node.operands
        parts = [(b, a.value) if a.is_number else (a, b.value)]
    else:
        return {}
    terms: dict[Expression, float] = {}
    for part, weight in parts:
        for term, own in sums.get(part, {ONE: part.value} if part.is_number else {part: 1.0}).items():
            terms[term] = terms.get(term, 0.0) + weight * own
    return terms


def _scaled(signs: int, weight: float) -> int:
    return _mapped(signs, (sign_of(-weight), NIL, sign_of(weight)))


def _sum_of(terms: Iterable[int]) -> int:
    signs = list(terms)
    possible = reduce(operator.or_, signs)
    if possible & NEGATIVE and possible & POSITIVE:
        return ANY_SIGN
    return possible if all(own & NIL for own in signs) else possible & ~NIL


def _combined(node: Expression, signs: list[int]) -> int:
    if node.operation == "given":
        return signs[0] | signs[1]
    if node.operation == "choose":
        return signs[1] | signs[2]
    if node.operation == "^":
        base, exponent = signs
        at_zero = NIL if exponent == POSITIVE else NIL | POSITIVE
        return _mapped(base, (ANY_SIGN, at_zero, POSITIVE))
    if node.operation in _ON_EXAMPLES:
        examples = ([x for bit, xs in _EXAMPLES.items() if bits & bit for x in xs] for bits in signs)
        return sum({sign_of(_ON_EXAMPLES[node.operation](*values)) for values in product(*examples)})
    return _mapped(signs[0], FUNCTIONS[node.operation].signs or (ANY_SIGN,) * 3)


def _mapped(bits: int, results: tuple[int, ...]) -> int:
    found = 0
    for bit, result in zip((NEGATIVE, NIL, POSITIVE), results, strict=True):
        if bits & bit:
            found |= result
    return found
