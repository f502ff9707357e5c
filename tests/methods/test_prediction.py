"""The causes of new deaths, from a saved fit."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import vamodels as va
from vamodels.base.compat import from_groups, groups_of, with_groups
from vamodels.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

SHORT = {"draws": 30, "tune": 30, "chains": 2, "cores": 1, "progressbar": False}
WALK = {"sex": "fixed", "month": "rw1", "age": "iid"}


def fit(deaths, model, **options):
    return va.fit(deaths, model=model, random_seed=1, **SHORT if METHODS[model].sampled else {}, **options)


def read(frame, strata=tuple(WALK), **options):
    return va.read_deaths(frame, strata=list(strata), **options)


def assert_predicts_itself(idata, deaths, **options):
    """The same draws are averaged, so only rounding separates the two."""
    pd.testing.assert_frame_equal(
        va.predict(idata, deaths, **options), va.cause_probabilities(idata), rtol=0, atol=1e-5
    )


def without_predictor(idata):
    """The result as the first release wrote it."""
    settings = json.loads(idata.attrs["settings"])
    settings.pop("reference_hash", None)
    groups = {name: group for name, group in groups_of(idata).items() if name != "predictor"}
    return from_groups(groups, idata.attrs | {"settings": json.dumps(settings)})


@pytest.fixture(scope="module")
def survey():
    """Deaths in two districts, a fifth of them verified and some answers missing, and a reference."""
    made = va.simulate.hospital_and_community(
        hospital=300, community=120, symptoms=11, causes=3, highest_rate=0.8, random_seed=0
    )
    rng = np.random.default_rng(0)
    frame = made.deaths.to_frame().assign(
        cause=np.where(rng.random(120) < 0.2, made.true_causes, None), district=["north", "south"] * 60
    )
    symptoms = list(made.deaths.symptoms)
    frame[symptoms] = frame[symptoms].mask(rng.random((120, 11)) < 0.1)
    frame.loc[0, ["cause", *symptoms]] = None  # a death of which nothing is known
    return frame, made.reference


@pytest.fixture(scope="module")
def outbreak():
    made = va.simulate.outbreak(
        deaths_per_stratum=20, months=4, ages=2, classes=2, missing=0.1, random_seed=0
    )
    frame = made.deaths.to_frame()
    return frame.assign(month=frame["month"].map({1: "2020-09", 2: "2020-10", 3: "2020-11", 4: "2020-12"}))


@pytest.fixture(scope="module")
def walk(outbreak):
    with warnings.catch_warnings(action="ignore"):
        return fit(read(outbreak), "latent-class", classes=2, effects=WALK)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("insilicova", {"impossible": {"symptom_01": ["cause_01"]}}),
        ("insilicova", {"conversion": "empirical", "effects": "independent"}),
        ("interva", {"prior_csmf": "reference"}),
        ("king-lu", {"subset_size": 4, "subsets": 10, "drop_symptoms": ["symptom_02"]}),
        ("king-lu", {"subset_size": 4, "subsets": 5, "bootstrap": 5, "pinned": {"cause_01": 0.5}}),
        ("king-lu-bayes", {}),
        ("transfer", {}),
        ("transfer", {"effects": "independent"}),
        ("tariff", {"bootstrap": 20}),
        ("tariff", {"bootstrap": 0, "rank": False}),
        ("symptom-pattern", {"subsets": 5, "subset_size": 4}),
    ],
)
def test_a_saved_fit_gives_its_own_deaths_their_stored_causes(survey, model, options, tmp_path):
    frame, reference = survey
    idata = va.load(
        va.save(fit(read(frame, ["district"]), model, reference=reference, **options), tmp_path / "fit.nc")
    )
    # Neither the order of the columns nor the case of a name matters.
    deaths = read(frame.iloc[:, ::-1].rename(columns={"symptom_03": "Symptom_03"}), ["district"])
    assert_predicts_itself(idata, deaths, reference=reference if model == "symptom-pattern" else None)
    assert_predicts_itself(without_predictor(idata), deaths, reference=reference)


def test_every_method_that_classifies_from_answers_predicts():
    lacking = {name for name, method in METHODS.items() if not method.predictor}
    assert lacking <= {"misclassification", "calibration", "assigned"}


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [{"classes": 1, "effects": "independent"}, {"classes": 2, "verification_odds": {"covid": 3}}],
)
def test_the_latent_class_model_uses_all_that_it_used_of_its_own_deaths(outbreak, options):
    weights = np.random.default_rng(0).gamma(2, size=len(outbreak))
    deaths = read(outbreak.assign(weight=weights), weights="weight")
    idata = fit(deaths, "latent-class", **options)
    assert_predicts_itself(idata, deaths)
    with pytest.warns(va.Notice, match="name them with weights="):
        assert np.allclose(va.predict(idata, read(outbreak)).sum(axis=1), 1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("interva", {"hiv": "high", "malaria": "low"}),
        ("insilicova", {}),
        ("insilicova", {"openva_compatible": True}),
    ],
)
def test_who_deaths_get_the_fits_checks_and_rules(sample, model, options, tmp_path):
    deaths = sample("randomva5").select(np.arange(60))
    deaths.answers[0] = -1
    idata = va.load(va.save(fit(deaths, model, **options), tmp_path / "fit.nc"))
    assert va.predict(idata, deaths).iloc[0].isna().all()
    assert_predicts_itself(idata, deaths)
    assert_predicts_itself(without_predictor(idata), deaths)
    with pytest.raises(va.InputError, match="WHO 2016 indicators, and these deaths have those of WHO 2012"):
        va.predict(idata, sample("randomva1").select(np.arange(5)))


@pytest.mark.long
def test_a_new_death_may_have_a_cause_that_no_fitted_death_could(who):
    adults = who("who2016", *["i019a i022b i147o i153o"] * 12)
    neonate = who("who2016", "i019a i022g i022h i104o i367c i363o -i114o i159o")
    idata = fit(adults, "insilicova")
    assert va.csmf(idata).set_index("cause")["mean"]["Prematurity"] == 0
    assert va.predict(idata, neonate)["Prematurity"].item() > 0.5


def test_physicians_codes_count_as_in_the_fit(survey):
    frame, reference = survey
    deaths = read(frame, [])
    codes = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1], 120), deaths.ids, ["one", "rest"])
    categories = {"cause_01": "one", "cause_02": "rest", "cause_03": "rest"}
    idata = fit(deaths, "insilicova", reference=reference, physician=codes, cause_categories=categories)
    assert_predicts_itself(idata, deaths, coders={"physician": codes})
    with pytest.warns(va.Notice, match="count as uncoded"):
        va.predict(idata, deaths)


def test_a_result_of_the_first_release_predicts():
    idata = va.load(Path(__file__).parents[1] / "results" / "format_1.nc")
    posterior = groups_of(idata)["posterior"].isel(stratum=0)
    first = posterior["symptom"].item(0)
    levels = va.csmf(idata, by=["sex", "month"]).loc[:0, ["sex", "month"]]
    joint = posterior["csmf"] * (
        posterior["class_weights"] * posterior["symptom_profiles"].sel(symptom=first)
    ).sum("latent_class")
    predicted = va.predict(idata, read(levels.assign(**{first: 1}), ["sex", "month"]))
    assert predicted.iloc[0].to_numpy() == pytest.approx(
        (joint / joint.sum("cause")).mean(["chain", "draw"]), abs=1e-5
    )


def silent(**levels):
    """A death with no answer, whose probabilities are its stratum's fractions."""
    return read(
        pd.DataFrame([{"id": "x", "sex": "male", "month": "2020-12", "age": 1, "symptom_1": 1} | levels])
    )


