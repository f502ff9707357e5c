import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import build_result, group


def point(**fractions):
    csmf = np.array(list(fractions.values()))[None, None, None]
    return build_result(method="test", kind="point", csmf=csmf, causes=list(fractions), deaths=10)


def own_means(idata):
    table = va.csmf(idata, by=["sex", "age"]).rename(columns={"mean": "csmf"})
    return table[["age", "cause", "sex", "csmf"]].sample(frac=1, random_state=0)


def test_crps_is_its_definition(make_result):
    idata = make_result(levels={})
    draws = group(idata, "posterior")["csmf_overall"].to_numpy().reshape(-1, 3)
    expected = np.abs(draws - [0.5, 0.2, 0.3]).mean(axis=0) - np.abs(draws - draws[:, None]).mean((0, 1)) / 2
    truth = {"other": 0.3, "Covid": 0.5, "flu": 0.2}
    assert va.scoring.crps(idata, truth) == pytest.approx(expected.mean())
    assert va.scoring.crps(idata, truth, pointwise=True)["crps"].to_numpy() == pytest.approx(expected)


def test_worked_example():
    idata, truth = point(a=0.5, b=0.3, c=0.2), pd.Series({"c": 0.1, "a": 0.3, "b": 0.6})
    assert va.scoring.csmf_accuracy(idata, truth) == pytest.approx(1 - 0.6 / 1.8)
    assert va.scoring.csmf_accuracy(idata, truth, chance_corrected=True) == pytest.approx(0.0939, abs=1e-4)
    assert va.scoring.bias(idata, truth).to_dict() == pytest.approx({"a": 0.2, "b": -0.3, "c": 0.1})
    assert va.scoring.crps(idata, truth) == pytest.approx(0.2)
    with pytest.warns(va.Notice, match=r"zero there. \(d\)"):
        assert va.scoring.csmf_accuracy(idata, {"a": 0.5, "d": 0.5}) == pytest.approx(0.5)


@pytest.mark.parametrize("by", [None, [], "age", ["age", "sex"]])
def test_a_shuffled_table_is_matched_by_label_and_pooled_like_the_fit(make_result, by):
    idata = make_result(weights=True, empty=1)
    assert va.scoring.csmf_accuracy(idata, own_means(idata), by=by) == pytest.approx(1)
    assert va.scoring.coverage(idata, own_means(idata), by=by) == 1


def test_coverage_counts_the_intervals_that_miss(make_result):
    idata = make_result(levels={})
    mean = va.csmf(idata).set_index("cause")["mean"]
    truth = {"covid": 0.0, "flu": mean["covid"] + mean["flu"], "other": mean["other"]}
    assert va.scoring.coverage(idata, truth, interval=0.5) == pytest.approx(1 / 3)


def test_true_causes_by_id(make_result):
    idata = make_result(weights=True, excluded=4, empty=0)
    deaths = group(idata, "assignments")[["weight", "stratum_index"]].to_dataframe().iloc[4:]
    deaths["cause"] = np.random.default_rng(0).choice(["covid", "flu"], len(deaths))
    females = deaths[deaths["stratum_index"] >= 3]
    table = va.scoring.bias(idata, deaths["cause"][::-1], by="sex", pointwise=True)
    truth = table.query("sex == 'female' and cause == 'flu'")["truth"].item()
    assert truth == pytest.approx(np.average(females["cause"] == "flu", weights=females["weight"]))
    assert len(va.scoring.csmf_accuracy(idata, deaths["cause"], by=["sex", "age"], pointwise=True)) == 5
    with pytest.raises(va.InputError, match="1 analysed deaths have no true cause"):
        va.scoring.crps(idata, deaths["cause"][1:])


def test_an_unstratified_fit_stands_for_each_true_stratum_on_request():
    truth = pd.DataFrame({"month": [1, 1, 2, 2], "cause": list("abab"), "csmf": [0.2, 0.8, 0.6, 0.4]})
    idata = point(a=0.5, b=0.5)
    assert va.scoring.crps(idata, truth, by="month") == pytest.approx(0.2)
    assert va.scoring.crps(idata, truth.assign(deaths=[1, 1, 3, 3]), by=[]) == pytest.approx(0)
    for by, message in [(None, "by="), ([], "each stratum's deaths")]:
        with pytest.raises(va.InputError, match=message):
            va.scoring.crps(idata, truth, by=by)


@pytest.mark.parametrize(
    ("truth", "message"),
    [([0.5, 0.5], "needs labels"), ({"a": 40, "b": 60}, "sum to 1"), ({"x": 0.5, "y": 0.5}, "in common")],
)
def test_a_truth_that_cannot_be_matched_is_refused(truth, message):
    with pytest.raises(va.InputError, match=message):
        va.scoring.crps(point(a=0.5, b=0.5), truth)
