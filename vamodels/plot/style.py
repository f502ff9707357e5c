"""What all plots share: the figure, the colours, and labels that stay text."""

import io
import math
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, GRID = "#22282e", "#7b858f", "#e4e8ec"
#: Colour maps for a quantity that starts at zero, and for one that has a sign.
SEQUENTIAL, DIVERGING = "Blues", "RdBu_r"
#: More bars or points than this along an axis run into one another.
MOST_MARKS = 120


class _Figure(Figure):
    """A figure that pyplot does not hold, so it needs no display and is freed like any other object."""

    def _repr_png_(self) -> bytes:
        # Notebooks learn to draw figures only once pyplot has made one.
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()

    def show(self, warn: bool = True) -> None:
        """Open the figure in a window."""
        import matplotlib.pyplot as plt

        canvas = plt.figure(figsize=tuple(self.get_size_inches())).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        plt.show()


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 8.0,
    height: float = 4.0,
    grid: Literal["x", "y", "both"] | None = "y",
    **subplots: Any,
) -> tuple[Figure, np.ndarray]:
    """A figure of the given size in inches, and its rows × columns array of axes.

    Further keywords, such as ``sharex``, go to ``Figure.subplots``. No global setting is changed.
    """
    made = _Figure(figsize=(width, height), layout="constrained", facecolor="white")
    axes = made.subplots(rows, columns, squeeze=False, **subplots)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
        ax.set_axisbelow(True)
        if grid:
            ax.grid(axis=grid, color=GRID, linewidth=0.8)
    return made, axes


def colours(count: int, *, ordered: bool = False) -> list[str]:
    """``count`` colours: distinct ones, or a ramp for ordered levels and for more than six."""
    distinct = [BLUE, RED, GREEN, ORANGE, PURPLE, SKY]
    if count <= (2 if ordered else len(distinct)):
        return distinct[:count]
    return [to_hex(colour) for colour in mpl.colormaps["viridis"](np.linspace(0, 0.88, count))]


def literal(text: object, *, wrap: int | None = None, most: int = 70) -> str:
    """A user's label, made safe to draw: dollar signs start no formula, and a long label is cut short."""
    plain = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in str(text))
    if len(plain) > most:
        plain = plain[: most - 1] + "…"
    if wrap:
        plain = textwrap.fill(plain, wrap)
    # A legend skips a label that starts with an underscore.
    return ("\u200b" if plain.startswith("_") else "") + plain.replace("$", r"\$")


def percent(ax: Axes, axis: Literal["x", "y"] = "y") -> None:
    """Label an axis of fractions in percent."""
    getattr(ax, f"{axis}axis").set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))


def panels(count: int, *, columns: int = 3, height: float = 2.2, **options: Any) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of ``count`` panels, each ``height`` inches high, in up to ``columns`` columns."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    made, axes = figure(rows, columns, width=9, height=1.1 + height * rows, **options)
    for spare in axes.flat[count:]:
        spare.remove()
    return made, list(axes.flat[:count])


def bars(ax: Axes, heights: np.ndarray, colour: str, *, bottom: Any = 0.0, width: float = 0.9) -> Any:
    """Bars at 0, 1, ... Too many to tell apart are drawn as one shape, which is far quicker."""
    if len(heights) <= MOST_MARKS:
        return ax.bar(range(len(heights)), heights, width, bottom, color=colour)
    x = np.arange(len(heights))
    return ax.fill_between(
        x, bottom, bottom + heights, step="mid", color=colour, linewidth=0, rasterized=True
    )


def level_ticks(ax: Axes, levels: Sequence[object], *, room: int) -> None:
    """Name the positions 0, 1, ... on the x axis, slanting and skipping labels to fit ``room`` characters."""
    labels = [literal(level, most=24) for level in levels]
    longest = max(map(len, labels))
    slanted = longest > 3 and len(labels) * (longest + 1) > room
    step = math.ceil(len(labels) * (3.5 if slanted else longest + 1) / room)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(range(0, len(labels), step), labels[::step], **slant)
    ax.set_xlim(-0.5, len(labels) - 0.5)
