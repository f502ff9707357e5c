"""InterVA against InSilicoVA, and physicians' codes, on openVA's sample deaths (Figures 4 to 6)."""

from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field

from vamodels.data import datasets
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.reading import read_deaths
from vamodels.methods import estimators, fitting
from vamodels.publish.plot import style
from vamodels.results.tables import csmf
from vamodels.studies import drawing
from vamodels.studies.monte_carlo import convergence_figures
from vamodels.studies.study import Figures, Sampler, Study, Tables, Task

INTERVA, INSILICOVA, WITH_PHYSICIANS = METHODS = ("InterVA", "InSilicoVA", "InSilicoVA with physicians")
_Level = Literal["high", "low", "very-low"]
_CAUSES_DRAWN, _PHYSICIANS_DRAWN = 10, 9


class SampleData(Study):
    """Three fits to the 1,000 sample deaths that two physicians each have coded."""

    replicates: Annotated[int, Field(ge=1, le=1)] = 1
    hiv: _Level = "high"
    malaria: _Level = "high"
    sampler: Sampler = Sampler()

    def load(self, data: Path | None) -> Deaths:
        return read_deaths(datasets.fetch("random_physician.csv"))

    def source(self, inputs: Deaths) -> str:
        return "openVA's sample deaths, not the paper's Agincourt and Karonga files"

    def tasks(self, inputs: Deaths) -> list[Task]:
        return [{"method": method} for method in METHODS]

    def run(self, inputs: Deaths, task: Task) -> Tables:
        tables = {}
        options: dict[str, Any] = {"model": "insilicova", **self.sampler.options()}
        if task["method"] == INTERVA:
            options = {"model": "interva", "hiv": self.hiv, "malaria": self.malaria}
        elif task["method"] == WITH_PHYSICIANS:
            coded = estimators.debias_physicians(
                inputs, codes=["code1", "code2"], physicians=["rev1", "rev2"]
            )
            bias = (
                coded.bias.rename_axis(columns="coded_category").stack().rename("probability").reset_index()
            )
            tables["physician_bias"] = bias.assign(codes=bias["physician"].map(coded.coded))
            options["physician"] = coded
        idata = fitting.fit(inputs, random_seed=self.seed_for(task), **options)
        # The paper's intervals are the model's own.
        table = csmf(idata, method_error=False).reindex(columns=["cause", "mean", "lower", "upper"])
        return tables | {"csmf": table, "convergence": pd.DataFrame([convergence_figures(idata)])}

    def summarise(self, tables: Tables) -> Tables:
        means = _means(tables["csmf"])
        return {"summary": means.loc[means.max(axis=1).nlargest(_CAUSES_DRAWN).index].reset_index()}

    def figures(self, tables: Tables) -> Figures:
        table, means = tables["csmf"], _means(tables["csmf"])
        largest = means[[INTERVA, INSILICOVA]].max(axis=1)
        yield "largest_fractions", _fractions(table[table["method"] != WITH_PHYSICIANS], largest)
        yield "effect_of_physicians", _fractions(table, (means[WITH_PHYSICIANS] - means[INSILICOVA]).abs())
        yield "physician_bias", _physicians(tables["physician_bias"])


def _means(table: pd.DataFrame) -> pd.DataFrame:
    means = table.pivot(index="cause", columns="method", values="mean")
    return means[table["method"].unique()].rename_axis(columns=None)


def _fractions(table: pd.DataFrame, ranking: pd.Series) -> Figure:
    made, axes = style.figure(width=9, height=4.6, grid="x")
    series = drawing.intervals(axes[0, 0], table, list(ranking.nlargest(_CAUSES_DRAWN).index), "method")
    drawing.titled(axes[0, 0], x="Fraction of deaths, with 95% intervals")
    drawing.legend(made, series)
    return made


def _physicians(table: pd.DataFrame) -> Figure:
    busiest = table.groupby("physician")["codes"].first().nlargest(_PHYSICIANS_DRAWN)
    made, axes = style.figure(3, 3, width=8, height=7, grid=None)
    for ax, (name, codes) in zip(axes.flat, busiest.items(), strict=True):
        rows = table[table["physician"] == name]
        matrix = rows.pivot(index="true_category", columns="coded_category", values="probability")
        image = drawing.heat(ax, matrix.where(matrix.sum(axis=1) > 0, axis=0))
        drawing.titled(ax, f"{name} ({codes} codes)")
        ax.label_outer()
    made.colorbar(image, ax=axes, shrink=0.5, label="Share of the true category's deaths")
    made.supxlabel("Category coded", fontsize=9)
    made.supylabel("True category (estimated)", fontsize=9)
    return made
