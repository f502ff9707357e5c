import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vamodels as va
from vamodels.results.standards import who_shares

AGES = ["0-4", "5-14", "15-49", "50+"]
RNG = np.random.default_rng(0)
DEATHS = pd.DataFrame(
    {
        "age": RNG.choice(AGES, 1200, p=[0.3, 0.1, 0.2, 0.4]),
        "sex": RNG.choice(["female", "male"], 1200),
        "cause": RNG.choice(["fever", "heart", "injury"], 1200, p=[0.6, 0.3, 0.1]),
    }
)
POPULATION = pd.DataFrame(
    {
        "age": AGES * 2,
        "sex": ["female"] * 4 + ["male"] * 4,
        "population": [9000, 15000, 26000, 6000, 9500, 15500, 24000, 4000],
    }
)
COUNTS = DEATHS.value_counts().unstack()
YEARS = POPULATION.set_index(["age", "sex"])["population"]


@pytest.fixture(
    scope="module", params=[(s, role) for s in (False, True) for role in ("strata", "keep")], ids=str
)
def any_result(request, known_result):
    sampled, role = request.param
    return known_result(DEATHS, sampled=sampled, **{role: ["age", "sex"]})


@pytest.fixture(scope="module")
def idata(known_result):
    return known_result(DEATHS, strata=["age"], keep=["sex"])


@pytest.mark.parametrize("by", [["sex"], ["age", "sex"]])
def test_rates_are_the_plain_counts_with_poisson_errors(any_result, by):
    table = va.rates(any_result, POPULATION, by=by, per=1000)
    assert list(table.columns) == [*by, "cause", "mean", "sd", "lower", "upper"]
    counts = (
        DEATHS.value_counts([*by, "cause"])
        .reindex(pd.MultiIndex.from_frame(table[[*by, "cause"]]))
        .to_numpy()
    )
    years = table.merge(YEARS.groupby(by).sum().reset_index())["population"].to_numpy() / 1000
    assert table["mean"].to_numpy() == pytest.approx(counts / years)
    assert table["sd"].to_numpy() == pytest.approx(np.sqrt(counts) / years)
    assert table["upper"].to_numpy() == pytest.approx(stats.gamma(counts + 0.5).ppf(0.975) / years)


def test_standardised_rates(any_result):
    shares = pd.Series([8.86, 17.29, 52.01, 21.875], index=pd.Index(AGES, name="age")) / 100.035
    factor = (1e5 * shares / YEARS.xs("male", level="sex")).to_frame()
    counts = COUNTS.xs("male", level="sex").loc[AGES]
    for standard in ("who", 7 * shares, shares.to_dict(), {"age": shares}, shares.rename("w").reset_index()):
        table = va.rates(any_result, POPULATION, by="sex", standard=standard).query("sex == 'male'")
        assert table["mean"].to_numpy() == pytest.approx(factor.to_numpy()[:, 0] @ counts.to_numpy())
        assert table["sd"].to_numpy() == pytest.approx(
            np.sqrt(factor.to_numpy()[:, 0] ** 2 @ counts.to_numpy())
        )


@pytest.mark.parametrize(
    ("levels", "first"),
    [
        (["<5", "5-64", ">64"], [8.86, 82.94, 8.235]),
        (["65+", "[0,5)", "[5,65)"], [8.235, 8.86, 82.94]),
        (["0-27 days", "1-11 months", "1-4 years", "5 and over"], [8.86 / 60, 8.86 * 11 / 60, 8.86 * 0.8]),
        ([0, 5, 65], [8.86, 82.94, 8.235]),
    ],
)
def test_whos_standard_fits_any_bands(levels, first):
    assert who_shares(levels)[:3] == pytest.approx(first)


