"""The marks that the studies' figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from vamodels.publish.plot import style


def boxes(ax: Axes, table: pd.DataFrame, value: str, by: str, levels: Sequence[Any]) -> None:
    """A horizontal box for each level, from the top down. Few values are drawn as points instead."""
    for position, level in enumerate(levels):
        values = table.loc[table[by] == level, value].dropna().to_numpy()
        _box(ax, values, position, 0.6, style.BLUE, "horizontal")
    ax.set_yticks(range(len(levels)), [style.literal(level) for level in levels])
    ax.set_ylim(len(levels) - 0.5, -0.5)


def dodged_boxes(
    ax: Axes, table: pd.DataFrame, value: str, along: str, levels: Sequence[Any], series: Mapping[str, str]
) -> None:
    """At each level, a box for each ``model`` that ``series`` names, in that series' colour."""
    width = 0.8 / len(series)
    for index, (model, colour) in enumerate(series.items()):
        rows = table[table["model"] == model]
        for position, level in enumerate(levels):
            centre = position - 0.4 + width * (index + 0.5)
            _box(
                ax, rows.loc[rows[along] == level, value].to_numpy(), centre, 0.8 * width, colour, "vertical"
            )


def _box(ax: Axes, values: np.ndarray, at: float, width: float, colour: str, orientation: Any) -> None:
    if len(values) < 8:
        points = (values, np.full(len(values), at))
        ax.plot(*points[:: 1 if orientation == "horizontal" else -1], "o", color=colour, ms=3.5, alpha=0.6)
        return
    line = {"color": colour, "linewidth": 1}
    ax.boxplot(
        [values],
        positions=[at],
        widths=width,
        orientation=orientation,
        manage_ticks=False,
        patch_artist=True,
        showcaps=False,
        boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
        whiskerprops=line,
        medianprops={**line, "linewidth": 1.6},
        flierprops={"marker": ".", "markersize": 3, "markeredgecolor": colour},
    )


def intervals(ax: Axes, table: pd.DataFrame, causes: Sequence[str], by: str) -> dict[str, str]:
    """Each cause's ``mean``, ``lower`` and ``upper`` in each series, top down. Returns the colours."""
    names = list(table[by].unique())
    series = dict(zip(names, style.colours(len(names)), strict=True))
    for index, (name, colour) in enumerate(series.items()):
        rows = table[table[by] == name].set_index("cause").reindex(causes)
        y = np.arange(len(causes)) - 0.35 + 0.7 * (index + 0.5) / len(series)
        ax.hlines(y, rows["lower"], rows["upper"], color=colour, linewidth=1.4)
        ax.plot(rows["mean"], y, "o", color=colour, ms=4)
    ax.set_yticks(range(len(causes)), [style.literal(cause, most=40) for cause in causes])
    ax.set_ylim(len(causes) - 0.5, -0.5)
    style.percent(ax, "x")
    return series


def heat(ax: Axes, matrix: pd.DataFrame, *, size: float = 8, **scale: Any) -> AxesImage:
    """A labelled heat map, by default of shares from 0 to 1. Blank cells are grey."""
    scale = {"cmap": style.SEQUENTIAL, "vmin": 0, "vmax": 1, **scale}
    image = ax.imshow(matrix.to_numpy(dtype=float), aspect="auto", interpolation="nearest", **scale)
    ax.set_facecolor(style.GRID)
    ax.spines[:].set_visible(False)
    columns, rows = ([style.literal(x, most=26) for x in labels] for labels in (matrix.columns, matrix.index))
    ax.set_xticks(range(len(columns)), columns, rotation=90 if max(map(len, columns)) > 2 else 0)
    ax.set_yticks(range(len(rows)), rows)
    ax.tick_params(length=0, labelsize=size)
    return image


def legend(figure: Figure, series: Mapping[Any, str], title: str | None = None) -> None:
    """Name each colour, beside the panels."""
    handles = [Patch(color=colour, label=style.literal(name, wrap=24)) for name, colour in series.items()]
    figure.legend(
        handles=handles, loc="outside right center", title=title, frameon=False, fontsize=9, title_fontsize=9
    )


def titled(ax: Axes, title: str = "", x: str = "", y: str = "") -> None:
    """A panel's title and axis labels."""
    ax.set_title(style.literal(title), fontsize=10, loc="left")
    ax.set_xlabel(style.literal(x, most=120), fontsize=9)
    ax.set_ylabel(style.literal(y), fontsize=9)
