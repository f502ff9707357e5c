import warnings

import numpy as np
import pytest

import vamodels as va
from vamodels.data.deaths import Deaths
from vamodels.data.strata import Strata, StratumVariable
from vamodels.results.layout import build_result


def _result(
    *,
    causes=("covid", "flu", "other"),
    levels=None,
    size=120,
    kind="posterior",
    chains=2,
    draws=200,
    weights=False,
    excluded=0,
    empty=None,
    seed=0,
):
    """A result with known arrays and no sampler behind it. ``empty`` is a stratum to leave without deaths."""
    rng = np.random.default_rng(seed)
    levels = {"sex": ("male", "female"), "age": ("<5", "5-49", "50+")} if levels is None else levels
    shape = tuple(len(values) for values in levels.values())
    count = int(np.prod(shape))
    share = rng.dirichlet(np.full(count, 3.0)) * (np.arange(count) != empty)
    strata = rng.choice(count, size, p=share / share.sum())
    codes = np.unravel_index(strata, shape) if shape else ()
    true = rng.integers(len(causes), size=size)
    deaths = Deaths(
        ids=np.array([f"{i:04d}" for i in range(size)], dtype=object),
        symptoms=("fever", "cough"),
        answers=rng.integers(-1, 2, (size, 2)).astype(np.int8),
        causes=tuple(causes),
        cause_codes=np.where(rng.random(size) < 0.4, true, -1).astype(np.int32),
        strata=Strata({n: StratumVariable(v, c) for (n, v), c in zip(levels.items(), codes, strict=True)}),
        weights=rng.uniform(0.5, 4, size) if weights else None,
    )
    if excluded:
        with pytest.warns(UserWarning, match="excluded"):
            deaths = deaths.exclude(np.arange(size) < excluded, "age unknown")
    lead = (1, 1) if kind == "point" else (chains, draws)
    centre = rng.dirichlet(np.full(len(causes), 2.0), count)

    def fractions(strength):
        gamma = rng.gamma(strength * centre + 0.5, size=(*lead, *centre.shape))
        return gamma / gamma.sum(axis=-1, keepdims=True)

    return build_result(
        method="latent-class",
        kind=kind,
        csmf=fractions(60),
        realised=None if kind in ("point", "bootstrap") else fractions(200),
        causes=causes,
        deaths=deaths,
        cause_probability=rng.dirichlet(np.ones(len(causes)), len(deaths)),
        settings={"classes": 3},
        seed=seed,
    )


@pytest.fixture(scope="session")
def make_result():
    return _result


@pytest.fixture(scope="session")
def sampled():
    """Deaths, a small latent class model of them, and its result."""
    deaths = va.simulate.outbreak(deaths_per_stratum=20, months=3, ages=2, classes=2, random_seed=0).deaths
    model = va.models.latent_class(deaths, classes=2)
    with warnings.catch_warnings(action="ignore", category=va.ConvergenceWarning):
        idata = va.sample(
            model,
            draws=100,
            tune=100,
            chains=2,
            cores=1,
            log_likelihood=True,
            random_seed=0,
            progressbar=False,
        )
    return deaths, model, idata
