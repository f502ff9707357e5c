"""The paper's Tables 5 and 6 and Figure 2: screening where both samples' causes are known."""

from pathlib import Path

import pandas as pd

from vamodels.data import datasets
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.methods import estimators
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.king_lu.estimator import Subsets
from vamodels.studies.king_lu.screening import Level, error_path
from vamodels.studies.monte_carlo import averaged
from vamodels.studies.study import Count, Figures, Study, Tables, Task

_REMOVED_IN_TABLE = 4


class Tanzania(Study):
    """Replicates differ only in the random subsets of symptoms."""

    rounds: Count = 18
    alpha: Level = 0.05
    estimator: Subsets = Subsets()

    def load(self, data: Path | None) -> tuple[Deaths, Deaths]:
        return datasets.tanzania()

    def source(self, inputs: tuple[Deaths, Deaths]) -> str:
        return "Tanzania, 282 community and 1,261 hospital deaths (King, Lu and Shibuya 2010)"

    def tasks(self, inputs: tuple[Deaths, Deaths]) -> list[Task]:
        return self.grid()

    def run(self, inputs: tuple[Deaths, Deaths], task: Task) -> Tables:
        community, hospital = inputs
        found = estimators.screen_symptoms(
            community.without_causes(),
            hospital,
            rule="paper",
            alpha=self.alpha,
            min_rounds=self.rounds,
            random_seed=self.seed_for(task),
            **self.estimator.model_dump(),
        )
        truth = (
            community.known_causes().value_counts(normalize=True).reindex(found.csmf.columns, fill_value=0)
        )
        path = error_path(found, truth)
        for name, deaths in (("hospital", hospital), ("community", community)):
            path[name] = path["symptom"].map(pd.Series((deaths.answers == YES).mean(axis=0), deaths.symptoms))
        estimates = found.csmf.set_axis(path["removed"]).rename_axis(columns="cause").stack()
        table = estimates.rename("estimate").reset_index()
        return {"path": path, "csmf": table.assign(truth=table["cause"].map(truth))}

    def summarise(self, tables: Tables) -> Tables:
        path, table = tables["path"], tables["csmf"]
        summary = averaged(path, ["removed"], ["squared_error", "flagged"])
        rounds = path.pivot(index="replicate", columns="symptom", values="removed").fillna(len(summary))
        summary.insert(0, "symptom", rounds.mean().sort_values(kind="stable").index[: len(summary)])
        means = averaged(
            table[table["removed"] <= _REMOVED_IN_TABLE], ["cause", "truth", "removed"], ["estimate"]
        )
        return {"summary": summary, "mean_csmf": means}

    def figures(self, tables: Tables) -> Figures:
        rows = tables["summary"]
        made, axes = style.figure(width=8, height=3.8)
        ax, margin = axes[0, 0], 1.96 * rows["squared_error_se"]
        ax.errorbar(rows["removed"], rows["squared_error"], margin, marker="o", ms=4, color=style.BLUE)
        ax.axvline(rows["flagged"].sum(), color=style.INK, linewidth=0.8)
        ax.set_xticks(rows["removed"], rows["symptom"], rotation=45, ha="right", rotation_mode="anchor")
        ax.set_ylim(bottom=0)
        drawing.titled(ax, y="Mean squared error")
        text = (
            "Symptoms in their average order of removal. Upright line: where the test stops.\n"
            "Bars: 95% intervals for the choice of random subsets, not for the sampling of deaths."
        )
        made.supxlabel(text, fontsize=9)
        yield "error_path", made
