"""Chains of no given length run until they converge."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest

import vamodels as va
from vamodels.engine.sampling import chains, stretches
from vamodels.methods.latent_class.model import LatentClass
from vamodels.results.convergence import Verdict
from vamodels.results.layout import group, notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

RUN = {"tune": 20, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def model(make_deaths):
    return va.models.latent_class(make_deaths(120, strata={"sex": 2}), classes=2, effects="independent")


@pytest.fixture(autouse=True)
def short_start(monkeypatch):
    monkeypatch.setattr(LatentClass, "draws", 40)
    monkeypatch.setattr(LatentClass, "first_lengths", lambda _: (20, 40, 2))


def csmf_draws(idata):
    return group(idata, "posterior")["csmf"].to_numpy()


def record(idata):
    return " ".join(note.text for note in notes_of(idata))


def judged_as(monkeypatch, *figures):
    verdicts = (Verdict(*pair) for pair in figures)
    monkeypatch.setattr(chains, "judge", lambda *_: next(verdicts))


@pytest.mark.long
def test_chains_grow_until_they_reach_the_goal_on_any_cores(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error", va.ConvergenceWarning)
        idata = va.sample(model, min_ess=150, **RUN)
    table = va.convergence(idata)
    assert table["ess_bulk"].min() >= 150 and table["r_hat"].max() <= 1.05
    assert f"extended to {settings_of(idata)['draws']} draws" in record(idata)
    parallel = va.sample(model, min_ess=150, **RUN | {"cores": 2})
    np.testing.assert_array_equal(csmf_draws(parallel), csmf_draws(idata))


@pytest.mark.long
def test_extended_chains_are_the_chains_that_their_settings_give(model, monkeypatch):
    with monkeypatch.context() as patch:
        judged_as(patch, (1.2, 30), (1.0, 15), (1.0, 25))
        idata = va.sample(model, min_ess=20, **RUN)
    ended = {name: settings_of(idata)[name] for name in ("draws", "tune", "thin")}
    assert ended == {"draws": 160, "tune": 40, "thin": 2}
    np.testing.assert_array_equal(csmf_draws(va.sample(model, **RUN | ended)), csmf_draws(idata))


@pytest.mark.long
def test_chains_stop_at_the_cap_with_one_warning(model):
    with pytest.warns(va.ConvergenceWarning, match="at least 100,000") as caught:
        idata = va.sample(model, min_ess=100_000, **RUN)
    assert sum(warning.category is va.ConvergenceWarning for warning in caught) == 1
    assert settings_of(idata)["draws"] == 16 * 40 and "as far as they are extended" in record(idata)


def test_chains_that_start_shorter_stop_at_the_same_cap(model, monkeypatch):
    monkeypatch.setattr(LatentClass, "first_lengths", lambda _: (20, 30, 2))
    judged_as(monkeypatch, *[(1.0, 99)] * 6)
    assert settings_of(va.sample(model, **RUN))["draws"] == 16 * 40


def test_hopeless_chains_stop_early(model, monkeypatch):
    judged_as(monkeypatch, (2.0, 3), (2.0, 3))
    idata = va.sample(model, **RUN)
    assert settings_of(idata)["draws"] == 80 and "unlikely to be enough" in record(idata)


def test_given_draws_are_obeyed(model):
    with pytest.warns(va.ConvergenceWarning):
        assert csmf_draws(va.sample(model, draws=50, min_ess=5000, **RUN)).shape[:2] == (2, 50)


@pytest.mark.parametrize("goal", [0, 2.5, "400"])
def test_a_bad_goal_is_refused(model, goal):
    with pytest.raises(va.InputError, match="min_ess="):
        va.sample(model, min_ess=goal, **RUN)


def test_a_calibration_reaches_the_goal_for_each_algorithm():
    causes = ["a", "b", "c"]
    matrix = pd.DataFrame(np.identity(3) * 0.7 + 0.1, causes, causes)
    assigned = {"one": pd.Series([9, 5, 3], causes), "two": pd.Series([4, 8, 5], causes)}
    idata = va.calibrate(
        assigned, matrices=dict.fromkeys(assigned, matrix), matrix="fixed", min_ess=2500, **RUN
    )
    assert settings_of(idata)["draws"] > 1000 and "agree on each algorithm's" in record(idata)


@pytest.mark.long
def test_nuts_keeps_its_tuning_between_stretches(model, monkeypatch):
    monkeypatch.setattr(stretches, "_STRETCH_SECONDS", 0)
    options = RUN | {"draws": 5, "tune": 5}
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        ours = va.sample(model, nuts=["concentration"], **options)
        steps = va.gibbs_steps(model, nuts=["concentration"])
        theirs = pm.sample(model=model, step=steps, compute_convergence_checks=False, **options)
    np.testing.assert_allclose(csmf_draws(ours), theirs.posterior["csmf"])
    for name in ("step_size", "tree_depth", "acceptance_rate", "diverging"):
        np.testing.assert_array_equal(group(ours, "sample_stats")[name], theirs.sample_stats[name].squeeze())


@pytest.mark.long
def test_large_parameters_of_strata_are_kept_in_single_precision(make_deaths, tmp_path):
    deaths = make_deaths(200, strata={"region": 60})
    idata = va.sample(va.models.latent_class(deaths, classes=2), draws=10, log_likelihood=True, **RUN)
    posterior = group(va.load(va.save(idata, tmp_path / "fit.nc")), "posterior")
    single = {name for name in posterior if posterior[name].dtype == "float32"}
    assert single == {"class_weights", "concentration"}
    counts = posterior["csmf_realised"] * group(idata, "constant_data")["deaths"]
    np.testing.assert_allclose(counts, counts.round(), atol=1e-12)
    assert posterior.equals(group(idata, "posterior"))
    np.testing.assert_allclose(va.cause_probabilities(idata).sum(axis=1), 1, rtol=1e-12)


@pytest.mark.long
def test_insilicova_keeps_200_draws_of_2000_strata_and_60_causes():
    made = va.simulate.graded_deaths(deaths=4000, periods=2000, causes=60, symptoms=10, random_seed=1)
    model = va.models.insilicova(made.deaths, grades=made.grades, effects={"period": "rw1"})
    idata = va.sample(model, draws=2, **RUN | {"tune": 0, "chains": 1})
    assert sum(x.nbytes for x in group(idata, "posterior").data_vars.values()) / 2 * 4 * 200 < 1.95e9
    table = va.csmf(idata)
    assert table["mean"].dtype == "float64" and table["mean"].sum() == pytest.approx(1)
