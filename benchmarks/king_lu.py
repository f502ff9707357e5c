"""King-Lu: the time of a subset, the classic and Bayesian forms on the paper's simulation, and Tanzania.

python benchmarks/king_lu.py [--datasets 20]
"""

import argparse
import itertools
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import vamodels as va
from vamodels.evaluation.simulate.hospital import MISREPORTED
from vamodels.results.layout import settings_of


def pull(estimate: np.ndarray, truth: np.ndarray, hospital: np.ndarray) -> float:
    """How far the estimate has moved from the truth toward the hospital's mix: 0 is none, 1 all the way."""
    return float((estimate - truth) @ (hospital - truth) / np.sum((hospital - truth) ** 2))


def shares(deaths: va.Deaths) -> np.ndarray:
    return np.bincount(deaths.cause_codes) / len(deaths)


def simulation(datasets: int) -> None:
    rows = []
    for seed in range(datasets):
        study = va.simulate.hospital_and_community(random_seed=seed)
        truth, data = study.true_csmf["csmf"].to_numpy(), (study.deaths, study.reference)
        for name, size in (("classic", "auto"), ("classic, size 16", 16), ("Bayesian", None)):
            began = time.process_time()
            if size:
                fit = va.estimators.king_lu(*data, subset_size=size, random_seed=seed)
            else:
                fit = va.sample(va.models.king_lu(*data), cores=1, random_seed=seed, progressbar=False)
            seconds, estimate = time.process_time() - began, va.csmf(fit)["mean"].to_numpy()
            row = {"form": name, "error": np.abs(estimate - truth).mean(), "CPU s": seconds}
            row["pull"] = pull(estimate, truth, shares(study.reference))
            rows.append(row | {"coverage": np.nan if size else va.scoring.coverage(fit, study)})
    print(
        f"The paper's simulation, {datasets} data sets. Target: Bayesian error <= classic, coverage >= 0.90"
    )
    print(pd.DataFrame(rows).groupby("form", sort=False).mean().round(4).to_string(), flush=True)


def bootstrap(datasets: int) -> None:
    run, covered = {"subsets": 100, "bootstrap": 100}, []
    for seed in range(datasets):
        study = va.simulate.hospital_and_community(random_seed=seed)
        fit = va.estimators.king_lu(study.deaths, study.reference, random_seed=seed, **run)
        covered.append(va.scoring.coverage(fit, study))
    community, hospital = va.datasets.tanzania()
    fit = va.estimators.king_lu(community.without_causes(), hospital, random_seed=1, **run)
    real = va.scoring.coverage(fit, community)
    print(f"The bootstrap covers {np.mean(covered):.0%} in the simulation, and {real:.0%} in Tanzania")


def screening(datasets: int) -> None:
    """Both rules on the paper's simulations. Five times as many data sets have no biased symptom."""
    rows = []
    for deaths, biased in itertools.product((3000, 500), (0, 3, 5, 10)):
        for seed in range(datasets * (1 if biased else 5)):
            study = va.simulate.hospital_and_community(
                hospital=deaths, community=deaths, biased=biased, random_seed=seed
            )
            truly = {study.deaths.symptoms[number - 1] for number in list(MISREPORTED)[:biased]}
            for rule in ("paper", "esd"):
                found = va.estimators.screen_symptoms(
                    study.deaths, study.reference, rule=rule, subsets=50, random_seed=seed
                )
                sound = len(set(found.dropped) - truly)
                row = {"deaths": deaths, "biased": biased, "rule": rule, "sound dropped": sound}
                power = len(truly & set(found.dropped)) / biased if biased else np.nan
                rows.append(row | {"any sound dropped": sound > 0, "power": power})
    print("Screening. Target: with no bias, esd drops a sound symptom in at most 10% of data sets")
    print(pd.DataFrame(rows).groupby(["deaths", "biased", "rule"], sort=False).mean().round(3).to_string())


def tanzania() -> None:
    community, hospital = va.datasets.tanzania()
    deaths, rows = community.without_causes(), {}

    def score(name: str, fit: object) -> None:
        rows[name] = {
            "CSMF accuracy": va.scoring.csmf_accuracy(fit, community),
            "pull": pull(va.csmf(fit)["mean"].to_numpy(), shares(community), shares(hospital)),
        }

    print("\nTanzania. Target: a subset in under 0.5 ms")
    for size in (8, 16):
        began = time.process_time()
        fit = va.estimators.king_lu(deaths, hospital, subset_size=size, subsets=2000, random_seed=1)
        print(f"size {size}: {(time.process_time() - began) / 2:.3f} ms a subset")
        score(f"classic, size {size}", fit)
    fit = va.estimators.king_lu(deaths, hospital, random_seed=1)
    score(f"classic, auto (size {settings_of(fit)['subset_size']})", fit)
    for name, factory in (("Bayesian", va.models.king_lu), ("transfer", va.models.transfer)):
        fit = va.sample(factory(deaths, hospital), cores=1, random_seed=1, progressbar=False)
        score(name, fit)
        rows[name] |= {"coverage": va.scoring.coverage(fit, community), "misfit": settings_of(fit)["misfit"]}
    print(pd.DataFrame(rows).T.round(3).to_string())
    screened = va.estimators.screen_symptoms(deaths, hospital, rule="paper", random_seed=1)
    print("dropped by the paper's screening:", *screened.dropped)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=20, help="how many simulated data sets")
    count = parser.parse_args().datasets
    warnings.simplefilter("ignore", va.Notice)
    with threadpool_limits(1):
        simulation(count)
        bootstrap(count)
        screening(count)
        tanzania()
