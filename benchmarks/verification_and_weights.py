"""Two checks of the latent class model when its deaths are not a fair sample.

``odds``: the bias under the paper's case (ii), ignoring the true odds ratio of verification and given it.
``weights``: coverage of the population's fraction when sampling depends on the cause, or on a symptom.

    python benchmarks/verification_and_weights.py [odds] [weights]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import vamodels as va

RUN = {"draws": 500, "tune": 200, "chains": 1, "progressbar": False}


def odds(replicates=15):
    rows = []
    for seed in range(replicates):
        ratio = np.exp(np.random.default_rng(seed).uniform(-0.8, 0))
        simulation = va.simulate.outbreak(case="ii", odds_ratio=ratio, random_seed=seed)
        table = va.verification_sensitivity(
            simulation.deaths,
            cause="covid",
            odds_ratios=[ratio, 1],
            effects={"sex": "fixed", "month": "rw1", "age": "rw1"},
            random_seed=seed,
            **RUN,
        )
        rows.append(
            table.query("cause == 'covid'")["mean"].to_numpy() - (simulation.true_causes == "covid").mean()
        )
    for label, bias in zip(("given the true odds ratio", "ignoring it"), np.transpose(rows), strict=True):
        print(f"bias {label}: {bias.mean():+.4f} ± {bias.std(ddof=1) / replicates**0.5:.4f}")


def weights(replicates=120, population=20_000, symptoms=6):
    for design in ("cause", "symptom"):
        rows = []
        for seed in range(1000, 1000 + replicates):  # the model was developed on lower seeds
            rng = np.random.default_rng(seed)
            region = rng.integers(2, size=population)
            second = rng.random(population) < 0.3 + 0.2 * region
            profiles = rng.uniform(0.1, 0.9, (2, 2, symptoms))
            answers = rng.binomial(1, profiles[second.astype(int), rng.integers(2, size=population)])
            favoured = rng.random(population) < 0.2 + 0.6 * (second if design == "cause" else answers[:, 0])
            chance = np.where(favoured, 0.08, 0.02) * rng.uniform(0.7, 1.3, population)
            cause = np.where(rng.random(population) < 0.3, np.where(second, "b", "a"), None)
            frame = pd.DataFrame(answers).add_prefix("s").assign(region=region, cause=cause, w=1 / chance)
            deaths = va.read_deaths(
                frame[rng.random(population) < chance], cause="cause", strata=["region"], weights="w"
            )
            run = RUN | {"draws": 1500, "tune": 300, "thin": 3}
            idata = va.sample(va.models.latent_class(deaths), random_seed=seed, **run)
            row, truth = va.csmf(idata).iloc[1], second.mean()
            unweighted = float(idata.posterior["csmf_unweighted"][..., 1].mean())
            rows.append((row["lower"] <= truth <= row["upper"], row["mean"] - truth, unweighted - truth))
        covered, bias, without = np.mean(rows, axis=0)
        print(
            f"sampling by {design}: 95% intervals cover {covered:.0%} of {replicates} (target 90%), "
            f"bias {bias:+.3f}, unweighted {without:+.3f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    for check in sys.argv[1:] or ["odds", "weights"]:
        {"odds": odds, "weights": weights}[check]()
