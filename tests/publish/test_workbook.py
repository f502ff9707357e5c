import errno
from pathlib import Path

import openpyxl
import pytest

import vamodels as va
from vamodels.publish import workbook
from vamodels.publish.sheets import sheet_names

AWKWARD = ("=1+1", "<script>x</script>", "@home & away", "#N/A", "<r>x</r>", "死\x01")


@pytest.fixture
def book(tmp_path):
    return lambda idata, **more: openpyxl.load_workbook(va.write_workbook(idata, tmp_path / "t.xlsx", **more))


def test_it_opens_on_causes_by_the_first_variable_in_percent(make_result, book):
    idata = make_result(draws=20)
    made = book(idata)
    header, *rows = made.active.values
    assert made.active.title == "Causes by sex" and header == ("Cause", "All deaths", "male", "female")
    assert [row[0] for row in rows] == list(va.csmf(idata).sort_values("mean", ascending=False)["cause"])
    female = va.csmf(idata, by="sex").query("sex == 'female'").set_index("cause")["mean"]
    assert {row[0]: row[3] for row in rows} == pytest.approx(female.to_dict())
    assert made.active["D2"].number_format == "0.0%"
    assert not [cell.value for sheet in made for cell in sheet[1] if "_" in cell.value]
    assert "Deaths" not in made.sheetnames


def test_text_stays_text(make_result, book):
    made = book(make_result(causes=AWKWARD, levels={"=a/b[" * 9: ("=A1", "-2+3")}, draws=20))
    assert {cell.data_type for sheet in made for row in sheet for cell in row} == {"s", "n"}
    assert all(len(title) <= 31 for title in made.sheetnames)
    assert {row[0].strip() for row in made["Causes overall"].values} > set(AWKWARD[:5])


def test_a_sheet_that_is_too_long_is_left_out_with_a_note(make_result, book, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    made = book(make_result(draws=20))
    assert "By age" in made.sheetnames and "By sex and age" not in made.sheetnames
    assert "over 10 rows" in dict(made["About"].values)["By sex and age"]


def test_a_long_name_keeps_the_word_that_tells_it_apart():
    place = "district_of_usual_residence"
    ends = ["sex", "age group", "age group (merged)", "rural and year", "urban and year"]
    names = sheet_names([f"By {place} and {end}" for end in ends] + ["By sex", "By SEX", "x" * 40 + "y"])
    assert all(len(name) <= 31 for name in names) and len({name.lower() for name in names}) == len(names)
    for name, word in zip(names, ["sex", "group", "(merged)", "rural", "urban"], strict=False):
        assert word in name
    assert names[-1].endswith("y")


def test_a_full_disk_is_a_plain_error_that_keeps_the_old_file(make_result, tmp_path, monkeypatch):
    def full(path, content):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "t.xlsx").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match=r"No space left.*t\.xlsx"):
        va.write_workbook(make_result(draws=20), path)
    assert path.read_text() == "old"
