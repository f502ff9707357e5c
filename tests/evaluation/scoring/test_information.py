import warnings
from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import vamodels as va
from vamodels.base.compat import from_groups, groups_of
from vamodels.results.layout import build_result


def normal_mean(values, *, kind="posterior", sd=1.0, input_hash="same"):
    """The exact posterior of a normal mean under a flat prior, with its pointwise log-likelihood."""
    means = np.random.default_rng(0).normal(values.mean(), sd / np.sqrt(len(values)), (4, 1000))
    pointwise = stats.norm.logpdf(values, means[..., None], sd)
    return build_result(
        method="test",
        kind=kind,
        csmf=np.full((4, 1000, 1, 2), 0.5),
        causes=["a", "b"],
        deaths=len(values),
        input_hash=input_hash,
        groups={"log_likelihood": xr.Dataset({"deaths": (("chain", "draw", "death"), pointwise)})},
    )


VALUES = np.random.default_rng(1).normal(size=30)


def test_loo_and_waic_approach_exact_leave_one_out():
    others = (VALUES.sum() - VALUES) / 29
    exact = stats.norm.logpdf(VALUES, others, np.sqrt(1 + 1 / 29))
    for score in (va.scoring.loo(normal_mean(VALUES)), va.scoring.waic(normal_mean(VALUES))):
        # The log-likelihood's sd is under 0.6, so with 4,000 draws a term's error has an sd under 0.01.
        assert score.pointwise["elpd"].to_numpy() == pytest.approx(exact, abs=0.03)
        assert score.se == pytest.approx(np.sqrt(30) * exact.std(), rel=0.02)
        assert score.p == pytest.approx(VALUES.var(), abs=0.1)


def test_loo_is_that_of_arviz_even_with_an_outlier():
    idata = normal_mean(np.append(VALUES[:5], 25))
    with pytest.warns(va.Notice, match="unreliable"):
        ours = va.scoring.loo(idata)
    with warnings.catch_warnings(action="ignore"):
        theirs = az.loo(idata, pointwise=True, reff=1.0)
    terms = theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i
    assert ours.pointwise["elpd"].to_numpy() == pytest.approx(np.asarray(terms), rel=1e-3)
    assert ours.pointwise["pareto_k"].to_numpy() == pytest.approx(np.asarray(theirs.pareto_k), abs=0.02)


def test_a_death_whose_likelihood_never_varies_is_scored_exactly():
    idata = normal_mean(VALUES)
    groups_of(idata)["log_likelihood"]["deaths"].values[..., 0] = -1.5
    score = va.scoring.loo(idata)
    assert score.pointwise["elpd"].iloc[0] == pytest.approx(-1.5) and score.unreliable == 0


def test_compare_ranks_and_refuses_other_deaths():
    fits = {"wide": normal_mean(VALUES, sd=4), "right": normal_mean(VALUES)}
    table = va.scoring.compare(fits, criterion="waic")
    assert list(table.index) == ["right", "wide"]
    assert table["elpd_diff"]["wide"] == pytest.approx(table["elpd"]["right"] - table["elpd"]["wide"])
    assert 0 < 2 * table["se_diff"]["wide"] < table["elpd_diff"]["wide"]
    with pytest.raises(va.InputError, match="different deaths"):
        va.scoring.compare(fits | {"other": normal_mean(VALUES, input_hash="other")})


@pytest.mark.parametrize("kind", ["compatible", "widened", "bootstrap", "point"])
def test_only_a_posterior_is_scored(kind):
    for score in (va.scoring.waic, va.scoring.loo):
        with pytest.raises(va.InputError, match=kind):
            score(normal_mean(VALUES, kind=kind))


@pytest.mark.long
def test_the_model_gives_what_the_stored_likelihood_gives(sampled):
    deaths, model, idata = sampled
    groups = {name: data for name, data in groups_of(idata).items() if name != "log_likelihood"}
    bare = from_groups(groups, idata.attrs)
    with warnings.catch_warnings(action="ignore"):
        stored, computed = va.scoring.loo(idata), va.scoring.loo(bare, model=model)
    assert computed.elpd == pytest.approx(stored.elpd)
    assert list(computed.pointwise.index) == list(deaths.ids)
    with pytest.raises(va.InputError, match="log_likelihood=True"):
        va.scoring.loo(bare)
    with pytest.raises(va.InputError, match="not sampled from this model"):
        va.scoring.loo(
            bare, model=va.models.latent_class(replace(deaths, answers=deaths.answers[::-1]), classes=2)
        )


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
def test_arviz_works_on_a_saved_result(sampled, tmp_path):
    idata = va.load(va.save(sampled[2], tmp_path / "fit.nc"))
    summary = az.summary(idata, var_names=["csmf_overall"], round_to=6)
    assert summary["mean"].to_numpy(dtype=float) == pytest.approx(va.csmf(idata)["mean"], abs=1e-3)
    az.plot_trace(idata, var_names=["csmf_overall"])
    traced = [list(line.get_ydata()) for ax in plt.gcf().axes for line in ax.lines]
    plt.close()
    assert list(groups_of(idata)["posterior"]["csmf_overall"][0, :, 0].to_numpy()) in traced
    assert set(az.compare({"a": idata, "b": sampled[2]}).index) == {"a", "b"}
    assert va.csmf(az.from_netcdf(tmp_path / "fit.nc")).equals(va.csmf(idata))
