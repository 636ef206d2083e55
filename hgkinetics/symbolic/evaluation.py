"""Numerical evaluation of expression trees, for whole arrays at once."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from hgkinetics.symbolic.expressions import STATES, TIME, Expression, walk
from hgkinetics.symbolic.functions import FUNCTIONS

Lookup = Callable[[Expression], Any]  # a symbol's values

OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda a, b: (
        np.divide(a, b) if np.count_nonzero(b) == np.size(b) else np.where(a == 0, 0.0, np.divide(a, b))
    ),
    "^": np.power,
    "negate": np.negative,
    "if": lambda flag, a, b: np.where(flag > 0, a, b),  # the solver's own, whose slope may be a constant
    "given": lambda stated, otherwise: np.where(np.isnan(stated), otherwise, stated),
    **{name: function.compute for name, function in FUNCTIONS.items()},
}
_TIME_VARYING = STATES | {TIME}
_post_order = lru_cache(maxsize=256)(walk)


def evaluate(roots: Iterable[Expression], lookup: Lookup) -> list[Any]:
    """Return the value of each tree, given its symbols' values by `lookup`.

    As in the solver, 0/0 is 0, and so is the root of an amount below 0. Anything else undefined is NaN or infinite.
    """
    roots = tuple(roots)
    found: dict[Expression, Any] = {}
    with np.errstate(all="ignore"):
        for node in _post_order(roots):
            if node.operands:
                operands = [found[operand] for operand in node.operands]
                found[node] = OPERATIONS[node.operation](*operands)
                if node.operation in ("^", "sqrt") and node.operands[0].kinds & _TIME_VARYING:
                    found[node] = np.where((operands[0] < 0) & np.isnan(found[node]), 0.0, found[node])
            else:
                found[node] = node.value if node.is_number else lookup(node)
    return [found[root] for root in roots]
