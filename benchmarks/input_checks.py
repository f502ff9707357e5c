"""False alarms of the input checks, and their share of the time: ``python benchmarks/input_checks.py``."""

import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import vamodels as va
from vamodels.data.deaths import rows, table_checks
from vamodels.data.deaths.checks import check_before_fit

CHECKS = {
    rows: ("find_totals", "check_shape", "without_blank_rows", "without_empty_rows"),
    table_checks: ("leaking_symptoms", "repeated_rows", "doubtful_weights"),
}


def clean_table(seed: int) -> tuple[pd.DataFrame, list[str]]:
    """One of the simulators' tables at a random size, with weights, as it came or sorted."""
    rng = np.random.default_rng(seed)
    size = {
        "symptoms": int(rng.choice([6, 10, 30, 60])),
        "missing": rng.choice([0, 0.1]),
        "random_seed": seed,
    }
    if seed % 4 < 2:
        count, case = int(rng.choice([5, 20, 100])), ("i", "ii")[seed % 2]
        deaths = va.simulate.outbreak(deaths_per_stratum=count, case=case, **size).deaths
    elif seed % 4 == 2:
        deaths = va.simulate.graded_deaths(deaths=int(rng.choice([200, 3000])), **size).deaths
    else:
        labelled = va.simulate.hospital_and_community(hospital=int(rng.choice([200, 3000])), **size).reference
        deaths = labelled.without_causes(rng.random(len(labelled)) < 0.7)
    table = deaths.to_frame()
    table["w"] = (rng.choice([1, 300]) * rng.lognormal(0, rng.uniform(0.2, 1), len(table))).round(3)
    return table.sort_values(list(deaths.symptoms)) if seed % 5 == 0 else table, list(deaths.strata.variables)


def false_alarms(data_sets: int = 200) -> None:
    alarms = 0
    for seed in range(data_sets):
        table, strata = clean_table(seed)
        deaths = check_before_fit(va.read_deaths(table, strata=strata, weights="w"), sampled=True)
        texts = [note.text for note in deaths.notes if note.warning]
        alarms += bool(texts)
        for text in texts:
            print(f"  seed {seed}: {text[:150]}")
    print(f"{alarms} of {data_sets} clean data sets raised a notice")


def share_of_time(symptoms: int, folder: Path) -> None:
    deaths = va.simulate.outbreak(
        deaths_per_stratum=625, symptoms=symptoms, missing=0.1, random_seed=1
    ).deaths
    table = deaths.to_frame()
    table.assign(w=1 + np.arange(len(table)) % 7).to_csv(path := folder / "deaths.csv", index=False)
    spent = [0.0]

    def timed(function):
        def run(*args, **options):
            start = time.process_time()
            result = function(*args, **options)
            spent[0] += time.process_time() - start
            return result

        return run

    with ExitStack() as stack:
        for module, names in CHECKS.items():
            for name in names:
                stack.enter_context(mock.patch.object(module, name, timed(getattr(module, name))))
        start = time.process_time()
        for _ in range(5):
            va.read_deaths(path, strata=list(deaths.strata.variables), weights="w")
        rest = time.process_time() - start - spent[0]
    print(
        f"{len(table):,} × {symptoms}: reading takes {rest / 5:.2f} CPU s, and the checks add "
        f"{spent[0] / rest:.0%}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    false_alarms()
    with tempfile.TemporaryDirectory() as name:
        for width in (14, 353):
            share_of_time(width, Path(name))
