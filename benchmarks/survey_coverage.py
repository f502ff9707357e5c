"""Coverage of 95% intervals in simulated cluster surveys.

Each survey has 60 clusters of 50 deaths in three regions, with unequal weights. Each year has its own
clusters, and the truth does not change. One cause occurs only in neonates, and one is rare. ``latent-class``
sees 30% of the causes, and ``assigned`` all of them. With ``interviewers``, each cluster also reports each
symptom more or less readily.

    python benchmarks/survey_coverage.py [surveys] [interviewers]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import vamodels as va
from vamodels.base.compat import from_groups, groups_of
from vamodels.results.uncertainty import design_effects

CAUSES = np.array(["birth", "fever", "heart", "injury", "rare"])
MIX = np.array([[0.2, 0.45, 0.2, 0.13, 0.02], [0.15, 0.33, 0.35, 0.15, 0.02], [0.1, 0.25, 0.45, 0.18, 0.02]])
WEIGHT = np.array([5.0, 10.0, 20.0])
TRUTH = WEIGHT @ MIX / WEIGHT.sum()
PROFILES = np.random.default_rng(0).uniform(0.1, 0.7, (len(CAUSES), 20))
DESIGN = {"weights": "weight", "cluster": "village", "design_strata": "region"}


def survey(rng, interviewers):
    village = np.arange(60).repeat(50)
    region = village // 20
    mix = np.array([rng.dirichlet(15 * MIX[cluster // 20]) for cluster in range(60)])[village]
    cause = (rng.random((len(village), 1)) > mix.cumsum(axis=1)[:, :-1]).sum(axis=1)
    habit = rng.normal(0, 0.4 * interviewers, (60, PROFILES.shape[1]))[village]
    frame = pd.DataFrame(rng.binomial(1, expit(logit(PROFILES[cause]) + habit))).add_prefix("s")
    return frame.assign(
        village=village,
        region=region,
        district=village // 5,
        year=2020 + village % 2,
        age=np.where((cause == 0) | (rng.random(len(cause)) < 0.05), "neonate", "older"),
        weight=WEIGHT[region] * rng.lognormal(0, 0.3, 60)[village] * rng.uniform(0.7, 1.3, len(cause)),
        truth=CAUSES[cause],
        cause=np.where(rng.random(len(cause)) < 0.3, CAUSES[cause], None),
    )


def fits(frame, seed):
    options = DESIGN | {"strata": ["age", "year"], "keep": ["district"]}
    known = va.read_deaths(frame, cause="truth", symptoms=[], **options)
    yield "assigned", va.estimators.assigned(known)
    deaths = va.read_deaths(frame, cause="cause", symptoms=[f"s{i}" for i in range(20)], **options)
    model = va.models.latent_class(deaths, classes=1, effects="independent")
    idata = va.sample(model, draws=500, tune=100, chains=1, cores=1, random_seed=seed, progressbar=False)
    yield "latent-class", idata
    groups = {name: group for name, group in groups_of(idata).items() if name != "design"}
    yield "latent-class, clusters ignored", from_groups(groups, idata.attrs)


def scores(idata):
    def covered(table, truth, stem=""):
        return (table[f"{stem}lower"] <= truth) & (truth <= table[f"{stem}upper"])

    table = va.csmf(idata, counts=True)
    districts = covered(va.csmf(idata, by="district"), MIX.repeat(4, axis=0).ravel())
    total = TRUTH * 1000 * WEIGHT.sum() * np.exp(0.3**2 / 2)
    return pd.DataFrame(
        {
            "cause": table["cause"],
            "design effect": design_effects(idata)["design_effect"],
            "fraction": covered(table, TRUTH),
            "total": covered(table, total, "cause_deaths_"),
            "district": districts.to_numpy().reshape(-1, len(CAUSES)).mean(axis=0),
            "no change": covered(va.csmf_change(idata, "year", before=2020, after=2021), 0),
            "sd": table["sd"],
            "error": (table["mean"] - TRUTH) ** 2,
        }
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    rows = [
        scores(idata).assign(method=method)
        for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
        for method, idata in fits(survey(np.random.default_rng(seed), "interviewers" in sys.argv), seed)
    ]
    for by in (["method", "cause"], ["method"]):
        means = pd.concat(rows).groupby(by).mean(numeric_only=True)
        print(means.assign(error=np.sqrt(means["error"])).round(4).to_string(), end="\n\n")
