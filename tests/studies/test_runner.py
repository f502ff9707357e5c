"""Resuming, failures, and the same tables wherever the tasks run."""

import json
import multiprocessing
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from typer.testing import CliRunner

import vamodels as va
from vamodels.cli import app
from vamodels.studies.runner import read_config
from vamodels.studies.tasks import on_this_computer

SAMPLED = """
kind = "latent-class-simulation"
seed = 1
replicates = 4
cases = ["i"]
models = ["unstratified", "unstructured"]
classes = 2
outbreak = { deaths_per_stratum = 30, months = 3, ages = 2, symptoms = 5 }
sampler = { tune = 10, draws = 30 }
"""
CHEAP = """
kind = "king-lu-sample-size"
seed = 1
replicates = 2
causes = [3]
symptoms = [12, 20]
hospital = [300]
community = [300]
estimator = { subset_size = 5, subsets = 10 }
"""


def config(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def run(path, out, **options):
    return va.studies.run(path, out=out, **{"workers": 1, "progressbar": False} | options)


def tables(out):
    return {path.name: path.read_bytes() for path in out.glob("*.csv")}


def finished(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("tasks/*/[!.]*.json")}


def wait_for(condition, *alive, seconds=600):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        assert all(process.poll() is None for process in alive)
        time.sleep(0.05)
    return found


@contextmanager
def started(*arguments):
    process = subprocess.Popen([sys.executable, "-m", *map(str, arguments)])
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uninterrupted")
    result = run(config(folder, SAMPLED), folder / "out")
    assert result.failures.empty
    assert result.tables["overall"]["mean"].nunique() == 8
    return tables(folder / "out")


@pytest.mark.long
def test_a_killed_study_resumes_to_the_same_tables(uninterrupted, tmp_path):
    path, out = config(tmp_path, SAMPLED), tmp_path / "out"
    with started("vamodels", "study", path, "--out", out, "--workers", 2) as process:
        wait_for(lambda: len(finished(out)) >= 2, process)
    before = finished(out)
    assert len(before) < 8
    assert not tables(out)
    result = run(path, out)
    assert result.reused == len(before)
    assert before.items() <= finished(out).items()
    assert tables(out) == uninterrupted


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_tables(uninterrupted, tmp_path):
    distributed = pytest.importorskip("distributed")
    path, out, card = config(tmp_path, SAMPLED), tmp_path / "out", tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            started("dask", "scheduler", *local, "--port", 0, "--scheduler-file", card)
        )
        wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(card.read_text())["address"]
        flags = [*local, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
        workers = {
            name: stack.enter_context(started("dask", "worker", address, *flags, "--name", name))
            for name in ("kept", "killed")
        }
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=300)
        victim = next(
            at for at, about in client.scheduler_info()["workers"].items() if about["name"] == "killed"
        )
        study = stack.enter_context(started("vamodels", "study", path, "--out", out, "--scheduler", address))
        wait_for(lambda: finished(out) and client.processing()[victim], study)
        workers["killed"].kill()
        assert study.wait(600) == 0
        assert len(client.nthreads()) == 1
    assert tables(out) == uninterrupted


class Fatal:
    """A study whose second task ends its worker, as a lack of memory would."""

    def __init__(self, study):
        self.study = study

    def run(self, inputs, task):
        if task == self.study.tasks(None)[1]:
            os._exit(9)
        return self.study.run(inputs, task)


@pytest.mark.long
def test_a_dead_local_worker_fails_only_its_own_task(tmp_path):
    study = read_config(config(tmp_path, CHEAP), replicates=4)
    others = set(multiprocessing.active_children())
    outcomes = list(on_this_computer(Fatal(study), None, study.tasks(None), workers=2))
    assert sorted(str(outcome.task) for outcome in outcomes) == sorted(map(str, study.tasks(None)))
    (failed,) = (outcome for outcome in outcomes if outcome.error)
    assert "worker ended" in failed.error and failed.task == study.tasks(None)[1]
    assert set(multiprocessing.active_children()) == others


@pytest.mark.long
def test_failed_tasks_are_recorded_and_retried_and_the_rest_kept(tmp_path):
    path, out = config(tmp_path, CHEAP.replace("subset_size = 5", "subset_size = 15")), tmp_path / "out"
    said = CliRunner().invoke(app, ["study", str(path), "--out", str(out), "--workers", "1"])
    assert said.exit_code == 1
    assert "2 of 4 tasks failed" in said.output
    failures = pd.read_csv(out / "failures.csv")
    assert failures["task"].str.contains("symptoms=12").all()
    assert failures["error"].str.contains("subset_size=15").all()
    assert pd.read_csv(out / "errors.csv")["symptoms"].tolist() == [20, 20]
    assert (out / "errors.png").exists()
    assert run(path, out).reused == 2

    assert run(config(tmp_path, CHEAP), out).reused == 0
    assert not (out / "failures.csv").exists()


def test_a_study_in_which_every_task_fails_still_reports_them(tmp_path):
    result = run(config(tmp_path, CHEAP.replace("subset_size = 5", "subset_size = 25")), tmp_path / "out")
    assert len(result.failures) == 4
    assert list(tables(tmp_path / "out")) == ["failures.csv"]


@pytest.mark.long
def test_only_results_of_the_same_settings_are_reused(tmp_path):
    path, out = config(tmp_path, CHEAP), tmp_path / "out"
    first = run(path, out).tables["errors"]
    more = run(path, out, replicates=3)
    assert (more.tasks, more.reused) == (6, 4)
    pd.testing.assert_frame_equal(more.tables["errors"].iloc[:4], first)

    damaged = next(iter(finished(out)))
    os.truncate(damaged, 20)
    repaired = run(path, out, replicates=3)
    assert repaired.reused == 5
    pd.testing.assert_frame_equal(repaired.tables["errors"], more.tables["errors"])
    assert run(path, out, restart=True).reused == 0

    other = run(config(tmp_path, CHEAP.replace("seed = 1", "seed = 2")), out)
    assert other.reused == 0
    assert (other.tables["errors"]["error"] != first["error"]).all()
