"""Notes: the record of what was assumed, left out or changed, and how the analyst hears of it."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])
_EXAMPLES = 3
_held: ContextVar[list["Note"] | None] = ContextVar("held notices", default=None)


@dataclass(frozen=True)
class Note:
    """One entry of a result's record.

    Attributes
    ----------
    topic
        ``"data"`` (how the input was read), ``"method"`` (what the method did or assumes) or ``"sampling"``.
    text
        A sentence that may be published. It gives counts and names columns, and holds no death's ID, cell or
        text.
    warning
        Whether the analyst is told at once.
    kind
        What happened, such as ``"excluded"``. Code that looks for a note asks for this, and never for words.
    count
        How many deaths, cells or rows it happened to.
    details
        The IDs, places and cells concerned. They are confidential: the analyst's screen shows the first few,
        and ``log.txt`` all.
    """

    topic: str
    text: str
    warning: bool = False
    kind: str = ""
    count: int | None = None
    details: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Callers hold NumPy's numbers and arrays, and JSON gives lists back.
        object.__setattr__(self, "details", tuple(map(str, self.details)))
        object.__setattr__(self, "count", None if self.count is None else int(self.count))

    def __str__(self) -> str:
        """The text with a few of the details, for the analyst's eyes only."""
        more = len(self.details) - _EXAMPLES
        examples = "; ".join(self.details[:_EXAMPLES]) + (f"; and {more:,} more" if more > 0 else "")
        return f"{self.text} ({examples})" if examples else self.text

    def about(self, source: str) -> "Note":
        """The same note, saying which of several inputs it concerns."""
        return replace(self, text=f"{source}: {self.text}")


class Notice(UserWarning):
    """Something was assumed, left out or changed, and the analyst should know."""


class ConvergenceWarning(Notice):
    """The chains disagree or are too short, so the estimates are not ready to publish."""


def notice(
    topic: str, text: str, *, kind: str = "", count: int | None = None, details: Iterable[object] = ()
) -> Note:
    """Tell the analyst now, and return the note that keeps the warning with the result."""
    return announce(Note(topic, text, True, kind, count, tuple(map(str, details))))


def announce(note: Note) -> Note:
    """Raise a note's warning, if it is one, at the line of the user's code that led to it."""
    if not note.warning:
        return note
    if (held := _held.get()) is not None:
        held.append(note)
        return note
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(str(note), ConvergenceWarning if note.kind == "convergence" else Notice, stacklevel=level)
    return note


@contextmanager
def held_back() -> Iterator[list[Note]]:
    """Collect a block's notices instead of raising them. The caller may :func:`announce` them later."""
    held: list[Note] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)
