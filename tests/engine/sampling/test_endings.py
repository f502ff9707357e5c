"""However a fit ends, it leaves no process running and harms no earlier result."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import vamodels as va
from vamodels.cli import outputs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds processes in /proc")


@pytest.fixture
def command(make_deaths, make_result, tmp_path):
    make_deaths(60).to_frame().to_csv(tmp_path / "deaths.csv", index=False)
    va.save(make_result(), tmp_path / "out" / "fit.nc")
    options = ["--cause", "cause", "--classes", "1", "--cores", "2", "--out", tmp_path / "out"]
    return [sys.executable, "-m", "vamodels", "fit", tmp_path / "deaths.csv", *options]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def running_in(session):
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, _, own = path.read_text().rpartition(")")[2].split()[:4]
        except OSError:
            continue
        if int(own) == session and state != "Z":
            found.append(int(path.parent.name))
    return found


def wait_until(condition, seconds):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.1)


def start(command, **options):
    return subprocess.Popen(command, start_new_session=True, stderr=subprocess.PIPE, text=True, **options)


def workers_of(process):
    own = Path(f"/proc/{process.pid}/cmdline").read_bytes()
    forks = []
    for pid in set(running_in(process.pid)) - {process.pid}:
        with suppress(OSError):
            forks += [pid] * (Path(f"/proc/{pid}/cmdline").read_bytes() == own)
    return forks


@pytest.mark.parametrize(
    ("end", "status", "message"),
    [
        (lambda process: process.kill(), -9, ""),
        (lambda process: os.killpg(process.pid, signal.SIGINT), 130, "Interrupted"),
        (lambda process: os.kill(workers_of(process)[0], signal.SIGKILL), 1, "A worker ended"),
    ],
    ids=["killed", "interrupted", "a worker killed"],
)
def test_a_fit_that_is_ended_leaves_nothing(command, tmp_path, end, status, message):
    before = files_in(tmp_path / "out")
    # A test runner in the background ignores Ctrl-C, and its children would too.
    process = start(
        [*command, "--tune", "100000000"], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        wait_until(lambda: len(workers_of(process)) == 2, 300)
        time.sleep(0.5)
        end(process)
        errors = process.communicate(timeout=60)[1]
        wait_until(lambda: not running_in(process.pid), 20)
    finally:
        for pid in running_in(process.pid):
            os.kill(pid, signal.SIGKILL)
    assert process.returncode == status and message in errors and "Traceback" not in errors
    assert files_in(tmp_path / "out") == before


def test_a_full_disk_is_one_line_of_error(command, tmp_path):
    import resource

    before = files_in(tmp_path / "out")
    # Writes past this size fail as they do on a full disk.
    process = start(
        [*command, "--draws", "4000"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000)),
    )
    errors = process.communicate(timeout=300)[1]
    assert process.returncode == 1 and "Traceback" not in errors
    assert errors.splitlines()[-1].startswith("Error:") and "fit.nc" in errors.splitlines()[-1]
    assert files_in(tmp_path / "out") == before and not running_in(process.pid)


@pytest.fixture
def written_apart(monkeypatch):
    monkeypatch.setattr(outputs, "_CELLS_WORTH_A_CORE", 0)


def test_tables_that_another_core_writes_are_the_same(make_result, written_apart, tmp_path):
    idata = make_result()
    for cores in (1, 2):
        outputs.write_outputs(idata, tmp_path / str(cores), cores=cores)
    one, two = ({path.name: path.read_bytes() for path in tmp_path.glob(f"{n}/*.csv")} for n in "12")
    assert "csmf.csv" in one and one == two


@pytest.mark.parametrize(
    ("target", "failure", "error"),
    [
        ("tables.writing.write_in_place", lambda *_: Path("/dev/full").write_text("a"), "No space left"),
        ("tables.writing.write_in_place", lambda *_: os._exit(9), "A worker ended with status 9"),
        ("results.files.save", lambda *_: Path("/dev/full").write_text("a"), "No space left"),
    ],
    ids=["the worker fails", "the worker dies", "the parent fails"],
)
def test_a_failure_on_either_core_leaves_nothing(
    make_result, written_apart, monkeypatch, tmp_path, target, failure, error
):
    idata, others = make_result(), multiprocessing.active_children()
    outputs.write_outputs(idata, tmp_path, cores=1)
    before = files_in(tmp_path)
    monkeypatch.setattr(f"vamodels.{target}", failure)
    with pytest.raises(OSError, match=error):
        outputs.write_outputs(idata, tmp_path, cores=2)
    assert files_in(tmp_path) == before and not list(tmp_path.glob(".partial-*"))
    assert multiprocessing.active_children() == others
