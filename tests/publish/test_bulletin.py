import numpy as np
import pandas as pd
import pytest

from vamodels.base.compat import groups_of, with_groups
from vamodels.base.notes import Note
from vamodels.results.layout import add_notes

RARE = {"Asthma": 6, "Measles": 5, "Epilepsy": 4}


@pytest.fixture
def counted(known_result):
    """A result from ``{level: {cause: deaths}}`` for one variable."""

    def make(variable, counts, **options):
        rows = [(level, cause) for level, own in counts.items() for cause, n in own.items() for _ in range(n)]
        return known_result(
            pd.DataFrame(rows, columns=[variable, "cause"]), **options or {"strata": [variable]}
        )

    return make


def test_a_change_is_claimed_only_where_its_interval_leaves_out_zero(counted, bulletin):
    def years(scale):
        before, after = (
            {"Malaria": 6 * scale, "Stroke": 4 * scale},
            {"Malaria": 4 * scale, "Stroke": 6 * scale},
        )
        return bulletin(counted("year", {2021: before | RARE, 2022: after | RARE})).text

    small, large = years(3), years(100)
    assert "no leading cause's share changed clearly" in small and "fell" not in small
    assert "Malaria fell from 59.1% of deaths in 2021 to 39.4% in 2022" in large
    assert "Stroke rose from 39.4%" in large
    assert "Their order is uncertain" in large and "is the leading cause" not in large


def test_an_outbreak_is_not_reported_by_its_two_ends(counted, bulletin):
    months = {f"2021-0{month}": {"covid": n, "other": 200 - n} for month, n in enumerate([40, 150, 10], 1)}
    text = bulletin(counted("month", months)).text
    assert "from 20.0% of deaths in Jan 2021 to 75.0% in Feb 2021, then fell to 5.0% in Mar 2021" in text
    assert "covid accounts for 33.3% (" in text


def test_places_are_marked_only_where_their_intervals_are_clear_of_the_whole(counted, bulletin):
    malaria = {"A": 90, "B": 50, "C": 54, "D": 10}
    places = {name: {"Malaria": n, "Stroke": 100 - n} for name, n in malaria.items()} | {
        "Tiny": {"Malaria": 2}
    }
    page = bulletin(counted("district", places))
    assert {row[0]: row[2].strip()[-1] for row in page.rows if row[0] in places} == dict(
        zip("ABCD", "▲))▼", strict=True)
    )
    assert "Trend" not in page.text and "4 of 5 with most deaths" in page.text


def test_numbered_places_and_periods_in_no_order_are_no_trend(counted, bulletin):
    for variable, levels in {"ward": (1, 2), "period": ("east", "west")}.items():
        counts = dict(zip(levels, [{"a": 90, "b": 10}, {"a": 10, "b": 90}], strict=True))
        text = bulletin(counted(variable, counts)).text
        assert f"By {variable}" in text and "fell" not in text and "Trend" not in text


def test_each_sex_has_its_own_leading_causes(counted, bulletin):
    sexes = {"female": {"Malaria": 300, "Stroke": 85} | RARE, "male": {"Malaria": 185, "Stroke": 200} | RARE}
    page = bulletin(counted("sex", sexes, keep=["sex"]))
    firsts = {row[0].split()[0]: row[1].split() for row in page.rows if "400 deaths" in row[0]}
    assert [(cell[0], cell[-1]) for cell in firsts.values()] == [("75%", "Malaria"), ("50%", "Stroke")]
    assert "differs clearly by sex" in page.text and "Malaria is the leading cause, with 60.6%" in page.text


def test_it_says_what_was_verified_and_what_the_intervals_hold(make_result, bulletin):
    idata = make_result(draws=20)
    verified, text = int(groups_of(idata)["constant_data"]["verified"].sum()), bulletin(idata).text
    assert f"{verified} of the 120 deaths" in text and "not chosen for their cause" in text
    assert "method's own error" not in text
    constant = groups_of(idata)["constant_data"]
    idata = with_groups(idata, constant_data=constant.assign(verified=0 * constant["verified"]))
    idata.attrs["method"] = "tariff"
    assert "No death has a verified cause" in (text := bulletin(idata).text)
    assert "include the method's own error" in text
    assert "leave out mistakes in the causes" in bulletin(idata, method_error=False).text


def test_unvalidated_grades_come_before_any_figure(make_result, bulletin, report):
    idata = make_result(levels={}, causes=("a", "b"), draws=20)
    add_notes(idata, [Note("method", "The grades have not been validated.", True, "unvalidated-grades")])
    for text in (bulletin(idata).text, report(idata).text):
        assert text.index("have not been validated") < text.index("Share of deaths")
    assert "n’ont pas été validées" in bulletin(idata, language="fr").text


def test_full_names_groups_and_rates(known_result, bulletin):
    names = ["Acute resp infect incl pneumonia", "Accid fall"]
    idata = known_result(pd.DataFrame({"cause": np.repeat(names, [30, 10])}), cause_list="as-given")
    constant = groups_of(idata)["constant_data"]
    codes = pd.DataFrame(
        {"cause_code": ["01.02", "12.03"], "cause_group": ["Communicable", "External"]}, names
    )
    columns = {
        name: ("cause", column[constant["cause"].to_numpy()].to_numpy(object))
        for name, column in codes.items()
    }
    idata = with_groups(idata, constant_data=constant.assign(columns))
    page = bulletin(idata, population=pd.DataFrame({"population": [10_000]}))
    row = next(row for row in page.rows if row[0] == "Acute respiratory infection, including pneumonia")
    assert (
        (row[2], row[4]) == ("75.0%", "300") and "External 25.0%" in page.text and "Accid " not in page.text
    )


def test_it_is_offline_and_text_stays_text(make_result, bulletin):
    idata = make_result(causes=("<script>x</script>", "{a}"), levels={'<a b="/">': ("<img>", "{")}, draws=20)
    page = bulletin(idata, title="</title><script>", language="es")
    assert not {"script", "a", "img", "link"} & {tag for tag, _ in page.tags}
    assert all(text in page.text for text in ("<script>x</script>", "{a}", "<img>", '<a b="/">'))
