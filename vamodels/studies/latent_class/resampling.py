"""The resampling study of the paper's section 5.2, on any labelled deaths."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.deaths import Deaths
from vamodels.evaluation import simulate
from vamodels.methods.reference.counts import rank_within_cause
from vamodels.publish.plot.classes import matched_classes
from vamodels.results.layout import strata_of
from vamodels.studies.latent_class.claims import summaries
from vamodels.studies.latent_class.exploration import exploratory_figures, explore
from vamodels.studies.latent_class.figures import comparisons, latent_classes
from vamodels.studies.latent_class.fits import (
    STRUCTURED,
    Model,
    Problem,
    fit_model,
    score_fit,
    true_fractions,
)
from vamodels.studies.latent_class.population import Columns, Population, StandIn
from vamodels.studies.study import Choices, Count, Figures, Sampler, Share, Study, Tables, Task


class Resampling(Study):
    """Draw a share of the deaths, hide causes selectively, and compare each model with the whole file."""

    models: Choices[Model]
    share: Share = 0.5
    classes: Count = 10
    bootstrap: Count = 1000
    data: Columns = Columns()
    stand_in: StandIn = StandIn()
    sampler: Sampler = Sampler()

    def load(self, data: Path | None) -> Population:
        return self.stand_in.simulate(self.rng("population")) if data is None else self.data.read(data)

    def source(self, inputs: Population) -> str:
        return inputs.source

    def tasks(self, inputs: Population) -> list[Task]:
        return [{"part": "exploration"}, *self.grid(model=self.models)]

    def run(self, inputs: Population, task: Task) -> Tables:
        if "model" not in task:
            return explore(inputs, self.bootstrap, self.rng(task))
        rng, model = self.rng("data", task["replicate"]), task["model"]
        deaths = simulate.verify(subsample(inputs.deaths, self.share, rng), random_seed=rng)
        problem = Problem(deaths, true_fractions(inputs.deaths), inputs.cause)
        options = {"classes": self.classes, "random_seed": self.seed_for(task), **self.sampler.options()}
        idata = fit_model(deaths, model, **options)
        tables = score_fit(idata, problem, model)
        if task["replicate"] == 1 and model == STRUCTURED[-1]:
            tables |= _classes(idata, deaths)
        return tables

    def summarise(self, tables: Tables) -> Tables:
        return summaries(tables)

    def figures(self, tables: Tables) -> Figures:
        yield from exploratory_figures(tables)
        yield from comparisons(tables)
        if "class_profiles" in tables:
            yield "latent_classes", latent_classes(tables["class_profiles"], tables["class_weights"])


def subsample(deaths: Deaths, share: float, rng: np.random.Generator) -> Deaths:
    """The same share of each cause in each stratum. Rounding is at random, so small cells are not biased."""
    cells = deaths.stratum_codes.astype(np.int64) * len(deaths.causes) + deaths.cause_codes
    sizes, rank = np.bincount(cells), rank_within_cause(cells, rng)
    quota = np.floor(share * sizes + rng.random(len(sizes)))
    return replace(deaths.select(np.flatnonzero(rank < quota[cells])), notes=())


def _classes(idata: InferenceData, deaths: Deaths) -> Tables:
    """The two largest causes' classes, numbered by their expected number of symptoms as in the paper."""
    strata, profiles, weights = strata_of(idata), [], []
    largest = np.argsort(-np.bincount(deaths.cause_codes[deaths.verified]), kind="stable")[:2]
    for cause in (deaths.causes[code] for code in largest):
        profile, expected = matched_classes(idata, cause)
        order = np.argsort(profile.sum(axis=1))
        numbers = pd.RangeIndex(1, len(order) + 1, name="class")
        wide = pd.DataFrame(profile[order], numbers, pd.Index(deaths.symptoms, name="symptom"))
        profiles.append(wide.stack().rename("probability").reset_index().assign(cause=cause))
        for variable in strata:
            levels = strata[variable].astype(str).rename("level")
            totals = pd.DataFrame(expected[:, order], columns=numbers).groupby(levels, sort=False).sum()
            shares = totals.div(totals.sum(axis=1), axis=0).stack()
            weights.append(shares.rename("weight").reset_index().assign(cause=cause, variable=variable))
    return {"class_profiles": pd.concat(profiles), "class_weights": pd.concat(weights)}
