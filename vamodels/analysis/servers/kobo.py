"""A form's whole export from KoboToolbox."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from vamodels.analysis.servers.connection import Refusal, Server, secret
from vamodels.base.errors import InputError, listing

# Names and codes in place of labels, with full paths, and the questions of every version.
_SETTINGS = {
    "type": "csv",
    "lang": "_xml",
    "fields_from_all_versions": True,
    "hierarchy_in_labels": True,
    "group_sep": "/",
    "multiple_select": "summary",
}
_JSON = {"format": "json"}
_MOST_SECONDS, _LONGEST_PAUSE = 1800, 10


def fetch(
    server: Server, form: str, file: Path, waiting: Callable[[], AbstractContextManager[object]]
) -> int:
    """Have the server make an export, which is a CSV file, and download it. Returns its number of rows."""
    server.authorise("Token", secret("VAMODELS_TOKEN", f"your API key for {server.host}"))
    try:
        job = server.ask(f"/api/v2/assets/{form}/exports/", "POST", json=_SETTINGS, params=_JSON)
    except Refusal as refusal:
        raise _explained(refusal, server, form) from None
    # The link has the address that the server believes it has, and the token goes only to the one given.
    _, api, rest = urlsplit(job["url"]).path.partition("/api/v2/")
    try:
        with waiting():
            server.download(_finished(server, api + rest, job)["result"], file)
    finally:
        with suppress(InputError):  # a user keeps ten exports, so ours would push out their own
            server.ask(api + rest, "DELETE")
    return _count_rows(server, file)


def _finished(server: Server, path: str, job: dict[str, Any]) -> dict[str, Any]:
    deadline, pause = time.monotonic() + _MOST_SECONDS, 0.1
    while job["status"] != "complete" or not job.get("result"):
        if job["status"] == "error":
            raise InputError(
                f"{server.host} could not make the export: {server.quoted(job.get('messages'))}."
            )
        if time.monotonic() > deadline:
            raise InputError(
                f"{server.host} had no export after {_MOST_SECONDS // 60} minutes. Try again later."
            )
        time.sleep(pause)
        job, pause = server.ask(path, params=_JSON), min(2 * pause, _LONGEST_PAUSE)
    return job


def _count_rows(server: Server, file: Path) -> int:
    try:
        rows = pd.read_csv(file, sep=";", dtype=str, encoding="utf-8-sig", keep_default_na=False)
        # A form with HXL tags has them in a second row of headers.
        rows = rows[rows["_id"].str.fullmatch(r"[^#].*")]
    except (KeyError, ValueError):
        raise InputError(f"What {server.host} sent is not a whole export. Try again.") from None
    answers = rows.loc[:, ~rows.columns.str.match(r"_|meta/")]
    if len(rows) and not (answers != "").to_numpy().any():
        raise InputError(
            f"The export has {len(rows):,} submissions and no answers, so the form may be encrypted. Kobo "
            "cannot decrypt it: export it with ODK Briefcase and your key."
        )
    return len(rows)


def _explained(refusal: Refusal, server: Server, form: str) -> InputError:
    if refusal.status == HTTPStatus.UNAUTHORIZED:
        return InputError(
            f"{server.host} did not accept the API key. Set VAMODELS_TOKEN to the one in your account."
        )
    if refusal.status == HTTPStatus.BAD_REQUEST:
        return InputError(f"{server.host} refused to make the export: {server.quoted(refusal.body)}.")
    if refusal.status not in (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND):
        return refusal
    others = ""
    with suppress(Refusal):
        assets = server.ask("/api/v2/assets/", params=_JSON)["results"]
        forms = [f"{own['uid']}: {own['name']}" for own in assets if own["asset_type"] == "survey"]
        others = f" You can see {listing(forms)}." if forms else ""
    return InputError(
        f"{server.host} has no form {form!r} whose submissions you may view. Check the address, or ask the "
        f"form's owner to share it.{others}"
    )
