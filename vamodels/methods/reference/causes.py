"""Putting verified deaths' causes on the list of a grade table, a reference or a fit, by WHO code."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import UNVERIFIED, YES, Deaths
from vamodels.data.who.cause_list import TITLES, UNKNOWN, line_up, parts_of, who_codes
from vamodels.data.who.forms import answers_to
from vamodels.methods.reference.possible import allowed_causes

_MACERATED = "11.02"


def on_list(deaths: Deaths, causes: Sequence[str]) -> Deaths:
    """The deaths with ``causes`` first, followed by any other that a verified death has.

    A joint cause, such as a stillbirth of either kind, becomes the part that the death's answers point to.
    """
    used = np.isin(np.arange(len(deaths.causes)), deaths.cause_codes)
    merged, codes, notes = list(causes), np.full(len(deaths), UNVERIFIED, dtype=np.int32), []
    for code, (label, cause) in enumerate(zip(deaths.causes, line_up(deaths.causes, causes), strict=True)):
        if not used[code]:
            continue
        rows = np.flatnonzero(deaths.cause_codes == code)
        if cause is None and (parts := parts_of(label, causes)):
            codes[rows] = _part_for_each(deaths.select(rows), parts, causes)
            text = (
                f"{len(rows):,} deaths verified as {label!r} were divided by their answers: {listing(parts)}."
            )
            notes.append(Note("data", text, kind="divided-cause", count=len(rows)))
            continue
        if cause is None:
            merged.append(label)
        codes[rows] = merged.index(cause or label)
    return replace(deaths, causes=tuple(merged), cause_codes=codes, notes=(*deaths.notes, *notes))


def with_causes(deaths: Deaths, causes: Sequence[str], owner: str, *, who_list: bool = False) -> Deaths:
    """As :func:`on_list`, but a cause that ``owner`` lacks is refused, unless both are of WHO's list."""
    codes = dict(zip(deaths.causes, who_codes(deaths.causes), strict=True))
    deaths = on_list(deaths, causes)
    extra = deaths.causes[len(causes) :]
    for position, label in enumerate(extra, len(causes)):
        if not (who_list and codes[label]):
            raise InputError(
                f"Death {deaths.ids[deaths.cause_codes == position][0]!r} is verified with a cause that "
                f"{owner} lacks. {unknown('cause', label, causes)} Correct it, or analyse the deaths "
                "without their causes."
            )
    if not extra:
        return deaths
    # InterVA keeps "Undetermined" for its own doubts, which are not a physician's.
    titles = [TITLES[UNKNOWN] if codes[label] == UNKNOWN else label for label in extra]
    merged = tuple(dict.fromkeys([*causes, *titles]))
    recode = np.array([*map(merged.index, (*causes, *titles)), UNVERIFIED], dtype=np.int32)
    text = f"Only verified deaths have these causes, which {owner} lacks: {listing(titles)}."
    notes = (*deaths.notes, Note("method", text, kind="verified-only-causes"))
    return replace(deaths, causes=merged, cause_codes=recode[deaths.cause_codes], notes=notes)


def _part_for_each(deaths: Deaths, parts: Sequence[str], causes: Sequence[str]) -> np.ndarray:
    """The position of the first part that each death's age and sex allow, or of its kind of stillbirth."""
    columns = np.array([causes.index(part) for part in parts])
    macerated = (answers_to(deaths, "i116o") == YES) | (answers_to(deaths, "mushy") == YES)
    fits = macerated[:, None] == (np.array(who_codes(parts)) == _MACERATED)
    return columns[(2 * allowed_causes(deaths, causes)[:, columns] + fits).argmax(axis=1)]
