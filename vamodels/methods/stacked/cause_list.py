"""The causes of a fit that the experts' grades anchor: WHO's or groups of them, and any others verified."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import matched
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import UNVERIFIED, Deaths
from vamodels.data.who.cause_list import TITLES, broad_group, line_up, who_codes
from vamodels.methods.reference.causes import on_list
from vamodels.results.cause_groups import cause_to_group

#: ``"broad"``, ``{cause: group}``, ``{group: [causes]}``, or one of the last two for each of ``AGES``.
CauseGroups: TypeAlias = str | Mapping[str, Any] | pd.Series | None

AGES = ("neonate", "child", "adult")
#: The grades allow a newborn sepsis, pneumonia and tetanus only under the codes that WHO has for newborns.
_IN_NEWBORNS = {"01.01": "10.04", "01.02": "10.03", "01.08": "10.05"}
#: If more of the verified deaths have causes outside WHO's list, they were coded to another list.
_MOST_STRANGERS = 0.2


def under_who_causes(
    deaths: Deaths, ages: np.ndarray, graded: Sequence[str], cause_groups: CauseGroups
) -> tuple[Deaths, np.ndarray] | None:
    """The deaths with the fit's causes, and which ``graded`` ones make up each, as ages × graded × causes.

    ``None`` if the verified deaths were coded to another list.
    """
    given, known = _by_age(cause_groups), deaths.known_causes().to_numpy(object, copy=True)
    grouped = np.zeros(len(deaths), dtype=bool)
    # A label that names one of the user's groups means that, though it may be a WHO title too.
    for age, own in enumerate(given):
        rows = np.flatnonzero(deaths.verified & (ages == age))
        found = np.array(matched(known[rows], list(_named(graded, own, []).values())), dtype=object)
        grouped[rows] = pd.notna(found)
        known[rows] = np.where(grouped[rows], found, known[rows])

    listed = on_list(deaths.without_causes(grouped), graded)
    codes = who_codes(listed.causes)
    # WHO's list has causes that the grades lack, such as an unknown cause.
    titles = [*graded, *(TITLES.get(code or "") for code in codes[len(graded) :])]
    causes, notes = [title for title in dict.fromkeys(titles) if title], list[Note]()
    groups = [dict(zip(causes, causes, strict=True)) | _named(causes, own, notes) for own in given]
    twins = dict(zip(_IN_NEWBORNS, line_up(_IN_NEWBORNS.values(), graded), strict=True))
    strangers, newborns = list[str](), 0
    for row in np.flatnonzero(listed.verified):
        at, age = listed.cause_codes[row], ages[row]
        cause = (twins.get(codes[at] or "") if AGES[age] == "neonate" else None) or titles[at]
        newborns += cause != titles[at]
        if cause is not None:
            known[row] = groups[age][cause]
        elif name := matched([known[row]], [name for named in groups for name in named.values()])[0]:
            known[row] = name
        else:
            strangers.append(known[row])
    if len(strangers) > _MOST_STRANGERS * deaths.verified.sum():
        if cause_groups is None:
            return None
        raise InputError(
            f"{len(strangers):,} verified deaths have causes that are neither WHO's nor groups in "
            f"cause_groups=: {listing(dict.fromkeys(strangers), 3)}. Say which WHO causes each holds."
        )

    names = list(dict.fromkeys([*(named[x] for named in groups for x in graded), *known[deaths.verified]]))
    membership = np.array([[named[cause] for cause in graded] for named in groups])[..., None] == names
    recoded = np.where(deaths.verified, pd.Index(names).get_indexer(known), UNVERIFIED).astype(np.int32)
    notes += _notes(strangers, newborns)
    deaths = replace(
        deaths, causes=tuple(names), cause_codes=recoded, notes=(*listed.notes, *dict.fromkeys(notes))
    )
    return deaths, membership


def _by_age(cause_groups: CauseGroups) -> list[CauseGroups]:
    if not isinstance(cause_groups, Mapping) or not any(
        isinstance(value, Mapping | pd.Series) for value in cause_groups.values()
    ):
        return [cause_groups] * len(AGES)
    if others := [name for name in cause_groups if name not in AGES]:
        raise InputError(
            f"cause_groups= has groups for {listing(others)}, which is no age group. Use {listing(AGES)}."
        )
    return [cause_groups.get(age) for age in AGES]


def _named(causes: Sequence[str], given: CauseGroups, notes: list[Note]) -> dict[str, str]:
    """The group of each cause that has one."""
    if isinstance(given, str) and given == "broad":
        return {cause: broad_group(str(code)) for cause, code in zip(causes, who_codes(causes), strict=True)}
    return {} if given is None else cause_to_group(causes, given, notes)


def _notes(strangers: list[str], newborns: int) -> list[Note]:
    notes = []
    if strangers:
        text = (
            f"{len(strangers):,} verified deaths have causes outside WHO's list, which are counted as causes "
            "of their own. Correct any that is misspelt, or map WHO's causes to it with cause_groups=."
        )
        details = dict.fromkeys(strangers)
        notes.append(notice("data", text, kind="causes-outside-list", count=len(strangers), details=details))
    if newborns:
        text = (
            f"{newborns:,} newborns were verified with sepsis, pneumonia or tetanus, and are counted under "
            "WHO's neonatal cause of that name."
        )
        notes.append(Note("data", text, kind="neonatal-causes", count=newborns))
    return notes
