"""What an export from ODK Central or Kobo says about its own rows, whatever the questionnaire."""

import re

import numpy as np

from vamodels.base.errors import InputError
from vamodels.base.labels import name_key
from vamodels.base.notes import Note, notice
from vamodels.data.tables.columns import NULLS
from vamodels.data.tables.table import Table

REJECTED = "submission rejected in review"
#: A submission's IDs as ``name_key`` spells them, besides Kobo's ``_id``. The first two outlast an edit.
SERVER_IDS = ("key", "metarootuuid", "instanceid", "metainstanceid", "datametainstanceid", "uuid")

_ENCRYPTED = {
    "not decrypted": "Export it again with the passphrase, or download it with `vamodels pull`.",
    "missing encrypted form data": "Send those submissions again from the device, or delete them.",
}
_REVIEW = re.compile(r"(reviewstate|validationstatus(uid|label)?|^system)$")
# An API gives the state inside an object, which a data frame then holds or writes as text.
_IN_OBJECT = re.compile(r"""\b(?:uid|reviewState)["']? ?[:=] ?["']([^"']*)""")
_LABEL_IN_OBJECT = re.compile(r"""\blabel["']? ?[:=] ?["']([^"']*)""")
_REFUSING = re.compile(
    r"rejected|rejetee?|rejeitad[oa]|rechazad[oa]|imekataliwa|haijaidhinishwa|"
    r"(not|non|nao|no)(approved|approuvee?|aprovad[oa]|aprobad[oa])"
)
_ACCEPTING = re.compile(
    r"|received|approved|hasissues|edited|onhold|approuvee?|enattente|recue?|modifiee?|apro[vb]ad[oa]|"
    r"e[mn]espera|rec[ei]bid[oa]|editad[oa]|imeidhinishwa"
)


def refuse_undecrypted(table: Table) -> None:
    """Central exports an encrypted submission as a row with no answers, and reports no error."""
    for header, column in table.columns.items():
        if name_key(header) in ("status", "systemstatus"):
            for status, remedy in _ENCRYPTED.items():
                if (rows := column.where(name_key(v) == name_key(status) for v in column.values)).any():
                    raise InputError(
                        f"{table.place(int(rows.argmax()), header)}: {rows.sum():,} of {len(table):,} "
                        f"submissions are {status!r}, and have no answers. {remedy}"
                    )


def rejected_rows(table: Table) -> tuple[np.ndarray, list[Note]]:
    """Which submissions were rejected in review, and a notice of any state that is not known."""
    rejected, notes = np.zeros(len(table), dtype=bool), []
    for header, column in table.columns.items():
        if _REVIEW.search(name_key(header)) and (name_key(header) != "system" or "{" in column.cell(0)):
            states = [_state(value) for value in column.values]
            rejected |= column.where(map(_REFUSING.fullmatch, states))
            odd = np.array([not (_REFUSING.fullmatch(s) or _ACCEPTING.fullmatch(s)) for s in states])
            if count := column.counts()[odd].sum():
                text = (
                    f"{count:,} submissions have a review state in {header!r} that is not known, and are "
                    "counted. If it means rejected, write 'rejected'."
                )
                details = map(repr, column.values[odd])
                notes.append(notice("data", text, kind="review-state", count=count, details=details))
    return rejected, notes


def _state(cell: str) -> str:
    if cell.startswith(("{", "[", "list(")):
        found = _IN_OBJECT.search(cell) or _LABEL_IN_OBJECT.search(cell)
        cell = found[1] if found else ""
    return "" if cell.lower() in NULLS else name_key(cell).removeprefix("validationstatus")
