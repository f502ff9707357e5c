"""The kernels' own variates against their distributions, far into the tails."""

import numpy as np
import pytest
from scipy import stats

from vamodels.engine.ops import variates

LEVEL = 1e-4
DRAWS = 2_000_000
UNIFORM, EXPONENTIAL, NORMAL, GAMMA = range(4)


@variates.drawing_kernel
def _draws(rng, kind, count, shape):
    values = np.empty(count)
    for i in range(count):
        if kind == UNIFORM:
            values[i] = rng.random()
        elif kind == EXPONENTIAL:
            values[i] = rng.standard_exponential()
        else:
            values[i] = rng.standard_normal() if kind == NORMAL else rng.standard_gamma(shape)
    return values


def _p_value(values, exact):
    """Of a χ² test on 200 equal bins, with finer ones in both tails."""
    tail = np.array([1e-5, 3e-5, 1e-4, 3e-4, 1e-3])
    levels = np.sort([*np.linspace(0, 1, 201), *tail, *(1 - tail)])
    counts = np.bincount(exact.ppf(levels[1:-1]).searchsorted(values), minlength=len(levels) - 1)
    return stats.chisquare(counts, np.diff(levels) * len(values)).pvalue


@pytest.mark.parametrize(
    ("kind", "shape", "exact"),
    [
        (UNIFORM, 0, stats.uniform),
        (EXPONENTIAL, 0, stats.expon),
        (NORMAL, 0, stats.norm),
        *((GAMMA, shape, stats.gamma(shape)) for shape in (0.05, 0.9, 1, 1.7, 6, 5000)),
    ],
)
def test_variates_follow_their_distributions(kind, shape, exact):
    assert _p_value(_draws(np.random.default_rng(1), kind, DRAWS, float(shape)), exact) > LEVEL


def test_a_spread_that_is_half_a_percent_off_would_be_caught():
    assert _p_value(1.005 * _draws(np.random.default_rng(1), NORMAL, DRAWS, 0.0), stats.norm) < LEVEL


def test_the_ziggurats_layers_have_one_area():
    areas = variates._WIDTHS[:-1] * np.diff(variates._FLOORS)
    np.testing.assert_allclose(areas, areas[0], rtol=1e-9)


def test_the_stream_is_splitmix64():
    """The first outputs of the authors' algorithm from the seed 1234567."""
    states = np.uint64(1234567) + np.arange(1, 4, dtype=np.uint64) * variates.STRIDE
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert variates.scrambled(states).tolist() == expected


def test_the_generator_decides_the_draws_and_calls_are_independent():
    one, other = (
        np.array([_draws(rng, NORMAL, 2, 0.0) for _ in range(10_000)])
        for rng in map(np.random.default_rng, (2, 2))
    )
    np.testing.assert_array_equal(one, other)
    correlations = np.corrcoef(np.hstack([one[:-1], one[1:]]).T) - np.identity(4)
    assert np.abs(correlations).max() < 4.5 / 100


def test_shapes_at_the_edge_give_what_numpy_gives():
    rng = np.random.default_rng(3)
    for shape in (0.0, np.inf, np.nan):
        np.testing.assert_array_equal(_draws(rng, GAMMA, 50, shape), rng.standard_gamma(shape, 50))
