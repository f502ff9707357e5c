"""The data's statistics against those that the fitted model simulates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData
from vamodels.base.errors import unknown
from vamodels.base.language import in_language, marked, tr
from vamodels.engine.sampling.predictive import ASSIGNED, ASSOCIATION, RATE, VERIFIED
from vamodels.evaluation.scoring import predictive
from vamodels.publish.plot.style import BLUE, GREY, RED, Target, figure, percent, ticks

STATISTICS = {
    RATE: marked("Symptom rates"),
    ASSOCIATION: marked("Log odds ratios"),
    VERIFIED: marked("Verified causes"),
    ASSIGNED: marked("Assigned causes"),
}
_RANGE = "#d3d9df"
_MOST_VECTOR_MARKS = 150


@in_language
def predictive_check(
    check: InferenceData | pd.DataFrame,
    *,
    strata: str | Sequence[str] | None = None,
    ax: Target = None,
    language: str | None = None,
) -> Figure:
    """Draw each observed statistic against its replicates' mean. A model that fits keeps to the diagonal.

    Parameters
    ----------
    check
        A result that holds a predictive check, or the table from :func:`vamodels.predictive_check`.
    strata
        The values of that table's ``stratum`` to show, such as ``"all"``. By default, every one.
    ax, language
        As in :func:`csmf`. Each kind of statistic has a panel.

    Returns
    -------
    matplotlib.figure.Figure
        A point for each row of the table, over a grey bar for the middle 95% of its replicates. Flagged rows
        are red crosses.

    Examples
    --------
    >>> va.plot.predictive_check(idata).savefig("check.png")
    """
    table = check if isinstance(check, pd.DataFrame) else predictive.predictive_check(check)
    if strata:
        wanted, known = [strata] if isinstance(strata, str) else list(strata), table["stratum"].unique()
        for name in wanted:
            if name not in known:
                raise unknown("stratum", name, known)
        table = table[table["stratum"].isin(wanted)]
    kinds = list(table.groupby("statistic", sort=False))
    made, axes = figure(1, len(kinds), width=1.2 + 2.6 * len(kinds), height=3.3, grid=None, ax=ax)
    for panel, (statistic, rows) in zip(axes.flat, kinds, strict=True):
        _panel(panel, rows)
        flagged = tr("{flagged} of {total} flagged", flagged=rows["flagged"].sum(), total=len(rows))
        panel.set_title(f"{tr(STATISTICS[str(statistic)])}\n{flagged}", loc="left", fontsize=10)
        panel.set_xlabel(tr("Replicates' mean"), fontsize=10)
        if statistic != ASSOCIATION:
            percent(panel, "x")
            percent(panel, "y")
        else:
            panel.xaxis.set_major_formatter(ticks())
            panel.yaxis.set_major_formatter(ticks())
    axes[0, 0].set_ylabel(tr("Observed"), fontsize=10)
    return made


def _panel(ax: Axes, rows: pd.DataFrame) -> None:
    mean, observed, flagged = (rows[name].to_numpy() for name in ("mean", "observed", "flagged"))
    many = len(rows) > _MOST_VECTOR_MARKS
    ends = np.column_stack([rows["lower"], rows["upper"], np.full(len(rows), np.nan)])
    ax.plot(mean.repeat(3), ends.ravel(), color=_RANGE, linewidth=1.5, rasterized=many)
    ax.axline((mean[0], mean[0]), slope=1, color=GREY, linewidth=0.8)
    ax.plot(
        mean[~flagged], observed[~flagged], "o", color=BLUE, markersize=1.5 if many else 3, rasterized=many
    )
    ax.plot(mean[flagged], observed[flagged], "x", color=RED, markersize=4.5, rasterized=many)
    ax.locator_params(nbins=4)
