"""What the commands print. Users' text is never read as markup or as a terminal's control codes."""

import logging
import os
import re
import shlex
import signal
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from vamodels.base.errors import InputError
from vamodels.base.notes import ConvergenceWarning, Note, Notice
from vamodels.base.signals import handling

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_ARGUMENT = re.compile(r"(?<![\w'\"(])(\w+)=(True\b|'[^']*'|\"[^\"]*\"|-?\d[\d.]*(?<!\.)|(?=[\s.,;:)]|$))")


def say(text: str = "", *, colour: str | None = None, error: bool = False) -> None:
    """Print a line, to standard error if it is an ``error`` or a warning."""
    encoding = getattr(sys.stderr if error else sys.stdout, "encoding", None) or "utf-8"
    typer.secho(_CONTROL.sub("?", text).encode(encoding, "replace").decode(encoding), fg=colour, err=error)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1) -> None:
    """Print a table whose first ``labels`` columns are text, and the rest numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="left" if position < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(_CONTROL.sub("?", cell)) for cell in row))
    console = Console()
    with console.capture() as captured:
        console.print(table)
    encoding = console.encoding
    typer.echo(captured.get().encode(encoding, "replace").decode(encoding), nl=False)


def describe(notes: Iterable[Note]) -> None:
    """Print how a file was read. The warnings among the notes were printed as they arose."""
    for note in notes:
        if not note.warning:
            say(str(note))


def interactive() -> bool:
    """Whether someone is watching, so that progress bars are worth drawing."""
    return sys.stdout.isatty()


@contextmanager
def plain_messages(flags: Mapping[str, str]) -> Iterator[None]:
    """Print progress and notices as plain lines, and end on bad input with a message and no traceback.

    ``flags`` gives the command's flag for each of the library's arguments.
    """
    try:
        with _progress(), _notices(flags), _terminable():
            yield
        return
    except InputError as error:
        message, status = f"Error: {in_flags(str(error), flags)}", 1
    except BrokenPipeError:
        raise
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        message, status = f"Error: {place}{error.strerror or error}.", 1
    except ModuleNotFoundError as error:
        message, status = f"Error: {error}", 1
    except MemoryError:
        message, status = "Error: out of memory. Use fewer deaths, strata, chains or draws.", 1
    except KeyboardInterrupt:
        message, status = "Interrupted. Files from earlier runs are whole.", 130
    say(message, colour="red", error=True)
    raise typer.Exit(status)


def in_flags(message: str, flags: Mapping[str, str]) -> str:
    """Reword a message from the library, so that ``symptoms=`` reads ``--symptoms``."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in flags:
            return match[0]
        value = shlex.quote(value[1:-1]) if value.startswith(("'", '"')) else value
        return f"--{flags[name].replace('_', '-')} {'' if value == 'True' else value}".rstrip()

    # A message that names both forms needs only one here.
    return re.sub(r"(--[\w-]+)([^()]{0,30}) \(\1[^()]*\)", r"\1\2", _ARGUMENT.sub(flag, message))


def _terminable() -> Any:
    """Treat a request to terminate like Ctrl-C, so that workers stop and partial files are removed."""
    owner = os.getpid()

    def stop(number: int, frame: object) -> None:
        if os.getpid() != owner:  # a forked worker inherits the handler
            os._exit(128 + number)
        raise KeyboardInterrupt

    return handling([signal.SIGTERM], stop)


class _Saying(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextmanager
def _progress() -> Iterator[None]:
    """Show what the library logs as it works."""
    logger, handler = logging.getLogger("vamodels"), _Saying()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _notices(flags: Mapping[str, str]) -> Iterator[None]:
    usual, seen = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, Notice):
            usual(message, category, *rest, **named)
        elif str(message) not in seen:
            seen.add(str(message))
            label = "Warning" if issubclass(category, ConvergenceWarning) else "Notice"
            say(f"{label}: {in_flags(str(message), flags)}", colour="yellow", error=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        warnings.showwarning = show
        yield
