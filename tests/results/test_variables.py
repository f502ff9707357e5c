import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.base.compat import groups_of
from vamodels.results.layout import group, kept_of
from vamodels.results.variables import levels_of_deaths

RNG = np.random.default_rng(0)
DEATHS = pd.DataFrame(
    {
        "age": RNG.choice(["neonate", "child", "adult"], 600),
        "sex": RNG.choice(["female", "male"], 600),
        "year": RNG.choice([2020, 2021], 600),
        "name": "Amina",
        "w": RNG.uniform(1, 5, 600),
        "cause": RNG.choice(["fever", "heart", "stillbirth", "other"], 600, p=[0.4, 0.3, 0.1, 0.2]),
    }
)


def shares(frame, by):
    totals = frame.groupby([*by, "cause"])["w"].sum()
    return totals / totals.groupby(by).transform("sum")


@pytest.mark.parametrize("sampled", [False, True])
def test_tables_by_kept_columns_are_the_plain_counts(known_result, sampled):
    idata = known_result(DEATHS, sampled=sampled, strata=["year"], keep=["age", "sex"], weights="w")
    with warnings.catch_warnings(action="error"):
        table = va.csmf(idata, by=["age", "year", "sex"], counts=True, realised=sampled)
    assert list(table["age"].unique()) == ["neonate", "child", "adult"]
    table = table.set_index(["age", "year", "sex", "cause"])
    assert table["mean"].to_numpy() == pytest.approx(
        shares(DEATHS, ["age", "year", "sex"]).reindex(table.index, fill_value=0)
    )
    assert table["cause_deaths"].sum() == pytest.approx(DEATHS["w"].sum())
    assert not sampled or table["realised_upper"].equals(table["realised"])


@pytest.mark.parametrize("role", ["strata", "keep"])
def test_merged_levels(known_result, role):
    idata = known_result(DEATHS, weights="w", **{role: ["age", "sex"]})
    table = va.csmf(idata, by=[{"age": {"under 5": ["Neonate", "child"]}}, "sex"])
    merged = DEATHS.replace({"neonate": "under 5", "child": "under 5"})
    expected = known_result(merged, weights="w", strata=["age", "sex"], levels={"age": ["under 5", "adult"]})
    pd.testing.assert_frame_equal(table, va.csmf(expected, by=["age", "sex"]), rtol=1e-3)


@pytest.mark.parametrize("role", ["strata", "keep"])
def test_causes_left_out_of_the_denominator(known_result, role):
    whole, live = (
        known_result(x, weights="w", **{role: ["sex"]})
        for x in (DEATHS, DEATHS.query("cause != 'stillbirth'"))
    )
    table = va.csmf(whole, by="sex", without="Stillbirth")
    pd.testing.assert_frame_equal(table, va.csmf(live, by="sex"), rtol=1e-3)
    counts = va.csmf(whole, without="stillbirth", counts=True, cause_groups={"all": ["fever", "stillbirth"]})
    assert counts["cause_deaths"][0] == pytest.approx(DEATHS.query("cause == 'fever'")["w"].sum())


def test_a_model_leaves_causes_out_draw_by_draw(make_result):
    idata = make_result()
    overall = np.concatenate(group(idata, "posterior")["csmf_overall"].to_numpy())
    draws = overall[:, 0] / (1 - overall[:, 2])
    row = va.csmf(idata, without=["other"], standard="observed").iloc[0]
    assert [row["mean"], row["upper"]] == pytest.approx([draws.mean(), np.quantile(draws, 0.975)])


def test_leading_causes_are_ranked_in_each_group(known_result):
    causes = {"f": "aaabbccd", "m": "ddddddbb"}
    frame = pd.DataFrame([(sex, cause) for sex in causes for cause in causes[sex]], columns=["sex", "cause"])
    table = va.csmf(known_result(frame, keep=["sex"]), by="sex", top=2)
    assert table[["sex", "rank", "cause"]].astype(str).sum(axis=1).tolist() == [
        "f1a",
        "f2b",
        "f2c",
        "m1d",
        "m2b",
    ]
    table = va.csmf(known_result(frame), top=9, cause_groups={"d": "Undetermined"})
    assert table["cause"].tolist() == ["b", "a", "c"]


