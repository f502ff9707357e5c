"""Ops that put array functions in a PyTensor graph, and the way those graphs are compiled."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import itemgetter, methodcaller
from typing import Any, TypeAlias

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor import scalar
from pytensor.compile import SharedVariable
from pytensor.compile.mode import get_mode
from pytensor.graph import Apply, Constant, FunctionGraph, Op, graph_inputs
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.tensor.basic import Join
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp
from pytensor.tensor.random.type import random_generator_type
from pytensor.tensor.shape import Reshape
from pytensor.tensor.subtensor import AdvancedSubtensor
from pytensor.tensor.type import integer_dtypes
from scipy.special import expit

#: A PyTensor variable.
Tensor: TypeAlias = Any
_Cell: TypeAlias = list[Any]  # PyTensor keeps each variable's value in a list of one
_VALUE = itemgetter(0)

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

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[_Cell]) -> None:
        values = self.function(*inputs)
        if isinstance(values, (tuple, list)):
            for cell, value, dtype in zip(storage, values, self._dtypes, strict=True):
                cell[0] = np.asarray(value, dtype)
        else:
            storage[0][0] = np.asarray(values, self._dtypes[0])

    def bound_to(self, inputs: Sequence[_Cell], outputs: Sequence[_Cell]) -> Callable[[], None]:
        """``perform`` on fixed storage. The usual shapes of node get versions with no loops."""
        if len(outputs) > 1 or len(inputs) not in (1, 2):
            return lambda: self.perform(None, [*map(_VALUE, inputs)], outputs)
        function, dtype, first, last, out = self.function, self._dtypes[0], inputs[0], inputs[-1], outputs[0]

        def unary() -> None:
            out[0] = np.asarray(function(first[0]), dtype)

        def binary() -> None:
            out[0] = np.asarray(function(first[0], last[0]), dtype)

        return unary if len(inputs) == 1 else binary


class Draw(Compute):
    """``next_rng, *values = Draw(function, *outputs)(rng, *arrays)``, for ``function(rng, *arrays)``."""

    destroy_map = {0: [0]}  # noqa: RUF012  (the generator is advanced in place, not copied)

    def make_node(self, *inputs: Any) -> Apply:
        rng, *arrays = inputs
        node = super().make_node(*arrays)
        return Apply(self, [rng, *node.inputs], [rng.type(), *(output() for output in self.outputs)])

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[_Cell]) -> None:
        storage[0][0] = inputs[0]
        Compute.perform(self, node, inputs, storage[1:])


def new_rng() -> Tensor:
    """The generator that a step's graph starts from."""
    return random_generator_type("rng")


class CompiledGraph:
    """A graph to call with arguments of exactly its inputs' types. It never alters an array.

    Its nodes run in a plain loop, both sides of a branch included. PyTensor's own adds a fifth to a small
    model's iteration, and is slow to load. A graph that will run ``once`` is not worth simplifying.
    """

    def __init__(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], once: bool = False) -> None:
        self._graph = list(inputs), list(outputs)
        shared = [x for x in graph_inputs(outputs, inputs) if isinstance(x, SharedVariable)]
        graph = FunctionGraph([*inputs, *shared], outputs)
        with pytensor.config.change_flags(mode=MODE):  # for Ops that hold a graph of their own
            if not once:
                get_mode(MODE).optimizer.rewrite(graph)
                in2out(_plain_ufunc, _plain_rearrangement).rewrite(graph)
            cells = {x: _cell(x) for x in (*graph.variables, *graph.inputs, *graph.outputs)}
            self._thunks = [_thunk(node, cells) for node in graph.toposort()]
        self._inputs = [cells[x] for x in graph.inputs[: len(inputs)]]
        self._outputs = [cells[x] for x in graph.outputs]

    def __reduce__(self) -> tuple[type, tuple]:
        # The thunks cannot be pickled, and PyMC would answer by running the chains one after another.
        return type(self), self._graph

    def __call__(self, *arguments: Any) -> list[Any]:
        for cell, value in zip(self._inputs, arguments, strict=True):
            cell[0] = value
        for thunk in self._thunks:
            thunk()
        return [*map(_VALUE, self._outputs)]


def _cell(x: Tensor) -> _Cell:
    return (
        x.container.storage
        if isinstance(x, SharedVariable)
        else [x.data if isinstance(x, Constant) else None]
    )


def _thunk(node: Apply, cells: dict[Tensor, _Cell]) -> Callable[[], Any]:
    if isinstance(node.op, Compute):
        return node.op.bound_to([cells[x] for x in node.inputs], [cells[x] for x in node.outputs])
    computed = {x: [True] for x in (*node.inputs, *node.outputs)}
    return node.op.make_thunk(node, cells, computed, [], impl="py")


def _folded(ufunc: np.ufunc, *arrays: np.ndarray) -> np.ndarray:
    return reduce(ufunc, arrays)


def _joined(axis: int, *arrays: np.ndarray) -> np.ndarray:
    return np.concatenate(arrays, axis)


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
    """The same for adding axes, running sums, joining, reshaping and looking up fixed rows."""
    fixed = [x.data for x in node.inputs[1:] if isinstance(x, Constant)]
    function: Callable[..., Any]
    if isinstance(node.op, Join):
        # PyTensor 2 has the axis as the first input, and PyTensor 3 in the Op.
        axis, *parts = (pt.constant(node.op.axis), *node.inputs) if hasattr(node.op, "axis") else node.inputs
        if not isinstance(axis, Constant):
            return None
        return [Compute(partial(_joined, int(axis.data)), node.outputs[0].type)(*parts)]
    if isinstance(node.op, DimShuffle) and node.op.is_expand_dims:
        function = itemgetter(tuple(None if axis == "x" else slice(None) for axis in node.op.new_order))
    elif isinstance(node.op, CumOp) and node.op.mode == "add" and node.op.axis is not None:
        function = partial(np.add.accumulate, axis=node.op.axis, dtype=node.outputs[0].dtype)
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
