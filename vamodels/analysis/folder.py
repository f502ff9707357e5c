"""The output folder: a command's files arrive all together, and no file of the user's is lost."""

import json
import os
import secrets
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from vamodels.base.errors import InputError
from vamodels.base.notes import notice
from vamodels.base.signals import handling
from vamodels.base.staging import partial_folder

#: Which files each command last wrote in the folder.
RECORD = "vamodels-files.json"
#: Beside a ``fit.nc`` these count as its outputs, with or without a record.
FIT_FILES = (
    *("fit.nc", "csmf.csv", "csmf_overall.csv", "csmf_groups.csv", "csmf_change.csv", "sensitivity.csv"),
    *("calibration.csv", "causes.csv", "changed_answers.csv", "tables.xlsx", "report.html"),
    *("cross_validation.csv", "bulletin.html"),
)


def check_folder(out: Path, inputs: Iterable[Path | None] = (), names: Iterable[str] = FIT_FILES) -> None:
    """Refuse, before any long work, a folder that cannot be written or where ``names`` include an input."""
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, and out= needs a folder. Choose another name.")
    try:
        # On Windows, tempfile would try one name after another for hours.
        (probe := existing / f".partial-{secrets.token_hex(4)}").touch()
        probe.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{existing} cannot be written to: {error.strerror}. Choose another out=.") from None
    inputs = [path for path in inputs if path and os.path.exists(path)]
    for name in names:
        if (out / name).is_dir():
            raise InputError(f"{out / name} is a folder, where a result must go. Choose another out=.")
        check_not_input(out / name, inputs)


def check_not_input(output: Path, inputs: Iterable[Path | None]) -> None:
    """Refuse to write over a file that the command reads."""
    if output.exists() and any(path and path.exists() and path.samefile(output) for path in inputs):
        raise InputError(f"{output} is an input, and would be overwritten. Choose another out=.")


@contextmanager
def staged(out: Path, command: str, *, stays: Iterable[str] = ()) -> Iterator[Path]:
    """Give an empty folder, and move its files into ``out`` once the block has written them all.

    They replace all that ``command`` last wrote there, except ``stays``: a file from an earlier run would
    mislead beside the new ones. A file in their way that no run wrote is renamed.
    """
    with partial_folder(out) as folder:
        try:
            yield folder
        except OSError as error:
            if error.errno and (failed := Path(error.filename or folder)).is_relative_to(folder):
                error.filename = str(out / failed.relative_to(folder))
            raise
        written = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
        record = _recorded(out)
        usual = set(FIT_FILES if command == "fit" else ())
        earlier = {RECORD, *record.get(command, ()), *(usual if (out / "fit.nc").exists() else ())}
        (folder / RECORD).write_text(json.dumps(record | {command: written}, indent=1), encoding="utf-8")
        present = [out / name for name in sorted({*earlier, *usual, *written} - set(stays))]
        present = [path for path in present if path.is_file()]
        ours = {out / name for name in earlier}
        renamed = {path: _free_name(path) for path in present if path not in ours}
        moves = [(path, renamed.get(path, folder.parent / str(at))) for at, path in enumerate(present)]
        with handling([signal.SIGINT, signal.SIGTERM], signal.SIG_IGN):
            _move_all(moves + [(folder / name, out / name) for name in (*written, RECORD)])
    for path, other in renamed.items():
        notice("data", f"{path} has the name of an output, but no run wrote it. It is kept as {other.name}.")


def _recorded(out: Path) -> dict[str, list[str]]:
    """The record, less any name that leads out of the folder. A damaged one lists nothing."""
    with suppress(OSError, ValueError, AttributeError, TypeError):
        return {
            command: [name for name in names if out.resolve() in (out / name).resolve().parents]
            for command, names in json.loads((out / RECORD).read_text(encoding="utf-8")).items()
        }
    return {}


def _free_name(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}-yours-{n}" if n > 1 else f"{path.stem}-yours") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move all the files or none: one of them may be locked, as Excel locks those it has open."""
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise
