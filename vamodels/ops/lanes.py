"""Sixteen ``float32`` values as one Numba value, for kernels that LLVM will not vectorise unaided.

The intrinsics emit portable LLVM vector code, which becomes whatever instructions the processor has.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16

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


def _shuffle(builder: Any, values: Any, order: list[int]) -> Any:
    """Rearrange the lanes. Position ``LANES`` stands for zero."""
    return builder.shuffle_vector(values, ir.Constant(values.type, None), ir.Constant(_INTS, order))


def _spread(builder: Any, value: Any, vector: ir.VectorType) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), value, ir.IntType(32)(0))
    return _shuffle(builder, first, [0] * LANES)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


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
    return _typed(_lanes(types.float32), lambda builder, x: _spread(builder, x, _FLOATS))


@intrinsic
def add(_: Any, a: Any, b: Any) -> _Typed:
    return _typed(_lanes(_lanes, _lanes), lambda builder, x, y: builder.fadd(x, y))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> _Typed:
    return _typed(_lanes(_lanes, _lanes), _larger)


@intrinsic
def keep_first(_: Any, values: Any, count: Any) -> _Typed:
    """Minus infinity in all but the first ``count`` lanes."""

    def emit(builder: Any, x: Any, n: Any) -> Any:
        kept = builder.icmp_signed("<", ir.Constant(_INTS, list(range(LANES))), _spread(builder, n, _INTS))
        return builder.select(kept, x, _all(-math.inf))

    return _typed(_lanes(_lanes, types.int32), emit)


@intrinsic
def largest(_: Any, values: Any) -> _Typed:
    """The largest lane."""

    def emit(builder: Any, x: Any) -> Any:
        for distance in (8, 4, 2, 1):
            x = _larger(builder, x, _shuffle(builder, x, [lane ^ distance for lane in range(LANES)]))
        return builder.extract_element(x, ir.IntType(32)(0))

    return _typed(types.float32(_lanes), emit)


@intrinsic
def exp2(_: Any, values: Any) -> _Typed:
    """``2 ** values`` for values up to 0, to 2 parts in 10 million, and exactly 0 below -100."""

    def emit(builder: Any, x: Any) -> Any:
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_FLOATS, [_FLOATS] * 3), f"llvm.fmuladd.v{LANES}f32"
        )
        visible = builder.fcmp_ordered(">", x, _all(-100.0))
        x = builder.select(visible, x, _ZEROS)
        # Adding 1.5 × 2²³ rounds to a whole number, and leaves that number in the low bits.
        shifted = builder.fadd(x, _all(12582912.0))
        fraction = builder.fsub(x, builder.fsub(shifted, _all(12582912.0)))
        series = [math.log(2) ** power / math.factorial(power) for power in range(7)]
        total = _all(series.pop())
        while series:
            total = builder.call(fused, [total, fraction, _all(series.pop())])
        exponent = builder.shl(builder.bitcast(shifted, _INTS), ir.Constant(_INTS, [23] * LANES))
        scaled = builder.bitcast(builder.add(builder.bitcast(total, _INTS), exponent), _FLOATS)
        return builder.select(visible, scaled, _ZEROS)

    return _typed(_lanes(_lanes), emit)


@intrinsic
def running_sum(_: Any, weights: Any, carried: Any) -> _Typed:
    """``carried`` plus the cumulative sum, with -1 where the weight is 0; and the new total in every lane.

    Rounding differs between lanes, so without the -1 a search could stop on an impossible one.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = args[0]
        for distance in (1, 2, 4, 8):
            order = [lane - distance if lane >= distance else LANES for lane in range(LANES)]
            x = builder.fadd(x, _shuffle(builder, x, order))
        x = builder.fadd(x, args[1])
        marked = builder.select(builder.fcmp_ordered(">", args[0], _ZEROS), x, _all(-1.0))
        total = _shuffle(builder, x, [LANES - 1] * LANES)
        return context.make_tuple(builder, signature.return_type, [marked, total])

    return types.UniTuple(_lanes, 2)(_lanes, _lanes), emit


@intrinsic
def countdown(_: Any, values: Any, threshold: Any, start: Any) -> _Typed:
    """``start - lane`` in each lane that is at least ``threshold``, and 0 in the others.

    The largest of them finds the first such lane, with no branch for the processor to mispredict.
    """

    def emit(builder: Any, x: Any, level: Any, first: Any) -> Any:
        reached = builder.fcmp_ordered(">=", x, _spread(builder, level, _FLOATS))
        steps = ir.Constant(_FLOATS, [float(lane) for lane in range(LANES)])
        return builder.select(reached, builder.fsub(_spread(builder, first, _FLOATS), steps), _ZEROS)

    return _typed(_lanes(_lanes, types.float32, types.float32), emit)
