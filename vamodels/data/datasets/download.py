"""Finding a third-party file on this machine, or downloading it."""

import hashlib
import os
from pathlib import Path
from typing import TYPE_CHECKING

import platformdirs

from vamodels.base.errors import InputError, unknown
from vamodels.base.notes import notice
from vamodels.base.staging import replacing
from vamodels.data.datasets.sources import FILES

if TYPE_CHECKING:
    import pandas as pd

_VARIABLE = "VAMODELS_DATA"
_TIMEOUT_SECONDS = 30


def fetch(name: str, *, folder: str | os.PathLike[str] | None = None) -> Path:
    """The path of a third-party file, downloaded on first use and checked against its SHA-256.

    If the environment variable ``VAMODELS_DATA`` names a folder, the file is read from there and
    nothing is downloaded.

    Parameters
    ----------
    name
        A file name from :func:`catalogue`.
    folder
        Download into this folder in place of the cache, whatever ``VAMODELS_DATA`` says. Use it to
        fill a folder for a machine with no network.

    Returns
    -------
    pathlib.Path
        The file on this computer.

    Examples
    --------
    >>> deaths = va.read_deaths(va.datasets.fetch("randomva5.csv"))
    """
    if name not in FILES:
        raise unknown("data file", name, FILES)
    path = (_home() if folder is None else Path(folder).expanduser()) / name
    if _intact(path):
        return path
    if folder is None and os.environ.get(_VARIABLE):
        fault = "differs from the published file" if path.exists() else "is missing"
        raise InputError(
            f"{name} {fault} in {path.parent}, the folder that {_VARIABLE} names. {_by_hand(path)} "
            f"Or unset {_VARIABLE} to have it downloaded."
        )
    _download(path)
    return path


def catalogue() -> "pd.DataFrame":
    """The third-party files, one row each. Nothing is downloaded.

    Returns
    -------
    pandas.DataFrame
        ``name``, ``content``, ``licence``, ``credit``, ``bytes``, ``url``, ``sha256``, the ``path`` where
        :func:`fetch` looks, and whether an intact copy is ``present`` there.

    Examples
    --------
    >>> terms = va.datasets.catalogue()[["name", "licence", "credit"]]
    """
    import pandas as pd

    home = _home()
    return pd.DataFrame(
        {
            "name": name,
            "content": file.content,
            "licence": file.source.licence,
            "credit": file.source.credit,
            "bytes": file.size,
            "url": _url(name),
            "sha256": file.sha256,
            "path": str(home / name),
            "present": _intact(home / name),
        }
        for name, file in FILES.items()
    )


def _home() -> Path:
    if named := os.environ.get(_VARIABLE):
        return Path(named).expanduser()
    return platformdirs.user_cache_path("vamodels")


def _url(name: str) -> str:
    return f"{FILES[name].source.address}/{name}"


def _intact(path: Path) -> bool:
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == FILES[path.name].sha256


def _by_hand(path: Path) -> str:
    return f"Get it from {_url(path.name)} and save it, unchanged, as {path}."


def _download(path: Path) -> None:
    import requests

    from vamodels.data import network

    name, source = path.name, FILES[path.name].source

    def failed(fault: str) -> InputError:
        return InputError(
            f"{name} could not be downloaded: {fault}. {_by_hand(path)} "
            f"Or put it in any folder, and name that folder in the environment variable {_VARIABLE}."
        )

    try:
        with replacing(path) as temporary, network.new_session() as session:
            network.download(session, _url(name), temporary, timeout=_TIMEOUT_SECONDS)
            if not _intact(temporary):
                raise failed("what arrived differs from the published file")
    except requests.RequestException as error:
        raise failed(network.fault_of(error)) from error
    except OSError as error:
        raise failed(f"{path.parent} cannot be written to") from error
    notice("data", f"Downloaded {name}. Licence: {source.licence}. Credit: {source.credit}.", kind="download")
