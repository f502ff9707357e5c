"""Cause fractions with their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import matched
from vamodels.base.language import in_language, tr
from vamodels.data.who.cause_list import line_up
from vamodels.publish import formats
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot import style
from vamodels.results import tables
from vamodels.results.cause_groups import CauseGroups
from vamodels.results.layout import is_scale, strata_of
from vamodels.results.variables import By, by_names
from vamodels.results.worths import MethodError

MOST_PANELS = 48
USUAL_PANELS = 12
_MOST_COLOURS = 4
_MOST_SIDEWAYS = 50
_PAGE_INCHES = 9.5
_FIT = " fit"  # the column that tells several fits apart. No variable's name starts with a space.


@in_language
def csmf(
    idata: InferenceData | Sequence[InferenceData] | Mapping[str, InferenceData],
    *,
    by: By = None,
    causes: str | Sequence[str] | None = None,
    cause_groups: CauseGroups = None,
    interval: float = 0.95,
    standard: Any = None,
    without: Any = None,
    method_error: MethodError = True,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Plot the cause-specific mortality fractions and intervals of :func:`vamodels.csmf`.

    The variable with the most levels runs along the axis. Another with up to four levels takes the colours,
    and the rest make panels. A hollow point marks a stratum with no deaths, which only the model informs.
    Where an interval includes the method's own error, a thicker or darker part is the interval without it.

    Parameters
    ----------
    idata
        A result. Several, as a list or as ``{name: result}``, are drawn side by side in different colours.
    by, cause_groups, interval, standard, without, method_error
        As in :func:`vamodels.csmf`.
    causes
        The causes to draw. The default is all of them overall, and as many leading ones as fit by stratum.
    labels
        The name to show for a cause, variable or level, as in :func:`vamodels.write_report`.
    ax
        The matplotlib axes to draw on, one for each panel. The default is a new figure.
    language
        ``"en"`` (the default), ``"fr"``, ``"pt"`` or ``"es"``.

    Returns
    -------
    matplotlib.figure.Figure
        Bars for the overall fractions, or a panel for each cause.

    Examples
    --------
    >>> codes = pd.DataFrame({"cause": ["Malaria"] * 30 + ["Stroke"] * 10, "sex": ["female", "male"] * 20})
    >>> fit = va.fit(va.read_deaths(codes, symptoms=[], strata=["sex"]), model="assigned")
    >>> va.plot.csmf(fit, by="sex", causes="Malaria", language="fr").savefig("malaria.png")
    """
    fits = _fits(idata)
    first = next(iter(fits.values()))
    variables, names = by_names(first, by), Names(labels, first)
    options = {
        "cause_groups": cause_groups,
        "interval": interval,
        "without": without,
        "method_error": method_error,
    }
    whole = _table(fits, standard=None if variables else standard, **options)
    means = whole.groupby("cause", sort=False, as_index=False)["mean"].mean()
    chosen = None if causes is None else chosen_causes(causes, list(means["cause"]))
    if variables:
        table = _table(fits, by=by, standard=standard, **options)
        return by_levels(first, table, means, variables, names, chosen, interval, ax)
    if chosen is None:
        chosen = list(means.sort_values("mean", ascending=False, kind="stable")["cause"])
    return overall(whole.set_index("cause", drop=False).loc[chosen], names, interval, ax)


def _fits(given: Any) -> dict[str, InferenceData]:
    """One result, or several by name. A result is a mapping itself, of its groups."""
    if hasattr(given, "attrs"):
        return {"": given}
    fits = (
        list(given.values())
        if isinstance(given, Mapping)
        else given
        if isinstance(given, list | tuple)
        else []
    )
    if not fits or not all("method" in getattr(fit, "attrs", ()) for fit in fits):
        raise InputError("Give one result, a list of results, or {name: result}.")
    names = list(map(str, given)) if isinstance(given, Mapping) else [fit.attrs["method"] for fit in fits]
    if len(set(names)) < len(names):
        names = [f"{number}. {name}" for number, name in enumerate(names, 1)]
    return dict(zip(names, fits, strict=True))


