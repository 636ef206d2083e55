"""A Numba type that holds one number for each of several independent solves.

`Lanes` is an LLVM vector, so arithmetic on it is vector instructions by construction, at the widest
width that the processor has, and sums stay in registers. The integrator then reads as scalar code.
Comparing lanes gives a `Mask`. A `Table` is rows of lanes in memory: `table[row]` or `table[row, lane]`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 32
ALIGNMENT = 64  # bytes

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_LONGS = ir.VectorType(ir.IntType(64), WIDTH)


def _new_type(name: str, representation: Any) -> Any:
    kind = type(name, (types.Type,), {"__module__": __name__})
    register_model(kind)(
        lambda manager, numba_type: models.PrimitiveModel(manager, numba_type, representation)
    )
    globals()[name] = kind  # so that Numba's cache can pickle it
    return kind(name)


lanes = _new_type("Lanes", _DOUBLES)
mask = _new_type("Mask", ir.VectorType(ir.IntType(1), WIDTH))
table = _new_type("Table", ir.DoubleType().as_pointer())


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A plain number stands for the same number in every lane."""
    if not isinstance(kind, types.Number):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_DOUBLES, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _lane_wise(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_as_lanes(context, builder, *pair) for pair in zip(values, kinds, strict=True))
        )

    return result(*kinds), generate


def _unary(result: Any, emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: _lane_wise(result, emit, a))


def _operator(symbols: list[Any], operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Typed and lowered directly: an `overload` would be compiled as a function for each pair of types."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lane_wise(result, emit, *signature.args)[1](context, builder, signature, values)

    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: result if operand in (a, b) else None)
        for pair in ((operand, operand), (operand, types.Number), (types.Number, operand)):
            lower_builtin(symbol, *pair)(generate)


def _llvm(name: str) -> Callable[..., Any]:
    signature = ir.FunctionType(_DOUBLES, [_DOUBLES])
    return lambda builder, a: builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), [a]
    )


# Fused multiply-add is the only liberty taken: NaN must survive, for it marks a failed step.
_FUSE = ("contract",)
_operator([operator.add, operator.iadd], lanes, lanes, lambda code, a, b: code.fadd(a, b, flags=_FUSE))
_operator([operator.sub, operator.isub], lanes, lanes, lambda code, a, b: code.fsub(a, b, flags=_FUSE))
_operator([operator.mul, operator.imul], lanes, lanes, lambda code, a, b: code.fmul(a, b, flags=_FUSE))
_operator([operator.truediv], lanes, lanes, lambda code, a, b: code.fdiv(a, b))
_operator([operator.lt], lanes, mask, lambda code, a, b: code.fcmp_ordered("<", a, b))
_operator([operator.le], lanes, mask, lambda code, a, b: code.fcmp_ordered("<=", a, b))
_operator([operator.gt], lanes, mask, lambda code, a, b: code.fcmp_ordered(">", a, b))
_operator([operator.and_], mask, mask, lambda code, a, b: code.and_(a, b))
_operator([operator.or_], mask, mask, lambda code, a, b: code.or_(a, b))

spread = _unary(lanes, lambda code, a: a)
sqrt = _unary(lanes, _llvm("sqrt"))
magnitude = _unary(lanes, _llvm("fabs"))
as_bits = _unary(types.int64, lambda code, a: code.zext(code.bitcast(a, ir.IntType(WIDTH)), ir.IntType(64)))
where = intrinsic(lambda _, test, a, b: _lane_wise(lanes, lambda code, *v: code.select(*v), test, a, b))

_MANTISSA_BITS = ir.Constant(_LONGS, 52)
# Moves the lowest bits of a number into the exponent of another, and back.
bits_to_exponent = _unary(
    lanes, lambda code, a: code.bitcast(code.shl(code.bitcast(a, _LONGS), _MANTISSA_BITS), _DOUBLES)
)
biased_exponent = _unary(
    lanes, lambda code, a: code.sitofp(code.lshr(code.bitcast(a, _LONGS), _MANTISSA_BITS), _DOUBLES)
)


@intrinsic
def table_at(_: Any, memory: Any, row: Any) -> Any:
    """The table that starts at this row of an aligned (rows, WIDTH) array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(memory)(context, builder, values[0]).data
        return _address(context, builder, data, values[1], row)

    return table(memory, row), generate


def _address(context: Any, builder: Any, start: Any, index: Any, kind: Any) -> Any:
    single = isinstance(kind, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, index), kind, strict=True) if single else [(index, kind)]
    row, *lane = (context.cast(builder, value, part, types.intp) for value, part in parts)
    return builder.gep(builder.gep(start, [builder.mul(row, row.type(WIDTH))]), lane or [row.type(0)])


def _entry(index: Any) -> Any:
    return types.float64 if isinstance(index, types.BaseTuple) else lanes


type_callable(operator.getitem)(lambda _: lambda rows, index: _entry(index) if rows == table else None)
type_callable(operator.setitem)(lambda _: lambda rows, index, value: types.none if rows == table else None)


@lower_builtin(operator.getitem, table, types.Integer)
@lower_builtin(operator.getitem, table, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _address(context, builder, values[0], values[1], signature.args[1])
    if _entry(signature.args[1]) != lanes:
        return builder.load(address)
    return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=ALIGNMENT)


@lower_builtin(operator.setitem, table, types.Integer, lanes)
@lower_builtin(operator.setitem, table, types.BaseTuple, types.Number)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _, index, kind = signature.args
    address = _address(context, builder, values[0], values[1], index)
    if kind == lanes:
        builder.store(values[2], builder.bitcast(address, _DOUBLES.as_pointer()), align=ALIGNMENT)
    else:
        builder.store(context.cast(builder, values[2], kind, types.float64), address)
    return context.get_dummy_value()


@intrinsic
def claim(_: Any, counter: Any, amount: Any) -> Any:
    """Add to counter[0] atomically and return its earlier value: how threads share out jobs."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counter)(context, builder, values[0]).data
        return builder.atomic_rmw("add", data, values[1], "monotonic")

    return types.int64(counter, types.int64), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _c, builder, _s, values: builder.cttz(values[0], cgutils.true_bit)