def test_only_named_columns_are_stored_and_blanks_keep_their_deaths(known_result, tmp_path):
    frame = DEATHS.assign(year=DEATHS["year"].mask(DEATHS.index < 7)).rename(columns={"sex": "sex/gender"})
    path = va.save(known_result(frame, keep=["year", "sex/gender"]), tmp_path / "fit.nc")
    idata = va.load(path)
    assert b"Amina" not in path.read_bytes() and list(kept_of(idata)) == ["year", "sex/gender"]
    deaths = va.csmf(idata, by="year").groupby("year", sort=False)["deaths"].first()
    assert list(deaths.index) == [2020, 2021, "not recorded"] and deaths.iloc[2] == 7
    assert "kept" not in groups_of(known_result(DEATHS))


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_king_lus_groups_add_up_to_its_estimate():
    study = va.simulate.hospital_and_community(
        hospital=400, community=300, symptoms=12, causes=3, random_seed=1
    )
    deaths = replace(study.deaths, kept=pd.DataFrame({"half": pd.Categorical([0, 1] * 150)}))
    idata = va.estimators.king_lu(deaths, study.reference, subset_size=4, subsets=20, random_seed=1)
    halves = va.csmf(idata, by="half").groupby("cause", sort=False)["mean"].mean()
    assert halves.to_numpy() == pytest.approx(va.csmf(idata)["mean"], abs=1e-3)


def test_tied_top_causes_are_flagged(make_result):
    idata = make_result(excluded=1)
    group(idata, "assignments")["cause_probability"].to_numpy()[1:3] = [[0.2, 0.4, 0.4], [0.6, 0.2, 0.2]]
    top = va.top_causes(idata, top=1)
    assert top["tied"].tolist() == [False, True] + [False] * 118 and top["cause_1"].iloc[1] == "flu"


def test_tariff_flags_the_ties_that_it_settles():
    study = va.simulate.hospital_and_community(
        hospital=400, community=300, symptoms=12, causes=3, random_seed=1
    )
    with warnings.catch_warnings(action="ignore", category=va.Notice):
        idata = va.estimators.tariff(study.deaths, study.reference, bootstrap=0, rank=False)
    scores = np.sort(group(idata, "assignments")["score"].to_numpy(), axis=1)
    tied = va.top_causes(idata)["tied"].to_numpy()
    assert tied.any() and (tied == (scores[:, -1] == scores[:, -2])).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "name"}, "'name' as a stratum or a kept column"),
        ({"by": {"age": ["child"]}}, "merge one's levels"),
        ({"by": {"age": {"young": ["chld"]}}}, "Did you mean 'child'"),
        ({"by": {"age": {"a": ["child"], "b": ["child", "adult"]}}}, "in both"),
        ({"by": {"age": {"child": ["neonate"]}}}, "already has a level 'child'"),
        ({"without": "stilbirth"}, "Did you mean 'stillbirth'"),
        ({"without": list(DEATHS["cause"].unique())}, "leaves no cause"),
        ({"standard": "who"}, "Fractions take 'observed'"),
        (
            {"standard": pd.DataFrame({"region": ["a"], "share": [1]})},
            "one or more of the result's variables",
        ),
        ({"standard": {"adult": 1, "child": 1, "neonate": 1, "elder": 1}}, "no level 'elder'"),
        ({"top": 0}, "top=0"),
    ],
)
def test_bad_options_say_why(known_result, options, message):
    with pytest.raises(va.InputError, match=message):
        va.csmf(known_result(DEATHS, keep=["age"]), **options)


def test_no_table_lists_the_deaths_ids_or_names(known_result):
    days = pd.date_range("2021-01-01", periods=30).strftime("%Y-%m-%d")
    frame = DEATHS[:30].assign(record=np.arange(30) + 100, name=[f"Amina {i}x" for i in range(30)], day=days)
    idata = known_result(frame, id="record", keep=["record", "name", "day"])
    for name in ("record", "name"):
        with pytest.raises(va.InputError, match="would identify them"):
            va.csmf(idata, by=name)
    assert va.csmf(idata, by="day")["deaths"].eq(1).all()
    assert levels_of_deaths(idata, ["name"])["name"].tolist() == frame["name"].tolist()
