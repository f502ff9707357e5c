"""Cause fractions with their intervals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vamodels.compat import InferenceData
from vamodels.errors import InputError, unknown
from vamodels.labels import matched
from vamodels.plot import style
from vamodels.results import tables
from vamodels.results.aggregation import By, CauseGroups, variables_of
from vamodels.results.layout import is_scale

MOST_PANELS = 48
_USUAL_PANELS = 12
_MOST_COLOURS = 4


def csmf(
    idata: InferenceData,
    *,
    by: By = None,
    causes: str | Sequence[str] | None = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
) -> Figure:
    """Plot the cause-specific mortality fractions, overall or by stratum variables.

    The variable with the most levels runs along the axis. Another with up to four levels takes the colours,
    and the rest make panels. A hollow point marks a stratum with no deaths, which only the model informs.

    Parameters
    ----------
    by, cause_groups, interval
        As in :func:`vamodels.csmf`.
    causes
        The causes to draw. The default is all of them overall, and as many leading ones as fit by stratum.

    Returns
    -------
    matplotlib.figure.Figure
        Bars for the overall fractions, or a panel for each cause.

    Examples
    --------
    >>> va.plot.csmf(idata, by=["month", "sex"], causes="covid").savefig("covid.png")  # doctest: +SKIP
    """
    names = variables_of(idata, by)
    overall = tables.csmf(idata, cause_groups=cause_groups, interval=interval)
    ranked = overall.sort_values("mean", ascending=False, kind="stable").set_index("cause")
    chosen = None if causes is None else chosen_causes(causes, list(ranked.index))
    label = "Fraction of deaths"
    if overall["lower"].notna().any():
        label += f", with {100 * interval:g}% interval"
    if not names:
        return _overall(ranked if chosen is None else ranked.loc[chosen], label)

    table = tables.csmf(idata, by=names, cause_groups=cause_groups, interval=interval)
    along, colour, split = arrangement(table, names)
    facets = len(table[split].drop_duplicates()) if split else 1
    if chosen is None:
        # Of two causes, the second is the first upside down.
        order = list(overall["cause"] if len(ranked) == 2 else ranked.index)
        chosen = order[: 1 if len(ranked) == 2 and split else max(1, _USUAL_PANELS // facets)]
    if len(chosen) * facets > MOST_PANELS:
        raise InputError(
            f"That plot would have {len(chosen) * facets:,} panels, and {MOST_PANELS} can be read. "
            "Give fewer variables in by=, or fewer causes."
        )
    count = len(chosen) * facets
    figure, axes = style.panels(
        count, columns=2 if count <= 4 else 3, height=2.7 if count <= 2 else 2.1, sharey=len(chosen) <= 3
    )
    room = 100 // axes[0].get_gridspec().ncols  # type: ignore[union-attr]
    hues = list(table[colour].unique()) if colour else []
    shades = style.colours(max(1, len(hues)))
    levels = list(table[along].unique())
    joined = is_scale(idata, along) and len(levels) >= 5
    free = iter(axes)
    for cause in chosen:
        rows = table[table["cause"] == cause]
        for key, panel in rows.groupby(split, sort=False) if split else [((), rows)]:
            ax = next(free)
            for index, shade in enumerate(shades):
                series = panel[panel[colour] == hues[index]] if colour else panel
                _series(ax, series, shade, (index - (len(shades) - 1) / 2) * 0.6 / len(shades), joined)
            parts = [cause, *(f"{name} {level}" for name, level in zip(split, key, strict=True))]
            ax.set_title(style.literal(", ".join(parts), wrap=room), loc="left", fontsize=10)
            style.level_ticks(ax, levels, room=room)
            style.percent(ax)
    for ax in axes:
        ax.set_ylim(0, min(1.02, ax.get_ylim()[1]))
    if colour:
        handles = [Line2D([], [], color=shade, marker="o") for shade in shades]
        labels = [style.literal(f"{colour} {hue}", most=30) for hue in hues]
        figure.legend(handles, labels, loc="outside upper right", ncols=len(hues), frameon=False, fontsize=9)
    partial = causes is None and len(chosen) < len(ranked) and len(ranked) > 2
    foot = f" (the {len(chosen)} largest of {len(ranked)} causes)" if partial else ""
    figure.supxlabel(style.literal(along) + foot, fontsize=10)
    figure.supylabel(label, fontsize=10)
    return figure


def arrangement(table: pd.DataFrame, names: Sequence[str]) -> tuple[str, str | None, list[str]]:
    """Which stratum variable runs along the axis, which takes the colours, and which make panels."""
    along, *rest = sorted(names, key=lambda name: -table[name].nunique())
    if rest and table[rest[-1]].nunique() <= _MOST_COLOURS:
        return along, rest[-1], rest[:-1]
    return along, None, rest


def chosen_causes(causes: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """Check the causes that a plot was asked for."""
    wanted = [causes] if isinstance(causes, str) else list(causes)
    if not wanted:
        raise InputError("causes= is empty. Name at least one cause, or leave it out.")
    found = matched(wanted, known)
    if None in found:
        raise unknown("cause", wanted[found.index(None)], known)
    return [cause for cause in dict.fromkeys(found) if cause is not None]


def _overall(table: pd.DataFrame, label: str) -> Figure:
    figure, axes = style.figure(width=9, height=0.9 + 0.24 * max(len(table), 4), grid="x")
    ax, rows = axes[0, 0], np.arange(len(table))
    ax.barh(rows, table["mean"], height=0.7, color=style.SKY, alpha=0.6)
    if table["lower"].notna().any():
        ax.hlines(rows, table["lower"], table["upper"], color=style.INK, linewidth=1.2)
    ax.set_yticks(rows, [style.literal(cause, most=50) for cause in table.index])
    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_xlabel(label, fontsize=10)
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", labeltop=len(table) > 25)
    style.percent(ax, "x")
    return figure


def _series(ax: Axes, rows: pd.DataFrame, colour: str, offset: float, joined: bool) -> None:
    x = np.arange(len(rows)) + (0.0 if joined else offset)
    mean, empty = rows["mean"].to_numpy(), rows["deaths"].to_numpy() == 0
    if joined:
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, mean, color=colour, linewidth=1.4)
    else:
        ax.vlines(x, rows["lower"], rows["upper"], color=colour, linewidth=1.4)
    size = 3 if joined else 5
    ax.plot(x[~empty], mean[~empty], "o", color=colour, markersize=size)
    ax.plot(x[empty], mean[empty], "o", color=colour, markerfacecolor="white", markersize=size + 1)
    for artist in (*ax.lines, *ax.collections):  # thousands of shapes would swell the report
        artist.set_rasterized(len(rows) > style.MOST_MARKS)
