"""Several fits or coders side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from vamodels.base.language import in_language, tr
from vamodels.evaluation.scoring.agreement import side_by_side
from vamodels.evaluation.scoring.coded import on_one_list
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot import style
from vamodels.results.cause_groups import CauseGroups

_MOST_CAUSES = 25


@in_language
def agreement(
    coders: Mapping[str, Any],
    *,
    cause_groups: CauseGroups = None,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Plot each coder's cause fractions among the deaths that all of them coded.

    Parameters
    ----------
    coders, cause_groups
        As in :func:`vamodels.agreement`.
    labels, ax, language
        As in :func:`vamodels.plot.csmf`.

    Returns
    -------
    matplotlib.figure.Figure
        The 25 largest causes, each with a point for each coder.

    Examples
    --------
    >>> coders = {"physician": {1: "malaria", 2: "stroke"}, "nurse": {1: "malaria", 2: "malaria"}}
    >>> va.plot.agreement(coders).savefig("coders.png")
    """
    return fractions_by_coder(side_by_side(on_one_list(coders, cause_groups)), Names(labels), ax)


def fractions_by_coder(table: pd.DataFrame, names: Names, target: style.Target = None) -> Figure:
    """Draw a table of causes × coders."""
    shown = table.loc[table.max(axis=1).nlargest(_MOST_CAUSES).index]
    figure, axes = style.figure(height=1.4 + 0.26 * len(shown), grid="x", ax=target)
    ax, y = axes[0, 0], np.arange(len(shown))
    ax.hlines(y, shown.min(axis=1), shown.max(axis=1), color=style.GREY, linewidth=1)
    for at, (coder, colour) in enumerate(zip(table, style.colours(table.shape[1]), strict=True)):
        marks: dict[str, Any] = {"marker": "osD^vP"[at % 6], "color": colour, "alpha": 0.8, "clip_on": False}
        ax.plot(shown[coder], y, linestyle="", label=style.literal(names(coder), most=30), **marks)
    ax.set_yticks(y, [style.literal(name, most=45) for name in names.each(shown.index, "cause")])
    ax.set(xlim=(0, None), ylim=(len(shown) - 0.5, -0.5))
    ax.set_xlabel(tr("Share of deaths") + style.largest(len(shown), len(table)), fontsize=10)
    style.percent(ax, "x")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, fontsize=9)
    return figure
