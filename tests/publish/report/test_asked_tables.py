"""What a national programme asks of a report and a workbook."""

import re

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.base.compat import groups_of, with_groups
from vamodels.methods import METHODS
from vamodels.publish.files import write_files
from vamodels.publish.formats import estimate
from vamodels.publish.publication import Publication
from vamodels.results.uncertainty import design_effects

CAUSES = ["malaria", "stroke", "assault", "stillborn"]
PEOPLE = pd.DataFrame({"age": ["0-14", "15-59", "60+"], "population": [4000, 5000, 1000]})


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    columns = {"age": PEOPLE["age"], "sex": ["female", "male"], "village": range(20)}
    frame = pd.DataFrame({name: rng.choice(levels, 400) for name, levels in columns.items()})
    return frame.assign(cause=rng.choice(CAUSES, 400, p=[0.4, 0.3, 0.2, 0.1]), weight=rng.uniform(1, 5, 400))


@pytest.fixture(scope="module")
def who(frame, known_result):
    """Known causes, of which one is a stillbirth in the WHO list's groups."""
    idata = known_result(frame.drop(columns="weight"), strata=["age"], keep=["sex"])
    constant = groups_of(idata)["constant_data"]
    groups = np.where(constant["cause"] == "stillborn", "Stillbirth", "Others").astype(object)
    return with_groups(idata, constant_data=constant.assign(cause_group=("cause", groups)))


def sheets(idata, folder, **options):
    return pd.read_excel(
        va.write_workbook(idata, folder / "t.xlsx", **options), sheet_name=None, engine="openpyxl"
    )


@pytest.mark.long
def test_asked_tables_and_rates_equal_the_counts_without_stillbirths(who, frame, report, tmp_path):
    options = {
        "tables": ["sex,age", {"age": {"adult": ["15-59", "60+"]}}],
        "population": PEOPLE,
        "standard": "who",
    }
    page, live = report(who, **options), frame[frame["cause"] != "stillborn"]
    share = live["cause"].value_counts(normalize=True)
    assert {cause: row[0][:5] for cause, row in list(page.table("by cause").items())[1:]} == dict(
        share.map("{:.1%}".format)
    )
    assert page.table("Stillbirths are")["stillborn"][1].startswith(f"{len(frame) - len(live)}")
    adults = live[live["age"] != "0-14"]["cause"].value_counts(normalize=True)
    leading = page.table("Fractions by age (merged)")["adult"][1:]
    assert [cell.split(" (")[0] for cell in leading] == [f"{x:.1%}" for x in adults]
    assert "Fractions by sex and age" in page.text
    crude, standardised = page.table("Deaths per 100,000")["stroke"]
    assert crude.startswith(f"{10 * (live['cause'] == 'stroke').sum():,} (")
    standard = va.rates(who, PEOPLE, standard="who", without="stillborn").set_index("cause").loc["stroke"]
    assert standardised == "{mean:,.0f} ({lower:,.0f}–{upper:,.0f})".format(**standard)

    book = sheets(who, tmp_path, **options)
    assert list(book["Causes overall"]["Share of deaths"]) == pytest.approx(list(share))
    rates = book["Mortality rates"].query("Table == 'All deaths' and Cause == 'stroke'")
    assert rates["Standardised rate"].item() == pytest.approx(standard["mean"])
    assert rates["Crude rate"].item() == pytest.approx(10 * (live["cause"] == "stroke").sum())


def test_every_file_leaves_stillbirths_out_and_none_loses_them(who, frame, tmp_path):
    write_files(Publication(who, tables=["sex"]), tmp_path)
    stillborn = frame["cause"] == "stillborn"
    live, book = (
        frame[~stillborn],
        pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None, engine="openpyxl"),
    )
    for name, by in {"csmf_overall.csv": [], "csmf.csv": ["age"], "csmf_by_sex.csv": ["sex"]}.items():
        counted = (live.groupby(by) if by else live)["cause"].value_counts(normalize=True)
        written = pd.read_csv(tmp_path / name).set_index([*by, "cause"])["mean"]
        assert written.to_dict() == pytest.approx(counted.to_dict())
    assert list(pd.read_csv(tmp_path / "csmf_groups.csv")["mean"]) == pytest.approx([1, 1, 1])
    assert pd.read_csv(tmp_path / "csmf_apart_overall.csv")["mean"].item() == pytest.approx(stillborn.mean())
    by_age = list(stillborn.groupby(frame["age"]).mean())
    assert list(pd.read_csv(tmp_path / "csmf_apart.csv")["mean"]) == pytest.approx(by_age)
    assert list(book["Stillbirths"]["Share of all records"][1:4]) == pytest.approx(by_age)
    malaria = (live["cause"] == "malaria").mean()
    assert book["Causes by age"]["All deaths"][0] == pytest.approx(malaria)
    for name in ("bulletin.html", "report.html"):
        assert f"{malaria:.1%}" in (tmp_path / name).read_text(encoding="utf-8")


