"""A program that follows a release's manual keeps working."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import vamodels as va
from tests.fixtures.manual import blocks
from vamodels.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

ROOT = Path(__file__).parents[2]
_, *PARTS = re.split(r"(?m)^## (.*)\n", (Path(__file__).parent / "c0a6868/examples.md").read_text("utf-8"))
PAGES = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
TODAY = [blocks(page.read_text("utf-8"), "python") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))]
UNSAMPLED = re.compile(r"--model (interva|tariff)")


def commands(page):
    lines = "".join(blocks(PAGES[page], "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("vamodels ")]


@pytest.mark.long
@pytest.mark.parametrize(  # a page that today's manual still has is run there
    "page", [page for page, text in PAGES.items() if blocks(text, "python") not in ([], *TODAY)]
)
def test_the_python_examples_run(page, run_examples):
    run_examples(page, PAGES[page])


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_every_flag_is_still_known(page):
    known = typer.main.get_command(app).commands
    for name, *words in commands(page):
        flags = {flag for each in known[name].params for flag in (*each.opts, *each.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags


def plain_files():
    """Partly verified deaths over two years, with all the columns and files that the examples name."""
    options = {"hospital": 150, "community": 240, "symptoms": 8, "causes": 3, "highest_rate": 0.8}
    study = va.simulate.hospital_and_community(**options, verified=0.5, random_seed=0)
    names, rng = {"cause_01": "covid", "cause_02": "influenza", "cause_03": "other"}, np.random.default_rng(0)
    hospital, deaths = (x.to_frame().replace({"cause": names}) for x in (study.reference, study.deaths))
    hospital.assign(id="h" + hospital["id"], story="was ill").to_csv("hospital.csv", index=False)
    deaths.drop(columns="cause").to_csv("community.csv", index=False)
    deaths.to_csv("pilot.csv", index=False)
    deaths = deaths.assign(
        month=list(pd.period_range("2020-01", "2021-12", freq="M").astype(str)) * 10,
        sex=rng.choice(["female", "male"], 240),
        age=rng.choice(["0-39", "40+"], 240),
        season=rng.choice(["wet", "dry"], 240),
        physician=study.true_causes.map(names).to_numpy(),
        story="was ill",
    )
    deaths.assign(year=deaths["month"].str[:4]).to_csv("deaths.csv", index=False)
    shutil.copy("deaths.csv", "this_week.csv")
    Path("groups.csv").write_text("cause,group\ncovid,respiratory\ninfluenza,respiratory\nother,other\n")
    Path("profiles.csv").write_text("symptom,malaria,pneumonia,other\nfever,0.9,0.6,0.2\ncough,0.1,0.8,0.3\n")


def who_files(deaths):
    export, population = va.simulate.who2016_survey(300, provinces=2, years=3, random_seed=1)
    export = export.assign(district=export["province"], region=export["province"])
    for name in ("export.csv", "interviews.csv", "who2016.csv", *deaths):
        export.to_csv(name, index=False)
    population.to_csv("population.csv", index=False)
    Path("labels.csv").write_text("label,name\nage_group,age\n")
    ids = va.read_deaths(export).ids[:50]
    pd.DataFrame({"id": ids, "cause": ["Malaria", "Stroke"] * 25}).to_csv("reviews.csv", index=False)


def call(words):
    """Run a command, with short chains and few replicates."""
    line = shlex.join(words)
    if words[0] in ("fit", "demo") and not UNSAMPLED.search(line):
        words = [*words, "--draws", "10", "--tune", "10", "--chains", "1", "--cores", "1"]
    elif words[0] == "plan":
        words = [*words, "--replicates", "2", "--cores", "1"]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == 0, f"{line}\n{result.output}"


#: What a reader has done before a command, where its page does not show it.
BEFORE = {
    "README.md": ["demo"],
    "predict": ["fit deaths.csv --classes 2 --out results"],
    "report results --cause-groups": ["fit deaths.csv --classes 2 --by year --out results"],
    "compare interva=": [
        "fit export.csv --model interva --hiv low --malaria low --out results-interva",
        "fit export.csv --model insilicova --out results",
    ],
}


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_the_commands_run(page, tmp_path, monkeypatch, data_dir):
    """Studies have tests of their own, and ``data`` downloads."""
    monkeypatch.chdir(tmp_path)
    plain_files()
    who_files(["deaths.csv"] if page in ("insilicova.md", "interva.md") else [])
    for text in blocks(PAGES[page], "toml"):
        Path("annual.toml").write_text(text, encoding="utf-8")
    for words in commands(page):
        line = " ".join(words)
        if words[0] in ("study", "data") or "who2022-prerelease" in words:
            continue
        for start, earlier in BEFORE.items():
            if start == page or line.startswith(start):
                for each in earlier:
                    call(each.split())
        call(words)
    if page == "cli.md":
        call(["fit", "--config", "annual.toml"])
        assert "respiratory" in set(pd.read_csv("results/csmf_groups.csv")["cause"])
