"""Simulation-based calibration of the latent class model.

Draw parameters and deaths from the model's prior, fit them, and rank each true value among the draws. A
correct sampler gives uniform ranks. Verification depends on the stratum and a symptom. The priors of the
effects are narrower than the defaults, under which most data sets would have a single cause.

    python benchmarks/latent_class_calibration.py [REPLICATES]
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pymc as pm
from scipy import stats

import vamodels as va

KEPT, THIN, BINS = 49, 10, 10
VARIANCE = va.Prior("InverseGamma", alpha=3, beta=0.5)
OPTIONS = {
    "classes": 3,
    "effects": {"sex": "fixed", "month": "rw1", "age": "iid"},
    "priors": {
        "intercept": va.Prior("Normal", mu=0, sigma=0.7),
        "sex_effect": va.Prior("Normal", mu=0, sigma=0.5),
        **{f"{name}_variance": VARIANCE for name in ("month", "age", "interaction")},
    },
}
NAMES = ["csmf", "class_weights", "symptom_profiles", "concentration", "month_variance", "age_variance"]


def summaries(values):
    """Quantities that do not depend on how the classes are numbered. Draws are on the first axis."""
    prevalence = np.einsum("dck,dckj->dcj", values["class_weights"][:, 0], values["symptom_profiles"])
    return {
        "overall CSMF": values["csmf"][..., 0].mean(axis=1),
        "first stratum's CSMF": values["csmf"][:, 0, 0],
        "last stratum's CSMF": values["csmf"][:, -1, 0],
        "a symptom's prevalence in a cause": prevalence[:, 0, 0],
        "a concentration": values["concentration"][:, 0, 0],
        "the walk's variance": values["month_variance"],
        "the iid effect's variance": values["age_variance"],
    }


if __name__ == "__main__":
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    warnings.simplefilter("ignore", va.Notice)
    frame = va.simulate.outbreak(deaths_per_stratum=20, months=3, ages=2, symptoms=5, random_seed=0).deaths
    prior = va.models.latent_class(frame, **OPTIONS)
    truths = pm.draw([prior[name] for name in NAMES], draws=replicates, random_seed=1, mode="FAST_COMPILE")
    stratum, ranks = frame.stratum_codes, []
    for replicate in range(replicates):
        rng = np.random.default_rng(replicate)
        truth = {name: values[replicate] for name, values in zip(NAMES, truths, strict=True)}
        cause = rng.multinomial(1, truth["csmf"][stratum]).argmax(axis=1)
        member = rng.multinomial(1, truth["class_weights"][stratum, cause]).argmax(axis=1)
        answers = rng.binomial(1, truth["symptom_profiles"][cause, member]).astype(np.int8)
        verified = rng.random(len(cause)) < 0.2 + 0.2 * (stratum % 2) + 0.3 * answers[:, 0]
        answers[:, 1:][rng.random(answers[:, 1:].shape) < 0.1] = -1
        deaths = replace(frame, answers=answers, cause_codes=np.where(verified, cause, -1).astype(np.int32))
        run = {"draws": KEPT * THIN, "thin": THIN, "tune": 150, "chains": 1, "progressbar": False}
        posterior = va.sample(
            va.models.latent_class(deaths, **OPTIONS), random_seed=replicate, **run
        ).posterior
        drawn = summaries({name: posterior[name].to_numpy()[0] for name in NAMES})
        true = summaries({name: np.asarray(value)[None] for name, value in truth.items()})
        ranks.append([(drawn[name] < true[name]).sum() for name in drawn])
    print(f"{replicates} replicates. Each p-value should be over {0.05 / len(drawn):.3f} (5% in all).")
    for name, column in zip(drawn, np.transpose(ranks), strict=True):
        counts = np.bincount(column * BINS // (KEPT + 1), minlength=BINS)
        print(f"{name:36} p = {stats.chisquare(counts).pvalue:.3f}  ranks by tenth {counts}")
