"""The paper's Tables 2 to 4 and Figure 1: screening finds misreported symptoms."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from vamodels.evaluation import simulate
from vamodels.evaluation.simulate.hospital import MISREPORTED
from vamodels.methods import estimators
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.king_lu.estimator import Subsets, Symptoms
from vamodels.studies.monte_carlo import averaged
from vamodels.studies.study import Choices, Count, Figures, Section, Study, Tables, Task

Level = Annotated[float, Field(gt=0, lt=1)]
_SETTING = ["deaths", "symptoms", "biased"]


class Questionnaire(Section):
    symptoms: Symptoms
    biased: Annotated[int, Field(ge=0, le=len(MISREPORTED))]


class ErrorPath(Questionnaire):
    """Where to follow the error as one symptom after another is dropped, past the test's stop."""

    deaths: Choices[Count]
    rounds: Count


class Screening(Study):
    """``deaths`` is the size of both the hospital sample and the community sample."""

    deaths: Choices[Count]
    questionnaires: Choices[Questionnaire]
    alphas: Choices[Level] = Field(default=[0.05, 0.1])
    path: ErrorPath
    estimator: Subsets = Subsets()

    def tasks(self, inputs: Any) -> list[Task]:
        flags = [task | q.model_dump() for task in self.grid(deaths=self.deaths) for q in self.questionnaires]
        path = self.path.model_dump(include={"symptoms", "biased"})
        return flags + [
            task | path | {"rounds": self.path.rounds} for task in self.grid(deaths=self.path.deaths)
        ]

    def run(self, inputs: Any, task: Task) -> Tables:
        simulation = simulate.hospital_and_community(
            hospital=task["deaths"],
            community=task["deaths"],
            symptoms=task["symptoms"],
            biased=task["biased"],
            random_seed=self.seed_for("data", task),
        )
        deaths, reference = simulation.deaths, simulation.reference
        assert reference is not None
        biased = {deaths.symptoms[number - 1] for number in list(MISREPORTED)[: task["biased"]]}

        def screen(**options: Any) -> Any:
            options |= self.estimator.model_dump() | {"rule": "paper"}
            return estimators.screen_symptoms(deaths, reference, random_seed=self.seed_for(task), **options)

        if "rounds" in task:
            found = screen(alpha=self.alphas[0], min_rounds=task["rounds"])
            path = error_path(found, simulation.true_csmf.set_index("cause")["csmf"])
            return {"path": path.assign(was_biased=path["symptom"].isin(biased))}
        dropped = {alpha: screen(alpha=alpha).dropped for alpha in self.alphas}
        rows = [(alpha, len(names), len(biased.intersection(names))) for alpha, names in dropped.items()]
        return {"flags": pd.DataFrame(rows, columns=["alpha", "flagged", "correct"])}

    def summarise(self, tables: Tables) -> Tables:
        path = averaged(tables["path"], ["deaths", "removed"], ["squared_error", "was_biased", "flagged"])
        return {
            "summary": averaged(tables["flags"], [*_SETTING, "alpha"], ["flagged", "correct"]),
            "mean_path": path,
        }

    def figures(self, tables: Tables) -> Figures:
        sizes = list(tables["mean_path"].groupby("deaths", sort=False))
        made, axes = style.panels(len(sizes), height=2.6, sharey=True)
        for ax, (deaths, rows) in zip(axes, sizes, strict=True):
            x, y, margin = rows["removed"], rows["squared_error"], 1.96 * rows["squared_error_se"]
            ax.fill_between(x, y - margin, y + margin, color=style.BLUE, alpha=0.2, linewidth=0)
            ax.plot(x, y, color=style.BLUE, linewidth=1)
            faces = np.where(rows["was_biased"] > 0.5, "white", style.BLUE)
            ax.scatter(x[1:], y[1:], s=18, c=faces[1:], edgecolors=style.BLUE, zorder=3)
            ax.axvline(rows["flagged"].sum(), color=style.INK, linewidth=0.8)
            drawing.titled(ax, f"{deaths:,} deaths", y="Mean squared error" if ax is axes[0] else "")
        axes[0].set_ylim(bottom=0)
        text = (
            f"Symptoms removed, of {self.path.symptoms}. Open circles: mostly biased ones.\n"
            "Bands: 95% Monte Carlo intervals. Upright line: where the test stops, on average."
        )
        made.supxlabel(text, fontsize=9)
        yield "error_path", made


def error_path(found: Any, truth: pd.Series) -> pd.DataFrame:
    """The error of a screening's estimate with no symptom removed, and after each ``symptom`` in turn."""
    earlier = found.rounds.iloc[:-1]
    return pd.DataFrame(
        {
            "removed": range(len(found.rounds)),
            "symptom": ["none", *earlier["symptom"]],
            "flagged": [False, *earlier["dropped"]],
            "squared_error": ((found.csmf[truth.index] - truth) ** 2).mean(axis=1).to_numpy(),
        }
    )
