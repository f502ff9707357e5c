"""Survey weights that vary within a stratum. ``docs/weights.md`` gives the method and its limits."""

import numpy as np
import pymc as pm

from vamodels.data.deaths import Deaths
from vamodels.models.evidence import CategoryEvidence
from vamodels.models.priors import Prior, Priors

_BANDS = 5


def relative_weights(deaths: Deaths) -> np.ndarray | None:
    """Each weight over its stratum's mean, or ``None`` if no stratum's weights vary."""
    if deaths.weights is None:
        return None
    codes = deaths.stratum_codes
    means = np.bincount(codes, deaths.weights)[codes] / np.bincount(codes)[codes]
    relative = np.divide(deaths.weights, means, out=np.ones(len(deaths)), where=means > 0)
    return None if np.allclose(relative, 1) else relative


def add_weight_bands(relative: np.ndarray, priors: Priors, dims: tuple[str, ...]) -> CategoryEvidence:
    """Treat the band of a death's weight as one more thing seen of it.

    Without this, heavy and light deaths would get their causes from the same unweighted mix.
    """
    values, codes, counts = np.unique(relative.round(9), return_inverse=True, return_counts=True)
    if len(values) > _BANDS:
        midpoints = (np.cumsum(counts) - counts / 2) / len(relative)
        codes = np.unique((midpoints * _BANDS).astype(int), return_inverse=True)[1][codes]
    shares = np.bincount(codes) / len(codes)
    model = pm.modelcontext(None)
    model.add_coord("weight_band", range(1, len(shares) + 1))
    priors.add("weight_profiles", Prior("Dirichlet", a=len(shares) * shares), (*dims, "weight_band"))
    components = int(np.prod([len(model.coords[dim]) for dim in dims]))
    return CategoryEvidence("weight_bands", codes, "weight_profiles", components)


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
