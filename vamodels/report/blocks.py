"""What a report is made of. All of it is plain text, which the template escapes."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

_LONGEST_OPEN_TABLE = 25


@dataclass(frozen=True)
class Heading:
    """A heading within a section."""

    text: str


@dataclass(frozen=True)
class Paragraph:
    """A few sentences."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of sentences."""

    items: Sequence[str]


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose cells are already formatted. The first ``labels`` columns are text, the rest numbers."""

    cells: pd.DataFrame
    caption: str
    labels: int = 1
    fold: bool | None = None

    @property
    def folded(self) -> bool:
        """Whether the reader opens it with a click. By default a long one is folded."""
        return len(self.cells) > _LONGEST_OPEN_TABLE if self.fold is None else self.fold


@dataclass(frozen=True, eq=False)
class Picture:
    """A plot."""

    figure: Figure
    caption: str

    @property
    def source(self) -> str:
        """The plot as a data address."""
        image = io.BytesIO()
        with _browser_fonts():
            self.figure.savefig(image, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Type"]))
        return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


Block: TypeAlias = Heading | Paragraph | Bullets | Table | Picture


@dataclass(frozen=True, eq=False)
class Section:
    """A titled part of the report, listed in its contents. One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]


def percent(value: float) -> str:
    """A fraction as ``12.3%``."""
    if pd.isna(value):
        return "–"
    return "<0.1%" if 0 < value < 0.0005 else f"{100 * value:.1f}%"


def estimate(mean: float, lower: float, upper: float) -> str:
    """A fraction as ``12.3% (10.1–14.8)``, or without the interval if it has none."""
    return percent(mean) + ("" if pd.isna(lower) else f" ({100 * lower:.1f}–{100 * upper:.1f})")


def estimates(table: pd.DataFrame, columns: Sequence[str] = ("mean", "lower", "upper")) -> list[str]:
    """:func:`estimate` for each row."""
    return [estimate(*row) for row in table[list(columns)].to_numpy()]


@contextmanager
def _browser_fonts() -> Iterator[None]:
    """Leave the drawing of text to the browser, which has fonts for scripts that matplotlib lacks."""
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "vamodels"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield
