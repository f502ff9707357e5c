"""Methods side by side on the same splits of labelled deaths (McCormick et al., section 3.1)."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from pydantic import Field, model_validator

from vamodels.base.errors import InputError
from vamodels.data import datasets
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.reading import read_deaths
from vamodels.evaluation import scoring, simulate
from vamodels.evaluation.simulate.simulation import Simulation
from vamodels.methods.reference.matching import column_labels
from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.comparison.methods import BASELINES, Method, scores
from vamodels.studies.comparison.splits import DRAWN, SplitDesign, selectively_verified, site_split
from vamodels.studies.monte_carlo import averaged
from vamodels.studies.study import Choices, Count, Figures, Sampler, Section, Study, Tables, Task

_MEASURES = {"csmf_accuracy": "CSMF accuracy", "top_cause": "Top cause right", "top_3": "Among the top three"}
_Part = Annotated[float, Field(gt=0, lt=1)]


class Columns(Section):
    """How to read a file of your own. Only the designs with sites need ``site``."""

    cause: str = "cause"
    site: str = "site"
    ignore: list[str] = Field(default=[])


@dataclass(frozen=True, eq=False)
class Labelled:
    deaths: Deaths
    sites: np.ndarray
    source: str


class Comparison(Study):
    """``replicates`` counts the drawn splits, and ``other_sites`` the single sites that each target gets."""

    designs: Choices[SplitDesign]
    methods: Choices[Method]
    held_out: _Part = 0.25
    verified: _Part = 0.3
    other_sites: Count = 1
    data: Columns = Columns()
    sampler: Sampler = Sampler()

    @model_validator(mode="after")
    def _check(self) -> "Comparison":
        if len({method.name for method in self.methods}) < len(self.methods):
            raise ValueError("each method needs a name of its own")
        if not any(method.runs_in(design) for method in self.methods for design in self.designs):
            raise ValueError(
                "no method runs in these designs. The latent class model and stacking need 'partly verified'"
            )
        return self

    def load(self, data: Path | None) -> Labelled:
        by_site = any(design not in DRAWN for design in self.designs)
        if data is None:
            deaths, site, source = datasets.phmrc_adults(), "site", "PHMRC adults (Murray et al. 2011)"
        else:
            site = self.data.site
            ignore = [*self.data.ignore, site] if by_site else self.data.ignore
            deaths = read_deaths(data, cause=self.data.cause, ignore=ignore)
            deaths = deaths.exclude(~deaths.verified, "no cause to test against")
            source = f"{len(deaths):,} deaths in {data.name}"
        sites = column_labels(deaths, site, "site column") if by_site else np.array([])
        if by_site and len(set(sites)) <= self.other_sites:
            raise InputError(
                f"Column {site!r} has {len(set(sites))} sites, and the designs need {self.other_sites + 1}. "
                "Lower other_sites, or keep only the designs 'random' and 'resampled'."
            )
        return Labelled(replace(deaths, other_columns=pd.DataFrame(), notes=()), sites, source)

    def source(self, inputs: Labelled) -> str:
        return inputs.source

    def tasks(self, inputs: Labelled) -> list[Task]:
        return [
            {"design": design, "split": split, "method": method.name}
            for design in self.designs
            for split in self._splits(inputs, design)
            for method in self.methods
            if method.runs_in(design)
        ]

    def _splits(self, inputs: Labelled, design: str) -> dict[str, tuple[str, str]]:
        """Each split's name, with its target site and the site that the design sets beside it."""
        if design in DRAWN:
            return {str(number): ("", "") for number in range(1, self.replicates + 1)}
        names = sorted(set(inputs.sites))
        if design != "one other site":
            return {name: (name, name) for name in names}
        steps = range(1, self.other_sites + 1)
        pairs = [(name, names[(at + step) % len(names)]) for step in steps for at, name in enumerate(names)]
        return {f"{target} from {other}": (target, other) for target, other in pairs}

    def split(self, inputs: Labelled, design: str, name: str) -> Simulation:
        """The reference and target that all methods get."""
        seed = self.seed_for(design, name)
        if design in DRAWN:
            splitter = simulate.split_random if design == "random" else simulate.split_resampled
            return splitter(inputs.deaths, held_out=self.held_out, random_seed=seed)
        target, reference = (inputs.sites == site for site in self._splits(inputs, design)[name])
        if design == "all sites":
            reference = np.ones_like(target)
        elif design in ("other sites", "partly verified"):
            reference = ~target
        split = site_split(inputs.deaths, target, reference)
        if design == "partly verified":
            return selectively_verified(split, self.verified, np.random.default_rng(seed))
        return split

    def run(self, inputs: Labelled, task: Task) -> Tables:
        method = next(method for method in self.methods if method.name == task["method"])
        split = self.split(inputs, task["design"], task["split"])
        idata = method.fit(split, self.sampler, self.seed_for(task))
        sizes = {"deaths": len(split.deaths), "verified": int(split.deaths.verified.sum())}
        tables = {"scores": pd.DataFrame([sizes | scores(idata, split)])}
        if task["design"] == "resampled" and method.model not in BASELINES:
            cells = (
                scoring.confusion_matrix(idata, split).rename_axis(index="true", columns="assigned").stack()
            )
            tables["confusion"] = cells[cells > 0].rename("deaths").reset_index()
        return tables

    def summarise(self, tables: Tables) -> Tables:
        table, by = tables["scores"], ["design", "method"]
        details = averaged(table, by, [*_MEASURES, "concordance", "coverage", "width"])
        for measure in ("csmf_accuracy", "top_3"):
            details[f"{measure}_sd"] = details[f"{measure}_se"] * np.sqrt(details["replicates"])
        return {"summary": averaged(table, by, list(_MEASURES)), "details": details}

    def figures(self, tables: Tables) -> Figures:
        for design, rows in tables["scores"].groupby("design", sort=False):
            yield str(design).replace(" ", "_"), _accuracy(rows, str(design))
        if "confusion" in tables:
            yield "confusion", _confusion(tables["confusion"])


