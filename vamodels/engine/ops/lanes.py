"""Several ``float32`` values as one Numba value, for kernels that LLVM will not vectorise unaided.

The intrinsics emit portable LLVM vector code, which becomes whatever instructions the processor has.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

MOST_LANES = 16
# A square of 16 does not fit in narrower registers. Each lane's arithmetic is the same either way.
LANES = MOST_LANES if "+avx512f" in get_host_cpu_features() else 8

_BITS = [1 << power for power in range(LANES.bit_length() - 1)]  # of a lane's number
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTS = ir.VectorType(ir.IntType(32), LANES)
_ZEROS = ir.Constant(_FLOATS, [0.0] * LANES)
_Typed = tuple[Any, Callable[..., Any]]


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="vamodels.Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_lanes = _Lanes()


def _typed(signature: Any, emit: Callable[..., Any]) -> _Typed:
    return signature, lambda context, builder, _, args: emit(builder, *args)


def _all(value: float) -> ir.Constant:
    return ir.Constant(_FLOATS, [value] * LANES)


def _fused(builder: Any, *operands: Any) -> Any:
    """The first times the second, plus the third."""
    kind, name = ir.FunctionType(_FLOATS, [_FLOATS] * 3), f"llvm.fmuladd.v{LANES}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _across(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """All the lanes, combined in pairs."""
    for bit in _BITS:
        x = combine(x, builder.shuffle_vector(x, x, ir.Constant(_INTS, [at ^ bit for at in range(LANES)])))
    return builder.extract_element(x, ir.IntType(32)(0))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> _Typed:
    """``array[start : start + LANES]``, with no bounds check: pad the array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4, typ=_FLOATS)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, start: Any, values: Any) -> _Typed:
    """``array[start : start + LANES] = values``."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def filled(_: Any, value: Any) -> _Typed:
    """``value`` in every lane."""

    def emit(builder: Any, x: Any) -> Any:
        first = builder.insert_element(_ZEROS, x, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(_INTS, [0] * LANES))

    return _typed(_lanes(types.float32), emit)


@intrinsic
def add(_: Any, a: Any, b: Any) -> _Typed:
    return _typed(_lanes(_lanes, _lanes), lambda builder, x, y: builder.fadd(x, y))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> _Typed:
    return _typed(_lanes(_lanes, _lanes), _larger)


@intrinsic
def subtract(_: Any, a: Any, b: Any) -> _Typed:
    return _typed(_lanes(_lanes, _lanes), lambda builder, x, y: builder.fsub(x, y))


@intrinsic
def multiply(_: Any, a: Any, b: Any) -> _Typed:
    return _typed(_lanes(_lanes, _lanes), lambda builder, x, y: builder.fmul(x, y))


@intrinsic
def add_product(_: Any, a: Any, b: Any, c: Any) -> _Typed:
    """``a + b * c``."""
    return _typed(_lanes(_lanes, _lanes, _lanes), lambda builder, x, y, z: _fused(builder, y, z, x))


@intrinsic
def total(_: Any, values: Any) -> _Typed:
    return _typed(types.float32(_lanes), lambda builder, x: _across(builder, x, builder.fadd))


@intrinsic
def largest(_: Any, values: Any) -> _Typed:
    return _typed(types.float32(_lanes), lambda builder, x: _across(builder, x, partial(_larger, builder)))


@intrinsic
def below(_: Any, a: Any, b: Any) -> _Typed:
    """1 where ``a < b``, and otherwise 0."""
    return _typed(
        _lanes(_lanes, _lanes), lambda builder, x, y: builder.uitofp(builder.fcmp_ordered("<", x, y), _FLOATS)
    )


@intrinsic
def exp2(_: Any, values: Any) -> _Typed:
    """``2 ** values`` for values up to 0, to 2 parts in 10 million, and exactly 0 below -100."""

    def emit(builder: Any, x: Any) -> Any:
        visible = builder.fcmp_ordered(">", x, _all(-100.0))
        x = builder.select(visible, x, _ZEROS)
        # Adding 1.5 × 2²³ rounds to a whole number, and leaves that number in the low bits.
        shifted = builder.fadd(x, _all(12582912.0))
        fraction = builder.fsub(x, builder.fsub(shifted, _all(12582912.0)))
        series = [math.log(2) ** power / math.factorial(power) for power in range(7)]
        total = _all(series.pop())
        while series:
            total = _fused(builder, total, fraction, _all(series.pop()))
        exponent = builder.shl(builder.bitcast(shifted, _INTS), ir.Constant(_INTS, [23] * LANES))
        scaled = builder.bitcast(builder.add(builder.bitcast(total, _INTS), exponent), _FLOATS)
        return builder.select(visible, scaled, _ZEROS)

    return _typed(_lanes(_lanes), emit)


@intrinsic
def store_sums(_: Any, out: Any, place: Any, table: Any, shift: Any, starts: Any, rows: Any) -> _Typed:
    """Fill the ``LANES`` × ``LANES`` square of ``out`` that begins at ``place``.

    Its column ``j`` is the sum of ``load(table, start + shift)`` over ``starts[rows[j]]``, which are
    unsigned. The columns' sums stay in registers, and do not wait for each other.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        index = context.make_array(starts)(context, builder, args[4])
        chosen = context.make_array(rows)(context, builder, args[5]).data
        width = builder.extract_value(index.shape, 1)
        firsts = [builder.mul(builder.load(cgutils.gep(builder, chosen, j)), width) for j in range(LANES)]
        sums = [cgutils.alloca_once_value(builder, _ZEROS) for _ in range(LANES)]
        with cgutils.for_range(builder, width) as loop:
            for first, total in zip(firsts, sums, strict=True):
                start = builder.load(builder.gep(index.data, [builder.add(first, loop.index)]))
                start = builder.add(builder.zext(start, width.type), args[3])
                term = builder.load(_address(context, builder, table, args[2], start), align=4, typ=_FLOATS)
                builder.store(builder.fadd(builder.load(total), term), total)
        first = _address(context, builder, out, *args[:2])
        for at, values in enumerate(_transposed(builder, [builder.load(total) for total in sums])):
            builder.store(values, cgutils.gep(builder, first, at), align=4)
        return context.get_dummy_value()

    return types.void(out, types.intp, table, types.intp, starts, rows), emit


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Each round exchanges one bit of a value's row with the same bit of its lane."""
    for bit in _BITS:
        orders = [
            [lane & ~bit | row & bit | (LANES if lane & bit else 0) for lane in range(LANES)]
            for row in range(LANES)
        ]
        rows = [
            builder.shuffle_vector(rows[row & ~bit], rows[row | bit], ir.Constant(_INTS, order))
            for row, order in enumerate(orders)
        ]
    return rows
