"""Each physician's coding habits."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from vamodels.base.errors import InputError, unknown
from vamodels.base.language import in_language, tr
from vamodels.methods.insilicova.physician_bias import PhysicianCodes
from vamodels.publish.plot.style import GRID, INK, SEQUENTIAL, Target, axis_labels, figure, literal

_MOST = 16


@in_language
def physician_bias(
    codes: PhysicianCodes,
    *,
    physicians: Sequence[str] | None = None,
    ax: Target = None,
    language: str | None = None,
) -> Figure:
    """Draw how each physician codes deaths of each true category. An unbiased one fills the diagonal.

    A grey row is a category of which the physician saw no death.

    Parameters
    ----------
    codes
        From :func:`vamodels.estimators.debias_physicians`.
    physicians
        Whom to show. By default, the 16 with the most codes.
    ax, language
        As in :func:`csmf`. Each physician has a panel.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map for each physician, with true categories in rows.

    Examples
    --------
    >>> deaths = va.read_deaths(va.datasets.fetch("random_physician.csv"))
    >>> coded = va.estimators.debias_physicians(deaths, codes=["code1", "code2"], physicians=["rev1", "rev2"])
    >>> va.plot.physician_bias(coded, physicians=["doc4", "doc5"]).savefig("bias.png")
    """
    if not isinstance(codes, PhysicianCodes):
        raise InputError(f"Give the result of estimators.debias_physicians, not a {type(codes).__name__}.")
    busiest = list(codes.coded.sort_values(ascending=False, kind="stable").index[:_MOST])
    shown = [physicians] if isinstance(physicians, str) else list(physicians or busiest)
    for name in shown:
        if name not in codes.coded.index:
            raise unknown("physician", name, codes.coded.index)

    labels = [literal(name, most=24) for name in codes.bias.columns]
    columns = min(len(shown), 4) if ax is None else len(shown)
    rows = math.ceil(len(shown) / columns)
    side = max(2.0, 0.3 * len(labels))
    made, axes = figure(
        rows, columns, width=side * columns + 2.4, height=(side + 0.2) * rows + 1.6, grid=None, ax=ax
    )
    for index, (panel, name) in enumerate(zip(axes.flat, shown, strict=False)):
        image = _matrix(panel, codes.bias.loc[name].to_numpy())
        title = tr("{name} ({codes} codes)", name=literal(name, most=20), codes=codes.coded[name])
        panel.set_title(title, fontsize=10, color=INK)
        lowest, leftmost = index + columns >= len(shown), index % columns == 0
        panel.set_xticks(range(len(labels)), labels if lowest else [], rotation=45, ha="right")
        panel.set_yticks(range(len(labels)), labels if leftmost else [])
    for panel in axes.flat[len(shown) :]:
        panel.set_visible(False)
    measure = tr("Percent of the true category's deaths")
    made.colorbar(image, ax=axes, shrink=min(0.8, 1.5 / rows), label=measure)
    axis_labels(list(axes.flat), tr("Category coded"), tr("True category (estimated)"), shared=ax is None)
    if ax is None and len(shown) < len(codes.coded):
        made.suptitle(
            tr("{shown} of {total} physicians", shown=len(shown), total=len(codes.coded)), fontsize=10
        )
    return made


def _matrix(ax: Axes, bias: np.ndarray) -> AxesImage:
    ax.set_facecolor(GRID)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    percent = np.where(bias.any(axis=1, keepdims=True), 100 * bias, np.nan)
    for row, column in np.argwhere(percent >= 5):
        value = percent[row, column]
        colour = "white" if value > 55 else INK
        ax.text(column, row, f"{value:.0f}", ha="center", va="center", fontsize=7, color=colour)
    return ax.imshow(percent, cmap=SEQUENTIAL, vmin=0, vmax=100)
