"""How many verified deaths the latent class model needs, and how the method that ``model="auto"`` picks does.

Each replicate verifies a random sample of real deaths. Errors are in the fractions of all the deaths, and
coverage is that of 95% intervals. The fits have one chain of 150 + 350 iterations, and the latent class
model has ten classes. It is fitted in every design unless ``--chosen`` is given.

    python benchmarks/latent_class_verified.py [REPLICATES] [--chosen]
"""

import argparse
import os
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

import vamodels as va
from vamodels.methods.latent_class.suitability import suits_latent_class
from vamodels.studies.planning.fast_fits import latent_class_chain, stacked_chain

SIVEP = Path(os.environ.get("VAMODELS_DATA", ""), "samples", "sivep_maternal_deaths.csv")


def commonest(deaths, count):
    top = np.sort(np.argsort(-np.bincount(deaths.cause_codes))[:count])
    some = deaths.select(np.flatnonzero(np.isin(deaths.cause_codes, top)))
    codes = top.searchsorted(some.cause_codes).astype(np.int32)
    return replace(some, causes=tuple(deaths.causes[cause] for cause in top), cause_codes=codes)


def with_symptoms(deaths, count):
    """Only the symptoms that vary most."""
    kept = np.sort(np.argsort(-(deaths.answers == 1).var(axis=0))[:count])
    return replace(
        deaths, symptoms=tuple(deaths.symptoms[j] for j in kept), answers=deaths.answers.take(kept, 1)
    )


def replicate(rng, deaths, each, only_chosen):
    causes = len(deaths.causes)
    truth = np.bincount(deaths.cause_codes) / len(deaths)
    verified = np.zeros(len(deaths), dtype=bool)
    while len(set(deaths.cause_codes[verified])) < causes:
        verified = rng.permutation(len(deaths)) < each * causes
    seen, counted = (
        deaths.without_causes(~verified),
        np.bincount(deaths.cause_codes[verified]) / verified.sum(),
    )
    suited = suits_latent_class(seen)
    chains = {"chosen": latent_class_chain(rng, seen, 10) if suited else stacked_chain(rng, seen)}
    if not (suited or only_chosen):
        chains["latent class"] = latent_class_chain(rng, seen, 10)
    found = {"latent class chosen": suited, "counting misplaces": np.abs(counted - truth).sum() / 2}
    for name, chain in chains.items():
        draws = np.array(list(islice(chain, 150, 500)))
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        found[f"{name} misplaces"] = np.abs(draws.mean(axis=0) - truth).sum() / 2
        found[f"{name} covers"] = np.mean((lower <= truth) & (truth <= upper))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("replicates", type=int, nargs="?", default=6)
    parser.add_argument("--chosen", action="store_true")
    asked, rng, adults = parser.parse_args(), np.random.default_rng(1), va.datasets.phmrc_adults()
    few = (10, 25, 50, 100, 200)
    designs = {
        "PHMRC, 2 commonest causes": (commonest(adults, 2), (*few, 400)),
        "PHMRC, 5 commonest causes": (commonest(adults, 5), few),
        **{
            f"PHMRC, {count} commonest causes, 30 symptoms": (
                with_symptoms(commonest(adults, count), 30),
                [400],
            )
            for count in (2, 3, 5)
        },
    }
    if SIVEP.exists():
        sivep = va.read_deaths(SIVEP, id="id", cause="causa")
        designs = {"SIVEP, 2 causes": (sivep.select(sivep.verified), (*few, 400))} | designs
    tables = []
    for name, (deaths, sizes) in designs.items():
        for each in sizes:
            rows = [replicate(rng, deaths, each, asked.chosen) for _ in range(asked.replicates)]
            tables.append(pd.DataFrame(rows))
            figures = ", ".join(f"{column} {mean:.3f}" for column, mean in tables[-1].mean().items())
            print(f"{name}, {len(deaths):,} deaths, {each} verified a cause: {figures}", flush=True)
    print(pd.concat(tables).groupby("latent class chosen")["chosen covers"].agg(["mean", "sem", "size"]))
