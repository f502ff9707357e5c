"""The paper's Figures 6 to 12, from a study's tables."""

from graphlib import TopologicalSorter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vamodels.publish.plot import style
from vamodels.studies import drawing
from vamodels.studies.latent_class.fits import STRUCTURED, TIME_ONLY
from vamodels.studies.study import Figures, Tables

_SERIES = {"all strata": style.BLUE, "time only": style.RED}


def comparisons(tables: Tables) -> Figures:
    """The figures that the simulation and the resampling study share."""
    yield "overall_bias", overall_bias(tables["overall"])
    if "by_month" in tables:
        yield "bias_by_month", bias_by_month(tables["by_month"])
    if "by_stratum" in tables:
        strata = tables["by_stratum"]
        if "case" in strata:
            strata = strata[strata["case"] == strata["case"].iloc[0]]
        yield "estimates", estimates(strata[strata["replicate"] == strata["replicate"].iloc[0]])
        if "unstructured" in set(strata["model"]) and strata["model"].nunique() > 1:
            yield "crps_gain", crps_gain(strata)


def overall_bias(table: pd.DataFrame) -> Figure:
    """Figures 6A, 6C and 10."""
    cases, models = _cases(table), list(table["model"].unique())
    size: dict[str, Any] = {"width": 3 + 3 * len(cases), "height": 1.2 + 0.3 * len(models)}
    made, axes = style.figure(1, len(cases), grid="x", sharex=True, sharey=True, **size)
    for ax, (title, rows) in zip(axes.flat, cases.items(), strict=True):
        drawing.boxes(ax, rows.assign(bias=100 * rows["bias"]), "bias", "model", models)
        ax.axvline(0, color=style.INK, linewidth=0.8)
        drawing.titled(ax, title, f"Bias of the overall {table['cause'].iloc[0]} fraction (points)")
    return made


def bias_by_month(table: pd.DataFrame) -> Figure:
    """Figures 6B, 6D and 11."""
    cases, months = _cases(table), list(table["month"].unique())
    priors = list(table["model"].str.removeprefix(TIME_ONLY).unique())
    priors = [prior for prior in priors if TIME_ONLY + prior in set(table["model"])] or priors
    panels = [(title, rows, prior) for title, rows in cases.items() for prior in priors]
    made, axes = style.panels(len(panels), columns=2, sharey=True)
    for ax, (title, rows, prior) in zip(axes, panels, strict=True):
        series = dict(zip([prior, TIME_ONLY + prior], _SERIES.values(), strict=True))
        drawing.dodged_boxes(ax, rows.assign(bias=100 * rows["bias"]), "bias", "month", months, series)
        ax.axhline(0, color=style.INK, linewidth=0.8)
        style.level_ticks(ax, months, room=40)
        drawing.titled(ax, f"{title}, {prior}" if title else prior)
    made.supxlabel("Month", fontsize=9)
    made.supylabel(style.literal(f"Bias of the {table['cause'].iloc[0]} fraction (points)"), fontsize=9)
    drawing.legend(made, _SERIES)
    return made


