"""Every config in configs/, and the reading of config files."""

import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.image import imread

import vamodels as va
from vamodels.studies.runner import KINDS, read_config

CONFIGS = sorted((Path(__file__).parents[2] / "configs").glob("*.toml"))
THIRD_PARTY = ("phmrc-comparison", "insilicova-sample-data", "king-lu-tanzania", "calibration-mozambique")
SMALLEST = 'kind = "latent-class-simulation"\nseed = 1\nmodels = ["rw1"]\n'
COMPARISON = 'kind = "method-comparison"\nseed = 1\ndesigns = ["random"]\n'


def test_every_kind_has_a_config():
    assert {read_config(path).kind for path in CONFIGS} == set(KINDS)


@pytest.mark.long
@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_a_quick_run_leaves_tables_and_figures(path, tmp_path, request):
    if path.stem in THIRD_PARTY:
        request.getfixturevalue("data_dir")
    result = va.studies.run(path, out=tmp_path, quick=True, workers=1, progressbar=False)
    assert result.failures.empty, result.failures["traceback"].iloc[0]
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert len(summary) == len(result.tables["summary"]) > 1
    assert summary.select_dtypes("float").notna().any(axis=1).all()
    assert result.figures
    for image in result.figures.values():
        assert imread(image).std() > 0.02
    record = json.loads((tmp_path / "study.json").read_text())
    assert record["quick"]
    assert {*record["files"], "study.json", "tasks"} == {file.name for file in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = ", "not TOML"),
        ("seed = 1", "does not name its study"),
        ('kind = "latent-class-simulaton"', "Did you mean 'latent-class-simulation'"),
        (SMALLEST.replace("seed = 1", ""), "seed is missing"),
        (SMALLEST.replace("seed", "sead"), "Did you mean 'seed'"),
        (SMALLEST + "replicates = 0", "replicates = 0 cannot be used"),
        (SMALLEST + "replicates = true", "replicates = True cannot be used"),
        (SMALLEST + "[sampler]\ndraw = 5", "Did you mean 'sampler.draws'"),
        (SMALLEST.replace('"rw1"', '"rw2"'), "models = 'rw2' cannot be used"),
        (SMALLEST.replace('"rw1"', '"rw1", "rw1"'), "'rw1' is listed twice"),
        (SMALLEST + "[quick]\nclasses = -1", r"under \[quick\]: classes = -1 cannot be used"),
        (COMPARISON + 'methods = [{ name = "T", model = "tarif" }]', "Did you mean 'tariff'"),
        (COMPARISON + 'methods = [{ name = "T", modle = "tariff" }]', "Did you mean 'methods.model'"),
        (COMPARISON + 'methods = [{ name = "T", model = "tariff", options.classes = 2 }]', "does not apply"),
        (COMPARISON + 'methods = [{ name = "L", model = "latent-class" }]', "need 'partly verified'"),
    ],
)
def test_a_mistake_is_named_before_any_work(text, message, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(va.InputError, match=message):
        va.studies.run(tmp_path / "study.toml", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quick": True}, r"needs a \[quick\] table"),
        ({"data": "deaths.csv"}, "does not read a file"),
        ({"workers": 0}, "workers=0"),
        ({"replicates": 0}, "replicates=0"),
        ({"workers": 2, "scheduler": "unused"}, "Give only one"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, message, tmp_path):
    (tmp_path / "study.toml").write_text(SMALLEST)
    with pytest.raises(va.InputError, match=message):
        va.studies.run(tmp_path / "study.toml", out=tmp_path / "out", **options)


def test_quick_changes_only_what_it_names(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(SMALLEST + "[sampler]\ndraws = 500\ntune = 70\n[quick]\nsampler.draws = 20")
    sampler = read_config(path, quick=True).sampler
    assert (sampler.draws, sampler.tune, read_config(path).sampler.draws) == (20, 70, 500)
