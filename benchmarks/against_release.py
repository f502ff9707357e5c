"""Speed as a ratio to the first release, commit 4eb9840, timed in the same run with the same libraries.

    python benchmarks/against_release.py [ROW ...] [--repeats N]

The two versions take turns, each in fresh processes with caches of its own, and the figures are medians.
Commands are judged by wall time, so run nothing else meanwhile. Their CPU time is shown too.
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

import vamodels as va

RELEASE = "4eb9840"
ROOT = Path(__file__).resolve().parents[1]
SIVEP = Path(os.environ.get("VAMODELS_DATA", ""), "samples", "sivep_partly_verified.csv").resolve()

PREAMBLE = """
import resource, sys, time, warnings
import numpy as np, vamodels as va
warnings.simplefilter("ignore")
RUN = dict(cores=1, random_seed=1, progressbar=False)
def cpu():
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
def timed(model, **options):
    began = cpu()
    result = va.sample(model, **RUN, **options)
    return cpu() - began, result
"""
# The difference between a short run and a long one leaves out what is spent once.
ITERATION = """
each, symptoms, missing, short, long = map(eval, sys.argv[1:])
made = va.simulate.outbreak(deaths_per_stratum=each, symptoms=symptoms, missing=missing, random_seed=1)
model = va.models.latent_class(made.deaths, effects={"sex": "fixed", "month": "rw1", "age": "rw1"})
_, first, second = (timed(model, draws=draws, tune=0, chains=1)[0] for draws in (4, short, long))
print(1e3 * (second - first) / (long - short))
"""
# A run of one draw compiles all that a long one needs.
FIRST_PHASE = """
import arviz as az
counts = va.simulate.paired_causes(groups=7, causes=9, deaths=60, random_seed=1).counts
compiling, _ = timed(va.models.misclassification(counts), draws=1, tune=1, chains=1)
seconds, result = timed(va.models.misclassification(counts), chains=2)
sizes = az.ess(result.posterior["misclassification"].to_dataset())["misclassification"]
print(compiling, 1e3 * seconds / float(sizes.min()))
"""
MIXING = """
deaths = va.read_deaths(sys.argv[1], id="id", cause="causa", strata=["mes", "faixa_etaria"])
model = va.models.latent_class(deaths, effects={"mes": "rw1", "faixa_etaria": "rw1"})
result = va.sample(model, draws=4000, thin=2, random_seed=int(sys.argv[2]), progressbar=False)
print(16_000 / va.convergence(result)["ess_bulk"].min())
"""


class Version:
    """One version's source, with a folder to work in."""

    def __init__(self, source, folder):
        compileall.compile_dir(source / "vamodels", quiet=1)
        folder.mkdir()
        self.source, self.folder, self.turn, self.warm = source, folder, 0, set()
        self.empty_caches()
        assert self.python("-c", "import vamodels; print(vamodels.__file__)").startswith(str(source))

    def empty_caches(self):
        self.caches, self.warm = Path(tempfile.mkdtemp(dir=self.folder)), set()

    def python(self, *arguments):
        environment = os.environ | {
            "PYTHONPATH": str(self.source),
            "NUMBA_CACHE_DIR": str(self.caches / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={self.caches / 'pytensor'}",
        }
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{self.source} failed:\n{done.stderr}")
        return done.stdout

    def script(self, code, *arguments):
        return [float(word) for word in self.python("-c", PREAMBLE + code, *arguments).split()]

    def command(self, *arguments):
        """Wall and CPU seconds."""
        self.out = tempfile.mkdtemp(dir=self.folder)
        began, spent = time.perf_counter(), sum(os.times()[2:4])
        self.python("-m", "vamodels", *arguments, "--out", self.out)
        return [time.perf_counter() - began, sum(os.times()[2:4]) - spent]

    def warm_up(self, *arguments):
        """Fill the caches, unless this command already has."""
        if arguments not in self.warm:
            self.command(*arguments)
            self.warm.add(arguments)


def first_demo(version):
    version.empty_caches()
    version.warm.add(("demo",))
    return version.command("demo")


def second_demo(version):
    version.warm_up("demo")
    return version.command("demo")


def sivep(version):
    version.warm_up("demo")
    options = "--id id --cause causa --by mes:rw1 --by faixa_etaria:rw1 --seed"
    seconds = version.command("fit", SIVEP, *options.split(), version.turn)
    path = Path(version.out, "fit.nc")
    table = va.convergence(va.load(path))
    assert table["r_hat"].max() <= 1.05 and table["ess_bulk"].min() >= 100, "The fit has not converged."
    return [*seconds, path.stat().st_size / 1e6]


def interva(version):
    path, options = (
        version.folder.parent / "interva.csv",
        ["--model", "interva", "--hiv", "high", "--malaria", "low"],
    )
    sample = va.datasets.fetch("randomva5.csv")
    if not path.exists():
        table = pd.read_csv(sample, dtype=str, keep_default_na=False)
        table = table.iloc[np.arange(100_000) % len(table)]
        table.assign(**{table.columns[0]: [f"d{row}" for row in range(len(table))]}).to_csv(path, index=False)
    version.warm_up("fit", sample, *options)
    return version.command("fit", path, *options)


def first_phase(version):
    version.empty_caches()
    return version.script(FIRST_PHASE)


WALL, CPU = "wall seconds", "CPU seconds"
#: Each row's function, and its figures with the ratio that each must reach. Lower figures are better.
ROWS = {
    "first-demo": (first_demo, {WALL: 1.4, CPU: None}),
    "second-demo": (second_demo, {WALL: 1.5, CPU: None}),
    "sivep": (sivep, {WALL: 1.8, CPU: None, "MB of fit.nc": None}),
    "interva": (interva, {WALL: 2.5, CPU: None}),
    "iteration": (lambda v: v.script(ITERATION, 100, 10, 0, 1000, 5000), {"CPU ms, 16,000 × 10": 1.5}),
    "large-iteration": (lambda v: v.script(ITERATION, 2572, 14, 0.1, 100, 700), {"CPU ms, 411,520 × 14": 1}),
    "first-phase": (first_phase, {"CPU seconds to compile": 2, "CPU ms for an effective draw": 4}),
    "sivep-mixing": (lambda v: v.script(MIXING, SIVEP, v.turn), {"iterations for an effective draw": 2}),
}
REPEATS = {"first-phase": 1, "sivep-mixing": 5}


def compare(name, versions, repeats):
    measure, targets = ROWS[name]
    found = [[], []]
    for turn in range(1, repeats + 1):
        for version, figures in zip(versions, found, strict=True):
            version.turn = turn
            figures.append(measure(version))
    for column, (unit, target) in enumerate(targets.items()):
        before, after = (statistics.median(row[column] for row in figures) for figures in found)
        verdict = f" (target {target}: {'met' if before >= target * after else 'MISSED'})" if target else ""
        print(
            f"{name}, {unit}: {before:.3g} then, {after:.3g} now, {before / after:.2f}×{verdict}", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--repeats", type=int, help="turns for each version; 3 for most rows")
    asked = parser.parse_args()
    if unknown := set(asked.rows) - set(ROWS):
        parser.error(f"no row is called {', '.join(unknown)}; choose from {', '.join(ROWS)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        subprocess.run(["git", "archive", "-o", folder / "release.zip", RELEASE], cwd=ROOT, check=True)
        with zipfile.ZipFile(folder / "release.zip") as archive:
            archive.extractall(folder / "release")
        versions = [Version(folder / "release", folder / "then"), Version(ROOT, folder / "now")]
        for row in asked.rows or ROWS:
            if row.startswith("sivep") and not SIVEP.exists():
                print(f"{row}: skipped, as $VAMODELS_DATA has no samples/{SIVEP.name}")
            else:
                compare(row, versions, asked.repeats or REPEATS.get(row, 3))
