import numpy as np
import pytest

import vamodels as va

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

SHORT = {"draws": 20, "tune": 20, "folds": 2}


@pytest.fixture(scope="module")
def survey():
    options = {"hospital": 300, "community": 300, "symptoms": 16, "causes": 3, "highest_rate": 0.8}
    return va.simulate.hospital_and_community(**options, verified=0.5, random_seed=0)


def test_scores_by_hand(survey):
    deaths = survey.deaths
    table = va.cross_validate(deaths, "tariff", reference=survey.reference, random_seed=3).set_index("method")
    # Tariff learns nothing from the verified deaths, so the folds cannot matter.
    blind = va.estimators.tariff(deaths.without_causes(), survey.reference, random_seed=3)
    right = va.scoring.top_k_accuracy(blind, deaths)
    assert table["top_cause"]["tariff"] == pytest.approx(right)
    assert table["top_cause_se"]["tariff"] == pytest.approx((right * (1 - right) / 149) ** 0.5)
    mix = deaths.known_causes().value_counts(normalize=True)
    assert table["top_cause"]["counting"] == pytest.approx(mix.max())
    assert mix @ np.log(mix) - 0.05 < table["log_score"]["counting"] < mix @ np.log(mix)
    assert table.index.tolist() == ["tariff", "counting"] and (table["deaths"] == 150).all()


@pytest.mark.long
def test_hidden_causes_do_not_leak(make):
    deaths = make(np.random.default_rng(0).random((200, 60)) < 0.5, "ab" * 100)
    table = va.cross_validate(deaths, **SHORT)
    assert set(table["method"]) == {"counting", "latent-class", "stacked"}
    assert (table["top_cause"] < 0.5 + 3 * 0.035).all()


def test_a_classifier_goes_to_the_methods_that_take_one(survey):
    models = {"transfer": {}, "coded": {"model": "stacked", "coders": {"all-knowing": survey.true_causes}}}
    table = va.cross_validate(survey.deaths, models, reference=va.train(survey.reference), **SHORT)
    top = table.set_index("method")["top_cause"]
    assert top["coded"] > top["transfer"] > top["counting"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 100}, "need at least 200"),
        ({"models": ["stackd"]}, "Did you mean 'stacked'"),
        ({"models": ["transfer"]}, "reference="),
        ({"models": ["stacked"], "classes": 3}, "has the option 'classes'"),
    ],
)
def test_mistakes_are_refused(survey, options, message):
    with pytest.raises(va.InputError, match=message):
        va.cross_validate(survey.deaths, **options)


def test_hidden_causes_do_not_leak_through_the_reference(make):
    deaths = make(np.random.default_rng(0).random((200, 100)) < 0.5, "ab" * 100)
    with pytest.warns(va.Notice, match="In the first fold: .* also"):
        table = va.cross_validate(deaths, ["stacked", "transfer"], reference=deaths, **SHORT)
    assert (table["top_cause"] < 0.5 + 3 * 0.035).all()
