"""Wall time, CPU time, memory and output of whole commands, each as the median of some runs.

    python benchmarks/whole_commands.py [--runs N] [--interviews N] [NAME ...]

The names are those of ``COMMANDS``. One untimed run of each method first compiles its kernels.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
SHORT = "--draws 10 --tune 10"


def national(folder, interviews, verified=0):
    import vamodels as va

    export, population = va.simulate.who2016_survey(
        interviews, provinces=10, years=3, verified=verified / interviews, random_seed=1
    )
    export.to_csv(folder / "interviews.csv", index=False)
    population.to_csv(folder / "population.csv", index=False)
    config = re.search(r'```toml\n(deaths = "interviews.csv".*?)```', TUTORIAL.read_text("utf-8"), re.DOTALL)
    (folder / "annual.toml").write_text(config[1], "utf-8")


def stacked(folder, interviews):
    national(folder, interviews, verified=200)


def interva(folder, _):
    import vamodels as va

    sample = pd.read_csv(va.datasets.fetch("randomva5.csv"), dtype=str, keep_default_na=False)
    deaths = sample.iloc[np.arange(100_000) % len(sample)].assign(ID=np.arange(100_000))
    deaths.to_csv(folder / "deaths.csv", index=False)


def epidemic(folder, _):
    import vamodels as va

    made = va.simulate.outbreak(deaths_per_stratum=2572, symptoms=14, missing=0.1, random_seed=1)
    made.deaths.to_frame().to_csv(folder / "deaths.csv", index=False)


#: What writes the input, the command, and what is added to it for the untimed run.
COMMANDS = {
    "help": (None, "--help", ""),
    "demo": (None, "demo --out out", SHORT),
    "national": (national, "fit --config annual.toml --out out", SHORT),
    "stacked": (stacked, "fit --config annual.toml --out out", SHORT),
    "interva": (interva, "fit deaths.csv --model interva --hiv high --malaria low --out out", ""),
    "epidemic": (
        epidemic,
        "fit deaths.csv --model latent-class --id id --cause cause --by sex:fixed --by month:rw1 "
        "--by age:rw1 --tune 3000 --draws 5000 --chains 2 --seed 1 --out out",
        SHORT,
    ),
}


def run(arguments, folder):
    """Wall seconds, CPU seconds, and the largest process's gigabytes."""
    command, began = [sys.executable, "-m", "vamodels", *arguments.split()], time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        _, status, used = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"This failed: vamodels {arguments}")
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, used.ru_utime + used.ru_stime, peak / 1e9


def measure(name, folder, asked):
    write, arguments, shortened = COMMANDS[name]
    if write:
        with ProcessPoolExecutor(1) as pool:  # as a child's peak memory starts from its parent's
            pool.submit(write, folder, asked.interviews).result()
    run(f"{arguments} {shortened}", folder)
    wall, cpu, peak = np.median([run(arguments, folder) for _ in range(asked.runs)], axis=0)
    sizes = {path.name: path.stat().st_size / 1e6 for path in (folder / "out").rglob("*")}
    files = f"; fit.nc {sizes['fit.nc']:.0f} MB of {sum(sizes.values()):.0f}" if sizes else ""
    return f"{name}: {wall:.2f} s, {cpu:.1f} CPU s, {peak:.2f} GB{files}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(COMMANDS))
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--interviews", type=int, default=20_000)
    asked = parser.parse_args()
    for name in asked.names:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(name, Path(folder), asked), flush=True)