def test_whos_standard_says_when_it_is_cut_short_and_refuses_other_levels(known_result):
    with pytest.warns(va.Notice, match="from 15 to under 65"):
        assert who_shares(["15-49", "50-64"]) == pytest.approx([52.01, 13.64])
    for labels in (["neonate", "child", "adult", "elder"], [1, 2, 3, 4], ["0-4", "5-9", "15-49", "50+"]):
        names = dict(zip(AGES, labels, strict=True))
        idata = known_result(DEATHS.assign(age=DEATHS["age"].map(names)), strata=["age"], keep=["sex"])
        with pytest.raises(va.InputError, match="bands of age"):
            va.rates(idata, POPULATION.assign(age=POPULATION["age"].map(names)), standard="who")


def test_fractions_are_scaled_to_all_cause_deaths_row_by_row(any_result):
    seen = COUNTS.sum(axis=1).loc[YEARS.index]
    deaths = seen * ([2] * 4 + [5] * 4)
    table = va.rates(any_result, POPULATION.assign(deaths=deaths.to_numpy()), per=YEARS.sum())
    fractions = COUNTS.div(seen, axis=0)
    variance = (fractions * (1 - fractions)).mul(deaths**2 / seen, axis=0) + (fractions**2).mul(
        deaths, axis=0
    )
    assert table["mean"].to_numpy() == pytest.approx(fractions.mul(deaths, axis=0).sum(), rel=0.005)
    assert table["sd"].to_numpy() == pytest.approx(np.sqrt(variance.sum()), rel=0.07)


def test_a_group_with_no_deaths_or_no_interviews(known_result):
    idata = known_result(DEATHS.query("age != '5-14' or sex == 'male'"), strata=["age", "sex"])
    empty = "age == '5-14' and sex == 'female'"
    for population in (POPULATION, POPULATION.assign(deaths=[500, 0] + [500] * 6)):
        row = va.rates(idata, population, by=["age", "sex"], per=15000).query(empty).iloc[0]
        assert row[["mean", "lower", "upper"]].tolist() == pytest.approx([0, 0, stats.gamma(0.5).ppf(0.975)])
    with pytest.warns(va.Notice, match="No death was analysed in age=5-14, sex=female"):
        assert (
            va.rates(idata, POPULATION.assign(deaths=500), by=["age", "sex"])
            .query(empty)["mean"]
            .isna()
            .all()
        )
        assert va.rates(idata, POPULATION.assign(deaths=500), per=YEARS.sum())["mean"].sum() == pytest.approx(
            4000
        )


def test_merged_levels_may_be_merged_in_the_population_too(idata):
    by = {"age": {"children": ["0-4", "5-14"]}}
    merged = POPULATION.replace({"0-4": "children", "5-14": "children"}).groupby("age", as_index=False)
    table = va.rates(idata, POPULATION, by=by, cause_groups={"ill": ["fever", "heart"]}, without="injury")
    assert table["age"].tolist() == ["children", "15-49", "50+"]
    assert table["mean"][0] == pytest.approx(
        1e5 * COUNTS.loc[["0-4", "5-14"], ["fever", "heart"]].sum().sum() / 49000
    )
    again = va.rates(idata, merged["population"].sum(), by=by, cause_groups={"ill": ["fever", "heart"]})
    assert again.query("cause == 'ill'")["upper"].to_numpy() == pytest.approx(table["upper"])


def test_a_population_file_as_people_save_it(idata, tmp_path):
    rows = [
        f"{a.replace('-', '–')};{s.upper()} ;{p // 1000} {p % 1000:03}" for a, s, p in POPULATION.to_numpy()
    ]
    path = tmp_path / "population.csv"
    path.write_text(
        "\n".join(["Mid-year estimates", "", "AGE;Sex;Population", *rows[::-1], ";;"]), "utf-8-sig"
    )
    pd.testing.assert_frame_equal(va.rates(idata, path, by="age"), va.rates(idata, POPULATION, by="age"))


