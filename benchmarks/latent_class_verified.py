"""How many verified deaths the latent class model needs to do as well as counting them, on real deaths.

Each replicate verifies a random sample of the deaths. Errors are in the fractions of all the deaths, and
coverage is that of 95% intervals. The fits have ten classes and one chain of 150 + 350 iterations.

    python benchmarks/latent_class_verified.py [REPLICATES]
"""

import os
import sys
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

import vamodels as va
from vamodels.studies.planning.fast_fits import latent_class_chain

SIVEP = Path(os.environ.get("VAMODELS_DATA", ""), "samples", "sivep_maternal_deaths.csv")


def commonest(deaths, count):
    top = np.sort(np.argsort(-np.bincount(deaths.cause_codes))[:count])
    some = deaths.select(np.flatnonzero(np.isin(deaths.cause_codes, top)))
    codes = top.searchsorted(some.cause_codes).astype(np.int32)
    return replace(some, causes=tuple(deaths.causes[cause] for cause in top), cause_codes=codes)


def replicate(rng, deaths, each):
    causes = len(deaths.causes)
    truth = np.bincount(deaths.cause_codes) / len(deaths)
    verified = np.zeros(len(deaths), dtype=bool)
    while len(set(deaths.cause_codes[verified])) < causes:
        verified = rng.permutation(len(deaths)) < each * causes
    draws = np.array(list(islice(latent_class_chain(rng, deaths.without_causes(~verified), 10), 150, 500)))
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
    counted = np.bincount(deaths.cause_codes[verified]) / verified.sum()
    errors = [np.abs(estimate - truth).sum() / 2 for estimate in (draws.mean(axis=0), counted)]
    return [*errors, np.mean((lower <= truth) & (truth <= upper))]


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    replicates, rng = int(sys.argv[1]) if sys.argv[1:] else 6, np.random.default_rng(1)
    adults = va.datasets.phmrc_adults()
    populations = {f"PHMRC, {count} commonest causes": commonest(adults, count) for count in (2, 5)}
    if SIVEP.exists():
        sivep = va.read_deaths(SIVEP, id="id", cause="causa")
        populations = {"SIVEP, 2 causes": sivep.select(np.flatnonzero(sivep.verified))} | populations
    for name, deaths in populations.items():
        for each in (10, 25, 50, 100, 200):
            model, counting, coverage = np.mean(
                [replicate(rng, deaths, each) for _ in range(replicates)], axis=0
            )
            print(
                f"{name}, {len(deaths):,} deaths, {each} verified a cause: {model:.3f} misplaced by the "
                f"model and {counting:.3f} by counting; coverage {coverage:.0%}",
                flush=True,
            )
