import pandas as pd
import pytest

from vamodels import InputError, Notice, read_deaths
from vamodels.data.deaths.calendar import fill_gaps

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def variable(values, **options):
    return read_deaths(pd.DataFrame({"v": values, "fever": "yes"}), strata="v", **options).strata.variables[
        "v"
    ]


@pytest.mark.parametrize(
    ("levels", "order"),
    [
        ([1, 2, 10], "number"),
        ([0.5, 2.0, 10.0], "number"),
        (["<20", "20-34", ">=35"], "band"),
        (["under 5", "5 to 14", "15–49", "50+"], "band"),
        (["0-27 days", "1-11 months", "1-4 years", "65 years and over"], "band"),
        (["[0,5)", "[5,15)", "[15,Inf)"], "band"),
        (["0", "1-4", "5-9", "10-14"], "band"),
        (["2010-11", "2011-12"], "band"),
        (["neonate", "child", "adult"], "band"),
        (["2020-11", "2021-02"], "date"),
        (["Jan", "Feb", "April", "Dec"], "date"),
        (["fevereiro", "março", "abril"], "date"),
        (["week 2", "week 10"], "date"),
        (["5-9", "10-14", "unknown"], "text"),
        (["east", "North", "south"], "text"),
    ],
)
def test_levels_take_their_natural_order(levels, order):
    found = variable(levels[::-1])
    assert (found.levels, found.order) == (tuple(levels), order)
    assert found.codes.tolist() == list(range(len(levels)))[::-1]
    assert type(found.levels[0]) is type(levels[0])


@pytest.mark.parametrize(
    ("written", "levels"),
    [
        (["Dec-20", "Jan-21"], ["2020-12", "2021-01"]),
        (["12/2020", "1/2021"], ["2020-12", "2021-01"]),
        (["2020m12", "2021m1"], ["2020-12", "2021-01"]),
        (["2020-W9", "2020w10"], ["2020-W09", "2020-W10"]),
        (["2020-09", "2020-14"], ["2020-W09", "2020-W14"]),
        (pd.period_range("2020-12-01", periods=2, freq="W"), ["2020-11-30", "2020-12-07"]),
        (["Q4 2020", "2021Q1"], ["2020-Q4", "2021-Q1"]),
        (["25/03/2020", "01/04/2020"], ["2020-03-25", "2020-04-01"]),
        (["3/25/20", "4/1/20 0:00"], ["2020-03-25", "2020-04-01"]),
        (["Mar 25, 2020", "01apr2020"], ["2020-03-25", "2020-04-01"]),
        (["01/11/2020", "01/12/2020", "01/01/2021"], ["2020-11-01", "2020-12-01", "2021-01-01"]),
        (pd.period_range("2020-12", periods=2, freq="M"), ["2020-12", "2021-01"]),
        (pd.to_datetime(["2020-12-31", "2021-01-01"]), ["2020-12-31", "2021-01-01"]),
    ],
)
def test_dates_are_written_year_first(written, levels):
    found = variable(written)
    assert (found.levels, found.codes.tolist()) == (tuple(levels), list(range(len(levels))))


def test_day_and_month_are_never_guessed():
    with pytest.raises(
        InputError, match="row 1, column 'v': '03/04/2021' may have the day or the month first"
    ):
        variable(["03/04/2021", "04/03/2021"])
    assert variable(["03/04/2021", "04/03/2021"], dates="day-first").codes.tolist() == [1, 0]
    assert variable(["03/04/2021", "04/03/2021"], dates="month-first").codes.tolist() == [0, 1]
    with pytest.raises(InputError, match="has the month first, but"):
        variable(["25/03/2021", "03/26/2021"])


def test_a_band_that_a_spreadsheet_made_a_date_is_reported():
    with pytest.warns(Notice, match="dates among its bands.*'04-Jan'"):
        variable(["<1", "04-Jan", "15-49"])


def test_a_given_order_wins_and_keeps_empty_levels():
    given = variable(["Wet", "dry"], levels={"v": ["wet", "cool", "dry"]})
    categorical = variable(pd.Categorical(["wet", "dry"], ["wet", "cool", "dry"], ordered=True))
    for found in (given, categorical):
        assert (found.levels, found.codes.tolist(), found.order) == (("wet", "cool", "dry"), [0, 2], "given")
    assert variable(["03", "12"], levels={"v": [12, 1, 3]}).codes.tolist() == [2, 0]
    with pytest.raises(InputError, match="row 2, column 'v': 'hot' is not among the levels"):
        variable(["wet", "hot"], levels={"v": ["wet", "dry"]})


def test_stata_label_order_counts_only_where_it_is_not_alphabetical(tmp_path):
    labels = {"age": {1: "20-34", 2: "<20"}, "wealth": {1: "poor", 2: "middle"}, "site": {1: "a", 2: "b"}}
    frame = pd.DataFrame(dict.fromkeys(labels, (1, 2)) | {"fever": [0, 1]})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    found = read_deaths(tmp_path / "a.dta", strata=list(labels)).strata.variables.values()
    assert [(v.levels[0], v.order) for v in found] == [("<20", "band"), ("poor", "given"), ("a", "text")]


