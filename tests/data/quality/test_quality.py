import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import vamodels as va
from vamodels.cli import app
from vamodels.data.quality.outliers import standing_out
from vamodels.data.tables.columns import Column
from vamodels.data.who.odk.dates import as_times

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

WHO, START = "respondent_backgr-Id10010", "respondent_backgr-Id10011"


@pytest.fixture(scope="module")
def export(data_dir):
    """20 interviewers, of whom three are at fault."""
    export = va.simulate.who2016_survey(2000, refused=30, duplicates=10, random_seed=1).export
    cells = export.filter(like="illhistory")
    extra = np.random.default_rng(1).random(cells.shape) < 0.02
    export[cells.columns] = cells.mask(
        cells.isin(["yes", "no"]) & extra & (export[[WHO]] == "Interviewer 07").values, "dk"
    )
    hasty = export[WHO] == "Interviewer 12"
    export.loc[hasty, "Id10481"] = (pd.to_datetime(export.loc[hasty, START]) + pd.Timedelta("9min")).astype(
        str
    )
    age = export.filter(like="age_adult").columns[0]
    export.loc[
        (export[WHO] == "Interviewer 03") & (export.filter(like="isNeonatal").iloc[:, 0] == "1"), age
    ] = "40"
    return export


@pytest.mark.long
def test_an_export_gives_every_measure_and_marks_those_at_fault(export):
    table = va.quality(export).set_index("interviewer")
    assert table.loc[table["stands_out"], "reason"].to_dict() == {
        "Interviewer 03": "many conflicting ages",
        "Interviewer 07": 'often "don\'t know"',
        "Interviewer 12": "short interviews",
    }
    assert table["interviews"].to_dict() == export[WHO].value_counts().to_dict()
    assert table[["refusals", "duplicates"]].sum().tolist() == [30, 10]
    assert table.loc["Interviewer 12", "minutes"] == 9
    assert table.loc[["Interviewer 01", "Interviewer 07"], "dont_know"].tolist() == pytest.approx(
        [0.01, 0.03], rel=0.3
    )
    own = export[
        (export[WHO] == "Interviewer 01") & (export["respondent_backgr-Id10013"] == "yes")
    ].drop_duplicates()
    died, asked = (pd.to_datetime(own.filter(regex=f"{name}$").iloc[:, 0]) for name in ("Id10023", "Id10012"))
    assert table.loc["Interviewer 01", "recall_days"] == (asked - died).dt.days.median()


@pytest.mark.long
def test_deaths_and_a_conversion_give_what_they_can(export):
    conversion = va.convert(export, keep="Id10010")
    converted, read = (
        va.quality(x).set_index("interviewer") for x in (conversion, va.read_deaths(conversion))
    )
    assert converted["refusals"].sum() == 30
    assert read[["refusals", "minutes"]].isna().all(axis=None)
    for table in (converted, read):
        assert table.index[table["reason"].str.contains("know")].tolist() == ["Interviewer 07"]


def test_any_table_by_several_columns_with_blanks_and_spellings():
    frame = pd.DataFrame(
        {
            "team": ["Ana", "ana ", "", "Ben"],
            "year": [2021, 2021, 2021, 2020],
            "fever": ["yes", "dk", "no", "no"],
        }
    )
    table = va.quality(frame, by=["year", "team"])
    assert table[["year", "team", "interviews", "dont_know"]].to_numpy().tolist() == [
        [2020, "Ben", 1, 0],
        [2021, "Ana", 2, 0.5],
        [2021, "(blank)", 1, 0],
    ]
    with pytest.warns(va.Notice, match="No column names the interviewer"):
        assert va.quality(frame)["interviews"].tolist() == [4]
    with pytest.raises(va.InputError, match="Did you mean 'team'"):
        va.quality(frame, by="taem")


def test_false_alarms_are_rare_though_respondents_differ_and_groups_are_small():
    rng, alarms = np.random.default_rng(1), 0
    group = np.repeat(np.arange(20), [100] * 15 + [3] * 5)
    for _ in range(100):
        unsure = rng.poisson(rng.gamma(0.3, 3, len(group))).astype(float)
        refused = (rng.random(len(group)) < 0.02).astype(float)
        alarms += standing_out(
            group, [(unsure, [1]), (refused, [1]), (rng.lognormal(size=len(group)), [-1, 1])]
        ).any()
    assert alarms <= 10


def test_one_hasty_interviewer_does_not_make_the_others_slow():
    group = np.repeat(np.arange(3), 300)
    minutes = np.random.default_rng(1).normal(np.array([10, 30, 30])[group], 5)
    assert standing_out(group, [(minutes, [-1, 1])]).ravel().tolist() == [-1, 0, 0]


@pytest.mark.parametrize(
    "pair",
    [
        ("2021-03-04T11:50:00.000+03:00", "2021-03-04T12:20:00.000+03:00"),
        ("Mar 4, 2021 11:50:00 AM", "Mar 4, 2021 12:20:00 PM"),
        ("Thu Mar 04 23:50:00 UTC 2021", "Fri Mar 05 00:20:00 UTC 2021"),
        ("25/03/2021 11:50", "25/03/2021 12:20"),
        ("11:50:00.000+03", "12:20:00.000+03"),
        ("44259.5", "44259.52083333"),
    ],
)
def test_times_as_tools_write_them(pair):
    start, end = as_times([Column.of([value]) for value in pair], 1, None)
    assert end - start == np.timedelta64(30, "m")


def test_the_command_prints_the_marks_and_writes_the_table(export, tmp_path):
    export[export["province"] >= "Province 06"].to_csv(tmp_path / "export.csv", index=False)
    result = CliRunner().invoke(
        app, ["check", str(tmp_path / "export.csv"), "--out", str(tmp_path / "quality.csv")]
    )
    assert "Interviewer 12 stands out: short interviews." in result.output
    assert pd.read_csv(tmp_path / "quality.csv")["stands_out"].sum() == 1
