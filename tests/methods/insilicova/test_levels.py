import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats

from vamodels.methods.insilicova.kernels import (
    CEILING,
    FLOOR,
    levels_to_unconstrained,
    midpoint_levels,
    move_levels,
)
from vamodels.methods.insilicova.steps import Falling, ordered_beta

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def chain(start, alpha, beta, update=lambda *state: move_levels(*state, 1), length=6000):
    rng, draws = np.random.default_rng(0), [np.array(start)]
    for _ in range(length + 100):
        draws.append(update(rng, draws[-1], np.array(alpha, float), np.array(beta, float)))
    return np.array(draws[101:])


def z_score(draws, wanted):
    batches = draws.reshape(30, -1).mean(axis=1)
    return abs(batches.mean() - wanted) / max(stats.sem(batches), 1e-300)


def by_quadrature(grid, alpha, beta):
    """The distribution function of one truncated Beta, which scipy's would round to 0 or 1."""
    log_density = (alpha - 1) * np.log(grid) + (beta - 1) * np.log1p(-grid)
    mass = np.cumsum(np.exp(log_density - log_density.max()))
    return lambda x: np.interp(x, grid, mass / mass[-1])


@pytest.mark.parametrize(
    ("alpha", "beta", "grid"),
    [
        (3, 5, np.linspace(FLOOR, CEILING, 100_000)),
        (0.001, 2, np.linspace(FLOOR, CEILING, 2_000_000)),
        (0.5, 2e7, np.linspace(FLOOR, FLOOR + 1e-6, 100_000)),  # the interval's probability is e^-2000
        (3e7, 10, np.linspace(CEILING - 1e-6, CEILING, 100_000)),
    ],
)
def test_one_level_in_any_tail(alpha, beta, grid):
    draws = chain([0.5], [alpha], [beta])[::10, 0]
    assert stats.kstest(draws, by_quadrature(grid, alpha, beta)).pvalue > 1e-3


def test_levels_that_the_data_press_together():
    """The second wants to be four times the first, as grade D does in real data."""
    alpha, beta = np.array([250.0, 1000.0]), np.array([250_000.0, 250_000.0])
    grid = np.linspace(0.002, 0.003, 2001)
    edges = (grid[1:] + grid[:-1]) / 2
    logs = stats.beta.logpdf(grid[:, None], alpha[0], beta[0]) + stats.beta.logpdf(edges, alpha[1], beta[1])
    logs[grid[:, None] < edges] = -np.inf
    weight = np.exp(logs - logs.max())
    wanted = np.sum(weight * grid[:, None]) / weight.sum()

    draws = chain([0.001, 0.0005], alpha, beta)[:, 0]
    assert z_score(draws, wanted) < 4
    assert np.corrcoef(draws[1:], draws[:-1])[0, 1] < 0.5
    assert z_score(chain([0.001, 0.0005], alpha, beta, midpoint_levels, 600)[:, 0], wanted) > 10


def test_the_transform_and_its_jacobian():
    levels, value = np.array([0.99, 0.3, 0.0021, 0.002, 0.000101]), pt.dvector()
    backward = Falling().backward(value)
    outputs = [backward, Falling().forward(backward), Falling().log_jac_det(value)]
    function = pytensor.function([value], outputs, mode="FAST_COMPILE")
    free = levels_to_unconstrained(levels)
    back, again, log_jacobian = function(free)
    np.testing.assert_allclose(back, levels)
    np.testing.assert_allclose(again, free)
    jacobian = [(function(free + step)[0] - function(free - step)[0]) / 2e-5 for step in 1e-5 * np.eye(5)]
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=1e-6)


def test_prior_draws_and_logp():
    alpha, beta = np.array([3.0, 2.0]), np.array([3.0, 4.0])
    with pm.Model(coords={"grade": ["A", "B"]}):
        levels = ordered_beta("levels", ["grade"], alpha=alpha, beta=beta)
    exact = np.random.default_rng(0).beta(alpha, beta, (20_000, 2))
    exact = exact[exact[:, 0] > exact[:, 1]]
    drawn = pm.draw(levels, 400, random_seed=1, mode="FAST_COMPILE")
    assert stats.ks_2samp(drawn, exact).pvalue.min() > 1e-3
    logp = [pm.logp(levels, np.array(x)).eval(mode="FAST_COMPILE") for x in ([0.6, 0.2], [0.2, 0.6])]
    assert logp == pytest.approx([stats.beta.logpdf([0.6, 0.2], alpha, beta).sum(), -np.inf])
