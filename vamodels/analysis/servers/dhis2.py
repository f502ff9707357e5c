"""From a result to DHIS2: the file of events, the list of deaths left out, and the sending."""

import json
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from vamodels.analysis.servers.events import as_events, event_table, suggested_algorithm
from vamodels.analysis.servers.program import UID, read_program
from vamodels.analysis.servers.tracker import Tracker, connected
from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.staging import replacing
from vamodels.data.tables.reading import read_table
from vamodels.data.tables.writing import write_csv

#: The key of an event's date in each version's Import/Export app.
_DATE_KEYS = {"2.40": "eventDate", "2.41": "occurredAt", "2.42": "occurredAt"}


@dataclass(frozen=True, eq=False)
class Delivery:
    """What came of a result's deaths.

    Of the ``events`` in the file, ``accepted`` were not rejected.
    ``not_sent`` has the ``id``, ``event`` and ``reason`` of each that was left out or rejected, and whether
    that was ``by_server``. ``counts`` has the numbers that the server ``created`` and ``updated``.
    """

    events: int
    accepted: int
    not_sent: pd.DataFrame
    counts: Counter[str]


def not_sent_path(out: Path) -> Path:
    """Where the deaths that were left out are listed."""
    return out.with_name(f"{out.stem}_not_sent.csv")


def deliver(
    idata: InferenceData,
    *,
    org_units: Path,
    algorithm: str | None,
    out: Path,
    mapping: Path | None = None,
    dhis2_version: str | None = None,
    send: str | None = None,
    commit: bool = False,
) -> Delivery:
    """Write a result's events. With ``send`` a server validates them, and with ``commit`` it saves them."""
    if commit and send is None:
        raise InputError("commit=True needs the server's address in send=.")
    if out.suffix.lower() != ".json":
        raise InputError(f"{out.name} cannot hold the events. Give out= a name that ends in .json.")
    if dhis2_version is not None and dhis2_version[:4] not in _DATE_KEYS:
        raise unknown("version of DHIS2", dhis2_version, _DATE_KEYS)
    program, algorithm = read_program(mapping), (algorithm or "").strip()
    if program.elements.algorithm and not algorithm:
        raise InputError(
            "DHIS2 requires the algorithm's code in algorithm=, and its program has none for vamodels. "
            f"Ask an administrator to add one, such as {suggested_algorithm(idata)!r}."
        )
    table = event_table(idata, read_table(org_units), algorithm, program)
    usable, counts = table["reason"] == "", Counter[str]()
    if send is None and (
        named := [x for x in table.loc[usable, "org_unit"].unique() if not UID.fullmatch(x)]
    ):
        raise InputError(
            f"{org_units.name} has org units that are not UIDs: {listing(named, 3)}. Give their UIDs, or use "
            "send= to have the server look up their codes or names."
        )
    with ExitStack() as stack:
        if tracker := send and Tracker(stack.enter_context(connected(send)), program):
            table = tracker.checked(table)
        ready = table[table["reason"] == ""]
        if ready.empty:
            reasons = "; ".join(
                f"{reason} ({n:,})" for reason, n in table["reason"].value_counts()[:3].items()
            )
            raise InputError(f"None of the {len(table):,} deaths can be sent: {reasons}.")
        events = as_events(ready, program, _DATE_KEYS[(dhis2_version or "2.42")[:4]])
        with replacing(out) as new:
            new.write_text(json.dumps({"events": events}, indent=1), encoding="utf-8")
        _list_not_sent(table, out)
        if tracker:
            counts, rejected = tracker.send(ready, commit=commit)
            table["reason"] = list(map(rejected.get, table["event"], table["reason"]))
    not_sent = _list_not_sent(table, out)
    not_sent = not_sent.assign(by_server=usable[not_sent.index])
    return Delivery(len(events), len(table) - len(not_sent), not_sent, counts)


def _list_not_sent(table: pd.DataFrame, out: Path) -> pd.DataFrame:
    not_sent = table.loc[table["reason"] != "", ["id", "event", "reason"]]
    write_csv(not_sent, not_sent_path(out))
    return not_sent
