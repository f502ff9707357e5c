"""The posterior predictive check."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.engine.sampling.predictive import FALSE_ALARMS, Replicated, judged

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def sample(model):
    return va.sample(model, draws=100, tune=150, chains=1, cores=1, random_seed=1, progressbar=False)


@pytest.fixture(scope="module")
def five_classes():
    return va.simulate.outbreak(
        deaths_per_stratum=80, months=3, ages=2, classes=5, missing=0.1, random_seed=0
    ).deaths


@pytest.mark.long
def test_one_class_is_flagged_where_there_are_five(five_classes, tmp_path):
    idata = sample(va.models.latent_class(five_classes, classes=1))
    check = va.predictive_check(idata)
    assert check.query("statistic == 'log odds ratio' and stratum == 'all'")["flagged"].any()
    assert "The largest flagged gaps" in va.write_report(idata, tmp_path / "report.html").read_text("utf-8")
    assert not va.predictive_check(sample(va.models.latent_class(five_classes, classes=5)))["flagged"].any()


def test_the_observed_statistics_are_those_of_the_deaths(five_classes):
    check = va.predictive_check(sample(va.models.latent_class(five_classes, classes=1)))
    check, frame = (
        check.set_index(["statistic", "stratum", "item"]),
        five_classes.to_frame().query("month == 2"),
    )
    rate = check.loc["symptom rate", "month=2", "symptom_4"]
    assert (rate["deaths"], rate["observed"]) == (
        frame["symptom_4"].count(),
        pytest.approx(frame["symptom_4"].mean()),
    )
    cells = pd.crosstab(frame["symptom_1"], frame["symptom_4"]).to_numpy() + 0.5
    assert check.loc[("log odds ratio", "month=2", "symptom_1 & symptom_4"), "observed"] == pytest.approx(
        np.log(cells[0, 0] * cells[1, 1] / cells[0, 1] / cells[1, 0]), abs=1e-5
    )
    share = frame["cause"].value_counts(normalize=True)["covid"]
    assert check.loc[("verified cause", "month=2", "covid"), "observed"] == pytest.approx(share)


@pytest.mark.long
def test_data_that_are_one_more_replicate_are_flagged_at_the_stated_rate():
    rng, trials = np.random.default_rng(0), 1000
    chances, flagged = np.array([[0.001, 0.02, 0.5, 0.9]] * 5), 0
    for _ in range(trials):
        counts = rng.binomial(200, chances, (101, 5, 4))
        flagged += judged([Replicated.shares("x", list("abcde"), list("wxyz"), counts, np.array(200))])[
            "flagged"
        ].any()
    assert flagged / trials == pytest.approx(FALSE_ALARMS, abs=3 * np.sqrt(FALSE_ALARMS / trials))


@pytest.mark.long
def test_the_stored_check_is_the_models(sampled, tmp_path):
    _, model, idata = sampled
    idata = va.load(va.save(idata, tmp_path / "fit.nc"))
    stored = va.predictive_check(idata)
    pd.testing.assert_frame_equal(stored, va.predictive_check(idata, model), check_dtype=False)
    assert not stored["mean"].equals(va.predictive_check(idata, model, replicates=60)["mean"])
    panel = va.plot.predictive_check(idata, strata="all").axes[0]
    rates = stored.query("statistic == 'symptom rate' and stratum == 'all' and not flagged")
    assert panel.lines[2].get_xydata() == pytest.approx(rates[["mean", "observed"]].to_numpy())


def test_no_statistic_shows_a_few_deaths_answers_even_by_subtraction(five_classes, stratified):
    deaths = stratified(five_classes, np.r_[0, [1] * 300, [2] * (len(five_classes) - 301)], ("one", "b", "c"))
    check = va.predictive_check(sample(va.models.latent_class(deaths, classes=1)))
    assert {name for name in check["stratum"] if name.startswith("group")} == {"group=c"}
    assert check["deaths"].min() >= 10


@pytest.mark.parametrize("name", ["insilicova", "king_lu", "transfer"])
def test_verified_causes_that_the_reference_does_not_explain_are_flagged(study, labelled, name):
    def check(deaths):
        half = deaths.without_causes(np.arange(len(deaths)) % 3 > 0)
        return va.predictive_check(sample(getattr(va.models, name)(half, reference=study.reference, **fine)))

    # With the fixed grades, which are coarser, even the right causes are flagged here.
    fine = {"conversion": "quantile"} if name == "insilicova" else {}
    right = check(labelled)
    assert not right.query("statistic == 'verified cause'")["flagged"].any()
    assert ("symptom rate" in set(right["statistic"])) == (name != "transfer")
    swapped = replace(labelled, cause_codes=(2 - labelled.cause_codes).astype(np.int32))
    assert check(swapped).query("statistic == 'verified cause'")["flagged"].any()


def test_a_result_with_nothing_to_check_says_so(study):
    model = va.models.transfer(study.deaths, study.reference)
    with pytest.raises(va.InputError, match="nothing to check"):
        va.predictive_check(sample(model), model)
    with pytest.raises(va.InputError, match="holds no predictive check"):
        va.predictive_check(va.estimators.tariff(study.deaths, study.reference, bootstrap=0))


def test_counts_that_no_shared_matrix_explains_are_flagged():
    def table(right):
        return pd.DataFrame([[right, 100 - right], [10, 90]], list("ab"), list("ab"))

    pooled = va.models.misclassification({"north": table(90), "south": table(40)}, pooling="full")
    assert set(va.predictive_check(sample(pooled)).query("flagged")["item"]) == {"a as a", "a as b"}
    # No fractions give 95% of a, when at most 60% of any cause is called that.
    model = va.models.calibration(
        {"x": {"a": 950, "b": 50}}, {"x": table(60) / 100}, matrix="fixed", mode="plain"
    )
    assert va.predictive_check(sample(model))["flagged"].all()