def _accuracy(rows: pd.DataFrame, design: str) -> Figure:
    methods = list(rows["method"].unique())
    made, axes = style.figure(1, 3, width=10, height=1.3 + 0.28 * len(methods), grid="x", sharey=True)
    title = f"{design.capitalize()}: {rows['split'].nunique()} splits"
    for ax, (measure, label) in zip(axes.flat, _MEASURES.items(), strict=True):
        drawing.boxes(ax, rows, measure, "method", methods)
        drawing.titled(ax, title if ax is axes[0, 0] else "", label)
    return made


def _confusion(cells: pd.DataFrame) -> Figure:
    causes, methods = sorted({*cells["true"], *cells["assigned"]}), list(cells["method"].unique())
    columns = min(4, len(methods))
    rows, side = -(-len(methods) // columns), max(2.5, 0.11 * len(causes))
    size: dict[str, Any] = {"width": 2.2 + side * columns, "height": 1.6 + side * rows}
    made, axes = style.figure(rows, columns, grid=None, **size)
    for position, (ax, method) in enumerate(zip(axes.flat, methods, strict=False)):
        counts = cells[cells["method"] == method].groupby(["true", "assigned"])["deaths"].sum()
        matrix = counts.unstack(fill_value=0).reindex(index=causes, columns=causes, fill_value=0)
        image = drawing.heat(ax, matrix.div(matrix.sum(axis=1), axis=0), size=6.5)
        ax.tick_params(labelleft=position % columns == 0, labelbottom=position // columns == rows - 1)
        drawing.titled(ax, method)
    for ax in axes.flat[len(methods) :]:
        ax.set_visible(False)
    made.colorbar(image, ax=axes, shrink=0.4, label="Share of the true cause's deaths")
    made.supxlabel("Assigned cause, over the resampled splits", fontsize=9)
    made.supylabel("True cause", fontsize=9)
    return made
