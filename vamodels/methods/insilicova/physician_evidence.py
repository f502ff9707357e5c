"""Physicians' categories as evidence about causes."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key
from vamodels.base.notes import Note, notice
from vamodels.data.causes.coders import Coder, numbered_index
from vamodels.data.causes.pairs import read_pairs
from vamodels.data.tables.columns import text_of
from vamodels.data.who.cause_list import UNKNOWN, broad_group, line_up, who_code, who_codes
from vamodels.methods.insilicova.physician_bias import PhysicianCodes
from vamodels.methods.insilicova.possible_causes import Cases

CauseCategories: TypeAlias = Mapping[str, str] | pd.Series | pd.DataFrame | str | os.PathLike[str]

_UNKNOWN, _EXTERNAL = "unknown", "external"

# The categories of the Karonga physicians (McCormick et al. 2016, section 4.1), by WHO code and broad group.
_BY_CODE = {"01.03": "TB/AIDS", "01.09": "TB/AIDS", "10.06": "NCD"}
_BY_GROUP = {"Noncommunicable": "NCD", "Neonatal": "Infancy", "Stillbirth": "Infancy"}


@dataclass(frozen=True, eq=False)
class Opinions:
    """``belief`` is deaths × categories and ``members`` categories × causes. The last category is Unknown."""

    belief: np.ndarray
    members: np.ndarray
    notes: tuple[Note, ...]
    #: Each cause's category.
    categories: dict[str, str]

    def weights(self, cases: Cases, compatible: bool) -> tuple[np.ndarray, list[Note]]:
        """Deaths × causes: the belief in each cause's category, unless that would leave a death no cause."""
        weights = self.belief @ self.members
        overruled = ~((weights > 0) & (cases.weights > 0)).any(axis=1)
        weights[overruled] = 1
        fate = "so they get the first cause that is possible" if compatible else "and were not used"
        text = f"The physicians' codes of {overruled.sum():,} deaths allow no possible cause, {fate}."
        return weights, [notice("data", text)] if overruled.any() else []


def read_opinions(
    physician: PhysicianCodes | pd.DataFrame, cause_categories: CauseCategories | None, cases: Cases
) -> Opinions:
    """Line the codes up with the deaths. One that is uncoded, verified or external is Unknown."""
    notes = list(physician.notes) if isinstance(physician, PhysicianCodes) else []
    deaths = cases.deaths
    coder = _as_coder(physician).of(deaths)
    frame, notes = coder.values, [*notes, *coder.notes]

    # The injury answers alone decide who died of an external cause.
    special = (_UNKNOWN, _EXTERNAL) if cases.external_cause.any() else (_UNKNOWN,)
    named = [name for name in frame.columns if label_key(name) not in special]
    category_of = _categories(cause_categories, named, cases)
    keys = np.array([label_key(name) for name in category_of])
    members = np.vstack([*(keys == label_key(name) for name in named), np.ones(len(keys), bool)])
    for name, causes in zip(named, members, strict=False):
        if not causes.any():
            raise InputError(
                f"No cause is in the physicians' category {name!r}; the causes' categories are "
                f"{listing(sorted(set(category_of)))}. Give each cause's category with cause_categories=."
            )

    unsure = frame[[name for name in frame.columns if label_key(name) == _UNKNOWN]].sum(axis=1)
    belief = np.column_stack([frame[named].to_numpy(), unsure])
    undecided = ~cases.external_death & ~deaths.verified
    # Whatever the belief lacks of a death's total is External.
    if uninjured := int((undecided & (belief.sum(axis=1) < frame.to_numpy().sum(axis=1) / 2)).sum()):
        text = f"Physicians call {uninjured:,} deaths External that report no injury. They get other causes."
        notes.append(Note("data", text))
    coded = undecided & belief.any(axis=1)
    belief[~coded] = np.eye(len(members))[-1]

    uncovered = (cases.weights[coded] > 0).any(axis=0) & ~members[:-1].any(axis=0)
    if uncovered.any():
        text = (
            "No physician's category holds these causes, so a coded death can have one only as far as its "
            f"category is Unknown: {listing(np.array(deaths.causes)[uncovered], 3)}."
        )
        notes.append(notice("method", text))
    text = (
        f"Physicians' codes inform the causes of {coded.sum():,} deaths. They are taken as evidence apart "
        "from the symptoms, though they rest on the same interviews, which narrows the sampling intervals."
    )
    categories = dict(zip(deaths.causes, category_of, strict=True))
    return Opinions(
        belief / belief.sum(axis=1, keepdims=True), members, (*notes, Note("method", text)), categories
    )


def _as_coder(physician: PhysicianCodes | pd.DataFrame) -> Coder:
    """These may be counts of codes, which a table of probabilities would refuse."""
    frame = physician.probabilities if isinstance(physician, PhysicianCodes) else physician
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"physician is a {type(frame).__name__}. Give the result of estimators.debias_physicians, or a "
            "DataFrame of probabilities with a row for each death's ID and a column for each category."
        )
    frame = frame.rename(columns=str)
    if identifiers := [name for name in frame.columns if label_key(name) == "id"]:
        frame = frame.set_index(identifiers[0])
    numbered, frame = numbered_index(frame.index), frame.rename(index=text_of)
    for what, labels in (("IDs", frame.index), ("categories", frame.columns)):
        if labels.has_duplicates:
            raise InputError(
                f"physician repeats the {what} {listing(labels[labels.duplicated()])}. Give each once."
            )
    frame = frame.dropna(how="all")
    numbers = frame.apply(pd.to_numeric, errors="coerce").astype(float)
    if (bad := ~(np.isfinite(numbers) & (numbers >= 0)).to_numpy()).any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"physician has {frame.iat[row, column]!r} for death {frame.index[row]!r} and category "
            f"{frame.columns[column]!r}. Give probabilities, or counts of codes."
        )
    return Coder("physician=", numbers, numbered)


def _categories(given: CauseCategories | None, named: list[str], cases: Cases) -> list[str]:
    """Each cause's category."""
    causes, who = cases.deaths.causes, cases.table.who
    if given is None:
        if who is None or all(line_up(named, causes)):
            spelt = dict(zip(line_up(named, causes), named, strict=True))
            return [spelt.get(cause, cause) for cause in causes]
        groups = [(code, broad_group(code or UNKNOWN)) for code in who_codes(causes)]
        return [_BY_CODE.get(code or "", _BY_GROUP.get(group, group)) for code, group in groups]
    written = read_pairs(given, "cause", "category", values=named)
    entries = zip(causes, line_up(causes, list(written)), strict=True)
    mapping = {cause: written[entry] for cause, entry in entries if entry}
    for entry, cause in zip(written, line_up(written, causes), strict=True):
        if cause:
            mapping.setdefault(cause, written[entry])
        elif not who_code(entry):  # a table for one of WHO's lists serves the others
            raise unknown("cause in cause_categories=", entry, causes)
    # A cause that only verified deaths have needs no category.
    pairs_left = zip(cases.table.causes, cases.external_cause, strict=False)
    if absent := [cause for cause, external in pairs_left if cause not in mapping and not external]:
        raise InputError(f"cause_categories has no category for {listing(absent)}. Give one for every cause.")
    return [mapping.get(cause, _EXTERNAL) for cause in causes]
