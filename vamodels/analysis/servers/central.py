"""A form's whole export from ODK Central."""

import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from vamodels.analysis.servers.connection import Refusal, Server, secret
from vamodels.base.errors import InputError, listing, unknown

# Without these, the export has every photograph, and lacks the answers to questions since removed.
_WHOLE = {"attachments": "false", "deletedFields": "true"}
_EXTENDED = {"X-Extended-Metadata": "true"}
_WRONG_PASSPHRASE = 400.12
_UNREADABLE = {
    "not decrypted": "were not decrypted. Check that the project's passphrase opens all its keys",
    "missing encrypted form data": "lack their encrypted answers. Send them again, or delete them in Central",
}


def fetch(
    server: Server, project: str, form: str, file: Path, waiting: Callable[[], AbstractContextManager[object]]
) -> int:
    """Download the export, which is a zip, and check it. Returns its number of submissions."""
    path = f"/v1/projects/{project}/forms/{quote(form, safe='')}"
    with _logged_in(server):
        server.repeat_posts()
        try:
            before = server.ask(path, headers=_EXTENDED)
            keys = server.ask(f"{path}/submissions/keys") if before.get("keyId") else []
            _export(server, path, keys, file, waiting)
            rows = _count_rows(server, file)
            # Submissions may arrive, or be deleted, while the export is made.
            expected = before.get("submissions", 0)
            if rows < expected and rows < server.ask(path, headers=_EXTENDED)["submissions"]:
                raise InputError(
                    f"The export has {rows:,} of the form's {expected:,} submissions. Try again."
                )
        except Refusal as refusal:
            raise _explained(refusal, server, project, form) from None
    return rows


def main_table(export: zipfile.ZipFile) -> str:
    """The name of the table of submissions. A repeat's table has that name with its own added."""
    return min((name for name in export.namelist() if name.endswith(".csv")), key=len)


@contextmanager
def _logged_in(server: Server) -> Iterator[None]:
    # A job that also pulls from Kobo has that server's token in its environment.
    has_password = os.environ.get("VAMODELS_EMAIL") and os.environ.get("VAMODELS_PASSWORD")
    if (token := os.environ.get("VAMODELS_TOKEN")) and not has_password:
        server.authorise("Bearer", token)
        yield
        return
    email = secret("VAMODELS_EMAIL", f"your email address at {server.host}", hidden=False).strip()
    password = secret("VAMODELS_PASSWORD", f"your password at {server.host}")
    try:
        session = server.ask("/v1/sessions", "POST", json={"email": email, "password": password})
    except Refusal as refusal:
        if refusal.status in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED):
            raise InputError(
                f"{server.host} did not accept the email address and password. Check VAMODELS_EMAIL and "
                "VAMODELS_PASSWORD."
            ) from None
        if refusal.status == HTTPStatus.NOT_FOUND:
            raise InputError(
                f"{server.host} takes no passwords at this address. If it uses single sign-on, give a "
                "session's token in VAMODELS_TOKEN, and no password."
            ) from None
        raise
    server.authorise("Bearer", session["token"])
    try:
        yield
    finally:
        with suppress(InputError):  # the session ends by itself within a day
            server.ask("/v1/sessions/current", "DELETE")


def _export(
    server: Server,
    path: str,
    keys: list[dict[str, object]],
    file: Path,
    waiting: Callable[[], AbstractContextManager[object]],
) -> None:
    if not all(key.get("managed") for key in keys):
        raise InputError(
            "The form is encrypted with your own key, which Central does not have. Export it with ODK "
            "Briefcase and that key."
        )
    hints = listing(dict.fromkeys(server.quoted(key["hint"]) for key in keys if key.get("hint"))) or "none"
    passphrases = None
    if keys:
        passphrase = secret("VAMODELS_PASSPHRASE", f"the project's passphrase (hint: {hints})")
        passphrases = {str(key["id"]): passphrase for key in keys}
    try:
        with waiting():
            method = "POST" if keys else "GET"
            server.download(f"{path}/submissions.csv.zip", file, method, params=_WHOLE, json=passphrases)
    except Refusal as refusal:
        if refusal.body.get("code") != _WRONG_PASSPHRASE:
            raise
        raise InputError(f"The passphrase is wrong (hint: {hints}). Check VAMODELS_PASSPHRASE.") from None


def _count_rows(server: Server, file: Path) -> int:
    try:
        with zipfile.ZipFile(file) as export, export.open(main_table(export)) as table:
            if export.testzip():
                raise zipfile.BadZipFile
            rows = pd.read_csv(table, usecols=lambda name: name in ("KEY", "Status"), dtype=str)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError):
        raise InputError(f"What {server.host} sent is not a whole export. Try again.") from None
    for status, meaning in _UNREADABLE.items():
        if "Status" in rows and (unreadable := rows["Status"] == status).any():
            keys = listing(rows.loc[unreadable, "KEY"], 3)
            raise InputError(f"{unreadable.sum():,} of {len(rows):,} submissions ({keys}) {meaning}.")
    return len(rows)


def _explained(refusal: Refusal, server: Server, project: str, form: str) -> InputError:
    if refusal.status == HTTPStatus.UNAUTHORIZED:
        return InputError(
            f"{server.host} did not accept the token, which may have ended. Renew VAMODELS_TOKEN, or give "
            "VAMODELS_EMAIL and VAMODELS_PASSWORD."
        )
    if refusal.status == HTTPStatus.FORBIDDEN:
        return InputError(
            f"Your account may not read this form's submissions. Ask an administrator of {server.host} for "
            f"the role of Project Viewer in project {project}."
        )
    if refusal.status == HTTPStatus.NOT_FOUND:
        with suppress(Refusal):
            forms = [own["xmlFormId"] for own in server.ask(f"/v1/projects/{project}/forms")]
            return InputError(f"In project {project}: {unknown('form', form, forms)}")
        with suppress(Refusal):
            projects = listing((f"{own['id']}: {own['name']}" for own in server.ask("/v1/projects")), 20)
            return InputError(f"{server.host} has no project {project}. You can see {projects or 'none'}.")
    return refusal