def _table(fits: Mapping[str, InferenceData], **options: Any) -> pd.DataFrame:
    """The fits' fractions, each with a row for every cause and level that any of them has."""
    made = {name: tables.csmf(fit, **options) for name, fit in fits.items()}
    first = next(iter(made.values()))
    if len(made) == 1:
        return first
    for table in made.values():
        same = pd.Series(line_up(table["cause"], list(first["cause"].unique())), dtype=object)
        # Two causes that are one in the first fit keep their own rows, as intervals cannot be added.
        alone = table["cause"].groupby(same).transform("nunique") == 1
        table["cause"] = same.where(alone, table["cause"])
    keys = [_FIT, *first.loc[:, :"cause"].columns]
    table = pd.concat([table.assign(**{_FIT: name}) for name, table in made.items()])
    every = pd.MultiIndex.from_product([table[key].unique() for key in keys], names=keys)
    return table.set_index(keys).reindex(every).reset_index()


def overall(table: pd.DataFrame, names: Names, interval: float = 0.95, ax: style.Target = None) -> Figure:
    """A bar for each row of a table of fractions, or a point for each if it has several fits."""
    causes, fits = table["cause"].unique(), list(table[_FIT].unique()) if _FIT in table else []
    height = 1.05 + max(len(causes), 4) * max(0.24, 0.13 * len(fits))
    figure, axes = style.figure(width=9, height=height, grid="x", ax=ax)
    panel, rows = axes[0, 0], np.arange(len(causes))
    if fits:
        _hues(panel, table, _FIT, joined=False, sideways=True)
        _legend(panel, fits, own=ax is None)
    else:
        panel.barh(rows, table["mean"], height=0.7, color=style.SKY, alpha=0.6)
        style.intervals(panel, rows, table, style.INK)
    panel.set_yticks(rows, [style.literal(name, most=64) for name in names.each(causes, "cause")])
    panel.set(xlim=(0, None), ylim=(len(causes) - 0.4, -0.6))
    panel.set_xlabel(_measure(table, interval) + _inner(table), fontsize=10)
    panel.tick_params(axis="y", length=0)
    panel.tick_params(axis="x", labeltop=len(causes) > 25)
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
        usual = min(USUAL_PANELS, 3 * max(1, int(_PAGE_INCHES / height)))
        causes = _largest(whole, facets, usual if ax is None else np.array(ax).size)
        if 2 < len(whole) > len(causes) and ax is None:
            foot = style.largest(len(causes), len(whole))
    if (count := len(causes) * facets) > MOST_PANELS:
        raise InputError(
            f"That plot would have {count:,} panels, and {MOST_PANELS} can be read. "
            "Give fewer variables in by=, or fewer causes."
        )
    shared = {"sharex" if sideways else "sharey": len(causes) <= 3}
    figure, axes = style.panels(
        count,
        columns=2 if count <= 4 else 3,
        height=max(height, 2.1) if count <= 2 else height,
        ax=ax,
        **shared,
    )
    columns = sum(panel.get_position().y0 == axes[0].get_position().y0 for panel in axes) if ax is None else 1
    room = max(10, round(14 * figure.get_figwidth() * axes[0].get_position().width))  # in letters

    parts = table[table["cause"].isin(causes)].groupby(["cause", *split], sort=False, observed=True)
    for at, (key, part) in enumerate(sorted(parts, key=lambda item: causes.index(item[0][0]))):
        _hues(axes[at], part, colour, joined=joined, sideways=sideways)
        place = [
            f"{names.inline(name)} {names.inline(x, name)}" for name, x in zip(split, key[1:], strict=True)
        ]
        heading = ", ".join([names.inline(key[0], "cause"), *place]) if split else names(key[0], "cause")
        axes[at].set_title(
            style.literal(heading, wrap=room - 4 if sideways else room), loc="left", fontsize=10
        )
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
        keys = [
            str(hue) if colour == _FIT else f"{names.inline(colour)}: {names(hue, colour)}" for hue in hues
        ]
        _legend(axes[0], keys, own=ax is None)
    variable, measure = style.literal(names(along)), _measure(table, interval)
    x, y = (measure, variable) if sideways else (variable, style.literal(measure, wrap=32))
    x += foot + _inner(table)
    style.axis_labels(axes, x, y, shared=ax is None)
    return figure


