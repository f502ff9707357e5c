"""What all plots share: the figure, the colours, and labels that stay text."""

import io
import math
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Literal, TypeAlias

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, fontManager, get_font
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from vamodels.base.errors import InputError
from vamodels.base.language import checked_language, speaking, tr
from vamodels.publish import formats

Target: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, GRID = "#22282e", "#7b858f", "#e4e8ec"
#: The colour map for a quantity that starts at zero.
SEQUENTIAL = "Blues"
#: More bars or points than this along an axis run into one another.
MOST_MARKS = 120


class _Figure(Figure):
    """A figure that pyplot does not hold, so it needs no display and is freed like any other object."""

    def draw(self, renderer: Any) -> None:
        # matplotlib takes a letter that its font lacks only from fonts that it is told of.
        for text in self.findobj(Text):
            if not text.get_text().isascii():
                others = filter(None, map(_font_with, text.get_text()))
                text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *others])))
        super().draw(renderer)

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


@cache
def _font_with(letter: str) -> str | None:
    """An installed font that has a letter which the usual font lacks."""
    if ord(letter) in _letters(findfont("DejaVu Sans")):
        return None
    plain = [font for font in fontManager.ttflist if font.style == "normal" and font.weight == 400]
    for font in sorted(plain, key=lambda font: ("Sans" not in font.name, len(font.name), font.name)):
        if not font.name.startswith("Last Resort") and ord(letter) in _letters(font.fname):
            return font.name
    return None


@cache
def _letters(path: str) -> frozenset[int]:
    return frozenset(get_font(path).get_charmap())


def figure(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = 8.0,
    height: float = 4.0,
    grid: Literal["x", "y", "both"] | None = "y",
    ax: Any = None,
    **subplots: Any,
) -> tuple[Figure, np.ndarray]:
    """A figure of the given size in inches, and its rows × columns array of axes.

    With ``ax`` they are the caller's own. Further keywords, such as ``sharex``, go to ``Figure.subplots``.
    No global setting is changed.
    """
    if ax is None:
        made: Figure = _Figure(figsize=(width, height), layout="constrained", facecolor="white")
        axes = made.subplots(rows, columns, squeeze=False, **subplots)
    else:
        axes = np.array(ax, dtype=object)
        if axes.size != rows * columns or not all(isinstance(each, Axes) for each in axes.flat):
            raise InputError(
                f"ax= must give a matplotlib Axes for each of this plot's {rows * columns} panels. Ask for "
                "less, such as one cause, or leave ax= out."
            )
        axes = axes.reshape(rows, columns)
        made = axes[0, 0].get_figure(root=True)
    for each in axes.flat:
        each.spines[["top", "right"]].set_visible(False)
        each.spines[["left", "bottom"]].set_color(GREY)
        each.tick_params(color=GREY, labelcolor=INK, labelsize=9, length=3)
        each.set_axisbelow(True)
        if grid:
            each.grid(axis=grid, color=GRID, linewidth=0.8)
    return made, axes


def axis_labels(axes: Sequence[Axes], x: str, y: str, *, shared: bool) -> None:
    """Name the axes of some panels: once for the figure if they are all that it holds, or else on each."""
    if shared and len(axes) > 1:
        axes[0].figure.supxlabel(x, fontsize=10)
        axes[0].figure.supylabel(y, fontsize=10)
        return
    for ax in axes:
        ax.set_xlabel(x, fontsize=10)
        ax.set_ylabel(y, fontsize=10)


def colours(count: int, *, ordered: bool = False) -> list[str]:
    """``count`` colours: distinct ones, or a ramp for ordered levels and for more than six."""
    distinct = [BLUE, RED, GREEN, ORANGE, PURPLE, SKY]
    if count <= (2 if ordered else len(distinct)):
        return distinct[:count]
    return [to_hex(colour) for colour in mpl.colormaps["viridis"](np.linspace(0, 0.88, count))]


