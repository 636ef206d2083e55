"""On which symbols a formula depends in each row, given which of them are zero there."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.symbolic.expressions import Expression, fold
from hgkinetics.symbolic.functions import FUNCTIONS, NIL, POSITIVE
from hgkinetics.symbolic.signs import Bounded, possible_signs

Rows = Any  # a flag for each row, or one for all


@dataclass(frozen=True)
class Dependence:
    nonzero: Rows  # where it may be other than 0
    on: Mapping[Expression, Rows]


def dependences(
    roots: Iterable[Expression], known: Callable[[Expression], Any], parameters: Mapping[str, Bounded]
) -> list[Dependence]:
    """Find each tree's dependence. `known` gives a symbol's values or flags, of which only 0 and NaN matter."""

    def rule(node: Expression, parts: list[Dependence]) -> Dependence:
        if node.is_number:
            return Dependence(np.bool_(node.value), {})
        if node.is_symbol:
            return Dependence(known(node) != 0, {node: True})
        a, b = parts[0].nonzero, parts[-1].nonzero
        nonzero: Rows = a | b
        matters: list[Rows] = [True, True]  # where each operand can change the result
        match node.operation:
            case "*":
                nonzero, matters = a & b, [b, a]
            case "/":
                nonzero, matters = a, [True, a]
            case "^":
                vanishes = possible_signs(node.operands[1:], parameters)[0] == POSITIVE
                nonzero, matters = a | (not vanishes), [True, a]
            case "choose":
                nonzero = parts[1].nonzero | b
                matters = [nonzero, True, True]
            case "given":
                unstated = np.isnan(known(node.operands[0]))
                nonzero, matters = np.where(unstated, b, a), [~unstated, unstated]
            case name if name in FUNCTIONS and (signs := FUNCTIONS[name].signs):
                nonzero = a | (signs[1] != NIL)
        on: dict[Expression, Rows] = {}
        for part, where in zip(parts, matters, strict=False):
            for key, rows in part.on.items():
                on[key] = on.get(key, False) | (rows & where)
        return Dependence(nonzero, on)

    return fold(roots, rule)
