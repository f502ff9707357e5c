"""What a report is made of. All of it is plain text, which the template escapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from matplotlib.figure import Figure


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
    """A list of sentences. A result's notes and references are in English, whatever the page is in."""

    items: Sequence[str]
    numbered: bool = False
    english: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Headers, each with its cells. The first ``labels`` columns are text, and the rest formatted numbers."""

    columns: Sequence[tuple[str, Sequence[object]]]
    caption: str
    labels: int = 1
    notes: Sequence[str] = ()

    @property
    def rows(self) -> list[list[str]]:
        return [
            [str(cell) for cell in row] for row in zip(*(cells for _, cells in self.columns), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Picture:
    """A plot."""

    figure: Figure
    caption: str


Block: TypeAlias = Heading | Paragraph | Bullets | Table | Picture


@dataclass(frozen=True, eq=False)
class Section:
    """A titled part of the report, listed in its contents. One with no blocks is left out."""

    title: str
    blocks: Sequence[Block]
