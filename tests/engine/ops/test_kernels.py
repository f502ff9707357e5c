"""The kernels against exact enumeration and independent libraries."""

import numpy as np
import pymc as pm
import pytest
from polyagamma import random_polyagamma
from scipy import stats
from scipy.special import logsumexp, softmax

from vamodels.engine.ops import conjugate
from vamodels.engine.ops.effects import draw_logit_effects, levels_and_logits, stack_terms
from vamodels.engine.ops.labels import Labelling
from vamodels.engine.ops.patterns import Patterns
from vamodels.engine.ops.polya_gamma import polya_gamma

LEVEL = 1e-4  # of each test: there are some dozens


def _one_death(rng, causes, classes, symptoms, copies, known):
    answers = rng.integers(-1, 2, symptoms).astype(np.int8)
    # Alike enough for every component to be drawn, however many symptoms there are.
    chances = 0.1 + 0.2 * rng.random((causes * classes, symptoms)) / max(1, symptoms / 20) ** 0.5
    log_prior = np.log(rng.dirichlet(np.full(causes * classes, 5.0)))
    log_prior[-1] = -np.inf
    exact = log_prior + np.log(chances) @ (answers == 1) + np.log1p(-chances) @ (answers == 0)
    if known >= 0:
        exact[np.arange(len(exact)) // classes != known] = -np.inf
    patterns = Patterns.of(np.tile(answers, (copies, 1)))
    fixed = (np.zeros(copies, np.int32), np.full(copies, known, np.int32), patterns.rows)
    tables = (log_prior.reshape(1, causes, classes), patterns.log_table(chances))
    return Labelling(*fixed, (1, causes, classes)), tables, exact


SIZES = [(2, 10, 14, -1), (2, 10, 14, 1), (3, 1, 2, -1), (2, 8, 5, -1), (7, 19, 7, 3), (60, 1, 1000, -1)]


@pytest.mark.parametrize(("causes", "classes", "symptoms", "known"), SIZES)
def test_labels_follow_the_enumerated_conditional(causes, classes, symptoms, known):
    rng = np.random.default_rng(1)
    labelling, tables, exact = _one_death(rng, causes, classes, symptoms, 20_000, known)
    counts = sum(
        np.bincount(cause * classes + member, minlength=causes * classes)
        for cause, member in (labelling.draw(rng, *tables) for _ in range(5))
    )
    expected = softmax(exact) * counts.sum()
    assert not counts[expected == 0].any()
    assert stats.chisquare(counts[expected > 0], expected[expected > 0]).pvalue > LEVEL


@pytest.mark.parametrize(("causes", "classes", "symptoms", "known"), SIZES)
def test_summing_out_is_exact(causes, classes, symptoms, known):
    labelling, tables, exact = _one_death(np.random.default_rng(2), causes, classes, symptoms, 1, known)
    totals = np.zeros((1, causes))
    assert labelling.sum_out(*tables, totals)[0] == pytest.approx(logsumexp(exact), rel=1e-12)
    np.testing.assert_allclose(totals[0], softmax(exact).reshape(causes, classes).sum(axis=1), atol=1e-10)


def test_summing_out_survives_products_that_underflow():
    table = np.tile([[0.0, -30.0], [-30.1, 0.0]], (40, 1))
    rows = np.arange(80, dtype=np.int32)[None]
    labelling = Labelling(np.zeros(1, np.int32), np.full(1, -1, np.int32), rows, (1, 2, 1))
    totals = np.zeros((1, 2))
    assert labelling.sum_out(np.zeros((1, 2, 1)), table, totals)[0] == pytest.approx(logsumexp(table.sum(0)))
    np.testing.assert_allclose(totals[0], softmax(table.sum(axis=0)))


def test_threads_do_not_change_the_labels():
    labelling, tables, _ = _one_death(np.random.default_rng(3), 2, 10, 14, 120_001, -1)
    one, three = (labelling.draw(np.random.default_rng(4), *tables, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_answers_are_counted_by_component():
    rng = np.random.default_rng(5)
    answers, component = rng.integers(-1, 2, (500, 12)).astype(np.int8), rng.integers(6, size=500)
    yes, no = Patterns.of(answers).count(component.astype(np.int16), components=6)
    np.testing.assert_array_equal(yes, np.identity(6)[component].T @ (answers == 1))
    np.testing.assert_array_equal(no, np.identity(6)[component].T @ (answers == 0))


@pytest.mark.parametrize(("h", "z"), [(1, 0), (1, 3), (2, 0.01), (10, 0), (20, 35), (100, -45), (5, 140)])
def test_polya_gamma_matches_devroyes_exact_method(h, z):
    rng = np.random.default_rng(6)
    exact = random_polyagamma(h, z, size=20_000, method="devroye", random_state=rng)
    assert stats.ks_2samp(polya_gamma(rng, *np.full((20_000, 2), [h, z], float).T), exact).pvalue > LEVEL


def test_polya_gamma_of_an_empty_stratum_is_zero():
    drawn = polya_gamma(np.random.default_rng(0), np.array([0.0, 3.0]), np.ones(2))
    assert drawn[0] == 0 < drawn[1]


def test_sticks_are_beta_even_when_they_would_round_to_one():
    counts = np.tile([0.0, 4.0, 0.0], (20_000, 1))
    values = conjugate.sticks_unconstrained(np.random.default_rng(7), counts, np.array(0.1))
    weights = conjugate.from_unconstrained(values)
    assert stats.kstest(weights[:, 0], stats.beta(1, 4.1).cdf).pvalue > LEVEL
    assert stats.kstest(weights[:, 2] / weights[:, 1:].sum(axis=1), stats.beta(0.1, 5).cdf).pvalue > LEVEL


def test_sticks_are_beta_in_a_long_row():
    counts = np.array([3.0, 0.0, 50.0, 1.0, 0.0, 2.0, 0.0])
    values = conjugate.sticks_unconstrained(
        np.random.default_rng(7), np.tile(counts, (20_000, 1)), np.array(0.7)
    )
    weights = conjugate.from_unconstrained(values)
    for k in range(6):
        exact = stats.beta(1 + counts[k], 0.7 + counts[k + 1 :].sum())
        assert stats.kstest(weights[:, k] / weights[:, k:].sum(axis=1), exact.cdf).pvalue > LEVEL


def test_the_simplex_transform_is_pymcs():
    weights = np.random.default_rng(8).dirichlet(np.ones(4), (3, 2))
    values = pm.distributions.transforms.simplex.forward(weights).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(conjugate.to_unconstrained(np.log(7 * weights)), values)
    np.testing.assert_allclose(conjugate.from_unconstrained(values), weights)


@pytest.mark.parametrize("correlation", [0.0, -0.8])
def test_the_gaussian_block_matches_the_dense_formula(correlation):
    """Step 3 of the paper, with the interactions among the coefficients."""
    rng = np.random.default_rng(9)
    region, month = np.unravel_index(np.arange(15), (3, 5))
    design, places = stack_terms(
        [(np.zeros(15, int), False, None), (region, False, None), (month, True, None)]
    )
    columns = np.zeros((15, 8))
    columns[:, places[0]], columns[:, places[1]] = 1, np.identity(3)[region]
    columns[:, places[2]] = month[:, None] > np.arange(4)
    columns = np.hstack([columns, np.identity(15)])
    counts, omega = rng.integers(0, 9, (15, 2)).astype(float), rng.gamma(2, size=15)
    counts[4] = omega[4] = 0
    prior = np.stack([rng.normal(size=(23, 1)), rng.gamma(3, size=(23, 1))])

    precision = np.diag(prior[1, :, 0]) + columns.T @ (omega[:, None] * columns)
    mean = np.linalg.solve(precision, prior.prod(axis=0)[:, 0] + columns.T @ np.diff(counts)[:, 0] / 2)
    split = prior[:, :8].copy(), prior[:, 8:].copy()
    # An exact draw must still be one after the move.
    before = rng.multivariate_normal(mean, np.linalg.inv(precision), 10_000)[..., None]
    states = [levels_and_logits(design, x[:8], x[8:]) for x in before]
    draws = np.array(
        [np.vstack(draw_logit_effects(rng, design, counts, omega, *x, *split, correlation)) for x in states]
    )
    assert np.corrcoef(before[:, 0, 0], draws[:, 0, 0])[0, 1] == pytest.approx(correlation, abs=4.5 / 100)
    white = (draws[..., 0] - mean) @ np.linalg.cholesky(precision)
    assert np.abs(white.mean(axis=0)).max() < 4.5 / 100
    assert np.abs(np.cov(white.T) - np.identity(23)).max() < 4.5 * 2**0.5 / 100
