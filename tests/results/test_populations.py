import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vamodels as va
from vamodels.results.standards import who_shares

pytestmark = pytest.mark.filterwarnings("error::vamodels.Notice")

MONTHS = [f"{year}-{month:02}" for year in (2021, 2022, 2023) for month in range(1, 13)]
DEATHS = pd.DataFrame({"month": MONTHS * 10, "cause": "fever"}).assign(
    year=lambda x: x["month"].str[:4],
    sex=["female", "male", "male"] * 120,
    age=np.repeat(["<1", "1-4", "5+"], 120),
)


def rate(idata, population, **options):
    return va.rates(idata, pd.DataFrame(population), per=1000, **options)["mean"].tolist()


@pytest.mark.parametrize("time", ["year", "month"])
def test_each_way_of_giving_three_years_has_the_same_rate(known_result, time):
    idata = known_result(DEATHS, keep=[time])
    assert rate(idata, {"population": [10_000], "Person-years": [30_000]}) == pytest.approx([12])
    with pytest.warns(
        va.Notice, match="population of 2022 is taken to have lived through.*2021-01 to 2023-12"
    ):
        assert rate(idata, {"Census year": [2022], "População": [10_000]}) == pytest.approx([12])
    published = {"year": range(2019, 2026), "population": range(7000, 14_000, 1000)}
    with warnings.catch_warnings(action="ignore"):
        assert rate(idata, published) == pytest.approx([12])


@pytest.mark.parametrize(
    ("months", "population", "message"),
    [
        (36, {"population": [10_000]}, "2021-01 to 2023-12.*no year.*'person_years'"),
        (6, {"population": [10_000]}, "2021-01 to 2021-06.*no year"),
        (27, {"year": [2021, 2022, 2023], "population": 10_000}, "2021-01 to 2023-03.*whole years"),
        (36, {"year": [2021, 2022], "population": 10_000}, "no row for '2023'"),
        (36, {"month": MONTHS, "population": 10_000}, "a row for each 'month'"),
        (12, {"Variant": ["A", "B"], "population": 10_000}, "once for each 'Variant'"),
        (12, {"kind": ["Low", "Medium", "High"], "population": [9000, 9500, 9900]}, "once for each 'kind'"),
        (12, {"population": [912.5]}, "in thousands"),
    ],
)
def test_person_years_in_doubt_are_refused(known_result, months, population, message):
    idata = known_result(DEATHS[DEATHS["month"].isin(MONTHS[:months])], keep=["month"])
    with pytest.raises(va.InputError, match=message):
        rate(idata, population)


def test_a_census_with_deaths_of_unknown_dates_says_what_it_assumes(known_result):
    with pytest.warns(va.Notice, match="taken to be those of one year"):
        assert rate(known_result(DEATHS), {"year": [2022], "population": [10_000]}) == pytest.approx([36])


def test_deaths_in_any_language_are_used_and_other_numbers_are_named(known_result):
    idata = known_result(DEATHS)
    assert rate(idata, {"population": [10_000], "Óbitos": [500]}) == pytest.approx([50])
    with pytest.warns(va.Notice, match="'D2021' are not used"):
        assert rate(idata, {"population": [10_000], "D2021": [500]}) == pytest.approx([36])


@pytest.mark.parametrize(
    ("header", "labels"), [("Sex", "FM"), ("Sexo", "MH"), ("Jinsia", ["Wanawake", "Wanaume"])]
)
def test_the_sexes_by_any_word_or_letter(known_result, header, labels):
    population = {header: [*labels, "Total"], "population": [10_000, 40_000, 50_000]}
    assert rate(known_result(DEATHS, strata=["sex"]), population, by="sex") == pytest.approx([12, 6])


@pytest.mark.parametrize(
    ("wide", "by", "expected"),
    [
        (
            {"Âge": ["0-4", "5+"], "Hommes": [1e4, 3e4], "Femmes": [4e3, 6e3], "Ensemble": [14e3, 36e3]},
            "sex",
            [12, 6],
        ),
        ({"PopMale": [4e4], "PopFemale": [1e4], "PopTotal": [5e4]}, "sex", [12, 6]),
        ({"2021": [1e4], "2022": [2e4], "2023": [4e4], "2024": [1]}, "year", [12, 6, 3]),
        ({"<1": [1e4], "1-4": [2e4], "5+": [4e4], "Total": [7e4]}, "age", [12, 6, 3]),
    ],
)
def test_a_column_for_each_sex_year_or_age(known_result, wide, by, expected):
    assert rate(known_result(DEATHS, keep=[by]), wide, by=by) == pytest.approx(expected)


def test_finer_bands_and_single_years_add_up_and_wider_ones_join_the_rows(known_result):
    idata = known_result(DEATHS, strata=["age"])
    single = {"Idade": [*range(90), "90+"], "population": 1000}
    bands = {
        "age": ["Menor 1 ano", "1 a 4 anos", "5 a 49 anos", "50 anos e mais"],
        "population": [1e3, 4e3, 6e4, 26e3],
    }
    expected = 120 / np.array([1, 4, 86])
    shares = who_shares(["<1", "1-4", "5+"])
    for population in (single, bands):
        assert rate(idata, population, by="age") == pytest.approx(expected)
        assert rate(idata, population, standard="who") == pytest.approx([shares @ expected / shares.sum()])
    wider = pd.DataFrame({"age": ["0-4", "5-9", "10+"], "population": [5000, 6000, 80_000]})
    table = va.rates(idata, wider, by="age", per=1000)
    assert table["age"].tolist() == ["<1 + 1-4", "5+"] and table["mean"].tolist() == pytest.approx(
        [48, expected[2]]
    )
    assert rate(idata, wider, standard="who") == pytest.approx(
        [(8.86 * 48 + shares[2] * expected[2]) / shares.sum()]
    )
    with pytest.raises(va.InputError, match="repeats"):
        rate(idata, pd.concat([wider, wider[1:2]]))


def test_a_standardised_rate_has_tiwaris_interval(known_result):
    frame = pd.DataFrame({"age": ["0-49"] * 7 + ["50+"], "cause": ["fever"] * 7 + ["heart"]})
    population = pd.DataFrame({"age": ["0-49", "50+"], "population": [9000, 100]})
    table = va.rates(known_result(frame, strata=["age"]), population, standard={"0-49": 3, "50+": 1}, per=1)
    weights = np.array([0.75 / 9000, 0.25 / 100])
    for row, counts in zip(table.itertuples(), ([7, 0], [0, 1]), strict=True):
        mean = weights @ counts + np.array([0, weights.mean()])
        variance = weights**2 @ counts + np.array([0, (weights**2).mean()])
        expected = stats.gamma(mean**2 / variance, scale=variance / mean).ppf([0.025, 0.975])
        assert [row.lower, row.upper] == pytest.approx(expected)
