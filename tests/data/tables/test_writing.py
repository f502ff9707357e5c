import pandas as pd
import pytest

from vamodels.data.tables.writing import write_csv


@pytest.mark.parametrize("text", ["plain", 'a "b", c\nd'])
def test_a_csv_file_reads_back_exactly(tmp_path, text):
    table = pd.DataFrame(
        {
            text: [text, "NaN", None, "São", "007"],
            "small": [1e-300, 0.1 + 0.2, float("nan"), -float("inf"), 1.0],
            "count": [1, -2, 3, 4, 10**15],
            "tied": [True, False, True, False, True],
        }
    )
    write_csv(table, tmp_path / "t.csv")
    read = pd.read_csv(
        tmp_path / "t.csv",
        keep_default_na=False,
        na_values=[""],
        converters={"small": lambda cell: float(cell or "nan")},
    )
    pd.testing.assert_frame_equal(read.fillna({text: ""}), table.fillna({text: ""}), check_exact=True)


def test_only_text_is_guarded_against_spreadsheets(tmp_path):
    write_csv(pd.DataFrame({"=h": ["=1+1", "@x", "-12"], "n": [-0.5, None, 2.5]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines() == ["'=h,n", "'=1+1,-0.5", "'@x,", "-12,2.5"]
