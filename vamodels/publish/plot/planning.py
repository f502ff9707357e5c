"""A plan's designs side by side."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from vamodels.base.errors import InputError
from vamodels.base.language import in_language, marked, tr
from vamodels.publish import formats
from vamodels.publish.plot import style
from vamodels.publish.plot.fractions import chosen_causes

_LABELS = {
    "deaths": marked("{value} deaths"),
    "verified": marked("{value} verified"),
    "selection": "{value}",
    "questions": marked("{value} questions"),
}


@in_language
def plan(result: Any, *, cause: str | None = None, language: str | None = None) -> Figure:
    """Plot each design's expected error, interval width and coverage, with two Monte Carlo errors each way.

    Parameters
    ----------
    result
        What :func:`vamodels.plan` returns.
    cause
        One cause to draw. The default is the average over causes.
    language
        As in :func:`csmf`.

    Returns
    -------
    matplotlib.figure.Figure
        Three panels, with a row for each design.

    Examples
    --------
    >>> va.plot.plan(va.plan(pilot, verified=[50, 100, 200])).savefig("plan.png")  # doctest: +SKIP
    """
    if not hasattr(result, "by_cause"):
        raise InputError(f"This plot takes the result of vamodels.plan, not a {type(result).__name__}.")
    table, about = result.summary, tr("Average over causes")
    if cause is not None:
        name = chosen_causes(cause, list(result.by_cause["cause"].unique()))[0]
        table, about = result.by_cause[result.by_cause["cause"] == name], style.literal(name)
    varying = [name for name in _LABELS if table[name].nunique() > 1] or ["deaths", "verified"]
    fixed = [tr(_LABELS[name], value=table[name].iloc[0]) for name in _LABELS if name not in varying]
    labels = [
        ", ".join(tr(_LABELS[name], value=row[name]) for name in varying) for _, row in table.iterrows()
    ]
    rows, interval = np.arange(len(table)), result.settings["interval"]
    colours = np.where(table["selection"] == "random", style.BLUE, style.RED)

    made, axes = style.figure(1, 3, width=10, height=1.7 + 0.3 * len(table), grid="both", sharey=True)
    titles = {
        "error": tr("Absolute error, in points"),
        "width": tr("Width of {level} interval, in points", level=formats.percent(interval, "g")),
        "coverage": tr("Coverage, in percent"),
    }
    for ax, (measure, title) in zip(axes[0], titles.items(), strict=True):
        value, margin = 100 * table[measure].to_numpy(), 200 * table[f"{measure}_se"].to_numpy()
        ax.hlines(rows, np.maximum(value - margin, 0), np.minimum(value + margin, 100), colors=colours)
        ax.scatter(value, rows, color=colours, s=26, zorder=3)
        ax.xaxis.set_major_formatter(style.ticks())
        ax.set_xlabel(title, fontsize=9.5)
    error, width, coverage = axes[0]
    if "direct_error" in table and table["direct_error"].notna().any():
        label = tr("Counting the verified deaths, without interviews")
        error.scatter(100 * table["direct_error"], rows, marker="x", color=style.GREY, s=22, label=label)
        made.legend(loc="outside lower center", frameon=False, fontsize=9)
    for ax in (error, width):
        ax.set_xlim(0, 1.05 * ax.get_xlim()[1])
    coverage.axvline(100 * interval, color=style.GREY, linestyle="--", linewidth=1)
    coverage.set_xlim(min(coverage.get_xlim()[0], 100 * interval - 15), 101)
    error.set_yticks(rows, labels)
    error.set_ylim(len(table) - 0.5, -0.5)
    made.suptitle(f"{about}: {', '.join(fixed)}" if fixed else about, fontsize=11, color=style.INK)
    return made
