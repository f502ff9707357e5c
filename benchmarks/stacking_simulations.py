"""Stacking on simulated deaths: the coverage of its intervals with strata and with weights, and its cost.

    python benchmarks/stacking_simulations.py [strata] [unruly] [weights] [size] [--replicates N]

Each cause is a mixture of three symptom patterns, so the regression is never exactly right. Symptoms and
strata steer which deaths are verified.
"""

import argparse
import time
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, softmax
from threadpoolctl import threadpool_limits

import vamodels as va
from vamodels.data.deaths.strata import Strata, StratumVariable

CAUSES, SYMPTOMS, MONTHS = 10, 30, 6
SHORT = {"chains": 1, "tune": 150, "draws": 400, "progressbar": False}


def population(rng: np.random.Generator, size: int, interaction: float = 0.2) -> tuple[va.Deaths, np.ndarray]:
    """Deaths in strata of sex and month, all with their causes, and each stratum's true fractions."""
    walk = rng.normal(0, 0.3, (MONTHS, CAUSES)).cumsum(axis=0)
    logits = rng.normal(0, 0.8, CAUSES) + rng.normal(0, 0.4, (2, 1, CAUSES)) + walk
    csmf = softmax(logits + rng.normal(0, interaction, logits.shape), axis=-1).reshape(-1, CAUSES)
    stratum = rng.integers(len(csmf), size=size)
    cause = (rng.random((size, 1)) > csmf.cumsum(axis=1)[stratum, :-1]).sum(axis=1)
    rates = expit(rng.normal(-1, 0.9, (CAUSES, 1, SYMPTOMS)) + rng.normal(0, 0.7, (CAUSES, 3, SYMPTOMS)))
    variables = {
        "sex": StratumVariable(("female", "male"), stratum // MONTHS),
        "month": StratumVariable(tuple(range(MONTHS)), stratum % MONTHS, "number"),
    }
    deaths = va.Deaths(
        ids=np.arange(size).astype(str).astype(object),
        symptoms=tuple(f"s{number}" for number in range(SYMPTOMS)),
        answers=(rng.random((size, SYMPTOMS)) < rates[cause, rng.integers(3, size=size)]).astype(np.int8),
        causes=tuple(f"c{number}" for number in range(CAUSES)),
        cause_codes=cause.astype(np.int32),
        strata=Strata(variables),
    )
    return deaths, csmf


def partly_verified(rng: np.random.Generator, deaths: va.Deaths) -> va.Deaths:
    by_stratum = rng.normal(0, 0.5, len(deaths.strata))[deaths.stratum_codes]
    log_odds = -1.2 + deaths.answers[:, :4] @ np.array([1, -1, 1, -1]) + by_stratum
    return deaths.without_causes(rng.random(len(deaths)) > expit(log_odds))


def covered(table: pd.DataFrame, truth: np.ndarray) -> float:
    return np.mean((table["lower"] <= truth.ravel()) & (truth.ravel() <= table["upper"]))


def strata(rng: np.random.Generator, interaction: float = 0.2) -> dict[str, float]:
    deaths, csmf = population(rng, 1500, interaction)
    fit = va.fit(
        partly_verified(rng, deaths), model="stacked", effects={"month": "rw1"}, random_seed=rng, **SHORT
    )
    return {
        "each stratum": covered(va.csmf(fit, by=["sex", "month"]), csmf),
        "overall": covered(va.csmf(fit), csmf.mean(axis=0)),
    }


def unruly(rng: np.random.Generator) -> dict[str, float]:
    """Strata that depart three times as far from what their sex and month predict."""
    return strata(rng, 0.6)


def weights(rng: np.random.Generator) -> dict[str, float]:
    """About 1,000 of 40,000 deaths are interviewed, some four times as readily as others."""
    everyone, made = replace(population(rng, 40_000)[0], strata=Strata({})), {}
    truth = np.bincount(everyone.cause_codes, minlength=CAUSES) / len(everyone)
    for name, favoured in (("cause", everyone.cause_codes < 3), ("symptom", everyone.answers[:, 5] == 1)):
        chance = 1 + 3.0 * favoured
        chance *= 1000 / chance.sum()
        sample = replace(everyone, weights=1 / chance).select(rng.random(len(everyone)) < chance)
        fit = va.fit(partly_verified(rng, sample), model="stacked", random_seed=rng, **SHORT)
        made[f"weights follow a {name}"] = covered(va.csmf(fit), truth)
    return made


def size() -> None:
    """PHMRC's numbers of causes and symptoms, with a tenth verified, in one chain."""
    for deaths in (10_000, 30_000, 100_000):
        shape = {"hospital": 5000, "community": deaths, "causes": 34, "symptoms": 168}
        study = va.simulate.hospital_and_community(**shape, verified=0.1, random_seed=1)
        tracemalloc.start()
        began = time.process_time()
        va.fit(study.deaths, model="stacked", reference=study.reference, random_seed=1, **SHORT)
        seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{deaths:,} deaths: {seconds:.0f} CPU s, {peak / 1e6:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["strata", "unruly", "weights", "size"])
    parser.add_argument("--replicates", type=int, help="default: 20 with strata, and 30 with weights")
    arguments = parser.parse_args()
    for simulate in (part for part in (strata, unruly, weights) if part.__name__ in arguments.parts):
        replicates = arguments.replicates or (30 if simulate is weights else 20)
        table = pd.DataFrame(map(simulate, np.random.default_rng(0).spawn(replicates)))
        print(table.agg(["mean", "sem"]).round(3).to_string(), flush=True)
    if "size" in arguments.parts:
        size()


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    with threadpool_limits(1):
        main()
