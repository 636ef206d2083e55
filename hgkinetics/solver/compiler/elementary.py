"""Elementary functions of lanes, from arithmetic alone, because LLVM has no vector exp or log of its own."""

import math
from collections.abc import Callable, Sequence
from functools import wraps

from hgkinetics.solver.compiler.ir import REAL, WHOLE, Function, Term, Value, where

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
# Adding this leaves the nearest whole number, with the exponent's bias, in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS + _EXPONENT_BIAS
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_SINE_SERIES = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(21, 0, -2))
_ATANH_SERIES = tuple(2 / n for n in range(19, 0, -2))


def larger(a: Term, b: Value) -> Value:
    """Return the larger of the two, or b if either is NaN."""
    return where(b < a, a, b)


def smaller(a: Term, b: Value) -> Value:
    """Return the smaller of the two, or b if either is NaN."""
    return where(b > a, a, b)


def sqrt(x: Value) -> Value:
    return x.code.intrinsic("sqrt", x)


def nearest_whole(x: Value) -> Value:
    return (x + _ROUNDER) - _ROUNDER


def floor(x: Value) -> Value:
    nearest = nearest_whole(x)
    return where(nearest > x, nearest - 1.0, nearest)


def is_whole(x: Value) -> Value:
    return x.equals(nearest_whole(x))


def _written_once(formula: Callable[[Value], Value]) -> Callable[[Value], Value]:
    """Make a long formula a function of its module, so that it is not compiled again at each use."""

    @wraps(formula)
    def called(x: Value) -> Value:
        module, name = x.code.module, f"lanes_{formula.__name__}"
        if name not in module.functions:
            function = Function(module, name, [(REAL, True)])
            function.result = formula(function.arguments[0])
        return x.code.result_of(module.functions[name], x)

    return called


def _polynomial(coefficients: Sequence[float], x: Value) -> Value:
    total = x * coefficients[0] + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


def _power_of_two(rounded: Value) -> Value:
    """Return 2ⁿ, given n + _ROUNDER."""
    return rounded.cast("bitcast", WHOLE).apply("shl", _MANTISSA_BITS).cast("bitcast", REAL)


@_written_once
def exp(x: Value) -> Value:
    """The result is good to 1e-15. It is exactly 0 below −709, and infinite above 709.5."""
    x = smaller(709.9, larger(-709.0, x))
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    return _polynomial(_EXP_SERIES, x - n * _LN2_HIGH - n * _LN2_LOW) * _power_of_two(rounded)


@_written_once
def log(x: Value) -> Value:
    """The argument must be positive and finite, and not subnormal."""
    exponent = (x * math.sqrt(2)).cast("bitcast", WHOLE).apply("lshr", _MANTISSA_BITS)
    offset = x.code.constant(2.0**_MANTISSA_BITS)  # in whose lowest bits a whole number reads as itself
    n = (exponent | offset.cast("bitcast", WHOLE)).cast("bitcast", REAL) - (offset + _EXPONENT_BIAS)
    mantissa = x * _power_of_two(_ROUNDER - n)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return n * math.log(2) + s * _polynomial(_ATANH_SERIES, s * s)


def _sine_from(x: Value, half_turns: Value) -> Value:
    """Return sin(x − half_turns × π), whose argument must lie within π/2 of 0."""
    rest = x - half_turns * _PI_HIGH - half_turns * _PI_LOW
    return rest * _polynomial(_SINE_SERIES, rest * rest)


@_written_once
def sin(x: Value) -> Value:
    n = nearest_whole(x * (1 / math.pi))
    return _sine_from(x, n) * where(is_whole(0.5 * n), 1.0, -1.0)


@_written_once
def cos(x: Value) -> Value:
    n = nearest_whole(x * (1 / math.pi) + 0.5)
    return _sine_from(x, n - 0.5) * where(is_whole(0.5 * n), 1.0, -1.0)


@_written_once
def tanh(x: Value) -> Value:
    square = x * x
    near_zero = x * (1.0 - square * (1 / 3 - square * (2 / 15 - square * (17 / 315))))
    return where(square < 1e-3, near_zero, 1.0 - 2.0 / (exp(2.0 * x) + 1.0))