def _largest(whole: pd.DataFrame, facets: int, panels: int) -> list[str]:
    if len(whole) == 2:  # the second is the first upside down
        return list(whole["cause"][: 1 if facets > 1 else panels])
    return list(whole.nlargest(max(1, panels // facets), "mean")["cause"])


def arrangement(table: pd.DataFrame, names: Sequence[str]) -> tuple[str, str | None, list[str]]:
    """Which stratum variable runs along the axis, which takes the colours, and which make panels."""
    along, *rest = sorted(names, key=lambda name: -table[name].nunique())
    if _FIT in table:
        return along, _FIT, rest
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
    if table["lower"].isna().all():
        return tr("Share of deaths")
    return tr("Share of deaths, with {level} interval", level=formats.percent(interval, "g"))


def _inner(table: pd.DataFrame) -> str:
    """A further line for the foot of a figure that draws two intervals."""
    both = "sampling_lower" in table and table["sampling_lower"].notna().any()
    return "\n" + tr("The inner part leaves out the method's own error") if both else ""


def _hues(ax: Axes, rows: pd.DataFrame, colour: str | None, *, joined: bool, sideways: bool) -> None:
    """A series for each level of the variable that takes the colours."""
    series = [part for _, part in rows.groupby(colour, sort=False, observed=True)] if colour else [rows]
    for index, (part, shade) in enumerate(zip(series, style.colours(len(series)), strict=True)):
        offset = 0 if joined else (index - (len(series) - 1) / 2) * 0.7 / len(series)
        _series(ax, part, shade, offset, joined, sideways)


def _legend(ax: Axes, keys: Sequence[str], *, own: bool) -> None:
    """Above a figure of our own, or else within the caller's axes."""
    handles = [Line2D([], [], color=shade, marker="o") for shade in style.colours(len(keys))]
    where: dict[str, Any] = {"loc": "outside upper right", "ncols": min(len(keys), 4)} if own else {}
    texts = [style.literal(key, most=30) for key in keys]
    (ax.figure if own else ax).legend(handles, texts, frameon=False, fontsize=9, **where)


def _series(ax: Axes, rows: pd.DataFrame, colour: str, offset: float, joined: bool, sideways: bool) -> None:
    x = np.arange(len(rows)) + offset
    mean, empty = rows["mean"].to_numpy(), rows["deaths"].to_numpy() == 0
    if joined:
        ax.fill_between(x, rows["lower"], rows["upper"], color=colour, alpha=0.18, linewidth=0)
        if "sampling_lower" in rows:
            ax.fill_between(
                x, rows["sampling_lower"], rows["sampling_upper"], color=colour, alpha=0.25, linewidth=0
            )
        ax.plot(x, mean, color=colour, linewidth=1.4)
    else:
        style.intervals(ax, x, rows, colour, sideways=sideways)
    points, size = np.array([mean, x] if sideways else [x, mean]), 3 if joined else 5
    ax.plot(*points[:, ~empty], "o", color=colour, markersize=size)
    if empty.any():
        ax.plot(*points[:, empty], "o", color=colour, markerfacecolor="white", markersize=size + 1)
    for artist in (*ax.lines, *ax.collections):  # thousands of shapes would swell the report
        artist.set_rasterized(len(rows) > style.MOST_MARKS)
