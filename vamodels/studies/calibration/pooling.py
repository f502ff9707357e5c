"""How far to pool countries' misclassification matrices, on simulated countries."""

from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from vamodels.engine.sampling.chains import sample
from vamodels.evaluation import scoring, simulate
from vamodels.methods import models
from vamodels.publish.plot import style
from vamodels.results.convergence import effective_sizes
from vamodels.results.layout import group
from vamodels.studies import drawing
from vamodels.studies.monte_carlo import averaged, paired_gain
from vamodels.studies.study import Choices, Count, Figures, Sampler, Section, Study, Tables, Task

#: Losses. WAIC and LOO-IC are on the deviance scale.
_MEASURES = {
    "waic": "WAIC",
    "loo_ic": "LOO-IC",
    "error": "Absolute error",
    "interval_score": "Interval score",
}


class Scenario(Section):
    """How alike the countries are. ``homogeneity`` is the effect size: ``inf`` makes their matrices equal."""

    name: str
    homogeneity: Annotated[float, Field(ge=0)]


class Pooling(Study):
    """Each pooling model on the same paired deaths. ``deaths`` is each country's number."""

    scenarios: Choices[Scenario]
    poolings: Choices[Literal["base", "full", "partial", "none"]] = Field(default=["full", "partial", "none"])
    countries: Annotated[int, Field(ge=2)] = 7
    causes: Annotated[int, Field(ge=3)] = 5
    deaths: Count = 150
    sampler: Sampler = Sampler()

    @model_validator(mode="after")
    def _check(self) -> "Pooling":
        if len({scenario.name for scenario in self.scenarios}) < len(self.scenarios):
            raise ValueError("each scenario needs a name of its own")
        return self

    def tasks(self, inputs: Any) -> list[Task]:
        return self.grid(scenario=[scenario.name for scenario in self.scenarios], pooling=self.poolings)

    def run(self, inputs: Any, task: Task) -> Tables:
        homogeneity = next(s.homogeneity for s in self.scenarios if s.name == task["scenario"])
        paired = simulate.paired_causes(
            groups=self.countries,
            causes=self.causes,
            deaths=self.deaths,
            sensitivity_homogeneity=homogeneity,
            error_homogeneity=homogeneity,
            random_seed=self.seed_for("data", task["replicate"], task["scenario"]),
        )
        model = models.misclassification(paired.counts, pooling=task["pooling"])
        idata = sample(model, log_likelihood=True, random_seed=self.seed_for(task), **self.sampler.options())
        loo, matrices = scoring.loo(idata), group(idata, "posterior")["misclassification"]
        row = {
            "waic": -2 * scoring.waic(idata).elpd,
            "loo_ic": -2 * loo.elpd,
            "error": scoring.absolute_error(idata, paired),
            "interval_score": scoring.interval_score(idata, paired),
            "unreliable_loo_terms": loo.unreliable,
            "worst_ess": np.nanmin(effective_sizes(matrices)),
        }
        return {"scores": pd.DataFrame([row])}

    def summarise(self, tables: Tables) -> Tables:
        scores, claims = tables["scores"], []
        for scenario, rows in scores.groupby("scenario", sort=False):
            for measure in _MEASURES if "partial" in self.poolings else ():
                loss = rows.pivot(index="replicate", columns="pooling", values=measure)
                for baseline in loss.columns.drop("partial"):
                    names = {"scenario": scenario, "measure": measure, "baseline": baseline}
                    claims.append(names | paired_gain(loss["partial"], loss[baseline]))
        summary = averaged(scores, ["scenario", "pooling"], list(_MEASURES))
        return {"summary": summary} | ({"claims": pd.DataFrame(claims)} if claims else {})

    def figures(self, tables: Tables) -> Figures:
        scores = tables["scores"].copy()
        for criterion in ("waic", "loo_ic"):
            scores[criterion] -= scores.groupby(["replicate", "scenario"])[criterion].transform("min")
        scenarios = list(scores.groupby("scenario", sort=False))
        height = 0.9 + (0.5 + 0.3 * len(self.poolings)) * len(scenarios)
        made, axes = style.figure(
            len(scenarios), len(_MEASURES), width=10, height=height, grid="x", sharey=True
        )
        for line, (scenario, rows) in zip(axes, scenarios, strict=True):
            for ax, measure in zip(line, _MEASURES, strict=True):
                drawing.boxes(ax, rows, measure, "pooling", self.poolings)
            drawing.titled(line[0], f"Countries {scenario}", y="Pooling")
        for ax, (measure, label) in zip(axes[-1], _MEASURES.items(), strict=True):
            ax.set_xlabel(f"{label} above the best" if measure in ("waic", "loo_ic") else label, fontsize=9)
        yield "pooling", made
