import csv

import openpyxl
import pandas as pd
import pytest

import vamodels as va
from vamodels.base.notes import Note
from vamodels.data.tables.writing import write_csv
from vamodels.results import exports, workbook
from vamodels.results.layout import add_notes

AWKWARD = ("=1+1", "<script>x</script>", "@home & away", "#N/A", "死\x01")


def test_the_report_opens_with_counts_and_warnings_and_gives_the_estimates(make_result, report):
    idata = make_result(excluded=5, levels={"sex": ("male", "female")}, weights=True)
    add_notes(idata, [Note("sampling", "The chains disagree.", warning=True)])
    change = {"variable": "sex", "before": "male", "after": "female"}
    page = report(idata, cause_groups={"viral": ["covid", "flu"]}, change=change)
    opening = page.text[: page.text.index("The causes are")]
    assert "Deaths read 120 Deaths excluded 5 Deaths analysed 115" in opening
    assert "The chains disagree." in opening
    for table in (
        va.csmf(idata),
        va.csmf(idata, by="sex"),
        va.csmf(idata, cause_groups={"v": ["covid", "flu"]}),
    ):
        for row in table.itertuples():
            assert f"{row.mean:.1%} ({100 * row.lower:.1f}–{100 * row.upper:.1f})" in page.text
    for words in ("age unknown", "Probability of an increase", "R-hat", "assumptions", "Weighted deaths"):
        assert words in page.text


@pytest.mark.filterwarnings("error")
def test_the_report_is_offline_and_text_stays_text(make_result, report):
    idata = make_result(causes=AWKWARD, levels={'<b a="/">': AWKWARD[:2]}, kind="point")
    page = report(idata, title="</title><i>")
    assert not {"script", "b", "i", "link"} & {tag for tag, _ in page.tags}
    assert all(label in page.text for label in AWKWARD) and "no intervals are shown" in page.text
    assert all(attrs["href"].startswith("#") for _, attrs in page.tags if "href" in attrs)
    assert "<script>x</script>" in page.drawn


def test_the_workbook_holds_the_tables_and_no_formula(make_result, tmp_path):
    idata = make_result(causes=AWKWARD, levels={"=a/b[" * 9: ("=A1", "-2+3")}, excluded=1)
    book = openpyxl.load_workbook(va.write_workbook(idata, tmp_path / "t.xlsx"))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert all(len(title) <= 31 for title in book.sheetnames)
    rows = list(book["Causes overall"].values)
    assert [row[0] for row in rows[1:5]] == list(AWKWARD[:4])
    assert [row[1] for row in rows[1:]] == pytest.approx(list(va.csmf(idata)["mean"]))
    first = list(book["Deaths"].values)[1]
    assert first[0] == "0000" and "age unknown" in first


def test_a_sheet_that_is_too_long_is_left_out_with_a_note(make_result, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 100)
    book = openpyxl.load_workbook(va.write_workbook(make_result(), tmp_path / "t.xlsx"))
    assert (
        "Deaths" not in book.sheetnames and "Deaths: over 100 rows" in dict(book["About"].values)["left out"]
    )


def test_csv_cells_cannot_run(tmp_path):
    cells = ["=1+1", "+a", "-2+3", "@x", " =1", "a\r=1", "-12", ">=35", "007", None]
    write_csv(pd.DataFrame({"=h": cells, "n": -0.5}), tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        first, second = zip(*csv.reader(file), strict=True)
    assert first == ("'=h", "'=1+1", "'+a", "'-2+3", "'@x", "' =1", "a\r=1", "-12", ">=35", "007", "")
    assert set(second[1:]) == {"-0.5"}


def test_the_table_of_deaths_has_each_ones_stratum(make_result):
    idata = make_result(excluded=2)
    table = exports.death_table(idata)
    assert table["sex"][:2].isna().all() and list(table.columns[-3:]) == ["covid", "flu", "other"]
    counted = va.csmf(idata, by=["sex", "age"]).groupby(["sex", "age"])["deaths"].first()
    assert table.groupby(["sex", "age"]).size().to_dict() == counted.to_dict()


def test_a_csv_file_reads_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("vamodels.data.tables.writing._CELLS_AT_A_TIME", 12)
    table = pd.DataFrame(
        {
            "text": ['a "b", c', "NaN", None, "two\nlines", "], ["],
            "small": [1e-300, 0.1 + 0.2, float("nan"), -float("inf"), 1.0],
            "next": [float("nan"), 1e22, float("nan"), 2.5e-7, -0.0],
            "count": [1, 2, 3, 4, 10**15],
            "tied": [True, False, True, False, True],
        }
    )
    write_csv(table, tmp_path / "t.csv")
    read = pd.read_csv(tmp_path / "t.csv", keep_default_na=False, na_values=[""])
    pd.testing.assert_frame_equal(read.fillna({"text": ""}), table.fillna({"text": ""}), rtol=1e-15, atol=0)
