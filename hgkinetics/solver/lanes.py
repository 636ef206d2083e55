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
from numba.extending import intrinsic, models, overload, register_model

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
    apply = intrinsic(lambda _, a, b: _lane_wise(result, emit, a, b))
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: apply(a, b)) if operand in (a, b) else None
        )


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


@intrinsic
def _load(_: Any, rows: Any, index: Any) -> Any:
    single = isinstance(index, types.BaseTuple)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, values[0], values[1], index)
        if single:
            return builder.load(address)
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=ALIGNMENT)

    return (types.float64 if single else lanes)(rows, index), generate


@intrinsic
def _store(_: Any, rows: Any, index: Any, value: Any) -> Any:
    single = isinstance(index, types.BaseTuple)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, values[0], values[1], index)
        if single:
            builder.store(values[2], address)
        else:
            builder.store(values[2], builder.bitcast(address, _DOUBLES.as_pointer()), align=ALIGNMENT)
        return context.get_dummy_value()

    return types.none(rows, index, types.float64 if single else lanes), generate


overload(operator.getitem, jit_options={"forceinline": True})(
    lambda rows, index: (lambda rows, index: _load(rows, index)) if rows == table else None
)
overload(operator.setitem, jit_options={"forceinline": True})(
    lambda rows, index, value: (
        (lambda rows, index, value: _store(rows, index, value)) if rows == table else None
    )
)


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
