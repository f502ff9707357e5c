"""Smoothing among many causes: a cause that moves is not held down by those that do not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

import vamodels as va
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.engine.mixture.csmf_prior import VARIANCE_PRIORS
from vamodels.engine.mixture.new_deaths import spaced_posterior
from vamodels.engine.mixture.new_strata import place
from vamodels.engine.mixture.standing_out import stretches
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

RUN = {"chains": 1, "cores": 1, "tune": 100, "random_seed": 1, "progressbar": False}


def by_year(deaths, years, codes, order="number"):
    return replace(deaths, strata=Strata({"year": StratumVariable(tuple(years), codes, order)}))


@pytest.fixture(scope="module")
def falling(make_deaths):
    """Fifty verified deaths a year, whose answers say nothing. One cause of 21 falls from 10 of them to 3."""
    counts = np.column_stack([np.arange(10, 2, -1), np.full((8, 20), 2)])
    counts[:, 1:][np.tril_indices(8, -1, 20)] += 1
    year, cause = np.divmod(np.arange(counts.size).repeat(counts.ravel()), 21)
    deaths = replace(make_deaths(len(year), causes=21, symptoms=3), cause_codes=cause.astype(np.int32))
    return by_year(deaths, range(2011, 2019), year)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["rw1", "iid"])
def test_stacking_finds_a_fall_that_one_shared_variance_flattens(falling, kind):
    def found(priors):
        model = va.models.stacked(falling, effects={"year": kind}, priors=priors)
        change = va.csmf_change(va.sample(model, draws=300, **RUN), "year", before=2011, after=2018)
        return change.set_index("cause").loc[falling.causes[0], "mean"] / -0.14

    assert 0.8 < found(None) < 1.2
    assert found({"year_variance": VARIANCE_PRIORS[kind]}) < 0.5


@pytest.mark.parametrize(
    ("causes", "levels", "order", "options", "expected"),
    [
        (3, 3, "number", {}, {"year_effect", "year_variance_by_cause", "year_trend"}),
        (3, 3, "text", {}, {"year_effect", "year_variance_by_cause"}),
        (3, 2, "number", {}, {"year_effect", "year_variance_by_cause"}),
        (3, 3, "number", {"effects": {"year": "fixed"}}, {"year_effect"}),
        (
            3,
            3,
            "number",
            {"priors": {"year_variance": VARIANCE_PRIORS["iid"]}},
            {"year_effect", "year_variance"},
        ),
        (3, 3, "number", {"priors": {"year_effect": va.Prior("Normal")}}, {"year_effect"}),
        (2, 3, "number", {"effects": {"year": "rw1"}}, {"year_steps", "year_variance"}),
    ],
)
def test_which_effects_get_a_trend(make_deaths, causes, levels, order, options, expected):
    deaths = by_year(make_deaths(60, causes=causes), range(levels), np.arange(60) % levels, order)
    model = va.models.latent_class(deaths, classes=1, **options)
    assert {rv.name for rv in model.free_RVs if rv.name.startswith("year")} == expected


@pytest.mark.parametrize("kind", ["rw1", "iid"])
def test_new_deaths_get_their_years_trend_and_a_new_year_each_causes_variance(make_deaths, kind):
    deaths = by_year(make_deaths(60, causes=3), range(2011, 2014), np.arange(60) % 3)
    fit = va.sample(va.models.latent_class(deaths, classes=1, effects={"year": kind}), draws=20, **RUN)
    posterior = spaced_posterior(fit, 1)
    fractions = softmax(place(fit, deaths).log_fractions(posterior), axis=-1)
    np.testing.assert_allclose(fractions, group(fit, "posterior")["csmf"][0], rtol=1e-5)

    point = posterior.isel(sample=[0] * 5000).copy(deep=True)
    point["year_variance_by_cause"][:], point["interaction_variance"][:] = [0.5, 1, 4], 0.5
    point["year_trend"][:] = [3, 0, 0]
    later = place(fit, by_year(deaths, [2015], np.zeros(60, dtype=int))).effects(point)[:, 0]
    # A walk goes on for two steps from the trend's end. Otherwise the year may lie anywhere along the trend.
    mean = point["year_effect"][0, -1].to_numpy() + np.array([1.5, 0, 0]) if kind == "rw1" else np.zeros(3)
    np.testing.assert_allclose(later.mean(axis=0), mean, atol=4 * (8.5 / 5000) ** 0.5)
    variance = [1.5, 2.5, 8.5] if kind == "rw1" else [2.5, 1.5, 4.5]
    np.testing.assert_allclose(later.var(axis=0), variance, rtol=4 * (2 / 5000) ** 0.5)


def test_a_prior_is_stretched_by_the_size_of_a_difference_and_only_where_it_is():
    """Five years, of which the fourth has no deaths, and the second more that look like the first cause."""
    chances = np.array([[0.8, 0.1, 0.1], [0.1, 0.8, 0.1]])

    def stretched(counts, walk):
        year, kind = np.divmod(np.arange(10).repeat(np.ravel(counts)), 2)
        return stretches(chances[kind], StratumVariable(tuple(range(5)), year), walk)

    counts = np.array([[20, 180], [50, 150], [20, 180], [0, 0], [20, 180]])
    levels, steps = stretched(counts, walk=False), stretched(counts, walk=True)
    assert levels[1, 0] > 3 and (levels[[0, 2, 4], 0] < 2).all() and (steps[:2, 0] > 3).all()
    np.testing.assert_allclose([*levels[3], *levels[:, 2], *steps[2:].ravel()], 1, atol=1e-6)
    # However many deaths make it certain, a small difference needs little room.
    counts[1] = [22, 178]
    assert stretched(500 * counts, walk=False).max() < 1.2
