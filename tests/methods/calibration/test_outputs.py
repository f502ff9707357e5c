"""The command, the report and the plots."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import vamodels as va
from vamodels.cli import app
from vamodels.methods.calibration.files import Reader
from vamodels.methods.calibration.model import read_study

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

COUNTS = {"pneumonia": 3, "sepsis": 2, "prematurity": 1}
DEATHS = [cause for cause, count in COUNTS.items() for _ in range(count)]


def read(path, text, **flags):
    path.write_text(text, encoding="utf-8-sig")
    reader = Reader(**(dict.fromkeys(["cause", "count", "id", "age_group", "sheet", "encoding"]) | flags))
    return reader.assigned([("", path)], None, {})


def lines(header, rows):
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    ("name", "text", "flags"),
    [
        ("interva.csv", "Cause;Deaths\n Pneumonia;3\n\nsepsis;2,0\nprematurity;1\n", {}),
        ("a.csv", "interva,count\npneumonia,3\nsepsis,2\nprematurity,1\n", {}),
        ("interva.csv", lines("number,cause", [f"{i},{c}" for i, c in enumerate(DEATHS)]), {"id": "number"}),
        (
            "interva.csv",
            lines(
                "age,cause,n", [*(f"0-27 days,{c},{n}" for c, n in COUNTS.items()), "1-59 months,sepsis,9"]
            ),
            {"age_group": "neonate"},
        ),
        (
            "interva.csv",
            lines("cause_1,verified_cause,excluded", [*(f"{c},," for c in DEATHS), "sepsis,sepsis,"]),
            {},
        ),
        ("interva.csv", '"","x"\n"pneumonia",3\n"sepsis",2\n"prematurity",1\n', {}),
        ("interva.csv", '"","Var1","Freq"\n"1","pneumonia",3\n"2","sepsis",2\n"3","prematurity",1\n', {}),
        ("interva.csv", pd.Series(COUNTS).to_csv(), {}),
        ("interva.csv", pd.Series(DEATHS, range(1, 7), name="x").to_csv(), {}),
        ("interva.csv", "cause,n,share\npneumonia,3,0.5\nsepsis,2,0.33\nprematurity,1,0.17\n", {}),
        ("interva.csv", lines("id,cause", [*(f"{i},{c}" for i, c in enumerate(DEATHS)), "0,Pneumonia"]), {}),
        (
            "interva.csv",
            lines(
                "Ref,Age Value,Age Type,Code", [*(f"r{i},3,D,{c}" for i, c in enumerate(DEATHS)), "s,3,Y,A41"]
            ),
            {"age_group": "neonate", "cause": "Code"},
        ),
        ("a.csv", "cause,InterVA\npneumonia,3\nsepsis,2\nprematurity,1\n", {}),
        ("a.csv", "algorithm,cause,n\nInterVA,pneumonia,3\ninterva,sepsis,2\ninterva,prematurity,1\n", {}),
        ("a.csv", lines("id\tinterva", [f"{i}\t{cause}" for i, cause in enumerate([*DEATHS, "NA"])]), {}),
        (
            "interva5.csv",
            lines("ID,cause1,cause2", [f"{i},{cause},sepsis" for i, cause in enumerate(DEATHS)]),
            {},
        ),
        ("interva.csv", pd.get_dummies(DEATHS, dtype=int).rename_axis("id").to_csv(), {}),
        (
            "interva.csv",
            lines("cause,age_group", [*(f"{c},neonate" for c in DEATHS), "sepsis,adult"]),
            {"age_group": "neonate"},
        ),
    ],
)
def test_files_as_people_save_them(plan, matrix, tmp_path, name, text, flags):
    found = plan(read(tmp_path / name, text, **flags), {"interva": matrix}, matrix="fixed").assigned
    assert dict(zip(found.causes, found.counts[0], strict=True)) == COUNTS


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "cause,count\nsepsis,2\npneumonia,3\n", "Say which algorithm"),
        ("eava.csv", "cause,count\nsepsis,2\npneumonia,0.3\n", "line 3, column 'count'"),
        ("eava.csv", "cause,total\nsepsis,2\npneumonia,3\n", "--count total"),
        ("eava.csv", "cause,year,total\nsepsis,2020,2\nsepsis,2021,9\npneumonia,2021,3\n", "--count total"),
        ("eava.csv", "number,cause\n1,sepsis\n2,sepsis\n3,pneumonia\n", "--id number"),
        ("eava.csv", "id,cause\n1,sepsis\n1,pneumonia\n", "more than once"),
        ("eava.csv", '"","Mean","Std.Error"\n"Sepsis",0.6,0.02\n"Prematurity",0.4,0.01\n', "needs counts"),
        ("eava.csv", '"","Mean","Std.Error"\n"ipre",0.6,0.02\n"other",0.4,0.01\n', "needs counts"),
        ("eava.csv", "cause,% of deaths\nsepsis,70\nipre,30\n", "needs counts"),
        ("eava.csv", "cause;Pourcentage\nsepsis;70\nipre;30\n", "needs counts"),
        ("eava.csv", "cause,percent,total\nsepsis,70,14\nipre,30,6\n", "--count total"),
        ("eava.csv", "cause,mean,deaths\nsepsis,0.25,80\nipre,0.75,80\n", "needs counts"),
    ],
)
def test_files_that_would_be_misread(tmp_path, name, text, message):
    with pytest.raises(va.InputError, match=message):
        read(tmp_path / name, text)


@pytest.mark.parametrize(
    "rows", ['cause,count\nsepsis,"1,200"\nipre,35', "cause;count\nsepsis;1.200\nipre;35"]
)
def test_counts_with_thousands_marks(tmp_path, rows):
    assert list(read(tmp_path / "eava.csv", rows)["eava"].deaths) == [1200, 35]


def test_a_cause_map_without_a_header_keeps_its_first_pair(plan, tmp_path):
    (tmp_path / "map.csv").write_text("hypoxia,ipre\nearly,prematurity\n")
    found = plan({"interva": {"hypoxia": 3, "early": 4}}, NEONATAL, cause_map=tmp_path / "map.csv").assigned
    assert found.broad == ("ipre", "prematurity")


@pytest.mark.long
def test_a_first_phase_has_a_report(pooled, tmp_path):
    page = va.write_report(pooled, tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("Paired deaths by true cause", "Niger", "its accuracy"))


@pytest.mark.long
def test_the_command_writes_what_the_library_gives(calibrate, matrix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    counts = {"<b>lri</b>": 300, "sepsis": 450, "prematurity": 250, "Undetermined": 40}
    pd.Series(counts, name="deaths").rename_axis("cause").to_csv("counts.csv")
    (30 * matrix).to_csv("matrix.csv")
    (tmp_path / "map.csv").write_text("cause,broad\n<b>lri</b>,pneumonia\n")
    flags = "--matrices matrix.csv --cause-map map.csv --hold-out prematurity --seed 1"
    flags += " --draws 300 --tune 50 --chains 1"
    run = CliRunner().invoke(app, ["calibrate", "mine=counts.csv", "--out", "out", *flags.split()])
    assert run.exit_code == 0, run.output
    fit = calibrate(
        {"mine": counts}, matrices=30 * matrix, cause_map={"<b>lri</b>": "pneumonia"}, hold_out="prematurity"
    )
    np.testing.assert_allclose(pd.read_csv("out/calibration.csv")["mean"], va.csmf(fit)["mean"])
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    shown = re.sub("<[^>]+>", "", page)
    assert all(text in shown for text in ("25.0% (held out)", "zero width", "undetermined cause"))
    assert "<b>lri" not in page


def test_the_command_explains_a_misspelt_country(tmp_path):
    (tmp_path / "eava.csv").write_text("cause,count\nipre,2\npneumonia,3\n")
    flags = ["--out", str(tmp_path / "out"), "--age-group", "neonate", "--country", "Mozambik"]
    run = CliRunner().invoke(app, ["calibrate", str(tmp_path / "eava.csv"), *flags])
    assert run.exit_code == 1
    assert "Did you mean 'Mozambique'" in run.output


def test_plots_show_the_estimates(pooled, unpooled, calibrate, matrix):
    panels = va.plot.misclassification(pooled).axes
    assert [ax.get_title("left") for ax in panels] == ["Kenya", "Mali", "Niger", "A new group"]
    mali = va.calibrating.mean_matrix(pooled, group="Mali").to_numpy()
    assert [text.get_text() for text in panels[1].texts] == [f"{100 * rate:.0f}" for rate in mali.ravel()]
    np.testing.assert_allclose(
        va.plot.accuracy_and_pull(pooled).axes[1].lines[0].get_xdata(), [0.25, 0.5, 0.25], atol=0.02
    )
    with pytest.raises(va.InputError, match="no base model"):
        va.plot.accuracy_and_pull(unpooled)
    fit = calibrate(COUNTS, matrices=matrix, matrix="fixed")
    left, right = Figure().subplots(1, 2)
    assert va.plot.misclassification(pooled, group="other", ax=left) is va.plot.calibration(fit, ax=right)
    assert left.get_ylabel() == "True cause" and right.get_legend()
    after, before = (line.get_xdata() for line in va.plot.calibration(fit).axes[0].lines)
    np.testing.assert_allclose([before, after], [[3 / 6, 2 / 6, 1 / 6], va.csmf(fit)["mean"]])


BROAD = ["congenital_malformation", "pneumonia", "sepsis_meningitis_inf", "ipre", "other", "prematurity"]
NEONATAL = {"interva": pd.DataFrame(np.eye(6) * 20 + 1, BROAD, BROAD)}
CODED = ["10.01 Prematurity", "10.01 Prematurity", "10.02 Birth asphyxia", "10.04 Neonatal sepsis"]


def neonates(plan, path, text):
    return plan(read(path / "interva.csv", text, age_group="neonate"), NEONATAL, age_group="neonate")


def rows(template, causes):
    return [template.format(at, cause) for at, cause in enumerate(causes)]


@pytest.mark.parametrize(
    "text",
    [
        lines(
            "iv5_id,malprev,cause1,lik1", rows("case{}   ,L,{}, 90", [*CODED, "11.01 Fresh stillbirth", " "])
        ),
        lines(
            "id,age,cause", [*rows("{},neo,{}", [cause[:5] for cause in CODED]), "8,adult,04.02", "9,neo,99"]
        ),
        lines("id,interva", rows("{},{}", ["10.01", "10.01", "10.02", "1.1"])),
        lines(
            "id;cause", rows("{};{}", ["VAs-10.01", "P07.3", "10,02", "Neonatal tetanus", "Não sabe", "999"])
        ),
        lines(
            "id,cause",
            rows("{},{}", ["1 - Preterm", "Prématurity", "[3] Intrapartum", "SEPSIS.", "Not done"]),
        ),
        lines("id,cause,age", [*rows("{},{},12 days", CODED), "8,Malaria,7 months", "9,Stroke,71 years"]),
        lines(
            "id,cause,age_group,ageInDays", [*rows("{},{},,2", CODED), "8,Stroke,adult,", "9,Malaria,,400"]
        ),
    ],
)
def test_codes_ages_and_words_for_no_cause(plan, tmp_path, text):
    found = neonates(plan, tmp_path, text)
    assert found.assigned.counts.tolist() == [[0, 0, 1, 1, 0, 2]]
    assert not any("no newborn" in note.text for note in found.notes)


def test_codes_that_pandas_read_as_numbers_and_the_users_own_words(plan):
    table = pd.DataFrame({"id": range(5), "cause": [10.01, 10.01, 10.02, 1.1, np.nan]})
    for given in (table, table["cause"], [*CODED, "Lost form"]):
        found = plan({"interva": given}, NEONATAL, age_group="neonate", unknown_causes="lost form")
        assert found.assigned.counts.tolist() == [[0, 0, 1, 1, 0, 2]]


def test_causes_that_no_newborn_has_are_named(plan, tmp_path):
    text = lines("id,cause", rows("{},{}", [*CODED, "Stroke", "Stroke", "01.09"]))
    with pytest.warns(va.Notice, match=r"3 deaths have a cause that no newborn is given.*Stroke; 01.09"):
        found = neonates(plan, tmp_path, text)
    assert not any("Stroke" in note.text for note in found.notes)


@pytest.mark.parametrize(
    "counts", ["ipre,30.125\nsepsis,49.500", "ipre,30.125\nsepsis,50", "ipre;30,125\nsepsis;49,500"]
)
def test_counts_with_three_decimals_are_not_thousands(tmp_path, counts):
    with pytest.raises(va.InputError, match=r"line 2.*(not a whole number|could be a decimal)"):
        read(tmp_path / "eava.csv", f"cause{counts[4]}count\n{counts}\n")


@pytest.mark.parametrize(
    "text",
    [
        "Year,cause,n\n2021,ipre,2\n2020,ipre,1\n2020,prematurity,1\n",
        "id,cause,year\n1,ipre,2021\n2,ipre,2021\n3,ipre,2020\n4,prematurity,2020\n",
        "id,ipre,prematurity,year\n1,1,0,2021\n2,1,0,2021\n3,1,0,2020\n4,0,1,2020\n",
    ],
)
def test_a_files_column_gives_the_strata(tmp_path, text):
    given = read(tmp_path / "interva.csv", text, by=["year"])
    counted = read_study(given, NEONATAL, None, None, "prior", None, "exclude", (), ["year"]).counted
    found = [dict(zip(counted.causes, counted.among(at).deaths[0], strict=True)) for at in (0, 1)]
    assert counted.strata.labels() == ["year=2020", "year=2021"]
    assert [(own["ipre"], own["prematurity"]) for own in found] == [(1, 1), (2, 0)]
