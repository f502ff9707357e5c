"""The imputation's kernel against the regression's plain formulas."""

import numpy as np
import pytest
from scipy import stats

import vamodels as va
from vamodels.methods.stacked import imputing
from vamodels.methods.stacked.imputing import Fallback, Imputer
from vamodels.methods.stacked.regression import RegressionDesign
from vamodels.results.layout import group

DEATHS, STRATA, DRAWS = 6, 3, 20_000


def _regression(causes):
    rng = np.random.default_rng(causes)
    base = rng.normal(0, 0.3, (causes, DEATHS))
    base[-1, ::2] = -1e4
    scores, covariates = rng.normal(0, 0.4, (2, causes, DEATHS)), rng.normal(size=(3, DEATHS))
    design = RegressionDesign(scores, covariates, np.arange(DEATHS) % STRATA, base)
    return design, rng.normal(0, 0.4, 2 + 3 * causes), rng.normal(0, 0.4, (STRATA, causes))


def _check(imputer, coefficients, offsets, exact, weights):
    """``exact`` is deaths × causes."""
    many = (np.repeat(x[None], DRAWS, axis=0) for x in (coefficients, offsets))
    causes, expected, _ = imputer.draw(np.random.default_rng(1), *many)
    for drawn, chances in zip(causes.T, exact, strict=True):
        counts, open_to_it = np.bincount(drawn, minlength=len(chances)), chances > 1e-30
        assert not counts[~open_to_it].any()
        if open_to_it.sum() > 1:
            assert stats.chisquare(counts[open_to_it], DRAWS * chances[open_to_it]).pvalue > 1e-4
    by_stratum = (weights[:, None] * exact).reshape(-1, len(offsets), exact.shape[1]).sum(axis=0)
    assert (np.abs(expected.mean(axis=0) - by_stratum) <= 4.5 * stats.sem(expected) + 1e-30).all()
    once = imputer.draw(np.random.default_rng(2), coefficients[None], offsets[None])
    return imputer.probabilities([once.totals, once.totals])


@pytest.mark.parametrize(("causes", "strata"), [(2, 3), (8, 1), (17, 3), (61, 3)])
def test_causes_follow_the_regression(causes, strata, monkeypatch):
    monkeypatch.setattr(imputing, "_BLOCK", 4)
    (design, coefficients, offsets), weights = _regression(causes), np.linspace(0.5, 2, DEATHS)
    exact = design.chances(coefficients, design.fixed(offsets[:strata])).T
    probabilities = _check(Imputer(design, None, weights), coefficients, offsets[:strata], exact, weights)
    np.testing.assert_allclose(probabilities, exact, rtol=1e-5, atol=1e-30)


def test_an_age_group_falls_back_in_its_share_of_the_draws():
    design, coefficients, offsets = _regression(11)
    own, ages = np.random.default_rng(3).dirichlet(np.full(11, 5), DEATHS).T, np.arange(DEATHS) // 2
    shares = np.zeros((3, 11))
    shares[0], shares[1, 4] = 1, 0.3
    fallback = Fallback(own, ages, shares, np.full(shares.shape, 2.0))
    given = fallback.tilted().astype(float).mean(axis=0).T * shares[ages]
    exact = design.chances(coefficients, design.fixed(offsets)).T
    exact = exact * (1 - given.sum(axis=1, keepdims=True)).clip(0) + given
    exact /= exact.sum(axis=1, keepdims=True)
    probabilities = _check(Imputer(design, fallback), coefficients, offsets, exact, np.ones(DEATHS))
    np.testing.assert_allclose(probabilities, exact, rtol=1e-5, atol=1e-7)


def test_threads_do_not_change_the_result():
    model = va.models.stacked(
        va.simulate.outbreak(deaths_per_stratum=20, months=2, ages=2, random_seed=1).deaths
    )
    options = {"draws": 80, "tune": 5, "chains": 1, "random_seed": 1, "progressbar": False}
    with pytest.warns(va.Notice):  # of so short a chain
        one, three = (va.sample(model, cores=cores, **options) for cores in (1, 3))
    for name in ("posterior", "assignments"):
        assert group(one, name).equals(group(three, name))
