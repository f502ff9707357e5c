"""Ops that put array functions in a PyTensor graph, and the way those graphs are compiled."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import itemgetter, methodcaller
from typing import Any, TypeAlias

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor import scalar
from pytensor.compile.mode import get_mode
from pytensor.graph import Apply, Constant, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.random.type import random_generator_type
from pytensor.tensor.shape import Reshape
from pytensor.tensor.subtensor import AdvancedSubtensor
from pytensor.tensor.type import integer_dtypes
from scipy.special import expit

#: A PyTensor variable.
Tensor: TypeAlias = Any

# The work is in the kernels, so a graph gains little from C or Numba and would take seconds to build.
MODE = "FAST_COMPILE"


class Compute(Op):
    """``function(*arrays)``, for a function with no side effects.

    ``outputs`` has the type of each array that it returns, such as ``pt.dmatrix``. Give it data and sizes
    by ``functools.partial`` or as a bound method.
    """

    __props__ = ("function", "outputs")

    def __init__(self, function: Callable[..., Any], *outputs: Any) -> None:
        self.function, self.outputs = function, outputs
        self._dtypes = [np.dtype(output.dtype) for output in outputs]

    def __str__(self) -> str:
        return getattr(getattr(self.function, "func", self.function), "__name__", type(self).__name__)

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(x) for x in inputs], [output() for output in self.outputs])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        values = self.function(*inputs)
        if isinstance(values, (tuple, list)):
            for cell, value, dtype in zip(storage, values, self._dtypes, strict=True):
                cell[0] = np.asarray(value, dtype)
        else:
            storage[0][0] = np.asarray(values, self._dtypes[0])


class Draw(Compute):
    """``next_rng, *values = Draw(function, *outputs)(rng, *arrays)``, for ``function(rng, *arrays)``."""

    destroy_map = {0: [0]}  # noqa: RUF012  (the generator is advanced in place, not copied)

    def make_node(self, *inputs: Any) -> Apply:
        rng, *arrays = inputs
        node = super().make_node(*arrays)
        return Apply(self, [rng, *node.inputs], [rng.type(), *(output() for output in self.outputs)])

    def perform(self, node: Apply, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        storage[0][0] = inputs[0]
        Compute.perform(self, node, inputs, storage[1:])


def new_rng() -> Tensor:
    """The generator that a step's graph starts from."""
    return random_generator_type("rng")


def compile_graph(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Any:
    """Compile a graph whose arguments will have exactly the inputs' types. It never alters an array."""
    mode = get_mode(MODE).register((in2out(_plain_ufunc, _plain_rearrangement), 99))
    mode = mode.clone(link_kwargs={"allow_gc": False})
    return pytensor.function(
        [pytensor.In(x, mutable=x.type == random_generator_type) for x in inputs],
        [pytensor.Out(x, borrow=True) for x in outputs],
        mode=mode,
        accept_inplace=True,
        on_unused_input="ignore",
        trust_input=True,
    )


def _folded(ufunc: np.ufunc, *arrays: np.ndarray) -> np.ndarray:
    return reduce(ufunc, arrays)


_UFUNCS = {
    scalar.Add: np.add,
    scalar.Mul: np.multiply,
    scalar.Sub: np.subtract,
    scalar.TrueDiv: np.divide,
    scalar.Exp: np.exp,
    scalar.Log: np.log,
    scalar.Sqrt: np.sqrt,
    scalar.Sigmoid: expit,
    scalar.Cast: np.array,  # Compute converts to the output's type
}


@node_rewriter([Elemwise])
def _plain_ufunc(_: Any, node: Apply) -> list[Tensor] | None:
    """Call NumPy directly. Uncompiled, an Elemwise spends far longer on checks than on a small array."""
    if (function := _UFUNCS.get(type(node.op.scalar_op))) is None:
        return None
    function = partial(_folded, function) if len(node.inputs) > 2 else function
    return [Compute(function, node.outputs[0].type)(*node.inputs)]


@node_rewriter(None)
def _plain_rearrangement(_: Any, node: Apply) -> list[Tensor] | None:
    """The same for adding axes, reshaping and looking up fixed rows."""
    fixed = [x.data for x in node.inputs[1:] if isinstance(x, Constant)]
    function: Callable[..., Any]
    if isinstance(node.op, DimShuffle) and node.op.is_expand_dims:
        function = itemgetter(tuple(None if axis == "x" else slice(None) for axis in node.op.new_order))
    elif len(node.inputs) != 2 or not fixed:
        return None
    elif isinstance(node.op, Reshape):
        function = methodcaller("reshape", tuple(fixed[0]))
    elif _takes_rows(node):
        function = methodcaller("take", fixed[0], 0)
    else:
        return None
    return [Compute(function, node.outputs[0].type)(node.inputs[0])]


def _takes_rows(node: Apply) -> bool:
    first_axis = isinstance(node.op, AdvancedSubtensor) and getattr(node.op, "idx_list", (0,)) == (0,)
    return first_axis and getattr(node.inputs[1].type, "dtype", None) in integer_dtypes