def blank(deaths):
    return replace(deaths, answers=np.full_like(deaths.answers, -1))


@pytest.mark.parametrize(
    ("levels", "start", "steps", "drawn_age"),
    [
        ({"month": "2021-01"}, -1, 1, False),
        ({"month": "Jun 2021"}, -1, 6, False),
        ({"month": "2020-06"}, 0, 3, False),
        ({"age": 7}, -1, 0, True),
    ],
)
def test_a_new_level_has_the_fractions_that_its_prior_gives(walk, levels, start, steps, drawn_age):
    """Against quadrature, on a posterior that is one point with wide variances."""
    posterior = groups_of(walk)["posterior"].isel(chain=[0], draw=[0] * 2000).assign_coords(draw=range(2000))
    posterior = posterior.copy(deep=True)
    for name, value in {
        "intercept": 2,
        "month_variance": 0.8,
        "age_variance": 3,
        "interaction_variance": 0.5,
    }.items():
        posterior[name].values[:] = value
    one = posterior.isel(chain=0, draw=0)
    mean = (
        2
        + one["sex_effect"].sel(sex_level="male")
        + one["month_effect"][start]
        + one["age_effect"][0] * (not drawn_age)
    )
    logit = stats.norm(float(mean), np.sqrt(0.8 * steps + 3 * drawn_age + 0.5))
    exact = integrate.quad(lambda x: special.expit(x) * logit.pdf(x), -40, 40)[0]
    spread = np.sqrt(integrate.quad(lambda x: (special.expit(x) - exact) ** 2 * logit.pdf(x), -40, 40)[0])
    with pytest.warns(va.Notice, match="The fit has no"):
        predicted = va.predict(with_groups(walk, posterior=posterior), blank(silent(**levels)))
    assert predicted.iloc[0, 1] == pytest.approx(exact, abs=3 * spread / np.sqrt(2000))


