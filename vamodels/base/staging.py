"""Files are written aside and then moved into place, so that a failure never damages an earlier one."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from vamodels.base.errors import InputError

_LOCK = ".lock"


@contextmanager
def partial_folder(parent: Path) -> Iterator[Path]:
    """An empty folder in ``parent`` for the length of a block. Those that killed runs left are removed.

    A lock marks it as in use. It is not made by ``mkdtemp``, whose private permissions its files would keep
    on Windows.
    """
    parent.mkdir(parents=True, exist_ok=True)
    for left in parent.glob(".partial-*"):
        with suppress(OSError):  # such as the timeout of a lock that a live run holds
            if left.is_symlink() or not left.is_dir():
                left.unlink()
                continue
            with FileLock(left / _LOCK, timeout=0):
                pass
            shutil.rmtree(left)
    folder = parent / f".partial-{secrets.token_hex(4)}"
    try:
        with FileLock(folder / _LOCK):
            (folder / "new").mkdir()
            yield folder / "new"
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path near ``path``, and move it there if the block succeeds."""
    target = Path(path).expanduser()
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file to write.")
    try:
        with partial_folder(target.parent) as folder:
            yield folder / target.name
            (folder / target.name).replace(target)
    except OSError as error:
        if error.errno:  # a failed write names no file, or the temporary one
            error.filename = str(target)
        raise
