import csv
import json

import pandas as pd
import pytest

import vamodels as va
from vamodels.base.notes import Note
from vamodels.data.tables.writing import write_csv
from vamodels.results import exports
from vamodels.results.layout import add_notes

AWKWARD = ("=1+1", "<script>x</script>", "@home & away", "#N/A", "死\x01")


def test_the_report_opens_with_counts_and_warnings_and_gives_the_estimates(make_result, report):
    idata = make_result(excluded=5, levels={"sex": ("male", "female")}, weights=True)
    add_notes(idata, [Note("sampling", "The chains disagree.", warning=True)])
    change = {"variable": "sex", "before": "male", "after": "female"}
    page = report(idata, cause_groups={"viral": ["covid", "flu"]}, change=change)
    opening = page.text[: page.text.index("All analysed deaths")]
    assert "Deaths read 120 Deaths excluded 5 Deaths analysed 115" in opening
    assert "The chains disagree." in opening and page.text.count("The chains disagree.") == 1
    assert va.csmf(idata).nlargest(1, "mean")["cause"].item() in opening
    assert page.text.index("Change, in points") < page.text.index("We analysed") < page.text.index("R-hat")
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


def test_the_methods_give_the_effects_priors_and_reference_but_no_folder(make_result, report):
    idata = make_result(draws=20)
    settings = {
        "effects": {"sex": "fixed", "age": "rw1"},
        "priors": {"intercept": "Normal(mu=0, sigma=10)"},
        "reference_deaths": 2500,
        "grades": "the file '/home/Amina Diallo/HIV study/grades.csv'",
        "matrix": "C:\\Users\\Amina\\matrix.csv",
        "pinned": {"HIV/AIDS/other": 0.1},
    }
    idata.attrs["settings"] = json.dumps(settings)
    text = report(idata).text
    assert "sex (a fixed effect for each level) and age (a first-order random walk)" in text
    assert "intercept ~ Normal(mu=0, sigma=10)" in text and "The reference had 2,500 deaths" in text
    assert "'grades.csv'" in text and "matrix = matrix.csv" in text and "HIV/AIDS/other" in text
    assert "Amina" not in text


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
