"""How far the estimates move with the number of classes, the hyperpriors and the chains' length."""

from typing import Any

import pandas as pd
from pydantic import Field, model_validator

from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.latent_class.claims import losses
from vamodels.studies.latent_class.fits import Model, fit_model, score_fit
from vamodels.studies.latent_class.simulation import Outbreak
from vamodels.studies.monte_carlo import averaged
from vamodels.studies.study import Choices, Count, Figures, Sampler, Section, Study, Tables, Task

BASELINE = "defaults"
_KEYS = ["replicate", "variant"]
_PANELS = {
    "bias": "Overall bias (points)",
    "stratum_crps": "CRPS by stratum (points)",
    "shift": "Mean shift of a stratum (points)",
}


class Variant(Section):
    """One change from the defaults. ``priors`` is as in ``va.models.latent_class``."""

    name: str
    classes: Count | None = None
    priors: dict[str, dict[str, Any]] = Field(default={})
    sampler: Sampler | None = None


class Sensitivity(Study):
    """One model with each variant's settings, on the same simulated outbreaks."""

    variants: Choices[Variant]
    model: Model = "rw1"
    classes: Count = 10
    outbreak: Outbreak = Outbreak()
    sampler: Sampler = Sampler()

    @model_validator(mode="after")
    def _check(self) -> "Sensitivity":
        names = [BASELINE, *(variant.name for variant in self.variants)]
        if len(set(names)) < len(names):
            raise ValueError(f"each variant needs a name of its own, other than {BASELINE!r}")
        if self.model not in ("unstructured", "fixed", "iid", "rw1"):
            raise ValueError("model must have all the strata: 'unstructured', 'fixed', 'iid' or 'rw1'")
        return self

    def tasks(self, inputs: Any) -> list[Task]:
        return self.grid(variant=[BASELINE, *(variant.name for variant in self.variants)])

    def run(self, inputs: Any, task: Task) -> Tables:
        variant = next((v for v in self.variants if v.name == task["variant"]), Variant(name=BASELINE))
        problem = self.outbreak.problem("i", self.seed_for("data", task["replicate"]))
        idata = fit_model(
            problem.deaths,
            self.model,
            classes=variant.classes or self.classes,
            priors=variant.priors,
            random_seed=self.seed_for(task),
            **(variant.sampler or self.sampler).options(),
        )
        return score_fit(idata, problem, self.model)

    def summarise(self, tables: Tables) -> Tables:
        strata, cell = tables["by_stratum"], ["replicate", "sex", "month", "age"]
        usual = strata.loc[strata["variant"] == BASELINE, [*cell, "mean"]]
        both = strata.merge(usual, on=cell, suffixes=("", "_usual")).set_index(_KEYS)
        shift = (both["mean"] - both["mean_usual"]).abs().groupby(_KEYS).mean()
        fits = losses(tables, _KEYS).join(shift.rename("shift"), on=_KEYS)
        columns = ["bias", "stratum_crps", "coverage", "width", "shift"]
        return {"fits": fits, "summary": averaged(fits, ["variant"], columns)}

    def figures(self, tables: Tables) -> Figures:
        fits: pd.DataFrame = tables["fits"]
        names = list(fits["variant"].unique())
        made, axes = style.figure(1, 3, width=10, height=1.2 + 0.3 * len(names), grid="x", sharey=True)
        for ax, (column, label) in zip(axes.flat, _PANELS.items(), strict=True):
            drawing.boxes(ax, fits.assign(points=100 * fits[column]), "points", "variant", names)
            drawing.titled(ax, x=label)
        yield "sensitivity", made
