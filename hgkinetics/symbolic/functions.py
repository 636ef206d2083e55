"""The functions that a formula may call. A new one also needs a case in solver/compiler/straight_line.py."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hgkinetics.symbolic.expressions import ONE, ZERO, Expression, call

# The signs that a value may have, as bits.
NEGATIVE, NIL, POSITIVE = 1, 2, 4
ANY_SIGN = NEGATIVE | NIL | POSITIVE


@dataclass(frozen=True)
class Function:
    compute: Callable[..., Any]
    partials: Callable[..., tuple[Expression, ...]]  # by each argument, given the call and its arguments
    signs: tuple[int, int, int] | None  # for a negative, a zero and a positive argument
    mathml: str | None  # its element in SBML, if it has one
    arguments: int = 1


def _first_if(margin: Expression) -> tuple[Expression, Expression]:
    """Return the partial derivatives of a function that is its first argument while `margin` ≥ 0."""
    return call("step", margin), ONE - call("step", margin)


_ANY = (ANY_SIGN, ANY_SIGN, ANY_SIGN)
FUNCTIONS = {
    "exp": Function(np.exp, lambda f, x: (f,), (POSITIVE, POSITIVE, POSITIVE), "exp"),
    "ln": Function(np.log, lambda f, x: (ONE / x,), _ANY, "ln"),
    "log10": Function(np.log10, lambda f, x: (ONE / (x * math.log(10)),), _ANY, "log"),
    "sqrt": Function(np.sqrt, lambda f, x: (ONE / (f * 2),), (NIL, NIL, POSITIVE), "root"),
    "abs": Function(np.abs, lambda f, x: (call("step", x) * 2 - 1,), (POSITIVE, NIL, POSITIVE), "abs"),
    "min": Function(np.minimum, lambda f, a, b: _first_if(b - a), None, None, 2),
    "max": Function(np.maximum, lambda f, a, b: _first_if(a - b), None, None, 2),
    "sin": Function(np.sin, lambda f, x: (call("cos", x),), (ANY_SIGN, NIL, ANY_SIGN), "sin"),
    "cos": Function(np.cos, lambda f, x: (-call("sin", x),), (ANY_SIGN, POSITIVE, ANY_SIGN), "cos"),
    "tanh": Function(np.tanh, lambda f, x: (ONE - f * f,), (NEGATIVE, NIL, POSITIVE), "tanh"),
    "floor": Function(np.floor, lambda f, x: (ZERO,), (NEGATIVE, NIL, NIL | POSITIVE), "floor"),
    "choose": Function(
        lambda x, a, b: np.where(np.isnan(x), np.nan, np.where(x >= 0, a, b)),
        lambda f, x, a, b: (ZERO, *_first_if(x)),
        None,
        None,
        3,
    ),
    "step": Function(lambda x: np.heaviside(x, 1.0), lambda f, x: (ZERO,), (NIL, POSITIVE, POSITIVE), None),
}
