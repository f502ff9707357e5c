"""One analysis, whether flags, a config or keywords describe it, and what its result remembers."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.analysis.request import Analysis
from vamodels.base.options import options_in, read_values
from vamodels.base.spellings import Typed
from vamodels.results.layout import analysis_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

CONFIG = """
deaths = "../coded_home.csv"
reference = "../coded_hospital.csv"
reference-cause = "gold"
model = "tariff"
seed = 1
title = "Three years"
by = "year"
change = "year"
before = "2019..2020"
after = 2021
population = "../people.csv"
answers = { yes = 0, no = 1 }
cause_groups = { "first two" = ["cause_01", "cause_02"] }
labels = { cause_03 = "The third" }
"""


@pytest.fixture
def job(run):
    """A config for files in which 0 means yes, so that reading them without it gives other answers."""
    for name in ("home", "hospital"):
        table = pd.read_csv(f"{name}.csv")
        symptoms = [column for column in table if table[column].isin([0, 1]).all()]
        table.assign(**1 - table[symptoms]).to_csv(f"coded_{name}.csv", index=False)
    Path("people.csv").write_text("year;population\n2019;1000\n2020;2000\n2021;4000\n")
    Path("job").mkdir()
    Path("job/fit.toml").write_text(CONFIG)
    return "job/fit.toml"


def tables_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.csv")}


def test_python_and_the_command_write_the_same_tables(run, job):
    run(f"fit --config {job} --out command")
    idata = va.analyse(config=job, out="python")
    assert {"csmf.csv", "rates.csv", "csmf_change.csv", "csmf_groups.csv"} <= tables_in("python").keys()
    assert tables_in("python") == tables_in("command")
    assert analysis_of(idata)["deaths"] == ["coded_home.csv"]
    assert str(Path.cwd()) not in idata.attrs["analysis"]


def test_report_and_predict_remember_the_fits_options(run, job):
    run(f"fit --config {job} --out out")
    fitted = tables_in("out")
    Path("people.csv").unlink()
    run("report out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert tables_in("out") == fitted and "Three years" in page and "The third" in page

    run("predict out coded_home.csv --out remembered.csv")
    run("predict out coded_home.csv --answers yes=0,no=1 --out told.csv")
    run(f"predict out coded_home.csv --config {job} --out configured.csv")
    run("predict out home.csv --answers yes=1,no=0 --out overruled.csv")
    expected = pd.read_csv("out/causes.csv")
    for name in ("remembered", "told", "configured", "overruled"):
        pd.testing.assert_frame_equal(pd.read_csv(f"{name}.csv"), expected, atol=1e-6)


def test_a_fit_made_in_python_remembers_how_its_deaths_were_read(run, job):
    codes = {"yes": [0], "no": [1]}
    reference = va.read_deaths("coded_hospital.csv", cause="gold", answers=codes)
    deaths = va.read_deaths("coded_home.csv", answers=codes, keep="year", levels={"year": range(2019, 2022)})
    va.save(idata := va.fit(deaths, model="tariff", reference=reference, random_seed=1), "fit.nc")
    run("predict fit.nc coded_home.csv --out new.csv")
    expected = va.cause_probabilities(idata)
    np.testing.assert_allclose(pd.read_csv("new.csv")[expected.columns], expected, atol=1e-6)
    assert pd.read_csv("new.csv")["year"].equals(pd.read_csv("coded_home.csv")["year"])


@pytest.mark.long
def test_keywords_win_over_the_config_and_may_be_tables(job):
    people = pd.DataFrame({"year": [2019, 2020, 2021], "population": 100})
    va.analyse(pd.read_csv("coded_home.csv"), job, "out", population=people, random_seed=2)
    assert pd.read_csv("out/rates.csv")["mean"].sum() == pytest.approx(1e5 * 120 / 300)
    assert va.load("out/fit.nc").attrs["seed"] == "2"


def test_without_a_folder_nothing_is_written(job):
    before = set(Path().rglob("*"))
    assert len(va.csmf(va.analyse(config=job))) == 3 and set(Path().rglob("*")) == before
    with pytest.raises(va.InputError, match="Did you mean 'population'"):
        va.analyse(config=job, populaton="people.csv")


@pytest.mark.parametrize(
    ("name", "forms", "expected"),
    [
        ("by", [Typed(["month:rw1,sex"]), ["month:RW1", "sex"]], {"month": "rw1", "sex": None}),
        ("by", [Typed(["a:b:fixed"]), {"a:b": "fixed"}], {"a:b": "fixed"}),
        ("keep", [Typed(['"a,b"', "c"]), ["a,b", "c"], '"a,b", c'], ["a,b", "c"]),
        ("before", [Typed(["2021-03-01"]), date(2021, 3, 1)], ["2021-03-01"]),
        ("pinned", [Typed(["a, b=0.1,c=0.2"]), {"a, b": 0.1, "c": "0.2"}], {"a, b": 0.1, "c": 0.2}),
        ("bounds", [Typed(["a=0.1,0.2"]), {"a": [0.1, 0.2]}], {"a": [0.1, 0.2]}),
        ("levels", [Typed(["wave=2,1"]), {"wave": [2, 1]}, ["wave=2,1"]], {"wave": ["2", "1"]}),
        ("without", [Typed(["none"]), "none", []], []),
        ("sheet", ["2", 2], 2),
        ("sheet", ["2021", 2021], "2021"),
        ("draws", [5, np.int64(5)], 5),
    ],
)
def test_every_spelling_of_a_value_reads_the_same(name, forms, expected):
    assert [read_values(options_in(Analysis), {name: form})[name] for form in forms] == [expected] * len(
        forms
    )


def test_other_commands_take_a_config(run):
    Path("train.toml").write_text('reference = "hospital.csv"\ncause = "gold"\nout = "site.json"\n')
    run("train --config train.toml")
    assert len(va.Classifier.load("site.json").causes) == 3
    assert "--out is missing" in run("train hospital.csv", 1)


def test_the_help_of_fit_is_short_and_the_whole_of_it_has_every_flag(run):
    assert len(run("fit --help").splitlines()) <= 50
    everything = run("fit --help-all")
    flags = [each.flag for each in options_in(Analysis).values() if each.help and not each.positional]
    assert [flag for flag in flags if f"--{flag.replace('_', '-')}"[:14] not in everything] == []


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("model", ["assigned", None])
def test_a_long_file_is_read_as_a_short_one_is(tmp_path, monkeypatch, model, cores):
    path = tmp_path / "coded.csv"
    path.write_text("sex,cause\n" + "f,stroke\nm,injury\nm,stroke\n" * 3 + "Total,9\n")

    def analysed():
        with pytest.warns(va.Notice, match="Skipped as totals"):
            return va.analyse(path, model=model, by="sex", cores=cores)

    short = analysed()
    monkeypatch.setattr("vamodels.analysis.pipeline._LONG_BYTES", 0)
    long = analysed()
    assert long.attrs == short.attrs
    assert va.csmf(long, by="sex").equals(va.csmf(short, by="sex"))
    with pytest.warns(va.Notice, match="Skipped as totals"), pytest.raises(va.InputError, match="'region'"):
        va.analyse(path, model="assigned", by="region", cores=cores)
