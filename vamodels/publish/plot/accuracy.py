"""Which causes a method mistakes for which."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData
from vamodels.base.language import in_language, tr
from vamodels.evaluation.scoring import individual
from vamodels.publish import formats
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot.style import GRID, INK, SEQUENTIAL, figure, literal, percent

_MOST_ANNOTATED = 40


@in_language
def confusion_matrix(
    idata: InferenceData,
    truth: individual.Truth,
    *,
    labels: Labels = None,
    ax: Axes | None = None,
    language: str | None = None,
) -> Figure:
    """For each true cause, the share of its deaths given each top cause. Verified deaths are left out.

    ``truth`` is as in :func:`vamodels.scoring.confusion_matrix`. Rows show their number of deaths.
    ``labels``, ``ax`` and ``language`` are as in :func:`csmf`.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map, with true causes in rows.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(hospital=200, community=50, causes=3, random_seed=1)
    >>> fit = va.fit(study.deaths, model="tariff", reference=study.reference, bootstrap=0, random_seed=1)
    >>> va.plot.confusion_matrix(fit, study.true_causes).savefig("confusion.png")
    """
    counts = individual.confusion_matrix(idata, truth)
    totals = counts.sum(axis=1)
    shares = counts.div(totals, axis=0).to_numpy()
    size, names = (
        len(counts),
        [literal(cause, most=36) for cause in Names(labels, idata).each(counts.index, "cause")],
    )
    side = min(max(2.6, 0.27 * size + 1.2), 22) + 0.065 * max(map(len, names))
    made, axes = figure(width=side + 2, height=side + 0.8, grid=None, ax=ax)
    ax = axes[0, 0]
    ax.set_facecolor(GRID)
    image = ax.imshow(shares, cmap=SEQUENTIAL, vmin=0, vmax=1)
    text = 9 if size <= 15 else 8 if size <= 70 else 5
    ax.set_xticks(range(size), names, rotation=45, ha="right", rotation_mode="anchor", fontsize=text)
    ax.set_yticks(
        range(size), [f"{n} ({formats.number(t)})" for n, t in zip(names, totals, strict=True)], fontsize=text
    )
    if size <= _MOST_ANNOTATED:
        for row, column in np.argwhere(shares >= (0.005 if size <= 15 else 0.05)):
            share = shares[row, column]
            colour = "white" if share > 0.55 else INK
            ax.text(
                column, row, f"{100 * share:.0f}", ha="center", va="center", color=colour, fontsize=text - 1
            )
    ax.set(xlabel=tr("Top cause"), ylabel=tr("True cause (deaths)"))
    right, deaths = formats.percent(np.trace(counts) / totals.sum(), ".0f"), formats.number(totals.sum())
    title = tr("The top cause is right for {share} of {deaths} deaths", share=right, deaths=deaths)
    ax.set_title(title, loc="left", fontsize=11)
    percent(made.colorbar(image, ax=ax, shrink=0.6, label=tr("Share of the true cause's deaths")).ax)
    return made
