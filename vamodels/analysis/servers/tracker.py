"""Checking events against a DHIS2 server, and sending them to its tracker API."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from http import HTTPStatus
from typing import Any

import pandas as pd

from vamodels.analysis.servers.connection import Refusal, Server, address_of, secret
from vamodels.analysis.servers.events import as_events
from vamodels.analysis.servers.program import Program
from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold

_BATCH = 250
_FIELDS = "programType,completeEventsExpiryDays,organisationUnits[id,code,name,level,path,parent[name]]"
_ADVICE = {
    "E1082": "Its event was deleted in DHIS2, and cannot be sent again.",
    "E1029": "Have the program assigned to that org unit.",
    **dict.fromkeys(["E1000", "E1091", "E1095"], "Ask for the right to capture this program's data there."),
}


@contextmanager
def connected(url: str) -> Iterator[Server]:
    """The server at an address, which may be that of one of its pages."""
    address = address_of(url)
    path = f"{address.path}/"
    for page in ("/api/", "/apps/", "/dhis-web-"):
        path = path.partition(page)[0] + "/"
    with closing(Server(f"{address.scheme}://{address.netloc}{path}")) as server:
        server.authorise(
            "ApiToken", secret("VAMODELS_DHIS2_TOKEN", f"your personal access token for {server.host}")
        )
        server.repeat_posts()  # an event's UID is stable, so sending it twice does no harm
        try:
            yield server
        except Refusal as refusal:
            if refusal.status not in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                raise
            raise InputError(
                f"{server.host} did not accept the token. It may have expired, and it must allow GET and "
                "POST from this computer. Make one in your DHIS2 profile, and put it in VAMODELS_DHIS2_TOKEN."
            ) from None


class Tracker:
    """A program on a server."""

    def __init__(self, server: Server, program: Program) -> None:
        self.server, self.program = server, program
        self.described = self._metadata("programs", program.program, _FIELDS, "program")
        if self.described.get("programType") == "WITH_REGISTRATION":
            raise InputError(
                f"The program {program.program} tracks people, and only one of single events can be used. "
                "Name that one in a mapping file."
            )
        if not self.described.get("organisationUnits"):
            raise InputError(
                f"The program {program.program} is assigned to no org unit. Ask an administrator of "
                f"{server.host} to assign it to those where the deaths occurred."
            )

    def checked(self, table: pd.DataFrame) -> pd.DataFrame:
        """An ``event_table`` with UIDs for org units, and a reason for each value that the server lacks."""
        table = table.copy()
        for name, uid in self.program.option_sets.model_dump().items():
            if not (uid and getattr(self.program.elements, name)):
                continue
            options = self._metadata("optionSets", uid, "options[code,name]", f"{name} option set")["options"]
            lacking = (table["reason"] == "") & ~table[name].isin([option["code"] for option in options])
            if name == "algorithm" and lacking.any():
                raise InputError(
                    f"{self.server.host} has no algorithm with the code {table[name].iloc[0]!r}. Ask an "
                    f"administrator to add it to the option set {uid}."
                )
            table.loc[lacking, "reason"] = f"the server has no {name} with the code " + table[name]
        waiting = table["reason"] == ""
        given = list(zip(table.loc[waiting, "org_unit"], table.loc[waiting, "place"], strict=True))
        uids = {pair: self._org_unit(*pair) for pair in dict.fromkeys(given)}
        table.loc[waiting, "reason"] = [
            "" if uids[pair] else f"the program has no org unit {pair[0]}" for pair in given
        ]
        table.loc[waiting, "org_unit"] = [uids[pair] for pair in given]
        return table

    def send(self, table: pd.DataFrame, *, commit: bool) -> tuple[Counter[str], dict[str, str]]:
        """The numbers ``created`` and ``updated``, and the server's reason for each event that it rejects."""
        events = as_events(table, self.program)
        if self.described.get("completeEventsExpiryDays"):
            events = [event | {"completedAt": datetime.now(UTC).date().isoformat()} for event in events]
        counts, rejected = Counter[str](), dict[str, str]()
        for start in range(0, len(events), _BATCH):
            batch = events[start : start + _BATCH]
            try:
                report = self._import(batch, commit)
                rejected |= self._rejections(report, [event["event"] for event in batch])
            except InputError as error:
                if not (commit and start):
                    raise
                raise InputError(
                    f"{error} {counts.total():,} events were saved before that. Sending again is safe."
                ) from None
            counts.update({name: report["stats"].get(name, 0) for name in ("created", "updated")})
        return counts, rejected

    def _import(self, events: list[dict[str, Any]], commit: bool) -> dict[str, Any]:
        query = {
            "importMode": "COMMIT" if commit else "VALIDATE",
            "importStrategy": "CREATE_AND_UPDATE",
            "atomicMode": "OBJECT",
            "async": "false",
        }
        try:
            report = self.server.ask("/api/tracker", "POST", params=query, json={"events": events})
        except Refusal as refusal:
            # One bad event gives 409, although the rest are saved.
            if refusal.status not in (HTTPStatus.BAD_REQUEST, HTTPStatus.CONFLICT):
                raise
            report = refusal.body
        if "stats" not in report:
            message = self.server.quoted(report.get("message", "none"))
            raise InputError(f"{self.server.host} gave no report of the import. Its message: {message}")
        return report

    def _rejections(self, report: dict[str, Any], uids: Sequence[str]) -> dict[str, str]:
        reasons: dict[str, str] = {}
        for error in (report.get("validationReport") or {}).get("errorReports") or ():
            code = error.get("errorCode")
            reason = self.server.quoted(f"{code}: {error.get('message')} {_ADVICE.get(code, '')}")
            if (uid := error.get("uid")) not in uids:
                raise InputError(f"{self.server.host} reports an error that is of no one death. {reason}")
            reasons[uid] = f"{reasons[uid]} {reason}" if uid in reasons else f"rejected with {reason}"
        if report.get("status") == "ERROR" and not reasons:
            message = self.server.quoted(report.get("message", "none"))
            raise InputError(f"The import failed on {self.server.host}. Its message: {message}")
        return reasons

    def _metadata(self, kind: str, uid: str, fields: str, what: str) -> dict[str, Any]:
        try:
            return dict(self.server.ask(f"/api/{kind}/{uid}", params={"fields": fields}))
        except Refusal as refusal:
            if refusal.status != HTTPStatus.NOT_FOUND:
                raise
            raise InputError(
                f"{self.server.base} has no {what} {uid} that you may see. Check the address, have it "
                "installed and shared with you, or give your own UID in a mapping file."
            ) from None

    def _org_unit(self, given: str, place: Sequence[str]) -> str:
        """The UID of the program's org unit with this UID, code or whole name, or else ``""``."""
        units = self.described["organisationUnits"]
        found = (
            [unit for unit in units if unit["id"] == given]
            or [unit for unit in units if unit.get("code") == given]
            or [unit for unit in units if fold(unit.get("name", "")) == fold(given)]
        )
        parents = {unit["id"]: (unit.get("parent") or {}).get("name", "") for unit in found}
        if len(found) > 1:
            # A district may have its region's name, so the level that names the unit cannot name its parent.
            above = {fold(level) for level in place} - {fold(given)}
            found = [unit for unit in found if fold(parents[unit["id"]]) in above] or found
        if len(found) > 1:
            choices = listing(f"{unit['id']} in {parents[unit['id']] or unit.get('path')}" for unit in found)
            raise InputError(f"Several org units are named {given!r}: {choices}. Give the right one's UID.")
        return str(found[0]["id"]) if found else ""
