import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import group


def flat(idata, name="csmf"):
    values = group(idata, "posterior")[name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


@pytest.mark.parametrize("weights", [False, True])
def test_strata_are_pooled_draw_by_draw(make_result, weights):
    idata = make_result(weights=weights)
    weight = group(idata, "constant_data")["weight"].to_numpy()
    table = va.csmf(idata, by=["age"], interval=0.8, standard="observed")
    assert list(table.columns) == ["age", "cause", "mean", "sd", "lower", "upper", "deaths"]
    assert list(table["age"].unique()) == ["<5", "5-49", "50+"]
    draws = (flat(idata)[:, 1, 2] * weight[1] + flat(idata)[:, 4, 2] * weight[4]) / weight[[1, 4]].sum()
    row = table.query("age == '5-49' and cause == 'other'").iloc[0]
    expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.1, 0.9])]
    assert list(row[["mean", "sd", "lower", "upper"]]) == pytest.approx(expected)
    assert table["deaths"].sum() == 3 * 120
    assert va.csmf(idata)["mean"].to_numpy() == pytest.approx(flat(idata, "csmf_overall").mean(axis=0))


def test_by_sets_the_order_of_columns_and_rows(make_result):
    idata = make_result()
    table = va.csmf(idata, by=["age", "sex"]).query("cause == 'flu'")
    assert list(table["sex"]) == ["male", "female"] * 3
    assert table["mean"].to_numpy() == pytest.approx(flat(idata).mean(axis=0)[[0, 3, 1, 4, 2, 5], 1])


def test_groups_are_summed_draw_by_draw(make_result):
    idata = make_result()
    table = va.csmf(idata, cause_groups={"viral": ["COVID ", "flu"]})
    assert list(table["cause"]) == ["viral", "other"]
    assert table["lower"][0] == pytest.approx(1 - table["upper"][1])
    same = va.csmf(idata, cause_groups={"covid": "viral", "flu": "viral", "other": "other", "tb": "x"})
    pd.testing.assert_frame_equal(table, same)
    grouped = va.cause_probabilities(idata, cause_groups={"viral": ["covid", "flu"]})
    assert grouped["viral"].to_numpy() == pytest.approx(1 - va.cause_probabilities(idata)["other"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "Age"}, "Did you mean 'age'"),
        ({"cause_groups": {"covd": "viral"}}, "Did you mean 'covid'"),
        ({"cause_groups": {"a": ["flu"], "b": ["flu"]}}, "in both"),
        ({"cause_groups": "broad"}, "WHO cause list"),
        ({"codes": True}, "no codes"),
        ({"interval": 95}, "0.95"),
    ],
)
def test_bad_options_say_why(make_result, options, message):
    with pytest.raises(va.InputError, match=message):
        va.csmf(make_result(), **options)


def test_counts_come_from_the_realised_fraction(make_result):
    idata = make_result(empty=2)
    table = va.csmf(idata, by=["sex", "age"], realised=True, counts=True)
    filled = table["deaths"] > 0
    expected = flat(idata, "csmf_realised").mean(axis=0).ravel()
    assert table["realised"][filled].to_numpy() == pytest.approx(expected[filled])
    assert table["cause_deaths"].to_numpy() == pytest.approx(expected * table["deaths"])
    assert table["realised"][~filled].isna().all() and table["mean"].notna().all()


def test_a_point_estimate_has_no_interval_and_nothing_for_an_empty_stratum(make_result):
    idata = make_result(kind="point", empty=2)
    table = va.csmf(idata, by=["sex", "age"])
    assert table[["sd", "lower", "upper"]].isna().all(axis=None)
    assert (table["mean"].isna() == (table["deaths"] == 0)).all()
    change = va.csmf_change(idata, "age", before="<5", after=["5-49", "50+"], by="sex")
    assert change["probability_increase"].isna().all() and change["mean"].notna().all()


def test_change_between_periods(make_result):
    idata = make_result(levels={"year": (2019, 2020, 2021), "sex": ("f", "m")})
    weight, draws = group(idata, "constant_data")["weight"].to_numpy(), flat(idata)[:, :, 0]
    change = draws[:, 5] - np.average(draws[:, [1, 3]], axis=1, weights=weight[[1, 3]])
    table = va.csmf_change(idata, "year", before=[2019, "2020"], after=2021, by="sex", standard="observed")
    row = table.query("sex == 'm' and cause == 'covid'").iloc[0]
    assert row["mean"] == pytest.approx(change.mean()) == pytest.approx(row["after"] - row["before"])
    assert row["lower"] == pytest.approx(np.quantile(change, 0.025))
    assert row["probability_increase"] == (change > 0).mean()
    with pytest.raises(va.InputError, match="both periods"):
        va.csmf_change(idata, "year", before=[2019, 2020], after=2020)
    with pytest.raises(va.InputError, match="2022"):
        va.csmf_change(idata, "year", before=2019, after=2022)


def test_excluded_deaths_keep_their_row_and_reason(make_result):
    idata = make_result(excluded=2)
    probability, top = va.cause_probabilities(idata), va.top_causes(idata, top=5)
    assert list(probability.index[:3]) == ["0000", "0001", "0002"]
    assert probability.iloc[:2].isna().all(axis=None) and top["cause_1"].iloc[:2].isna().all()
    assert list(top["excluded"].dropna()) == ["age unknown"] * 2
    assert list(top["cause_1"].iloc[2:]) == list(probability.iloc[2:].idxmax(axis=1))
    assert list(top["probability_3"].iloc[2:]) == list(probability.iloc[2:].min(axis=1))


def test_a_stratum_variable_may_be_called_weight(make_result):
    table = va.csmf(make_result(levels={"weight": ("low", "normal")}), by="weight")
    assert list(table["weight"].unique()) == ["low", "normal"]
