"""The Mozambique case: three algorithms' fractions before and after calibration."""

from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from vamodels.data import datasets
from vamodels.methods.calibration.runs import calibrate
from vamodels.methods.calibration.tables import before_and_after
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.monte_carlo import convergence_figures
from vamodels.studies.study import Choices, Figures, Sampler, Study, Tables, Task


class Country(Study):
    """COMSA-Mozambique's deaths, calibrated with the CHAMPS matrices."""

    replicates: Annotated[int, Field(ge=1, le=1)] = 1
    age_groups: Choices[Literal["neonate", "child"]] = Field(default=["neonate", "child"])
    modes: Choices[Literal["plain", "vacalibration", "default"]] = Field(default=["plain", "vacalibration"])
    sampler: Sampler = Sampler()

    def load(self, data: Path | None) -> dict[str, Any]:
        return {age_group: datasets.comsa_mozambique(age_group) for age_group in self.age_groups}

    def source(self, inputs: dict[str, Any]) -> str:
        return "COMSA-Mozambique deaths and CHAMPS matrices"

    def tasks(self, inputs: dict[str, Any]) -> list[Task]:
        return [{"age_group": group, "mode": mode} for group in self.age_groups for mode in self.modes]

    def run(self, inputs: dict[str, Any], task: Task) -> Tables:
        options = {"random_seed": self.seed_for(task), **task, **self.sampler.options()}
        idata = calibrate(inputs[task["age_group"]], country="Mozambique", **options)
        columns = ["algorithm", "cause", "uncalibrated", "mean", "lower", "upper", "held_out"]
        return {
            "csmf": before_and_after(idata)[columns],
            "convergence": pd.DataFrame([convergence_figures(idata)]),
        }

    def summarise(self, tables: Tables) -> Tables:
        table, keys = tables["csmf"], ["age_group", "cause"]
        table = table[table["algorithm"] == "ensemble"]
        means = table.pivot(index=keys, columns="mode", values="mean").rename_axis(columns=None)
        return {"summary": table.drop_duplicates(keys)[[*keys, "uncalibrated"]].join(means, on=keys)}

    def figures(self, tables: Tables) -> Figures:
        for age_group, table in tables["csmf"].groupby("age_group", sort=False):
            causes, algorithms = list(table["cause"].unique()), list(table.groupby("algorithm", sort=False))
            size: dict[str, Any] = {"width": 11, "height": 1.3 + 0.45 * len(causes)}
            made, axes = style.figure(1, len(algorithms), grid="x", sharex=True, sharey=True, **size)
            for ax, (algorithm, rows) in zip(axes.flat, algorithms, strict=True):
                before = rows.drop_duplicates("cause")[["cause", "uncalibrated"]].assign(mode="uncalibrated")
                both = pd.concat([before.rename(columns={"uncalibrated": "mean"}), rows])
                series = drawing.intervals(ax, both, causes, "mode")
                drawing.titled(ax, str(algorithm))
            made.supxlabel(f"Fraction of {age_group} deaths, with 95% intervals", fontsize=9)
            drawing.legend(made, series)
            yield str(age_group), made