def test_a_level_is_found_however_it_is_written(walk):
    assert va.predict(walk, silent(month="Dec-20", age="01")).equals(va.predict(walk, silent()))


def test_what_a_fit_cannot_predict_is_refused_by_name(walk, outbreak, survey):
    with pytest.raises(va.InputError, match="no sex '9'"):
        va.predict(walk, silent(sex=9))
    with pytest.raises(va.InputError, match="2020-12 to 2091-01"):
        va.predict(walk, silent(month="2091-01"))
    with pytest.raises(va.InputError, match=r"no month 'spring'.*levels="):
        va.predict(walk, silent(month="spring"))
    with pytest.raises(va.InputError, match="stratified by 'month', 'age'"):
        va.predict(walk, read(outbreak, ["sex"]))
    with pytest.raises(va.InputError, match="verified with a cause that the fit lacks"):
        va.predict(walk, silent(cause="drowning"))
    with pytest.raises(va.InputError, match="share no symptom"):
        va.predict(walk, replace(silent(), symptoms=("rash",)))
    with pytest.raises(va.InputError, match="reference= does not apply"):
        va.predict(walk, silent(), reference=survey[1])
    with pytest.raises(va.InputError, match=r"vamodels\.load"):
        va.predict("fit.nc", silent())


def test_a_walk_over_named_levels_goes_on_in_the_users_order(outbreak):
    order = ["dry", "rains", "floods", "harvest", "lean"]
    frame = outbreak.assign(
        month=outbreak["month"].map(dict(zip(sorted(set(outbreak["month"])), order, strict=False)))
    )
    idata = fit(read(frame, levels={"month": order[:4]}), "latent-class", classes=1, effects=WALK)
    with pytest.warns(va.Notice, match="no month 'lean'.* 1 step"):
        va.predict(idata, read(frame.assign(month="lean"), levels={"month": order}))


@pytest.mark.parametrize("model", ["king-lu", "transfer", "symptom-pattern"])
def test_a_cause_with_one_reference_death_leaves_its_answers_out_of_the_result(survey, model):
    frame, reference = survey
    rare = reference.to_frame()
    rare.loc[0, "cause"] = "rare"
    deaths, rare = read(frame, []), va.read_deaths(rare)
    idata = fit(deaths, model, reference=rare)
    assert "predictor" not in groups_of(idata)
    with pytest.raises(va.InputError, match="Give them with reference="):
        va.predict(idata, deaths)
    with pytest.raises(va.InputError, match="not the reference"):
        va.predict(idata, deaths, reference=replace(rare, answers=rare.answers[::-1]))
    assert_predicts_itself(idata, deaths, reference=rare)


def test_transfer_keeps_the_words_that_it_used(survey):
    frame, reference = survey
    rng = np.random.default_rng(0)
    words = np.array(["fever cough", "fell down", "swollen legs"])
    told = reference.to_frame().assign(story=words[(reference.cause_codes + (rng.random(300) < 0.3)) % 3])
    deaths = read(frame.assign(story=rng.choice(words, 120)), [], narrative="story")
    idata = fit(deaths, "transfer", reference=va.read_deaths(told, narrative="story"))
    assert_predicts_itself(idata, deaths)
    with pytest.raises(va.InputError, match="narrative="):
        va.predict(idata, read(frame, []))
