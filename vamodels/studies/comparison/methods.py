"""The methods in a comparison, the baselines that use no symptoms, and their scores."""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from vamodels.base.compat import InferenceData
from vamodels.base.errors import unknown
from vamodels.data.deaths.deaths import Deaths
from vamodels.evaluation import scoring
from vamodels.evaluation.simulate.simulation import Simulation
from vamodels.methods import fitting
from vamodels.results.layout import build_result
from vamodels.results.tables import csmf
from vamodels.results.uncertainty import has_intervals
from vamodels.studies.comparison.splits import SplitDesign, as_read
from vamodels.studies.monte_carlo import convergence_figures
from vamodels.studies.study import Sampler, Section

BASELINES = ("reference-mix", "verified-mix")
_NEED_VERIFIED = (*(name for name, method in fitting.MODELS.items() if method.needs_verified), "verified-mix")


class Method(Section):
    """A ``model`` of ``va.fit`` with its ``options``, or a baseline. ``designs`` limits where it runs.

    The option ``reference = false`` withholds the reference from a method that can do without.
    """

    name: str
    model: str
    options: dict[str, Any] = Field(default={})
    designs: list[SplitDesign] | None = None

    @model_validator(mode="after")
    def _check(self) -> "Method":
        if self.model not in (*fitting.MODELS, *BASELINES):
            raise unknown("model", self.model, [*fitting.MODELS, *BASELINES])
        if self.model in fitting.MODELS:
            supplied = ["reference"] if "reference" in fitting.MODELS[self.model].options else []
            fitting.check_options(self.model, [*self.options, *supplied])
        elif self.options:
            raise ValueError(f"{self.model} has no options")
        return self

    def runs_in(self, design: str) -> bool:
        possible = design == "partly verified" or self.model not in _NEED_VERIFIED
        return possible and (self.designs is None or design in self.designs)

    def fit(self, split: Simulation, sampler: Sampler, seed: int) -> InferenceData:
        assert split.reference is not None
        deaths, reference = as_read(split.deaths), as_read(split.reference)
        if self.model in BASELINES:
            return _no_skill(deaths, reference if self.model == "reference-mix" else deaths, self.model)
        options = (sampler.options() if fitting.MODELS[self.model].sampled else {}) | self.options
        if "reference" in fitting.MODELS[self.model].options:
            options["reference"] = None if options.get("reference") is False else reference
        return fitting.fit(deaths, model=self.model, random_seed=seed, **options)


def _no_skill(deaths: Deaths, source: Deaths, name: str) -> InferenceData:
    """Give every unverified death the mix of the known causes in ``source``."""
    causes = list(dict.fromkeys([*deaths.causes, *source.causes]))
    mix = source.known_causes().value_counts(normalize=True).reindex(causes, fill_value=0).to_numpy()
    probability = np.where(deaths.verified[:, None], np.identity(len(causes))[deaths.cause_codes], mix)
    return build_result(
        method=name,
        kind="point",
        csmf=probability.mean(axis=0).reshape(1, 1, 1, -1),
        causes=causes,
        deaths=deaths,
        cause_probability=probability,
        rule="mean",
    )


def scores(idata: InferenceData, split: Simulation) -> dict[str, float]:
    """The fractions are scored on all the target's deaths, and the individual causes on the unverified."""
    made = {
        "csmf_accuracy": scoring.csmf_accuracy(idata, split),
        "top_cause": scoring.top_k_accuracy(idata, split),
        "top_3": scoring.top_k_accuracy(idata, split, k=min(3, len(csmf(idata)))),
        "concordance": scoring.concordance(idata, split),
        "coverage": np.nan,
        "width": np.nan,
    }
    if idata.attrs["method"] == "tariff":  # it names one cause, so its second and third would be arbitrary
        made["top_3"] = np.nan
    if has_intervals(idata):
        table = pd.merge(csmf(idata, standard="observed"), split.true_csmf, on="cause", how="outer").fillna(0)
        outside = np.maximum(table["lower"] - table["csmf"], table["csmf"] - table["upper"])
        # No continuous interval holds a true count of exactly 0, hence the allowance of half a death.
        made["coverage"] = (outside <= 0.5 / len(split.deaths)).mean()
        made["width"] = (table["upper"] - table["lower"]).mean()
    return made | convergence_figures(idata)
