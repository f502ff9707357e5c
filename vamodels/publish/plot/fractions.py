"""Cause fractions with their intervals."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import matched
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot import style
from vamodels.results import tables
from vamodels.results.aggregation import By, CauseGroups
from vamodels.results.layout import is_scale, strata_of
from vamodels.results.variables import by_names

MOST_PANELS = 48
_USUAL_PANELS = 12
_MOST_COLOURS = 4
_MOST_SIDEWAYS = 50
_PAGE_INCHES = 9.5


def csmf(
    idata: InferenceData,
    *,
    by: By = None,
    causes: str | Sequence[str] | None = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
    standard: Any = None,
    without: Any = None,
    labels: Labels = None,
    ax: style.Target = None,
) -> Figure:
    """Plot the cause-specific mortality fractions and intervals of :func:`vamodels.csmf`.

    The variable with the most levels runs along the axis. Another with up to four levels takes the colours,
    and the rest make panels. A hollow point marks a stratum with no deaths, which only the model informs.

    Parameters
    ----------
    by, cause_groups, interval, standard, without
        As in :func:`vamodels.csmf`.
    causes
        The causes to draw. The default is all of them overall, and as many leading ones as fit by stratum.
    labels
        The name to show for a cause, variable or level, as in :func:`vamodels.write_report`.
    ax
        The matplotlib axes to draw on, one for each panel. The default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Bars for the overall fractions, or a panel for each cause.

    Examples
    --------
    >>> va.plot.csmf(idata, by=["month", "sex"], causes="covid").savefig("covid.png")  # doctest: +SKIP
    """
    variables, names = by_names(idata, by), Names(labels)
    fractions = partial(tables.csmf, idata, cause_groups=cause_groups, interval=interval, without=without)
    whole = fractions(standard=None if variables else standard)
    chosen = None if causes is None else chosen_causes(causes, list(whole["cause"]))
    if variables:
        return by_levels(
            idata, fractions(by=by, standard=standard), whole, variables, names, chosen, interval, ax
        )
    ranked = whole.set_index("cause", drop=False).sort_values("mean", ascending=False, kind="stable")
    return overall(ranked if chosen is None else ranked.loc[chosen], names, interval, ax)


def overall(table: pd.DataFrame, names: Names, interval: float = 0.95, ax: style.Target = None) -> Figure:
    """A bar for each row of a table of fractions."""
    figure, axes = style.figure(width=9, height=0.9 + 0.24 * max(len(table), 4), grid="x", ax=ax)
    panel, rows = axes[0, 0], np.arange(len(table))
    panel.barh(rows, table["mean"], height=0.7, color=style.SKY, alpha=0.6)
    if table["lower"].notna().any():
        panel.hlines(rows, table["lower"], table["upper"], color=style.INK, linewidth=1.2)
    panel.set_yticks(rows, [style.literal(name, most=50) for name in names.each(table["cause"], "cause")])
    panel.set_ylim(len(table) - 0.4, -0.6)
    panel.set_xlabel(_measure(table, interval), fontsize=10)
    panel.tick_params(axis="y", length=0)
    panel.tick_params(axis="x", labeltop=len(table) > 25)
    style.percent(panel, "x")
    return figure


def by_levels(
    idata: InferenceData,
    table: pd.DataFrame,
    whole: pd.DataFrame,
    variables: Sequence[str],
    names: Names,
    causes: list[str] | None = None,
    interval: float = 0.95,
    ax: style.Target = None,
) -> Figure:
    """Panels for a table of fractions by ``variables``. The overall table, ``whole``, ranks the causes."""
    along, colour, split = arrangement(table, variables)
    facets = len(table[split].drop_duplicates()) if split else 1
    hues = list(table[colour].unique()) if colour else [None]
    levels = names.each(table[along].unique(), along)
    joined = len(levels) >= 5 and along in strata_of(idata) and is_scale(idata, along)
    # Names that would be slanted or skipped along the foot of a panel run down its side.
    sideways = not joined and len(levels) <= _MOST_SIDEWAYS and len(" ".join(levels)) > 28
    height = 0.5 + len(levels) * max(0.16, 0.07 * len(hues)) if sideways else 1.7
    foot = ""
    if causes is None:
        usual = min(_USUAL_PANELS, 3 * max(1, int(_PAGE_INCHES / height)))
        causes = _largest(whole, facets, usual if ax is None else np.array(ax).size)
        if 2 < len(whole) > len(causes) and ax is None:
            foot = f" (the {len(causes)} largest of {len(whole)} causes)"
    if (count := len(causes) * facets) > MOST_PANELS:
        raise InputError(
            f"That plot would have {count:,} panels, and {MOST_PANELS} can be read. "
            "Give fewer variables in by=, or fewer causes."
        )
    shared = {"sharex" if sideways else "sharey": len(causes) <= 3}
    figure, axes = style.panels(
        count, columns=2 if count <= 4 else 3, height=max(height, 2.1 * (count <= 2)), ax=ax, **shared
    )
    columns = sum(panel.get_position().y0 == axes[0].get_position().y0 for panel in axes) if ax is None else 1
    room = max(10, round(14 * figure.get_figwidth() * axes[0].get_position().width))  # in letters

    shades = style.colours(len(hues))
    parts = table[table["cause"].isin(causes)].groupby(["cause", *split], sort=False, observed=True)
    for at, (key, part) in enumerate(sorted(parts, key=lambda item: causes.index(item[0][0]))):
        for index, (hue, shade) in enumerate(zip(hues, shades, strict=True)):
            offset = 0 if joined else (index - (len(hues) - 1) / 2) * 0.7 / len(hues)
            _series(axes[at], part[part[colour] == hue] if colour else part, shade, offset, joined, sideways)
        place = [
            f"{names.inline(name)} {names.inline(x, name)}" for name, x in zip(split, key[1:], strict=True)
        ]
        heading = ", ".join([names.inline(key[0], "cause"), *place]) if split else names(key[0], "cause")
        axes[at].set_title(style.literal(heading, wrap=room - 4 * sideways), loc="left", fontsize=10)
    for at, panel in enumerate(axes):
        if sideways:
            ticks = [style.literal(level, most=24) for level in levels] if at % columns == 0 else []
            panel.set_yticks(range(len(ticks)), ticks)
            panel.set(xlim=(0, np.clip(panel.get_xlim()[1], 0.001, 1.02)), ylim=(len(levels) - 0.5, -0.5))
            panel.grid(False, axis="y")
            panel.grid(axis="x", color=style.GRID, linewidth=0.8)
        else:
            style.level_ticks(panel, levels, room=room, named=at + columns >= count or ax is not None)
            panel.set_ylim(0, np.clip(panel.get_ylim()[1], 0.001, 1.02))
        style.percent(panel, "x" if sideways else "y", most=4)
    if colour:
        handles = [Line2D([], [], color=shade, marker="o") for shade in shades]
        keys = [style.literal(f"{names.inline(colour)}: {names(hue, colour)}", most=30) for hue in hues]
        where: dict[str, Any] = {"loc": "outside upper right", "ncols": len(hues)} if ax is None else {}
        (figure if ax is None else axes[0]).legend(handles, keys, frameon=False, fontsize=9, **where)
    variable, measure = style.literal(names(along)), _measure(table, interval)
    x, y = (measure, variable) if sideways else (variable, measure)
    style.axis_labels(axes, x + foot, y, shared=ax is None)
    return figure


def _largest(whole: pd.DataFrame, facets: int, panels: int) -> list[str]:
    if len(whole) == 2:  # the second is the first upside down
        return list(whole["cause"][: 1 if facets > 1 else panels])
    return list(whole.nlargest(max(1, panels // facets), "mean")["cause"])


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


def _measure(table: pd.DataFrame, interval: float) -> str:
    return "Fraction of deaths" + f", with {100 * interval:g}% interval" * bool(table["lower"].notna().any())


def _series(ax: Axes, rows: pd.DataFrame, colour: str, offset: float, joined: bool, sideways: bool) -> None:
    x = np.arange(len(rows)) + offset
    mean, empty = rows["mean"].to_numpy(), rows["deaths"].to_numpy() == 0
    if joined:
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.18, linewidth=0)
        ax.plot(x, mean, color=colour, linewidth=1.4)
    else:
        (ax.hlines if sideways else ax.vlines)(x, rows["lower"], rows["upper"], color=colour, linewidth=1.4)
    points, size = np.array([mean, x] if sideways else [x, mean]), 3 if joined else 4
    ax.plot(*points[:, ~empty], "o", color=colour, markersize=size)
    if empty.any():
        ax.plot(*points[:, empty], "o", color=colour, markerfacecolor="white", markersize=size + 1)
    for artist in (*ax.lines, *ax.collections):  # thousands of shapes would swell the report
        artist.set_rasterized(len(rows) > style.MOST_MARKS)
