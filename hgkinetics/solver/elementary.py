"""Elementary functions of lanes, from arithmetic alone: LLVM has no vector exp or log of its own."""

import math
from typing import Any

from hgkinetics.solver.compiling import inlined
from hgkinetics.solver.lanes import biased_exponent, bits_to_exponent, magnitude, spread, where

Lanes = Any  # see lanes.py; Numba infers these types, and mypy cannot

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = (
    1.5 * 2.0**52 + 1023
)  # adding it leaves the nearest integer, with the exponent bias, in the low bits
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(11, -1, -1))
_SINE_SERIES = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(21, 0, -2))
_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))


@inlined
def larger(a: Lanes, b: Lanes) -> Lanes:
    """The larger of the two; b if either is NaN."""
    return where(a > b, a, b)


@inlined
def smaller(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of the two; b if either is NaN."""
    return where(a < b, a, b)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = spread(coefficients[0])
    for n in range(1, len(coefficients)):
        total = total * x + coefficients[n]
    return total


@inlined
def exp(x: Lanes) -> Lanes:
    """Good to 1e-14. Exactly 0 below −709, and infinite above 709.5."""
    x = smaller(709.9, larger(-709.0, x))
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    return _polynomial(_EXP_SERIES, x - n * _LN2_HIGH - n * _LN2_LOW) * bits_to_exponent(rounded)


@inlined
def log(x: Lanes) -> Lanes:
    """For positive normal numbers."""
    n = biased_exponent(x * math.sqrt(2)) - 1023.0
    mantissa = x * bits_to_exponent(_ROUNDER - n)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return n * math.log(2) + s * _polynomial(_ATANH_SERIES, s * s)


@inlined
def _nearest_whole(x: Lanes) -> Lanes:
    return (x + _ROUNDER) - _ROUNDER


@inlined
def is_whole(x: Lanes) -> Lanes:
    return magnitude(x - _nearest_whole(x)) <= 0.0


@inlined
def _sine_from(x: Lanes, half_turns: Lanes) -> Lanes:
    """sin(x − half_turns × π), which must lie within π/2 of 0."""
    rest = x - half_turns * _PI_HIGH - half_turns * _PI_LOW
    return rest * _polynomial(_SINE_SERIES, rest * rest)


@inlined
def sin(x: Lanes) -> Lanes:
    n = _nearest_whole(x * (1 / math.pi))
    return _sine_from(x, n) * where(is_whole(0.5 * n), 1.0, -1.0)


@inlined
def cos(x: Lanes) -> Lanes:
    n = _nearest_whole(x * (1 / math.pi) + 0.5)
    return _sine_from(x, n - 0.5) * where(is_whole(0.5 * n), 1.0, -1.0)


@inlined
def tanh(x: Lanes) -> Lanes:
    square = x * x
    near_zero = x * (1.0 - square * (1 / 3 - square * (2 / 15 - square * (17 / 315))))
    return where(square < 1e-3, near_zero, 1.0 - 2.0 / (exp(2.0 * x) + 1.0))
