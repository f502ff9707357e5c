"""The paper's Figure 3: the error for each size of the two samples and of the questionnaire."""

from itertools import product
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from vamodels.evaluation import simulate
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.king_lu.estimator import Estimator, Symptoms
from vamodels.studies.monte_carlo import averaged
from vamodels.studies.study import Choices, Count, Figures, Study, Tables, Task

_FACTORS = ["causes", "symptoms", "hospital", "community"]
_ERRORS = ["error", "direct_error"]


class SampleSize(Study):
    """Each replicate has its own symptom rates. Direct sampling counts the community deaths' true causes."""

    causes: Choices[Annotated[int, Field(ge=2)]]
    symptoms: Choices[Symptoms]
    hospital: Choices[Count]
    community: Choices[Count]
    estimator: Estimator = Estimator()

    def tasks(self, inputs: Any) -> list[Task]:
        return self.grid(causes=self.causes, symptoms=self.symptoms)

    def run(self, inputs: Any, task: Task) -> Tables:
        rows = []
        for hospital, community in product(self.hospital, self.community):
            simulation = simulate.hospital_and_community(
                hospital=hospital,
                community=community,
                symptoms=task["symptoms"],
                causes=task["causes"],
                population_seed=self.seed_for("population", task["replicate"], task["causes"]),
                random_seed=self.seed_for("data", task, hospital, community),
            )
            truth = simulation.true_csmf.set_index("cause")["csmf"]
            direct = simulation.true_causes.value_counts(normalize=True).sub(truth, fill_value=0)
            errors = self.estimator.errors(simulation, self.seed_for(task, hospital, community))
            rows.append((hospital, community, np.abs(errors).mean(), direct.abs().mean()))
        return {"errors": pd.DataFrame(rows, columns=["hospital", "community", *_ERRORS])}

    def summarise(self, tables: Tables) -> Tables:
        errors, margins = tables["errors"], []
        for factor in _FACTORS:
            means = errors.groupby(["replicate", factor], as_index=False)[_ERRORS].mean()
            margins.append(
                averaged(means.assign(factor=factor, level=means[factor]), ["factor", "level"], _ERRORS)
            )
        return {"grid": averaged(errors, _FACTORS, _ERRORS), "summary": pd.concat(margins, ignore_index=True)}

    def figures(self, tables: Tables) -> Figures:
        series = dict(zip(self.symptoms, style.colours(len(self.symptoms), ordered=True), strict=True))
        size: dict[str, Any] = {"width": 10, "height": 1.2 + 1.9 * len(self.causes)}
        made, axes = style.figure(len(self.causes), len(self.hospital), sharex=True, sharey=True, **size)
        for ax, (causes, hospital) in zip(axes.flat, product(self.causes, self.hospital), strict=True):
            rows = tables["grid"][tables["grid"]["causes"] == causes]
            direct = rows.groupby("community")["direct_error"].mean().reindex(self.community)
            ax.plot(100 * direct.to_numpy(), "--", color=style.INK, linewidth=1)
            for symptoms, line in rows[rows["hospital"] == hospital].groupby("symptoms"):
                x, y, margin = range(len(line)), 100 * line["error"], 196 * line["error_se"]
                ax.fill_between(x, y - margin, y + margin, color=series[symptoms], alpha=0.15, linewidth=0)
                ax.plot(x, y, ".-", color=series[symptoms], linewidth=1.2)
            style.level_ticks(ax, [f"{size / 1000:g}k" for size in self.community], room=30)
            title = f"Hospital {hospital:,}" if causes == self.causes[0] else ""
            drawing.titled(ax, title, y=f"{causes} causes" if hospital == self.hospital[0] else "")
        axes[0, 0].set_ylim(bottom=0)
        made.supxlabel(
            "Community deaths. Bands: 95% Monte Carlo intervals. Dashed: direct sampling.", fontsize=9
        )
        made.supylabel("Mean absolute error (points)", fontsize=9)
        drawing.legend(made, series, "Symptoms")
        yield "errors", made