def test_without_chooses_the_denominator(who, frame, report, tmp_path):
    assert "stillborn" in report(who, without=[]).table("by cause")
    table = sheets(who, tmp_path, without="others")["Causes overall"]
    assert table[["Cause", "Share of deaths"]].to_numpy().tolist() == [["stillborn", 1]]


def test_labels_reach_tables_figures_and_sheets(make_result, report, tmp_path):
    labels = {
        "COVID": "新冠肺炎",
        "flu": "إنفلونزا",
        "sex": "Пол",
        "sex=male": "पुरुष",
        "50+": "=A1",
        "flue": "x",
    }
    idata, change = make_result(), {"variable": "sex", "before": "male", "after": "female"}
    with pytest.warns(va.Notice, match="names 'flue', which"):
        page = report(idata, labels=labels, change=change)
    for text in (page.text, page.drawn):
        assert all(name in text for name in list(labels.values())[:5])
        assert not re.search(r"\b(covid|flu|sex|male)\b", text)
    book = sheets(idata, tmp_path, labels=labels)
    assert book["By Пол"]["Пол"][0] == book["Causes by Пол"].columns[2] == "पुरुष"
    assert set(book["By Пол"]["Cause"]) == {"新冠肺炎", "إنفلونزا", "other"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": {"covid": "flu"}}, "both"),
        ({"labels": {"sex": {"male": "M"}}}, "month=1"),
        ({"tables": ["sex,region"]}, "'region'"),
        ({"standard": "who"}, "population="),
        ({"without": "fl"}, "Did you mean 'flu'"),
        ({"language": "de"}, "language"),
    ],
)
def test_bad_requests_write_nothing(make_result, tmp_path, options, message):
    for write, name in [(va.write_report, "r.html"), (va.write_workbook, "t.xlsx")]:
        with pytest.raises(va.InputError, match=message):
            write(make_result(), tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []


def test_figures_are_written_as_files_and_long_tables_are_left_to_the_workbook(make_result, report, tmp_path):
    folder = tmp_path / "figures"
    folder.mkdir()
    for name in ("figure-40.svg", "mine.svg"):
        (folder / name).touch()
    page = report(make_result(causes=[f"c{i}" for i in range(30)], levels={}, draws=20), figures=folder)
    assert [file.read_bytes() for file in sorted(folder.iterdir())] == [*page.images, b""]
    links = {attrs["href"][1:] for _, attrs in page.tags if "href" in attrs}
    assert links <= {attrs["id"] for _, attrs in page.tags if "id" in attrs} and len(links) > 2
    assert len(page.table("Table 1.")) == 20 + 1 and "20 largest of 30. The workbook" in page.text
    assert "We analysed 120 deaths." in page.text and METHODS["latent-class"].citations[0] in page.text


def test_a_survey_gets_its_design_effect(frame, known_result, report):
    idata = known_result(frame, weights="weight", cluster="village")
    page, design = report(idata), design_effects(idata).attrs
    assert f"design effect is {design['design_effect']:.2f}" in page.text and "20 clusters" in page.text
    assert f"as much as {design['effective_deaths']:.0f} from" in page.text
    assert re.search(r"include [^.]*weights and the sampling of deaths in clusters\. They leave", page.text)


def test_a_period_with_no_deaths_is_marked_as_predicted(make_result, report):
    page = report(make_result(levels={"month": (1, 2, 3)}, empty=2, draws=20))
    assert list(page.table("Fractions by month")) == ["Month", "1", "2", "3 (predicted)"]


def test_with_many_causes_each_group_has_its_own_leading_ones(make_result, report):
    idata = make_result(causes=[f"c{i}" for i in range(9)], levels={"sex": ("male", "female")}, draws=20)
    top = va.csmf(idata, by="sex", top=3).query("sex == 'female'")
    cells = report(idata).table("leading causes by sex")["female"][1:]
    assert [cell.split(" (")[0] for cell in cells] == [f"{x.cause}\n{x.mean:.1%}" for x in top.itertuples()]


def test_an_interval_of_no_width_is_blank():
    assert (estimate(0.2, 0.2, 0.2), estimate(0.2, 0.1, 0.3)) == ("20.0%", "20.0% (10.0–30.0)")
