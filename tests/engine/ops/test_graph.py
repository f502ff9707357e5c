"""Compiled graphs give what PyTensor's own evaluation gives."""

import cloudpickle
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from vamodels.engine.ops.graph import MODE, CompiledGraph, Compute

X, Y = pt.dvector("x"), pt.dmatrix("y")
GRAPHS = {
    "arithmetic": [pt.exp(X) * Y + X + 2, pt.sqrt(X).astype("float32")],
    "rearranging": [Y[[1, 0, 1]].reshape((9,)), pt.concatenate([X, X.cumsum()])[None], X],
    "along an axis": [pt.concatenate([Y, Y.cumsum(axis=1)], axis=-1), Y.cumsum(), Y.cumprod(axis=0)],
    "several outputs": Compute(np.divmod, pt.dmatrix, pt.dmatrix)(Y, X),
    "a branch": [pytensor.ifelse(X[0] > 0.5, X + 1, pt.log(X))],
}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize(("copied", "once"), [(False, False), (True, False), (False, True)])
def test_a_compiled_graph_agrees_with_pytensor(name, copied, once):
    ours = CompiledGraph([X, Y], GRAPHS[name], once)
    ours = cloudpickle.loads(cloudpickle.dumps(ours)) if copied else ours
    theirs = pytensor.function([X, Y], GRAPHS[name], mode=MODE, on_unused_input="ignore")
    rng = np.random.default_rng(0)
    calls = [(rng.random(3), rng.random((2, 3))) for _ in range(6)]
    # Every call is made first, so that a result which a later call overwrites is caught.
    for found, arguments in zip([ours(*arguments) for arguments in calls], calls, strict=True):
        for value, expected in zip(found, theirs(*arguments), strict=True):
            assert value.dtype == expected.dtype
            np.testing.assert_allclose(value, expected, rtol=1e-14)


def test_a_compiled_graph_follows_shared_data():
    scale = pytensor.shared(2.0)
    function = CompiledGraph([X], [X * scale])
    assert function(np.ones(1))[0] == 2
    scale.set_value(3.0)
    assert function(np.ones(1))[0] == 3
