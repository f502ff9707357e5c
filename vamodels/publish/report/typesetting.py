"""Numbering tables and figures, and drawing figures as SVG."""

import gc
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from vamodels.base.language import tr
from vamodels.publish.report.blocks import Block, Picture, Section, Table

# In letters of the printed tables' type, in the widest font that a browser is likely to choose.
_PAGE, _LONGEST_WORD = 105, 15


def numbered(sections: Sequence[Section]) -> dict[Block, str]:
    """The name of each table and figure, such as ``Table 3``."""
    blocks = [block for section in sections for block in section.blocks]
    pictures, tables = ([x for x in blocks if isinstance(x, kind)] for kind in (Picture, Table))
    names: dict[Block, str] = {x: tr("Figure {number}", number=n) for n, x in enumerate(pictures, 1)}
    return names | {x: tr("Table {number}", number=n) for n, x in enumerate(tables, 1)}


def has_long_word(text: str, columns: int) -> bool:
    """Whether a cell must be able to break within a word, given how many columns share the page."""
    return max(map(len, text.split()), default=0) > min(_LONGEST_WORD, _PAGE // columns)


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
