import json
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.special import logsumexp

import vamodels as va
from vamodels.engine.sampling import recorder as recording
from vamodels.engine.sampling import stretches
from vamodels.engine.sampling.assign_steps import assign_steps
from vamodels.engine.steps.gibbs import GibbsStep
from vamodels.results.layout import group, notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

QUICK = {"draws": 30, "tune": 10, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def deaths(make_deaths):
    return make_deaths(120, strata={"sex": 2, "month": 3}, symptoms=6)


@pytest.fixture(scope="module")
def model(deaths):
    return va.models.latent_class(deaths, classes=3, effects={"sex": "fixed", "month": "rw1"})


@pytest.fixture(scope="module")
def idata(model):
    return va.sample(model, log_likelihood=True, **QUICK)


def csmf_draws(idata):
    return group(idata, "posterior")["csmf"].to_numpy()


@pytest.mark.long
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_draws_do_not_depend_on_how_chains_are_run(model, idata, start, monkeypatch):
    monkeypatch.setattr(stretches, "_STRETCH_SECONDS", 0)
    parallel = va.sample(model, **QUICK | {"cores": 2, "mp_ctx": start})
    np.testing.assert_array_equal(csmf_draws(parallel), csmf_draws(idata))
    assert not np.allclose(*csmf_draws(parallel))


@pytest.mark.long
def test_a_drawn_seed_is_recorded_and_repeats_the_run(model):
    first = va.sample(model, **QUICK | {"random_seed": None})
    again = va.sample(model, **QUICK | {"random_seed": int(first.attrs["seed"])})
    np.testing.assert_array_equal(csmf_draws(first), csmf_draws(again))


@pytest.mark.long
def test_your_own_pm_sample_gives_the_same_result(model, idata):
    draws = pm.sample(model=model, step=va.gibbs_steps(model), compute_convergence_checks=False, **QUICK)
    own = va.complete_result(draws, model, log_likelihood=True)
    assert set(group(own, "posterior")) == set(group(idata, "posterior"))
    np.testing.assert_allclose(csmf_draws(own), csmf_draws(idata))
    pd.testing.assert_frame_equal(va.cause_probabilities(own), va.cause_probabilities(idata))


def test_a_copy_of_the_model_samples_alike(model, idata):
    np.testing.assert_array_equal(csmf_draws(va.sample(model.copy(), **QUICK)), csmf_draws(idata))


def test_a_variable_fixed_with_do_stays_fixed(deaths):
    model = va.models.latent_class(deaths, classes=1, effects="independent")
    profiles = np.stack([np.full((1, 6), 0.01), np.full((1, 6), 0.99)])
    fixed = va.sample(pm.do(model, {"symptom_profiles": profiles}), **QUICK)
    balance = (deaths.answers == 1).sum(axis=1) - (deaths.answers == 0).sum(axis=1)
    clear = ~deaths.verified & (np.abs(balance) > 1)
    np.testing.assert_array_equal(va.cause_probabilities(fixed)["cause 1"][clear] > 0.5, balance[clear] > 0)


def test_per_death_outputs_match_the_formula(deaths, idata):
    posterior = group(idata, "posterior")
    chances = posterior["symptom_profiles"].to_numpy()
    joint = np.log(csmf_draws(idata)[..., None] * posterior["class_weights"].to_numpy())
    joint = joint[:, :, deaths.stratum_codes]
    for answer, logs in ((1, np.log(chances)), (0, np.log1p(-chances))):
        joint = joint + np.einsum("ij,abckj->abick", deaths.answers == answer, logs)
    by_cause = logsumexp(joint, axis=-1)
    by_cause[..., deaths.verified[:, None] & (deaths.cause_codes[:, None] != [0, 1])] = -np.inf
    total = logsumexp(by_cause, axis=-1)
    np.testing.assert_allclose(group(idata, "log_likelihood")["deaths"], total, rtol=1e-10)
    expected = np.exp(by_cause - total[..., None]).mean(axis=(0, 1))
    np.testing.assert_allclose(va.cause_probabilities(idata), expected, atol=1e-10)


def test_arviz_reads_the_result(idata):
    assert len(az.summary(idata, var_names=["csmf_overall"])) == 2
    assert "death_class" not in group(idata, "posterior")


def test_thinning_keeps_every_third_draw(model, idata):
    np.testing.assert_array_equal(csmf_draws(va.sample(model, thin=3, **QUICK)), csmf_draws(idata)[:, ::3])


@pytest.mark.long
def test_a_result_that_would_be_too_large_is_thinned(model, monkeypatch):
    monkeypatch.setattr(recording, "RESULT_BYTES", 100_000)
    with pytest.warns(va.Notice, match="Keeping one draw in"):
        thinned = va.sample(model, **QUICK | {"draws": 100})
    assert settings_of(thinned)["thin"] > 1
    assert group(thinned, "posterior").nbytes < 100_000


@pytest.mark.long
def test_short_chains_warn_in_plain_words(model):
    with pytest.warns(va.ConvergenceWarning):
        short = va.sample(model, **QUICK | {"tune": 0, "draws": 12})
    assert any(note.warning and note.topic == "sampling" for note in notes_of(short))


@pytest.mark.parametrize("calls", [5, 200, 500])
def test_an_interrupted_run_gives_no_result(model, monkeypatch, calls):
    step, count = GibbsStep.step, iter(range(10**6))

    def interrupted(self, point):
        if next(count) == calls:
            raise KeyboardInterrupt
        return step(self, point)

    monkeypatch.setattr(GibbsStep, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        va.sample(model, **QUICK)


def nuts_variables(model):
    return {rv.name for rv in assign_steps(model, (), 1)[1]}


def test_an_unrecognised_prior_goes_to_nuts(deaths):
    priors = {"month_variance": {"dist": "HalfNormal", "sigma": 1}, "concentration": pm.LogNormal.dist()}
    model = va.models.latent_class(deaths, classes=3, priors=priors)
    assert nuts_variables(model) == {"month_variance", "concentration"}


def test_a_factor_added_to_the_model_is_not_ignored(model):
    with model.copy() as extended:
        pm.Potential("belief", -extended["symptom_profiles"].sum())
        pm.Normal("survey", extended["concentration"].mean(), 1, observed=3)
    assert nuts_variables(extended) == {"symptom_profiles", "concentration"}


def test_what_a_prior_function_adds_is_not_ignored(deaths):
    def constrained(name, dims):
        profiles = pm.Beta(name, 1, 1, dims=dims)
        pm.Potential("belief", -profiles.sum())
        return profiles

    def shared(name, dims):
        return pm.Deterministic(name, pm.modelcontext(None)["sex_variance"])

    def dirichlet(name, dims):
        return pm.Dirichlet(name, pm.Gamma("concentration", 2, 1) * np.ones(2), dims=dims)

    priors = {"symptom_profiles": constrained, "month_variance": shared, "class_weights": dirichlet}
    model = va.models.latent_class(deaths, classes=2, priors=priors)
    assert nuts_variables(model) == {"symptom_profiles", "sex_variance", "concentration"}


def test_steps_that_an_intervention_outdates_are_dropped(model):
    assert "month_steps" in nuts_variables(pm.do(model, {"month_effect": np.zeros(3)}))
    for fixed in ({"death_class": np.zeros(120, "int16")}, {"csmf": np.full((6, 2), 0.5)}):
        with pytest.raises(va.InputError, match="cannot be fixed"):
            va.sample(pm.do(model, fixed), **QUICK)


@pytest.mark.long
def test_whole_number_parameters_do_not_overflow(deaths):
    def draws(number):
        priors = {
            "intercept": va.Prior("Normal", mu=0, sigma=number(100)),
            "concentration": va.Prior("Gamma", alpha=number(127), beta=30),
        }
        return csmf_draws(va.sample(va.models.latent_class(deaths, classes=2, priors=priors), **QUICK))

    np.testing.assert_allclose(draws(int), draws(float))


def test_any_stratum_name_will_do(make_deaths):
    deaths = make_deaths(strata={"age/sex": 2, "age_sex": 2, "interaction": 2}, causes=3)
    fit = va.sample(va.models.latent_class(deaths, classes=1), **QUICK)
    assert len(va.csmf(fit, by=["age/sex", "interaction"])) == 12


def test_classes_are_not_swapped_when_their_priors_differ(deaths):
    def names(alpha):
        priors = {"symptom_profiles": va.Prior("Beta", alpha=alpha, beta=1)}
        return {
            step.name for step in va.gibbs_steps(va.models.latent_class(deaths, classes=2, priors=priors))
        }

    assert names(np.arange(1.0, 7.0)) - names(np.array([[1.0], [5.0]])) == {"class order"}


def test_the_search_runs_in_tuning_only(model):
    (search,) = [step for step in va.gibbs_steps(model) if step.name == "class search"]
    search.stop_tuning()
    assert search.step({})[0] == {}


@pytest.mark.long
@pytest.mark.parametrize("causes", [2, 3])
def test_the_answer_does_not_depend_on_the_causes_order(make_deaths, causes):
    deaths = make_deaths(90, strata={"month": 3}, causes=causes)
    codes = np.where(deaths.verified, causes - 1 - deaths.cause_codes, -1).astype(np.int32)
    tables = [
        va.csmf(va.sample(va.models.latent_class(d, classes=1), **QUICK | {"draws": 1500}), by=["month"])
        for d in (deaths, replace(deaths, causes=deaths.causes[::-1], cause_codes=codes))
    ]
    both = tables[0].merge(tables[1], on=["month", "cause"])
    # At least 500 effective draws each.
    assert ((both["mean_x"] - both["mean_y"]).abs() < 4.5 * both["sd_x"] * (2 / 500) ** 0.5).all()


@pytest.mark.parametrize(
    "options",
    [{"verified": 1}, {"missing": 1}, {"count": 6, "strata": {"a": 4, "b": 5}}, {"strata": {"a": 1}}, {}],
    ids=["all verified", "all missing", "empty strata", "one level", "no strata"],
)
@pytest.mark.parametrize(("causes", "classes"), [(2, 2), (3, 1)])
def test_awkward_data_fits(make_deaths, options, causes, classes):
    deaths = make_deaths(causes=causes, **options)
    effects = dict.fromkeys(deaths.strata.variables, "rw1")
    fit = va.sample(va.models.latent_class(deaths, classes=classes, effects=effects), **QUICK)
    np.testing.assert_allclose(csmf_draws(fit).sum(axis=-1), 1)
    np.testing.assert_allclose(va.cause_probabilities(fit).sum(axis=1), 1)


@pytest.mark.long
def test_more_than_127_components_do_not_wrap(make_deaths):
    deaths = make_deaths(600, causes=150, symptoms=4, verified=0.9)
    fit = va.sample(va.models.latent_class(deaths, classes=2), **QUICK | {"draws": 10})
    counts = group(fit, "posterior")["csmf_realised"].to_numpy() * 600
    assert (counts.round() >= np.bincount(deaths.cause_codes[deaths.verified])).all()


def test_a_random_walk_fills_a_missing_month():
    frame = pd.DataFrame({"month": ["2021-11", "2021-12", "2022-02"] * 4, "cause": ["a", "b", None, "a"] * 3})
    deaths = va.read_deaths(frame.assign(fever=[1, 0] * 6), cause="cause", strata=["month"])
    fit = va.sample(va.models.latent_class(deaths, classes=1, effects={"month": "rw1"}), **QUICK)
    table = va.csmf(fit, by=["month"]).query("cause == 'a'")
    assert dict(zip(table["month"], table["deaths"], strict=True)) == {
        "2021-11": 4,
        "2021-12": 4,
        "2022-01": 0,
        "2022-02": 4,
    }


def test_the_result_states_its_priors(idata):
    priors = json.loads(idata.attrs["settings"])["priors"]
    assert priors["month_variance"] == "InverseGamma(alpha=0.5, beta=0.0009)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classes": 0}, "classes=0"),
        ({"classes": 51}, "limit of 50"),
        ({"effects": {"mnth": "rw1"}}, "Did you mean 'month'"),
        ({"effects": {"month": "rw2"}}, "'fixed', 'iid', 'rw1'"),
        ({"effects": "rw1"}, "map each stratum variable"),
        ({"priors": {"profiles": pm.Beta.dist(1, 1)}}, "symptom_profiles"),
        ({"priors": {"intercept": {"dist": "Normall"}}}, "Did you mean 'Normal'"),
        ({"priors": {"symptom_profiles": va.Prior("Beta", alpha=-1, beta=1)}}, "symptom_profiles"),
        ({"priors": {"symptom_profiles": va.Prior("Beta", alpha=[1, 2], beta=1)}}, "needs shape"),
        ({"verification_odds": {"cause 0": 0}}, "positive"),
        ({"verification_odds": {"covid": 2}}, "Unknown cause"),
    ],
)
def test_bad_options_name_the_remedy(deaths, options, message):
    with pytest.raises(va.InputError, match=message):
        va.models.latent_class(deaths, **options)


def test_too_little_verification_is_refused(deaths):
    with pytest.raises(va.InputError, match="No death has a verified cause"):
        va.models.latent_class(deaths.without_causes())
    with pytest.raises(va.InputError, match="only the one cause 'cause 1'"):
        va.models.latent_class(deaths.without_causes(deaths.cause_codes == 0))
