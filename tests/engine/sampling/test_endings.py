"""However a fit ends, it leaves no process running and harms no earlier result."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import vamodels as va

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


@pytest.mark.long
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


@pytest.mark.long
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