def estimates(table: pd.DataFrame) -> Figure:
    """Figures 7 and 8: a row for each model and sex, and a column for each age group."""
    months, ages = ordered_levels(table, "month"), ordered_levels(table, "age")
    rows = list(table.groupby([name for name in ("sex", "model") if name in table], sort=False))
    size: dict[str, Any] = {"width": max(8, 1.4 * len(ages)), "height": 1.2 + 1.2 * len(rows)}
    made, axes = style.figure(len(rows), len(ages), sharex=True, sharey=True, **size)
    for line, (names, members) in zip(axes, rows, strict=True):
        for ax, age in zip(line, ages, strict=True):
            cells = members[members["age"] == age].set_index("month").reindex(months)
            x = np.arange(len(months))
            ax.fill_between(x, cells["lower"], cells["upper"], color=style.BLUE, alpha=0.25, linewidth=0)
            ax.plot(x, cells["mean"], color=style.BLUE, linewidth=1.2)
            ax.plot(x, cells["truth"], ".", color=style.INK, ms=3)
        line[0].set_ylabel("\n".join(style.literal(name) for name in names[::-1]), fontsize=9)
    for top, bottom, age in zip(axes[0], axes[-1], ages, strict=True):
        top.set_title(style.literal(f"Age {age}"), fontsize=9)
        style.level_ticks(bottom, months, room=100 // len(ages))
    style.percent(axes[0, 0])
    text = (
        f"Month. Lines and bands: the {table['cause'].iloc[0]} fraction, with 95% intervals. Dots: the truth."
    )
    made.supxlabel(style.literal(text, most=150), fontsize=9)
    return made


def crps_gain(table: pd.DataFrame) -> Figure:
    """Figure 9."""
    keys = [name for name in ("replicate", "sex", "month", "age") if name in table]
    baseline = table.loc[table["model"] == "unstructured", [*keys, "crps"]]
    table = table.merge(baseline, on=keys, suffixes=("", "_baseline")).query("deaths > 0")
    table = table.assign(
        gain=table["crps_baseline"] - table["crps"], unverified=1 - table["verified"] / table["deaths"]
    )
    models = [model for model in STRUCTURED if model in set(table["model"])]
    views = {"unverified": "Share unverified"}
    if table["deaths"].nunique() > 1:
        views = {"deaths": "Deaths in the stratum"} | views
    size: dict[str, Any] = {"width": 9, "height": 0.6 + 2.4 * len(views)}
    made, axes = style.figure(len(views), len(models), sharey=True, **size)
    for line, (column, label) in zip(axes, views.items(), strict=True):
        for ax, model in zip(line, models, strict=True):
            _scatter_with_means(ax, table[table["model"] == model], column)
            drawing.titled(ax, model, label, "CRPS gain over unstructured" if ax is line[0] else "")
    return made


def _scatter_with_means(ax: Axes, rows: pd.DataFrame, column: str) -> None:
    ax.plot(rows[column], rows["gain"], ".", color=style.GREY, ms=2, alpha=0.3)
    bins = pd.qcut(rows[column].rank(method="dense"), 10, duplicates="drop")
    means = rows.groupby(bins, observed=True)[[column, "gain"]].mean()
    ax.plot(means[column], means["gain"], color=style.RED, linewidth=1.8)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    if column == "deaths":
        ax.set_xscale("log")
    else:
        style.percent(ax, "x")


def latent_classes(profiles: pd.DataFrame, weights: pd.DataFrame) -> Figure:
    """Figure 12: each cause's symptom profiles, and its classes' weights by each stratum variable."""
    causes, views = list(profiles["cause"].unique()), list(weights["variable"].unique())
    symptoms = list(profiles["symptom"].unique())
    widths = [len(symptoms), *(weights.loc[weights["variable"] == v, "level"].nunique() for v in views)]
    size: dict[str, Any] = {"width": min(16, 3 + 0.2 * sum(widths)), "height": 0.8 + 2.8 * len(causes)}
    made, axes = style.figure(len(causes), len(widths), grid=None, width_ratios=widths, **size)
    for line, cause in zip(axes, causes, strict=True):
        rows = profiles[profiles["cause"] == cause]
        matrix = rows.pivot(index="class", columns="symptom", values="probability")[symptoms]
        made_profiles = drawing.heat(line[0], matrix)
        drawing.titled(line[0], f"{cause}: symptom profiles", y="Class, by expected symptoms")
        for ax, view in zip(line[1:], views, strict=True):
            rows = weights[(weights["cause"] == cause) & (weights["variable"] == view)]
            matrix = rows.pivot(index="class", columns="level", values="weight")[rows["level"].unique()]
            made_weights = drawing.heat(ax, matrix, cmap="Oranges", vmax=weights["weight"].max())
            ax.set_yticks([])
            drawing.titled(ax, view)
    half = (len(causes) + 1) // 2
    made.colorbar(made_profiles, ax=axes[:half], label="Symptom probability")
    made.colorbar(made_weights, ax=axes[half:], label="Class weight")
    return made


def ordered_levels(table: pd.DataFrame, variable: str) -> list[object]:
    """A variable's levels, in the grid's order even if the first strata lack some of them."""
    outer = [name for name in ("sex", "month", "age") if name in table and name != variable]
    order: TopologicalSorter[object] = TopologicalSorter()
    for _, levels in table.groupby(outer, sort=False)[variable]:
        seen = list(levels.unique())
        for position, level in enumerate(seen):
            order.add(level, *seen[:position])
    return list(order.static_order())


def _cases(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if "case" not in table:
        return {"": table}
    return {f"Case {case}": rows for case, rows in table.groupby("case", sort=False)}
