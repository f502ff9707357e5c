"""Survey weights that vary within a stratum. ``docs/data.md`` gives the method and its limits."""

import math
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.weights import over_mean, weight_bands
from vamodels.engine.mixture.evidence import Evidence
from vamodels.engine.ops.graph import Compute, Tensor
from vamodels.engine.ops.labels import count_rows
from vamodels.engine.sampling.priors import Prior, Priors
from vamodels.engine.steps.conjugate import product_step
from vamodels.engine.steps.gibbs import GibbsStep


def relative_weights(deaths: Deaths) -> np.ndarray | None:
    """Each weight over its stratum's mean, or ``None`` if no stratum's weights vary."""
    if deaths.weights is None:
        return None
    codes = deaths.stratum_codes
    means = np.bincount(codes, deaths.weights)[codes] / np.bincount(codes)[codes]
    relative = over_mean(deaths.weights, means)
    return None if np.allclose(relative, 1) else relative


class WeightEvidence(Evidence):
    """The band of a death's weight, as one more thing seen of it.

    Without this, heavy and light deaths would get their causes from the same unweighted mix. A band's chance
    is proportional to its stratum's baseline, its cause's tilt and its class's. Were there no baselines, a
    band would betray the stratum, which would then count twice. Were there only the classes' tilts, their
    many priors would together pull the causes' weights toward each other.
    """

    name = "weight_bands"

    def __init__(self, deaths: Deaths, relative: np.ndarray, priors: Priors, classes: int) -> None:
        band = weight_bands(relative)
        bands, strata, causes = int(band.max()) + 1, len(deaths.strata), len(deaths.causes)
        self.shape = (bands, strata, causes, classes)
        self.rows = (band * strata + deaths.stratum_codes).astype(np.int32)[:, None]
        self.height = bands * strata
        self.factors = {"weight_baseline": (strata, 1, 1, bands), "weight_tilt": (1, causes, 1, bands)}
        pm.modelcontext(None).add_coord("weight_band", range(1, bands + 1))
        priors.add("weight_baseline", Prior("Gamma", alpha=0.5, beta=0.5), ("stratum", "weight_band"))
        priors.add("weight_tilt", Prior("Gamma", alpha=1, beta=1), ("cause", "weight_band"))
        if classes > 1:
            self.factors["weight_class_tilt"] = (1, causes, classes, bands)
            dims = ("cause", "latent_class", "weight_band")
            priors.add("weight_class_tilt", Prior("Gamma", alpha=1, beta=1), dims)

    def log_table(self, model: pm.Model) -> Tensor:
        joint = pt.mul(*(model[name].reshape(shape) for name, shape in self.factors.items()))
        chances = joint / joint.sum(axis=-1, keepdims=True)
        return pt.log(chances).transpose(3, 0, 1, 2).reshape((self.height, -1))

    def steps(self, model: pm.Model, component: Tensor) -> list[GibbsStep | None]:
        count = partial(count_rows, self.rows, table_rows=self.height, components=math.prod(self.shape[2:]))
        counts = Compute(count, pt.dmatrix)(component).reshape(self.shape).transpose(1, 2, 3, 0)
        return [product_step(model, self.factors, counts)]


def reweighted(
    rng: np.random.Generator, csmf: np.ndarray, cell: np.ndarray, relative: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One draw of the population's CSMFs, and of the weighted deaths, each by stratum and cause.

    ``cell`` is each death's ``stratum * causes + cause``. The sample's fraction is multiplied by the mean
    weight of the cause's deaths, and the Bayesian bootstrap gives that mean its uncertainty.
    """
    mass = rng.standard_exponential(len(cell))
    total, weighted, counts = (
        np.bincount(cell, x, csmf.size).reshape(csmf.shape) for x in (mass, mass * relative, relative)
    )
    population = csmf * np.divide(weighted, total, out=np.ones(csmf.shape), where=total > 0)
    return population / population.sum(axis=1, keepdims=True), counts