def literal(text: object, *, wrap: int | None = None, most: int = 70) -> str:
    """A user's label, made safe to draw: dollar signs start no formula, and a long label is cut short."""
    plain = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in str(text))
    wide = max(1, _width(plain) / max(1, len(plain)))
    if _width(plain) > most:
        plain = plain[: int(most / wide) - 1] + "…"
    if wrap:
        plain = textwrap.fill(plain, int(wrap / wide))
    # A legend skips a label that starts with an underscore.
    return ("\u200b" if plain.startswith("_") else "") + plain.replace("$", r"\$")


def _width(text: str) -> int:
    """In Latin letters. A Chinese, Japanese or Korean one is as wide as two."""
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def percent(ax: Axes, axis: Literal["x", "y"] = "y", most: int = 5) -> None:
    """Label an axis of fractions in percent, in at ``most`` so many steps."""
    scale = getattr(ax, f"{axis}axis")
    scale.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    scale.set_major_formatter(ticks(lambda value: formats.percent(round(value, 9), ".4g")))


def ticks(written: Callable[[float], str] = lambda value: formats.number(value, "zg")) -> FuncFormatter:
    """Write an axis's numbers in the current language, whenever the figure comes to be drawn."""
    language = checked_language(None)
    return FuncFormatter(lambda value, _: speaking(language)(written)(value))


def largest(shown: int, causes: int) -> str:
    """The end of an axis's label, if some causes are not drawn."""
    return (
        " " + tr("(the {shown} largest of {total} causes)", shown=shown, total=causes)
        if shown < causes
        else ""
    )


def intervals(ax: Axes, at: np.ndarray, table: pd.DataFrame, colour: str, *, sideways: bool = True) -> None:
    """A line for each row's interval. A thicker one within it leaves out the method's own error."""
    lines = ax.hlines if sideways else ax.vlines
    if table["lower"].notna().any():
        lines(at, table["lower"], table["upper"], color=colour, linewidth=1.2)
    if "sampling_lower" in table:
        lines(at, table["sampling_lower"], table["sampling_upper"], color=colour, linewidth=3.5)


def panels(count: int, *, columns: int = 3, height: float = 2.2, **options: Any) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of ``count`` panels, each ``height`` inches high, in up to ``columns`` columns."""
    rows = math.ceil(count / columns) if options.get("ax") is None else 1
    columns = math.ceil(count / rows)
    made, axes = figure(rows, columns, width=9, height=1.1 + height * rows, **options)
    for spare in axes.flat[count:]:
        spare.remove()
    return made, list(axes.flat[:count])


def bars(ax: Axes, heights: np.ndarray, colour: str, *, bottom: Any = 0.0, width: float = 0.9) -> Any:
    """Bars at 0, 1, ..., for which the caller sets the limits. Too many to tell apart are one shape."""
    x, top = np.arange(len(heights)), bottom + heights
    if len(heights) > MOST_MARKS:
        return ax.fill_between(x, bottom, top, step="mid", color=colour, linewidth=0, rasterized=True)
    # Axes.bar takes several times as long, as it traces each bar to find the limits.
    for left, low, height in zip(x - width / 2, top - heights, heights, strict=True):
        bar = ax.add_artist(Rectangle((left, low), width, height, facecolor=colour, in_layout=False))
    return bar


def level_ticks(ax: Axes, levels: Sequence[object], *, room: int, named: bool = True) -> None:
    """Name the positions 0, 1, ... on the x axis, slanting and skipping labels to fit ``room`` characters.

    Slanted labels take much height, so a panel that is not ``named`` has none: one below it shows them.
    """
    labels = [literal(level, most=24) for level in levels]
    longest = max(map(_width, labels))
    slanted = longest > 3 and len(labels) * (longest + 1) > room
    step = math.ceil(len(labels) * (3.5 if slanted else longest + 1) / room)
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    ax.set_xticks(range(0, len(labels), step), labels[::step] if named or not slanted else [], **slant)
    ax.set_xlim(-0.5, len(labels) - 0.5)
