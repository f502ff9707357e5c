"""The transfer method on PHMRC adults: accuracy, interval coverage and CPU time, at its defaults.

The method was chosen from about 300 variants on these same deaths, so the figures are optimistic.

    python benchmarks/transfer.py [--splits 30]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import vamodels as va
from vamodels.results.layout import settings_of

TARGETS = {
    "new site": "CSMF accuracy >= 0.75, top cause >= 0.43",
    "resampled": "CSMF accuracy >= 0.81, top cause >= 0.52",
}


def measure(split: va.simulate.Simulation, seed: int) -> dict[str, float]:
    began = time.process_time()
    model = va.models.transfer(split.deaths, split.reference)
    fit = va.sample(model, cores=1, random_seed=seed, progressbar=False)
    seconds = time.process_time() - began
    table = va.csmf(fit).merge(split.true_csmf, on="cause")
    outside = np.maximum(table["lower"] - table["csmf"], table["csmf"] - table["upper"])
    mix = split.reference.known_causes().value_counts(normalize=True)[table["cause"]].to_numpy()
    return {
        "no skill": 1 - np.abs(mix - table["csmf"]).sum() / (2 * (1 - table["csmf"].min())),
        "CSMF accuracy": va.scoring.csmf_accuracy(fit, split),
        "top cause": va.scoring.top_k_accuracy(fit, split),
        # No continuous interval can hold a true count of exactly 0, hence the half death.
        "coverage": np.mean(outside <= 0.5 / len(split.deaths)),
        "strict coverage": np.mean(outside <= 0),
        "width": np.mean(table["upper"] - table["lower"]),
        "misfit": settings_of(fit)["misfit"],
        "CPU s": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--splits", type=int, default=30, help="how many resampled splits")
    count = parser.parse_args().splits
    deaths = va.datasets.phmrc_adults()
    designs = {
        "new site": va.simulate.split_by_site(deaths).values(),
        "resampled": (va.simulate.split_resampled(deaths, random_seed=seed) for seed in range(count)),
        "both": va.simulate.split_by_site(deaths, resample=True, random_seed=0).values(),
    }
    for name, splits in designs.items():
        scores = pd.DataFrame([measure(split, seed) for seed, split in enumerate(splits)])
        print(f"\n{name}, {len(scores)} splits. Target: {TARGETS.get(name, 'none')}")
        print(scores.agg(["mean", "sem", "min", "max"]).round(3).to_string(), flush=True)
    print("\nAt a new site and resampled: coverage >= 0.85, width < 0.10, CPU s < 10")


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    with threadpool_limits(1):
        main()