def test_other_columns_are_added_up_with_a_notice(idata):
    years = pd.concat([POPULATION.assign(year=2020), POPULATION.assign(year=2021)])
    with pytest.warns(va.Notice, match="added up over 'year'"):
        assert 2 * va.rates(idata, years)["mean"].to_numpy() == pytest.approx(
            va.rates(idata, POPULATION)["mean"]
        )


@pytest.mark.parametrize(("mark", "separator"), [(",", ","), (".", ";")])
def test_round_populations_with_thousands_marks(idata, mark, separator, tmp_path):
    rounded = POPULATION.assign(population=POPULATION["population"].round(-3))
    marked = rounded.assign(population=[f"{count:,}".replace(",", mark) for count in rounded["population"]])
    marked.to_csv(tmp_path / "population.csv", sep=separator, index=False)
    pd.testing.assert_frame_equal(va.rates(idata, tmp_path / "population.csv"), va.rates(idata, rounded))
    with pytest.raises(va.InputError, match="in thousands"):
        va.rates(idata, rounded.assign(population=rounded["population"] / 1000))
    thousands = rounded.assign(population=rounded["population"] / 1000)
    thousands = thousands.rename(columns={"population": "Population (en milliers)"})
    pd.testing.assert_frame_equal(va.rates(idata, thousands), va.rates(idata, rounded))


def test_clusters_of_one_size_do_not_hide_the_poisson_error(known_result):
    idata = known_result(DEATHS.assign(village=np.arange(1200) % 60), cluster="village")
    table = va.rates(idata, pd.DataFrame({"population": [1e5]}))
    assert table["sd"].to_numpy() == pytest.approx(np.sqrt(table["mean"]), rel=0.15)


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    ("years", "total"),
    [
        (["912.125", "811.375", "999.875", "950.5"], 3673.875),
        (["1,20,000", "2,000", "5", "5"], 122_010),
        (["1,20,000", "2,000", "3,000", "12,34,000"], 1_359_000),
        (["1.200.000", "2.000", "3.000", "4.000"], 1_209_000),
    ],
)
def test_decimals_lakhs_and_millions(idata, years, total, separator, tmp_path):
    pd.DataFrame({"age": AGES, "person_years": years}).to_csv(tmp_path / "p.csv", sep=separator, index=False)
    assert va.rates(idata, tmp_path / "p.csv", per=total)["mean"].sum() == pytest.approx(1200)


@pytest.mark.parametrize(("mark", "separator"), [(".", ","), (",", ";")])
@pytest.mark.parametrize("last", ["950", "9.25"])
def test_a_mark_that_serves_for_both_thousands_and_decimals(idata, mark, separator, last, tmp_path):
    years = [text.replace(".", mark) for text in ("12.000", "11.5", "8.250", last)]
    pd.DataFrame({"age": AGES, "population": years}).to_csv(tmp_path / "p.csv", sep=separator, index=False)
    with pytest.raises(va.InputError, match=f"'12{mark}000' could be a decimal or a number in the thousands"):
        va.rates(idata, tmp_path / "p.csv")


def test_bands_match_by_the_ages_in_them(idata):
    spelt = POPULATION.replace({"0-4": "Under 5", "50+": ">49"})
    pd.testing.assert_frame_equal(va.rates(idata, spelt, by="age"), va.rates(idata, POPULATION, by="age"))


@pytest.mark.parametrize(
    "rows",
    [
        {"M": 4000, "F": 6000, "Ambos sexos": 10000},
        {"A": 4000, "": 7000},
        {"Land": 9000, "North": 5000, "n1": 2000, "n2": 3000, "South": 4000, "s1": 2500, "s2": 1500},
        {"0-4": 1200, "<1": 250, "1-4": 950, "5+": 9000},
    ],
)
def test_rows_that_count_people_twice_are_refused(idata, rows):
    with pytest.raises(va.InputError, match="total of others, or overlaps"):
        va.rates(idata, pd.DataFrame(rows.items(), columns=["group", "population"]))


