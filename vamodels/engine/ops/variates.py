"""Random variates for the kernels that run at every iteration.

Numba takes as long to pass a NumPy generator to a kernel as to draw a thousand variates here, and each of
that generator's variates then costs three times as much. So such a kernel takes one seed from the generator,
and draws from a SplitMix64 stream (Steele, Lea and Flood 2014) whose methods have the generator's names.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, overload_method, register_model, unbox

from vamodels.engine.ops.jit import helper, kernel

#: What a stream's state grows by at each variate.
STRIDE = np.uint64(0x9E3779B97F4A7C15)
_INLINED = {"error_model": "numpy", "forceinline": True}


def drawing_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose first argument is a generator. Only Python can call it, and it may call helpers.

    It may draw single values by ``random``, ``standard_exponential``, ``standard_normal`` and
    ``standard_gamma``.
    """

    @wraps(function)
    def call(rng: np.random.Generator, *arguments: Any) -> Any:
        return compiled(_Seed(rng), *arguments)

    compiled = kernel(function)
    return call


@helper
def scrambled(state: np.uint64) -> np.uint64:
    """SplitMix64's output."""
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


class _Stream(types.Type):
    """The address of a stream's state, which lasts as long as the call from Python."""

    def __init__(self) -> None:
        super().__init__(name="vamodels.Stream")


class _Seed:
    _numba_type_ = _Stream()

    def __init__(self, rng: np.random.Generator) -> None:
        self.bits = rng.bit_generator.random_raw()


@register_model(_Stream)
class _StreamModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.IntType(64).as_pointer())


@unbox(_Stream)
def _from_seed(_: Any, seed: Any, call: Any) -> NativeValue:
    bits = call.pyapi.object_getattr_string(seed, "bits")
    state = cgutils.alloca_once_value(call.builder, call.pyapi.long_as_ulonglong(bits))
    call.pyapi.decref(bits)
    return NativeValue(state)


@intrinsic
def _advance(_: Any, stream: Any) -> tuple[Any, Callable[..., Any]]:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        word = ir.IntType(64)
        state = builder.add(builder.load(args[0], typ=word), word(int(STRIDE)))
        builder.store(state, args[0])
        return state

    return types.uint64(stream), emit


def _method(function: Callable[..., Any]) -> Callable[..., Any]:
    typer = wraps(function)(lambda *_: function)
    overload_method(_Stream, function.__name__, jit_options=_INLINED)(typer)
    return function


@_method
def random(rng: Any) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(scrambled(_advance(rng)) >> np.uint64(12)) + 0.5) * 2.0**-52


@_method
def standard_exponential(rng: Any) -> float:
    return -math.log(rng.random())


def _ziggurat(layers: int, tail: float) -> tuple[np.ndarray, np.ndarray]:
    """The widths of rectangles of equal area that cover exp(-x²/2), from the base up, and their floors."""
    height = math.exp(-(tail**2) / 2)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    widths, floors = [area / height, tail], [0.0, height]
    for _ in range(layers - 2):
        floors.append(floors[-1] + area / widths[-1])
        widths.append(math.sqrt(-2 * math.log(floors[-1])))
    return np.array([*widths, 0.0]), np.array([*floors, 1.0])


_TAIL = 3.6541528853610088  # where it must start for the last of 256 layers to end at the peak
_WIDTHS, _FLOORS = _ziggurat(256, _TAIL)


@_method
def standard_normal(rng: Any) -> float:
    """By the ziggurat of Marsaglia and Tsang (2000). The layer and the point use separate bits."""
    while True:
        bits = scrambled(_advance(rng))
        layer = bits & np.uint64(255)
        above = layer + np.uint64(1)
        x = ((np.int64(bits) >> 12) + 0.5) * 2.0**-51 * _WIDTHS[layer]
        if abs(x) < _WIDTHS[above]:
            return x
        while layer == 0:
            beyond = rng.standard_exponential() / _TAIL
            if beyond * beyond < 2 * rng.standard_exponential():
                return math.copysign(_TAIL + beyond, x)
        if _FLOORS[layer] + rng.random() * (_FLOORS[above] - _FLOORS[layer]) < math.exp(-x * x / 2):
            return x


@_method
def standard_gamma(rng: Any, shape: float) -> float:
    """By the same authors' squeezed rejection of a cubed normal.

    Their squeeze is for the least ``d``, 2/3. The log of the chance of acceptance is ``d`` times a function
    of ``c * x``, so by Bernoulli's inequality the squeeze tightens in proportion to ``d``.
    """
    d = shape + (2 / 3 if shape < 1 else -1 / 3)
    c = 1 / math.sqrt(9 * d)
    while True:
        x = rng.standard_normal()
        cube, square, u = (1 + c * x) ** 3, x * x, rng.random()
        if cube <= 0:
            continue
        # Only a true comparison rejects, so that a shape of NaN gives NaN, and not an endless loop.
        if d * (1 - u) < 0.0221 * square**2 and math.log(u) > square / 2 + d * (1 - cube + math.log(cube)):
            continue
        return d * cube * math.exp(-rng.standard_exponential() / shape) if shape < 1 else d * cube
