import pandas as pd
import pytest

from vamodels import InputError, Notice
from vamodels.data.tables.reading import read_table
from vamodels.data.who.age_groups import rows_in_age_group
from vamodels.data.who.indicators import INDICATORS

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def groups(**columns):
    """A letter for each row: newborn, child of 1 to 59 months, or neither."""
    table = read_table(pd.DataFrame(columns))
    newborn, child = (rows_in_age_group(table, group)[0] for group in ("neonate", "child"))
    return "".join("n" if n else "c" if c else "-" for n, c in zip(newborn, child, strict=True))


@pytest.mark.parametrize(
    ("ages", "expected"),
    [
        (
            ["0 days", "27 days", "28 days", "4 weeks", "5 hours", "7 months", "59 months", "60 months"],
            "nnccncc-",
        ),
        (["0 months", "1 month", "4 years", "5 years", "2 years 3 months", "71 years", "12d"], "ncc-c-n"),
        (["neo", "inf", "1-4", "5-14", "65+"], "ncc--"),
        (["neonate", "<1 year", "1-4 years", "adult"], "ncc-"),
        (["neonate:0-27", "infant:1-11 months", "child: 1-4", "child:5-14", "adult:15+"], "ncc--"),
        (["Neonate (0-28 days)", "Child (1-59 months)", "Adult 15+"], "nc-"),
        (["nouveau-né", "enfant", "adulte"], "nc-"),
    ],
)
def test_ages_as_people_write_them(ages, expected):
    assert groups(age=ages) == expected


@pytest.mark.parametrize(
    "columns",
    [
        {"age_group": ["", "neonate", "", "adult"], "ageInDays": [2, "", 400, ""]},
        {
            "age_group": ["", "", "child", "adult"],
            "isNeonatal": [1, 1, 0, 0],
            "age_child_months": ["", "", 7, ""],
        },
        {"Id10021": ["2020-01-01"] * 4, "Id10023": ["2020-01-01", "2020-01-28", "2020-01-29", "2025-01-01"]},
        {"Age Value": [3, 20, 3, 30], "Age Type": list("DDMY")},
        {"idade": [3, 20, 3, 30], "unidade": ["dias", "horas", "meses", "anos"]},
        {"Faixa etária": ["Recém-nascido", "0 a 6 dias", "1 a 4 anos", "80 anos e mais"]},
        {"age_days": [0, 27, 28, 9000]},
        {"age": [3, 20, 3, 30], "age_unit": ["days", "hours", "months", "years"]},
        {name: ["."] * 4 for name in INDICATORS["who2016"]}
        | {"i022g": list("yynn"), "i022e": list("nnyn"), "i022a": list("nnny")},
    ],
)
def test_ages_from_other_columns(columns):
    assert groups(**columns) == "nnc-"


def test_a_band_that_straddles_the_group_is_refused():
    with pytest.raises(InputError, match="'<1 year' in 'age' holds deaths both in and out"):
        groups(age=["<1 year", "1-4 years"])


def test_rows_without_an_age_are_counted_in_a_notice():
    table = read_table(pd.DataFrame({"ageInDays": [2, "", 3], "age_adult": ["", "", 40], "cause": "a"}))
    with pytest.warns(Notice, match="2 deaths are left out for want of an age"):
        assert rows_in_age_group(table, "neonate")[0].tolist() == [True, False, False]


def test_a_table_without_ages():
    assert rows_in_age_group(read_table(pd.DataFrame({"cause": ["a"], "agent": ["x"]})), "child") == (
        None,
        [],
    )
    with pytest.warns(Notice, match="has no unit"):
        assert rows_in_age_group(read_table(pd.DataFrame({"age": [1, 30]})), "child")[0] is None
    with pytest.raises(InputError, match="have no unit, and run up to 70"):
        rows_in_age_group(read_table(pd.DataFrame({"age": [1, 70]})), "neonate")