@pytest.mark.parametrize(
    ("present", "absent"),
    [
        ([1, 2, 5], [3, 4]),
        ([1, 3, 5], [2, 4]),
        ([2000, 2005, 2015], [2010]),
        ([202011, 202102], [202012, 202101]),
        ([202052, 202102], [202053, 202101]),
        ([20210228, 20210302], [20210301]),
        (["2020-11", "2021-02"], ["2020-12", "2021-01"]),
        (["2020-01", "2020-04", "2020-10"], ["2020-07"]),
        (["2020-11-01", "2021-01-01"], ["2020-12-01"]),
        (["2020-12-31", "2021-01-31", "2021-03-31"], ["2021-02-28"]),
        (["2021-01-04", "2021-01-18"], ["2021-01-11"]),
        (["2020-02-27", "2020-03-01"], ["2020-02-28", "2020-02-29"]),
        (["2020-W52", "2021-W01"], ["2020-W53"]),
        (["2020-Q3", "2021-Q1"], ["2020-Q4"]),
        (["Jan", "Apr"], ["Feb", "Mar"]),
        (["wave 1", "wave 3"], ["wave 2"]),
        ([0, 1, 5, 15, 50], []),
        ([0.5, 1.0, 4.0], []),
        (["<20", ">=35"], []),
    ],
)
def test_gaps_are_filled_and_deaths_keep_their_level(present, absent):
    filled = fill_gaps(variable(present), "v")
    assert filled.levels == variable(present + absent).levels
    assert [filled.levels[code] for code in filled.codes] == present


def test_a_walk_refuses_text_and_absurd_gaps():
    with pytest.raises(InputError, match="levels="):
        fill_gaps(variable(["north", "south"]), "v")
    with pytest.raises(InputError, match="from 1921-03 to 2021-01"):
        fill_gaps(variable(["1921-03", "2021-01", "2021-02"]), "v")
    assert fill_gaps(variable([1, 9], levels={"v": [9, 1]}), "v").levels == (9, 1)


@pytest.mark.parametrize(
    ("written", "levels"),
    [
        (["2020.9", "2020.10", "2020.11", "2021.1"], ["2020-09", "2020-10", "2020-11", "2021-01"]),
        ([2020.9, 2020.11], ["2020-09", "2020-11"]),
        (["11-20", "12-20", "01-21"], ["2020-11", "2020-12", "2021-01"]),
        (["20/11", "20/12", "21/01"], ["2020-11", "2020-12", "2021-01"]),
        ([112020, 122020, 12021], ["2020-11", "2020-12", "2021-01"]),
        (["52/2020", "53/2020", "01/2021"], ["2020-W52", "2020-W53", "2021-W01"]),
        (["52-20", "01-21"], ["2020-W52", "2021-W01"]),
        ([2020.25, 2020.5, 2021.0], [2020.25, 2020.5, 2021.0]),
        ([2020.09, 2020.1, 2020.11], [2020.09, 2020.1, 2020.11]),
        (["05-14", "15-49"], ["05-14", "15-49"]),
    ],
)
def test_numbered_periods_take_the_calendars_order(written, levels):
    found = variable(written)
    assert (found.levels, found.codes.tolist()) == (tuple(levels), list(range(len(levels))))


@pytest.mark.parametrize("months", [["2013-12", "2013-13", "2014-02"], [201312, 201313, 201402]])
def test_a_year_of_thirteen_months(months):
    with pytest.warns(Notice, match="thirteenth month"):
        filled = fill_gaps(variable(months), "v")
    assert filled.codes.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("values", "message", "refused"),
    [
        ([1, 2, 3, 99], "column 'v' is likely a code for unknown.*'99'", True),
        ([202011, 202012, 202099], "unknown.*'202099'", True),
        ([2020.1, 2020.9, 2020.11], "the first or the tenth.*'2020.1'", True),
        (["52", "53", "01", "02"], "across the new year.*'2'; '52'", False),
        ([1120, 1220, 121], "dates that end with the year", False),
        (["2020-11", "2020-12", "2020-00"], "unknown.*'2020-00'", True),
        (["Nov", "Dec", "Jan"], "across the new year.*'Jan'; 'Nov'", False),
        (["2021-01-03", "2021-02-03", "13/03/2021"], "swapped day and month", False),
        (pd.Categorical(["Apr-21", "Feb-21", "Mar-21"], ordered=True), "not the calendar's", False),
    ],
)
def test_doubts_about_the_order_are_voiced(values, message, refused):
    with pytest.warns(Notice, match=message):
        found = variable(values)
    if refused:
        with pytest.raises(InputError, match="levels="):
            fill_gaps(found, "v")


@pytest.mark.parametrize(
    "written",
    [
        "{y} Quarter {q}",
        "Q{q} {y}",
        "{q}º trimestre de {y}",
        "{q}e trimestre {y}",
        "Trim. {q} {y}",
        "Robo ya {q} {y}",
    ],
)
def test_quarters_in_words_are_in_the_calendars_order(written):
    found = variable([written.format(y=2022, q=2), written.format(y=2021, q=4)])
    assert fill_gaps(found, "v").levels == ("2021-Q4", "2022-Q1", "2022-Q2")
