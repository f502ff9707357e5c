import numpy as np
import pandas as pd
import pytest
import xarray as xr

import vamodels as va
from vamodels.models.blueprint import Run, blueprint_of
from vamodels.results.layout import group

CAUSES = ["pneumonia", "sepsis", "prematurity"]


@pytest.fixture
def matrix():
    """The worked example of the method's write-up."""
    return pd.DataFrame([[0.70, 0.20, 0.10], [0.15, 0.75, 0.10], [0.10, 0.10, 0.80]], CAUSES, CAUSES)


@pytest.fixture(scope="session")
def calibrate():
    def run(assigned, **options):
        quick = {"draws": 300, "tune": 50, "chains": 1, "cores": 1, "progressbar": False, "random_seed": 1}
        return va.calibrate(assigned, **(quick | options))

    return run


@pytest.fixture(scope="session")
def plan():
    """What the model works out before any sampling."""
    return lambda *args, **options: blueprint_of(va.models.calibration(*args, **options))


@pytest.fixture(scope="session")
def world():
    return va.simulate.paired_causes(
        groups=["Kenya", "Mali", "Niger"], causes=CAUSES, deaths=300, random_seed=1
    )


@pytest.fixture(scope="session")
def unpooled(world):
    model = va.models.misclassification(world.counts, pooling="none")
    return va.sample(
        model, draws=600, tune=0, chains=1, random_seed=1, log_likelihood=True, progressbar=False
    )


@pytest.fixture(scope="session")
def pooled(world, unpooled):
    """A partly pooled result assembled from draws, for tests of what reads one. NUTS is slow to compile."""
    rng, model = np.random.default_rng(1), va.models.misclassification(world.counts)
    posterior = group(unpooled, "posterior").copy()
    shape = (1, posterior.sizes["draw"])
    new = np.stack([rng.dirichlet(20 * row + 0.5, shape) for row in world.pooled.to_numpy()], axis=2)
    posterior["misclassification_new"] = xr.Variable(("chain", "draw", "true_cause", "assigned_cause"), new)
    posterior["accuracy"] = (("chain", "draw", "true_cause"), rng.beta(6, 4, (*shape, 3)))
    posterior["pull"] = (("chain", "draw", "assigned_cause"), rng.dirichlet([5, 10, 5], shape))
    return blueprint_of(model).result(model, posterior, Run({}, (), 1, rng))
