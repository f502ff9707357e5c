"""The paper's Table 1: does a symptom that identifies one cause perfectly help?"""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from vamodels.evaluation import simulate
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.king_lu.estimator import Estimator, Symptoms
from vamodels.studies.monte_carlo import averaged, paired_gain
from vamodels.studies.study import Choices, Count, Figures, Study, Tables, Task

_MEASURES = {
    "first_cause_bias": "Absolute bias of the first cause",
    "mean_bias": "Mean absolute bias",
    "mean_error": "Mean absolute error",
}
_SERIES = {"with": style.BLUE, "without": style.RED}


class SensitiveSymptom(Study):
    """Pairs of data sets that differ only in their last symptom."""

    symptoms: Choices[Symptoms] = Field(default=[20, 30, 50])
    deaths: Count = 3000
    estimator: Estimator = Estimator()

    def tasks(self, inputs: Any) -> list[Task]:
        return self.grid(symptoms=self.symptoms)

    def run(self, inputs: Any, task: Task) -> Tables:
        rows = []
        for sensitive in _SERIES:
            simulation = simulate.hospital_and_community(
                hospital=self.deaths,
                community=self.deaths,
                symptoms=task["symptoms"],
                sensitive_symptom=sensitive == "with",
                random_seed=self.seed_for("data", task),
            )
            errors = self.estimator.errors(simulation, self.seed_for(task))
            rows += [(sensitive, cause, error) for cause, error in enumerate(errors, 1)]
        return {"errors": pd.DataFrame(rows, columns=["sensitive", "cause", "error"])}

    def summarise(self, tables: Tables) -> Tables:
        """The paper scores the estimate averaged over data sets, so its errors are absolute biases."""
        errors, by = tables["errors"], ["sensitive", "symptoms"]
        # Each error takes the sign of its cause's bias, so that its mean is that bias's size.
        sign = np.sign(errors.groupby([*by, "cause"])["error"].transform("mean"))
        errors = errors.assign(
            first_cause_bias=(sign * errors["error"]).where(errors["cause"] == 1),
            mean_bias=sign * errors["error"],
            mean_error=errors["error"].abs(),
        )
        fits = errors.groupby(["replicate", *by], as_index=False)[list(_MEASURES)].mean()
        gains = []
        for symptoms, rows in fits.groupby("symptoms"):
            for measure in _MEASURES:
                loss = rows.pivot(index="replicate", columns="sensitive", values=measure)
                gains.append(
                    {"symptoms": symptoms, "measure": measure} | paired_gain(loss["with"], loss["without"])
                )
        return {"summary": averaged(fits, by, list(_MEASURES)), "gains": pd.DataFrame(gains)}

    def figures(self, tables: Tables) -> Figures:
        made, axes = style.figure(1, 3, width=10, height=3.2, sharey=True)
        for ax, (measure, label) in zip(axes.flat, _MEASURES.items(), strict=True):
            for sensitive, rows in tables["summary"].groupby("sensitive"):
                margin, colour = 1.96 * rows[f"{measure}_se"], _SERIES[str(sensitive)]
                ax.errorbar(rows["symptoms"], rows[measure], margin, marker="o", color=colour)
            ax.set_xticks(self.symptoms)
            drawing.titled(ax, label)
        made.supxlabel("Symptoms. Bars: 95% Monte Carlo intervals.", fontsize=9)
        axes[0, 0].set_ylim(bottom=0)
        drawing.legend(made, _SERIES, "Sensitive symptom")
        yield "errors", made