@pytest.mark.filterwarnings("error")
def test_all_cause_deaths_leave_out_what_without_does(idata):
    deaths = COUNTS.drop(columns="injury").sum(axis=1).loc[YEARS.index].to_numpy()
    scaled = va.rates(idata, POPULATION.assign(deaths=deaths), without="injury")
    assert scaled["mean"].to_numpy() == pytest.approx(va.rates(idata, POPULATION, without="injury")["mean"])


@pytest.mark.filterwarnings("ignore::vamodels.Notice")
@pytest.mark.parametrize(
    ("levels", "years"),
    [
        (["<1", "1-4"], [1, 4]),
        (["0-11 months", "12-59 months"], [1, 4]),
        (["0-1", "1-5"], [1, 4]),
        (["0-2", ">2"], [3]),
    ],
)
def test_where_a_band_ends(levels, years):
    assert who_shares(levels)[: len(years)] == pytest.approx(8.86 / 5 * np.array(years))


def test_nested_variables_need_no_impossible_rows(known_result):
    def staged(frame):
        return frame.assign(stage=np.where(frame["age"].isin(AGES[:2]), "child", "adult"))

    idata = known_result(staged(DEATHS), keep=["age", "stage"])
    population = staged(POPULATION.groupby("age", as_index=False)["population"].sum())
    table = va.rates(idata, population, by="stage", per=49000).query("stage == 'child'")
    assert table["mean"].sum() == pytest.approx(DEATHS["age"].isin(AGES[:2]).sum())


def test_excluded_deaths_are_said_to_be_missing(make_result):
    with pytest.warns(va.Notice, match="lack the 3 deaths"):
        table = va.rates(make_result(excluded=3), pd.DataFrame({"population": [1e5]}))
    assert table["mean"].sum() == pytest.approx(117) and "excluded" in table.attrs["notes"][0]


def test_relative_weights_are_doubted(known_result):
    idata = known_result(DEATHS.assign(w=[0.5, 1.5] * 600), weights="w", keep=["age", "sex"])
    with pytest.warns(va.Notice, match="relative"):
        va.rates(idata, POPULATION)
    with pytest.raises(va.InputError, match="do not count the population's deaths"):
        va.rates(known_result(DEATHS.assign(w=1 / 1200), weights="w", keep=["age", "sex"]), POPULATION)


@pytest.mark.parametrize(
    ("population", "options", "message"),
    [
        (POPULATION.query("age != '5-14'"), {}, "no row for the level '5-14' of 'age'"),
        (POPULATION.replace({"male": "1"}), {}, "no level '1' of 'sex'"),
        (POPULATION.replace({"male": ""}), {}, "row 5, column 'sex': the level is blank"),
        (POPULATION.iloc[1:], {}, "no row for age=0-4, sex=female"),
        (pd.concat([POPULATION, POPULATION[:1]]), {}, "row 9: this row repeats"),
        (
            pd.concat([POPULATION.assign(area=x) for x in ("north", "Total")]),
            {},
            "row 9: this row is a total",
        ),
        (POPULATION[:4].drop(columns="sex"), {"by": "sex"}, "no column 'sex'"),
        (POPULATION.rename(columns={"population": "n"}), {}, "no column 'population' or 'person_years'"),
        (POPULATION.replace({9000: -1}), {}, "row 1, column 'population'"),
        (POPULATION.replace({9000: 0}), {}, "is 0, but it has deaths"),
        (POPULATION, {"per": 0}, "per=0"),
        (POPULATION, {"standard": "segi"}, "rates take 'who'"),
        (POPULATION, {"standard": {"0-4": 1, "50+": 1}}, "standard has no row for the level '5-14', '15-49'"),
    ],
)
def test_bad_tables_say_what_is_wrong(idata, population, options, message):
    with pytest.raises(va.InputError, match=message):
        va.rates(idata, population, **options)
