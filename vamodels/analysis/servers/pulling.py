"""Downloading a form's submissions, from whichever kind of server its address names."""

import os
import re
import shutil
import zipfile
from contextlib import AbstractContextManager, closing, nullcontext
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from rich.console import Console
from rich.filesize import decimal
from rich.live import Live

from vamodels.analysis.servers import central, kobo
from vamodels.analysis.servers.connection import Server, address_of
from vamodels.base.errors import InputError
from vamodels.base.notes import notice
from vamodels.base.staging import replacing

# Each matches a path with any fragment: as the browser shows it, or as the API has it.
_CENTRAL = re.compile(r"(.*?)(?:/v1|/?#)?/projects/(\d+)/forms/([^/?]+?)(?:\.svc)?(?:[/?].*)?")
_KOBO = re.compile(r"(.*?)(?:/?#/forms|/api/v2/assets)/(\w+)(?:[/?.].*)?")


def pull(url: str, path: str | os.PathLike[str], *, progressbar: bool = True) -> Path:
    """Download all of a form's submissions from ODK Central or KoboToolbox, as a file to fit.

    Central needs the environment variables ``VAMODELS_EMAIL`` and ``VAMODELS_PASSWORD``, or
    ``VAMODELS_TOKEN``, and for an encrypted project ``VAMODELS_PASSPHRASE``. Kobo needs its API key in
    ``VAMODELS_TOKEN``. In a terminal or a notebook, you are asked for any that is not set.

    Parameters
    ----------
    url
        The form's address, as the browser shows it or as the server's API has it.
    path
        A ``.zip`` or ``.csv`` file. An earlier one is replaced only by a whole export. It holds names and
        narratives, so keep it confidential.
    progressbar
        Show how much has arrived.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> url = "https://central.example.org/projects/3/forms/va_2022"
    >>> deaths = va.read_deaths(va.pull(url, "2022.zip"))  # doctest: +SKIP
    """
    target = Path(path).expanduser()
    pull_submissions(url, target, progressbar=progressbar)
    return target


def pull_submissions(url: str, target: Path, *, progressbar: bool) -> int:
    """Do as :func:`pull`, and return the number of submissions."""
    address = address_of(url)
    place = address.path + (f"#{address.fragment}" if address.fragment else "")
    found = _CENTRAL.fullmatch(place) or _KOBO.fullmatch(place)
    # An app user's address has their token in it.
    if found is None or "/v1/key/" in place:
        raise InputError(
            "That is not a form's address. Open the form in the browser and copy its address, such as "
            "https://HOST/projects/3/forms/va (ODK Central) or https://HOST/#/forms/aB3dE (Kobo)."
        )
    if target.suffix.lower() not in (".zip", ".csv"):
        raise InputError(f"{target.name} cannot hold the export. Give a name that ends in .zip or .csv.")
    base = f"{address.scheme}://{address.netloc}{found[1]}"
    with closing(Server(base)) as server, replacing(target) as new:
        received = new.with_name("received")
        waiting = partial(_progress, server.host, received, progressbar)
        if found.re is _CENTRAL:
            rows = central.fetch(server, found[2], unquote(found[3]), received, waiting)
        else:
            rows = kobo.fetch(server, found[2], received, waiting)
        _repack(received, new, zipped=found.re is _CENTRAL)
    if not rows:
        notice("data", f"The form has no submissions yet, so {target.name} holds only the headers.")
    return rows


def _repack(received: Path, new: Path, *, zipped: bool) -> None:
    """Make the file what its name says that it is."""
    if zipped == (new.suffix.lower() == ".zip"):
        received.replace(new)
    elif zipped:
        with (
            zipfile.ZipFile(received) as export,
            export.open(central.main_table(export)) as table,
            new.open("wb") as file,
        ):
            shutil.copyfileobj(table, file)
    else:
        with zipfile.ZipFile(new, "w", zipfile.ZIP_DEFLATED) as export:
            export.write(received, f"{new.stem}.csv")


def _progress(host: str, file: Path, shown: bool) -> AbstractContextManager[object]:
    """The size so far. An export is sent as it is made, so its length is not known."""

    def line() -> str:
        return f"Received {decimal(file.stat().st_size)}" if file.exists() else f"{host} is making the export"

    console = Console(stderr=True, markup=False, highlight=False)
    if not (shown and console.is_terminal):
        return nullcontext()
    return Live(get_renderable=line, console=console, transient=True)
