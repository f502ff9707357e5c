"""Who was verified, and what follows if verification also depends on the cause."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.language import in_language, tr
from vamodels.data.deaths.deaths import Deaths
from vamodels.publish import formats
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot import style
from vamodels.results.aggregation import variables_of
from vamodels.results.exports import publishable_answer_counts
from vamodels.results.layout import describe_deaths, group, strata_of
from vamodels.results.variables import By, populations_of

_MOST_SYMPTOMS = 15
_MOST_CAUSES = 6


@in_language
def verified(
    deaths: Deaths | InferenceData,
    *,
    by: By = None,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Plot the share of deaths that have a verified cause, by each stratum variable and by each symptom.

    Where the shares differ, the verified deaths are not a random sample, and their own fractions mislead.
    A symptom is left out if one to four verified deaths gave one of its answers.

    Parameters
    ----------
    deaths
        The deaths, or a result fitted to them.
    by
        The stratum variables to draw. The default is all of them.
    labels, ax, language
        As in :func:`csmf`. Each variable has a panel, and the symptoms have the last.

    Returns
    -------
    matplotlib.figure.Figure
        Bars for each variable's levels, and a pair of points for each symptom.

    Examples
    --------
    >>> va.plot.verified(va.simulate.outbreak(random_seed=1).deaths, by="sex").savefig("verified.png")
    """
    idata = describe_deaths(deaths) if isinstance(deaths, Deaths) else deaths
    counts, strata = publishable_answer_counts(idata), strata_of(idata)
    constant = group(idata, "constant_data")
    total, known = constant["deaths"].to_numpy(), constant["verified"].to_numpy()
    if not known.any():
        raise InputError("No death has a verified cause. Name the column that holds them with cause=.")
    names = list(strata.columns) if by is None else variables_of(idata, by)
    heights = [1.1] * len(names) + [0.4 + 0.2 * min(counts.sizes["symptom"], _MOST_SYMPTOMS)]
    figure, axes = style.figure(
        len(heights), width=9, height=sum(heights) + 0.7 * len(heights), height_ratios=heights, ax=ax
    )
    average, named = known.sum() / total.sum(), Names(labels, idata)
    for panel, name in zip(axes[:-1, 0], names, strict=True):
        levels, members = populations_of(strata, [name])
        with np.errstate(invalid="ignore"):
            share = np.bincount(members, known) / np.bincount(members, total)
        style.bars(panel, share, style.SKY, width=min(0.7, 0.1 * len(share)))
        panel.set_ylim(0, 1.05 * np.nanmax(share))
        panel.axhline(average, color=style.GREY, linestyle="--", linewidth=1)
        panel.set_title(
            tr("Verified, by {variable}", variable=style.literal(named(name))), loc="left", fontsize=10
        )
        style.level_ticks(panel, named.each(levels[name], name), room=100)
        style.percent(panel)
    _by_symptom(axes[-1, 0], counts, average, named)
    return figure


@in_language
def sensitivity(
    table: pd.DataFrame | InferenceData,
    *,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Plot how the fractions move with the assumed odds ratio of verification.

    Parameters
    ----------
    table
        What :func:`vamodels.verification_sensitivity` returns, or a result that holds it.
    labels, ax, language
        As in :func:`csmf`. The causes that move most are drawn, one to a panel.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each cause, with the odds ratio on a log scale.

    Examples
    --------
    >>> va.plot.sensitivity(va.verification_sensitivity(deaths, cause="covid"))  # doctest: +SKIP
    """
    named = Names(labels, None if isinstance(table, pd.DataFrame) else table)
    if not isinstance(table, pd.DataFrame):
        table = group(table, "sensitivity").to_dataframe()
    needed = ["odds_ratio", "cause", "mean", "lower", "upper"]
    if not set(needed) <= set(table.columns) or table.duplicated(["odds_ratio", "cause"]).any():
        raise InputError(
            f"This plot needs the columns {listing(needed)}, and one row for each odds ratio and cause. "
            "If the table is split by strata, select one first."
        )
    moves = table.groupby("cause", sort=False)["mean"].agg(np.ptp)
    most = moves.round(9).nlargest(_MOST_CAUSES if ax is None else np.array(ax).size)
    causes = [cause for cause in moves.index if cause in most.index]
    figure, axes = style.panels(len(causes), columns=2 if len(causes) == 4 else 3, height=2.4, ax=ax)
    for panel, cause in zip(axes, causes, strict=True):
        rows = table[table["cause"] == cause].sort_values("odds_ratio")
        ratios = rows["odds_ratio"]
        panel.fill_between(ratios, rows["lower"], rows["upper"], color=style.BLUE, alpha=0.18, linewidth=0)
        panel.plot(ratios, rows["mean"], "o-", color=style.BLUE, markersize=4)
        panel.axvline(1, color=style.GREY, linestyle="--", linewidth=1)
        panel.set_xscale("log")
        panel.set_xticks(ratios, [formats.number(ratio, ".3g") for ratio in ratios])
        panel.minorticks_off()
        panel.set_title(style.literal(named(cause, "cause"), wrap=34), loc="left", fontsize=10)
        style.percent(panel)
    odds = tr("Assumed odds ratio of verification")
    if ax is None:
        odds += " " + tr("(at 1, it does not depend on the cause)")
    style.axis_labels(axes, odds, tr("Share of deaths"), shared=ax is None)
    return figure


def _by_symptom(ax: Axes, counts: xr.Dataset, average: float, named: Names) -> None:
    total, known = (pd.DataFrame(counts[name].to_pandas())[["yes", "no"]] for name in ("deaths", "verified"))
    share = known / total.where(total > 0)
    # A gap counts by its size against chance, or rare symptoms would fill the panel.
    evidence = (share["yes"] - share["no"]).abs() / np.sqrt((1 / total.clip(lower=1)).sum(axis=1))
    share = share.loc[evidence.dropna().nlargest(_MOST_SYMPTOMS).index]
    rows = np.arange(len(share))
    ax.hlines(rows, share["no"], share["yes"], color=style.GREY, linewidth=1)
    ax.plot(share["yes"], rows, "o", color=style.RED, markersize=5, label=tr("with the symptom"))
    ax.plot(
        share["no"], rows, "o", color=style.BLUE, markerfacecolor="white", markersize=5, label=tr("without")
    )
    ax.axvline(average, color=style.GREY, linestyle="--", linewidth=1, label=tr("All deaths"))
    ax.set_yticks(rows, [style.literal(named(name, "symptom"), most=30) for name in share.index])
    ax.set_ylim(max(len(rows), 1) - 0.4, -0.6)
    title = tr("Verified, by symptom ({shown} of {total})", shown=len(share), total=len(total))
    ax.set_title(title, loc="left", fontsize=10)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=9, borderaxespad=0)
    style.percent(ax, "x")
