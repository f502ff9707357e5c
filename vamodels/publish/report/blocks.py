"""What a report is made of. All of it is plain text, which the template escapes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd
from matplotlib.figure import Figure

_LONGEST_IN_TEXT = 25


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
    numbered: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose cells are already formatted. The first ``labels`` columns are text, the rest numbers.

    The first sentence of its caption is its title in the contents, and ``notes`` go under it.
    """

    cells: pd.DataFrame
    caption: str
    labels: int = 1
    fold: bool | None = None
    notes: Sequence[str] = ()

    @property
    def folded(self) -> bool:
        """Whether it is put in the appendix, as a long one is by default."""
        return len(self.cells) > _LONGEST_IN_TEXT if self.fold is None else self.fold


@dataclass(frozen=True, eq=False)
class Picture:
    """A plot. The first sentence of its caption is its title in the contents."""

    figure: Figure
    caption: str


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
    """A fraction as ``12.3% (10.1–14.8)``. An interval of no width would claim certainty, and is left out."""
    return percent(mean) + (f" ({100 * lower:.1f}–{100 * upper:.1f})" if has_width(lower, upper) else "")


def has_width(lower: float, upper: float) -> bool:
    """Whether bounds exist, and differ by more than rounding."""
    return upper - lower > 1e-9 * abs(upper)


def estimates(table: pd.DataFrame, columns: Sequence[str] = ("mean", "lower", "upper")) -> list[str]:
    """:func:`estimate` for each row."""
    return [estimate(*row) for row in table[list(columns)].to_numpy()]


def amounts(
    table: pd.DataFrame, columns: Sequence[str] = ("mean", "lower", "upper"), decimals: int = 1
) -> list[str]:
    """Each row's count or rate, as ``1,204 (1,130–1,282)``. From 100 up it has no decimals."""
    cells = []
    for mean, lower, upper in table[list(columns)].to_numpy().tolist():
        form = f"{{:,.{decimals if mean < 100 else 0}f}}".format
        bounds = f" ({form(lower)}–{form(upper)})" if has_width(lower, upper) else ""
        cells.append("–" if pd.isna(mean) else form(mean) + bounds)
    return cells


def joined(items: Iterable[str]) -> str:
    """``a, b and c``."""
    *first, last = items
    return " and ".join(filter(None, [", ".join(first), last]))
