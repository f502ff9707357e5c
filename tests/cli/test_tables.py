"""The flags for tables, rates and labels."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vamodels as va

AGES = ["0-4", "5-14", "15+"]


@pytest.fixture
def coded(run):
    rng = np.random.default_rng(0)
    columns = {
        "cause": ["flu", "tb", "stillborn"],
        "sex": ["f", "m"],
        "age": AGES,
        "name": ["Secret", "Hidden"],
    }
    frame = pd.DataFrame(
        {"id": range(300)} | {name: rng.choice(levels, 300) for name, levels in columns.items()}
    )
    frame.to_csv("coded.csv", index=False)
    pd.DataFrame({"Age": AGES, "Population": [1000, 2000, 5000]}).to_csv("people.csv", index=False, sep=";")
    return frame


@pytest.mark.long
def test_one_config_gives_tables_rates_and_labels(run, coded):
    Path("job").mkdir()
    Path("job/annual.toml").write_text(
        'deaths = "../coded.csv"\nmodel = "assigned"\npopulation = "../people.csv"\nstandard = "WHO"\n'
        'without = "stillborn"\ntable = ["sex,age", { age = { child = ["0-4", "5-14"] } }]\n'
        '[labels]\ntb = "Туберкулёз"\n',
        encoding="utf-8",
    )
    assert "Туберкулёз" in run("fit --config job/annual.toml --out out")
    live = coded[coded["cause"] != "stillborn"]
    table = pd.read_csv("out/csmf_by_sex_and_age.csv").set_index(["sex", "age", "cause"])["mean"]
    expected = live.groupby(["sex", "age"])["cause"].value_counts(normalize=True)
    np.testing.assert_allclose(table, expected[table.index])
    assert list(pd.read_csv("out/csmf_by_age_merged.csv")["age"].unique()) == ["child", "15+"]
    rates = pd.read_csv("out/rates.csv").set_index("cause")["mean"]
    np.testing.assert_allclose(rates, live["cause"].value_counts()[rates.index] / 8000 * 1e5)
    assert Path("out/rates_standardised.csv").exists() and list(Path("out/figures").glob("*.svg"))
    assert "name" not in pd.read_csv("out/causes.csv") and b"Secret" not in Path("out/fit.nc").read_bytes()

    first = Path("out/rates.csv").read_bytes()
    run("report out --table sex")
    assert Path("out/csmf_by_sex.csv").exists() and Path("out/rates.csv").read_bytes() == first
    run("report out --afresh --table sex --change sex --before f --after m")
    assert Path("out/csmf_change.csv").exists() and not Path("out/rates.csv").exists()
    run("report out --config job/annual.toml")
    assert Path("out/rates.csv").read_bytes() == first
    assert "kept column 'name'" in run("report out --table name", 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--table mnth", "Did you mean 'month'"),
        ("--without flu", "'flu'"),
        ("--population people.csv", "no row for the level '7'"),
        ("--standard who", "--population"),
        ("--standard whom", "no file whom"),
    ],
)
def test_a_bad_request_is_refused_before_sampling(run, monkeypatch, flags, message):
    monkeypatch.setattr(va, "sample", None)
    monkeypatch.setattr("vamodels.methods.fitting.fit", None)
    Path("people.csv").write_text("month,person_years\n5,100\n6,100\n")
    assert message in run(f"fit outbreak.csv {flags} --out out", 1)


@pytest.mark.long
def test_a_table_that_fails_late_does_not_cost_the_fit(run, monkeypatch):
    monkeypatch.setattr("vamodels.analysis.tables._rehearse", lambda *given: None)
    said = run("fit outbreak.csv --without flu --draws 20 --tune 10 --chains 1 --classes 2 --out out", 1)
    assert "The fit is saved" in said and len(va.csmf(va.load("out/fit.nc"))) == 2


@pytest.mark.long
def test_the_manuals_national_report_runs_on_a_small_survey(run, data_dir):
    page = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(py|toml)\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    exec(blocks["py"].replace("20_000, provinces=10", "600, provinces=2"), {})
    Path("annual.toml").write_text(blocks["toml"], encoding="utf-8")
    assert "Pneumonia" in run("fit --config annual.toml --draws 30 --tune 30 --chains 1")
    deaths = pd.read_csv("interviews.csv", usecols=["weight"])["weight"].sum()
    expected = 1e5 * deaths / pd.read_csv("population.csv")["population"].sum()
    assert pd.read_csv("annual/rates.csv")["mean"].sum() == pytest.approx(
        expected, rel=0.02
    )  # less stillbirths
    assert "under 5" in set(pd.read_csv("annual/rates_by_age_group_merged.csv")["age_group"])
    assert Path("annual/rates_standardised_by_province_and_year.csv").exists()
