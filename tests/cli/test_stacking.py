from pathlib import Path

import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import group, settings_of

QUICK = "--model stacked --draws 30 --tune 30 --chains 1 --cores 1 --seed 1"


@pytest.fixture
def coded(run):
    """Partly verified deaths with a physician's column and narratives, and another coder's file."""
    options = {"hospital": 150, "community": 150, "symptoms": 10, "causes": 3, "highest_rate": 0.8}
    survey = va.simulate.hospital_and_community(**options, verified=0.4, random_seed=0)
    wrong = survey.true_causes.where(pd.RangeIndex(150) % 4 > 0, "cause_01")
    stories = [f"Neighbour{chr(97 + n % 26)}{chr(97 + n // 26)} fell ill" for n in range(150)]
    survey.deaths.to_frame().assign(doctor=wrong.to_numpy(), story=stories).to_csv("coded.csv", index=False)
    Path("project").mkdir()
    wrong[::2].to_csv("project/labels.csv", sep=";")


@pytest.mark.long
def test_coders_and_cross_validation_reach_the_report(run, coded):
    printed = run(
        f"fit coded.csv {QUICK} --coder doctor --narrative story --cross-validate --folds 2 --out out"
    )
    assert "counting" in printed
    table = pd.read_csv("out/cross_validation.csv")
    assert set(table["method"]) == {"counting", "latent-class", "stacked"} and (table["deaths"] == 60).all()
    page = Path("out/report.html").read_text(encoding="utf-8")
    for words in ("Coder: doctor", "did not depend on their causes", "Scores on held-out verified deaths"):
        assert words in page
    assert "neighbour" not in (page + printed).lower()


@pytest.mark.long
def test_a_config_finds_a_coders_file_beside_it(run, coded):
    Path("project/fit.toml").write_text(
        'verification = "by-cause"\n[coders]\nmodel = "labels.csv"\ngp = "doctor"\n'
    )
    run(f"fit coded.csv {QUICK} --config project/fit.toml --out out")
    idata = va.load("out/fit.nc")
    assert group(idata, "scores")["deaths"].to_series().to_dict() == {"local": 150, "model": 75, "gp": 150}
    assert settings_of(idata)["verification"] == "by-cause"
    assert "were chosen by their causes" in Path("out/report.html").read_text(encoding="utf-8")
    assert "Did you mean 'doctor'" in run(f"fit coded.csv {QUICK} --coder docter --out out", 1)
