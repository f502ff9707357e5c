"""Numbering tables and figures, fitting tables to the width of A4, and drawing figures as SVG."""

import gc
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from vamodels.publish.report.blocks import Block, Picture, Section, Table

# In digits of the printed tables' type, in the widest font that a browser is likely to choose.
_PAGE, _GAP, _WIDEST_LABEL, _LONGEST_WORD = 94, 1.7, 18, 15
_NARROW = re.compile(r"[ .,()]")


@dataclass(frozen=True)
class Grid:
    """Some columns of a table. ``stacked`` puts each interval under its estimate."""

    header: list[str]
    rows: list[list[str]]
    stacked: bool


@dataclass
class Numbering:
    """The name of each table and figure, such as ``Table 3``. The long tables make an appendix."""

    names: dict[Table | Picture, str] = field(default_factory=dict)
    appendix: list[Block] = field(default_factory=list)

    @classmethod
    def of(cls, sections: Sequence[Section]) -> "Numbering":
        blocks = [block for section in sections for block in section.blocks]
        tables = [block for block in blocks if isinstance(block, Table)]
        long = [table for table in tables if table.folded]
        series: dict[str, Sequence[Table | Picture]] = {
            "Figure ": [block for block in blocks if isinstance(block, Picture)],
            "Table ": [table for table in tables if not table.folded],
            "Table A": long,
        }
        names = {block: f"{word}{n}" for word, some in series.items() for n, block in enumerate(some, 1)}
        return cls(names, list(long))


def title(caption: str) -> str:
    """A caption's first sentence."""
    return re.split(r"(?<=[^A-Z])\. (?=[A-Z])", caption)[0].removesuffix(".")


def grids(table: Table) -> list[Grid]:
    """A table as it fits the page: whole, or else in parts that each repeat the columns of labels."""
    header, cells = [str(name) for name in table.cells.columns], table.cells.to_numpy(dtype=object)
    rows, labels = [[str(cell) for cell in row] for row in cells], table.labels
    columns = list(zip(*rows, strict=True)) or [()] * len(header)
    longest = [max(map(_width, column), default=0) for column in columns]
    pieces = [
        max((_width(p) for cell in column for p in cell.split(" ", 1)), default=0) for column in columns
    ]
    words = [1.1 * min(_LONGEST_WORD, max(map(len, name.split()), default=0)) for name in header]  # in bold
    whole, stacked = np.maximum(longest, words) + _GAP, np.maximum(pieces, words) + _GAP
    room = _PAGE - min(np.minimum(whole[:labels], _WIDEST_LABEL).sum(), _PAGE / 2)
    if labels == len(header) or whole[labels:].sum() <= room:
        return [Grid(header, rows, stacked=False)]
    numbers = np.arange(labels, len(header))
    count = next(
        count
        for count in range(1, len(numbers) + 1)
        if count == len(numbers)
        or all(stacked[part].sum() <= room for part in np.array_split(numbers, count))
    )
    parts = [[*range(labels), *part] for part in np.array_split(numbers, count)]
    return [Grid([header[i] for i in part], [[row[i] for i in part] for row in rows], True) for part in parts]


def _width(text: str) -> float:
    return len(text) - 0.45 * len(_NARROW.findall(text)) + 0.5 * text.count("%")


def has_long_word(text: str, labels: int) -> bool:
    """Whether a cell must be able to break within a word, given how many columns of text there are."""
    return max(map(len, text.split()), default=0) > min(_LONGEST_WORD, _PAGE // 2 // max(1, labels))


@contextmanager
def drawing() -> Iterator[None]:
    """Leave the drawing of text to the browser, which has fonts for scripts that matplotlib lacks."""
    # A title at a fixed height spares matplotlib from measuring every tick above it.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "vamodels", "axes.titley": 1.0}
    with mpl.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        # Figures are made of so many objects that looking for garbage among them takes an eighth of the time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if collecting:
                gc.enable()


def svg(figure: Figure) -> bytes:
    """A figure, drawn once: ``savefig`` would draw it a second time for its layout."""
    for ax in figure.axes:
        # Placing an empty label, or measuring a spine, lays out all of an axis's ticks again.
        ax.spines[:].set_in_layout(False)
        for axis in (ax.xaxis, ax.yaxis):
            if not axis.label.get_text():
                axis.set_label_coords(0.5, 0.5)
    image = io.BytesIO()
    figure.set_dpi(150)
    FigureCanvasSVG(figure).print_svg(image, metadata=dict.fromkeys(["Creator", "Date", "Type"]))
    return image.getvalue()
