"""How often the predictive check flags a model that is right, and one that has too few classes.

Run ``python benchmarks/predictive_check.py [fits]``. ``docs/sampling.md`` has the figures.
"""

import sys
import warnings

import pymc as pm

import vamodels as va


def outbreak(true_classes: int, fitted_classes: int, seed: int) -> pm.Model:
    made = va.simulate.outbreak(
        deaths_per_stratum=50, months=5, ages=2, classes=true_classes, missing=0.1, random_seed=seed
    )
    return va.models.latent_class(made.deaths, classes=fitted_classes)


def flagged(model: pm.Model, seed: int) -> bool:
    idata = va.sample(model, draws=200, tune=300, chains=1, cores=1, random_seed=seed, progressbar=False)
    return bool(va.predictive_check(idata)["flagged"].any())


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    fits = int(sys.argv[1]) if sys.argv[1:] else 40
    for true, fitted in ((1, 1), (5, 5), (5, 1)):
        count = sum(flagged(outbreak(true, fitted, seed), seed) for seed in range(fits))
        print(f"{true} classes simulated, {fitted} fitted: {count} of {fits} flagged", flush=True)
