"""CPU time and peak memory of ``read_deaths``: ``python benchmarks/reading.py [--limit]``.

``--limit`` adds 5 million deaths. Each file is read in a process of its own, so that the peak is its own.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from vamodels import InputError, Notice, read_deaths


def write(path: Path, deaths: int, symptoms: int) -> None:
    rng = np.random.default_rng(0)
    answers = rng.choice(["yes", "no", ""], (5003, symptoms), p=[0.3, 0.6, 0.1])
    months = [f"2021-{month:02}" for month in range(1, 11)]
    others = [rng.choice(values, len(answers)) for values in (months, ["f", "m"], ["covid", "other", ""])]
    rows = [",".join(row) + "\n" for row in np.column_stack([*others, answers])]
    with path.open("w") as file:
        file.write(",".join(["id", "month", "sex", "cause", *(f"s{j}" for j in range(symptoms))]) + "\n")
        file.writelines(f"d{i},{rows[i % len(rows)]}" for i in range(deaths))


def measure(path: Path) -> str:
    warnings.simplefilter("ignore", Notice)  # the rows repeat
    start, outcome = time.process_time(), "read"
    try:
        read_deaths(path, strata=["month", "sex"])
    except InputError:
        outcome = "refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return f"{outcome} in {time.process_time() - start:.1f} CPU s, peak {peak:.2f} GB"


if __name__ == "__main__":
    sizes = [(41_152, 14), (411_520, 14), (100_000, 353), (20_000, 1000), (20_000, 2000), (6_000_000, 14)]
    with tempfile.TemporaryDirectory() as folder:
        for deaths, symptoms in sizes + [(5_000_000, 14)] * ("--limit" in sys.argv):
            write(path := Path(folder) / "deaths.csv", deaths, symptoms)
            with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
                print(f"{deaths:>9,} deaths × {symptoms:>5,} symptoms: {pool.submit(measure, path).result()}")
