"""Choosing the grade table for some deaths, and lining the deaths up with it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key, matched
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, held_back, notice
from vamodels.data.deaths.deaths import MISSING, UNVERIFIED, Deaths
from vamodels.data.tables.reading import read_table
from vamodels.data.who.indicators import TITLES, indicator_name, recognise
from vamodels.methods.probbase.experts import expert_table, layout_of, who_table
from vamodels.methods.probbase.layouts import LAYOUTS, PRERELEASE
from vamodels.methods.probbase.table import GradeTable, plain_table
from vamodels.methods.probbase.training import CONVERSIONS, train_table
from vamodels.methods.reference.matching import labelled_reference, match_reference, require_deaths

GradeSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def choose_grades(
    deaths: Deaths,
    *,
    grades: GradeSource | None,
    reference: Deaths | None,
    conversion: str,
    mirrored: bool = False,
) -> tuple[Deaths, GradeTable]:
    """The table to use, and the deaths with its symptoms and causes in its order.

    With a reference, any cause that only a verified death has comes after the table's. ``mirrored`` is
    as in ``train_table``.
    """
    require_deaths(deaths, "deaths")
    if conversion not in CONVERSIONS:
        raise unknown("conversion", conversion, CONVERSIONS)
    if reference is not None:
        if grades is not None:
            raise InputError("Give reference= to learn the grades, or grades= to supply them, but not both.")
        deaths, table = _trained(deaths, reference, conversion, mirrored)
    else:
        table = _expert(deaths) if grades is None else _supplied(deaths, grades)
        deaths = _align_causes(deaths, table)
    check_limits(causes=len(deaths.causes))
    deaths = _align_symptoms(deaths, table, report=reference is None)
    version = f" Its version is {table.version}." if table.version else ""
    notes = [Note("method", f"The grades are from {table.origin}.{version}")]
    if table.who is not None and table.who.questionnaire == "who2022":
        text = (
            "The grades for WHO 2022 are a pre-release, which their authors call untested, unvalidated and "
            "unsupported. Treat these causes as provisional, and say so wherever they are published."
        )
        notes.append(notice("method", text))
    return replace(deaths, notes=(*deaths.notes, *notes)), table


def cause_weights(
    weights: Mapping[str, float] | str, causes: Sequence[str], reference: Deaths | None
) -> np.ndarray:
    """The option ``prior_csmf`` as fractions in the order of ``causes``."""
    if isinstance(weights, Mapping | pd.Series):
        given = dict(weights)
    elif isinstance(weights, str) and weights == "reference" and reference is not None:
        given = reference.known_causes().value_counts().to_dict()
    else:
        raise InputError(
            f"prior_csmf={weights!r} cannot be used. Map each cause's name to its weight, or give "
            "'reference' together with reference=."
        )
    for name, weight in given.items():
        if name not in causes:
            raise unknown("cause in prior_csmf", name, causes)
        if not isinstance(weight, int | float | np.number) or not 0 < weight < np.inf:
            raise InputError(f"prior_csmf gives {name!r} the weight {weight!r}. Give a positive number.")
    if absent := [name for name in causes if name not in given]:
        raise InputError(f"prior_csmf has no weight for {listing(absent)}. Give one for every cause.")
    values = np.array([given[name] for name in causes], dtype=float)
    return values / values.sum()


def _expert(deaths: Deaths) -> GradeTable:
    if deaths.questionnaire == "who2022":
        raise InputError(
            "These deaths have the WHO 2022 indicators, whose only expert table is an unvalidated "
            f"pre-release. To use it, give grades={PRERELEASE!r}. Or give labelled WHO 2022 deaths as "
            "reference=. WHO 2022 shares names with WHO 2016 but not their meanings, so those grades "
            "would give wrong causes."
        )
    if deaths.questionnaire not in LAYOUTS:
        raise InputError(
            "Expert grades exist for the WHO 2012, 2016 and 2022 indicators, and these deaths have none: "
            f"their symptoms are {listing(deaths.symptoms, 5)}. Give labelled deaths as reference=, or a "
            "table of your own as grades=."
        )
    return expert_table(deaths.questionnaire)


def _supplied(deaths: Deaths, source: GradeSource) -> GradeTable:
    if isinstance(source, str | os.PathLike) and label_key(os.fspath(source)) == PRERELEASE:
        _require_questionnaire(deaths, "who2022")
        return expert_table("who2022")
    read = read_table(source)
    origin = "the supplied table" + ("" if isinstance(source, pd.DataFrame) else f" {read.source}")
    if questionnaire := layout_of(read.frame):
        _require_questionnaire(deaths, questionnaire)
        return who_table(read.frame, questionnaire, origin)
    table = plain_table(read.frame, f"{origin}, which has no consistency checks")
    if deaths.questionnaire and (questionnaire := recognise(table.symptoms)):
        _require_questionnaire(deaths, questionnaire)
    return table


def _trained(deaths: Deaths, reference: Deaths, conversion: str, mirrored: bool) -> tuple[Deaths, GradeTable]:
    require_deaths(reference, "reference")
    if deaths.questionnaire and reference.questionnaire:
        _require_questionnaire(deaths, reference.questionnaire)
    deaths = match_reference(deaths, reference)[0]
    # Learning from all of the reference's symptoms makes the table the same whatever the deaths answer.
    with held_back():  # the matching has given these
        table = train_table(labelled_reference(reference), conversion, mirrored=mirrored)
    if sparse := [name for name in deaths.symptoms if name not in table.symptoms]:
        text = f"Symptoms missing for over 95% of the reference deaths were not used: {listing(sparse)}."
        deaths = replace(deaths, notes=(*deaths.notes, notice("data", text)))
    return deaths, table


def _require_questionnaire(deaths: Deaths, wanted: str) -> None:
    found = deaths.questionnaire
    if found == wanted:
        return
    if {found, wanted} == {"who2016", "who2022"}:
        raise InputError(
            f"These deaths have the {TITLES[str(found)]} indicators. WHO 2022 shares names with WHO 2016 but "
            f"not their meanings, so the {TITLES[wanted]} grades would give wrong causes. Give labelled "
            f"{TITLES[str(found)]} deaths as reference=, or a table made for them as grades=."
        )
    have = f"the {TITLES[found]} indicators" if found else f"the symptoms {listing(deaths.symptoms, 5)}"
    raise InputError(
        f"The grades are for the {TITLES[wanted]} indicators, and the deaths have {have}. "
        "Use grades and deaths of the same questionnaire."
    )


def _align_symptoms(deaths: Deaths, table: GradeTable, *, report: bool) -> Deaths:
    # Matching a reference has settled the spellings, and there two names may differ in case alone.
    key = indicator_name if report else str
    position = {key(name): index for index, name in enumerate(deaths.symptoms)}
    columns = np.array([position.get(key(name), -1) for name in table.symptoms])
    if (columns < 0).all():
        raise InputError(
            f"The deaths and the grades share no symptom. The deaths have {listing(deaths.symptoms, 5)}; the "
            f"grades have {listing(table.symptoms, 5)}. Give the same question the same name in both."
        )
    answers = deaths.answers.take(columns, axis=1)
    answers[:, columns < 0] = MISSING
    notes = []
    if report and (absent := [name for name, at in zip(table.symptoms, columns, strict=True) if at < 0]):
        text = (
            f"{len(absent):,} graded symptoms are not in the deaths, and count as missing: {listing(absent)}."
        )
        notes.append(notice("data", text))
    if report and (ungraded := np.delete(np.array(deaths.symptoms), columns[columns >= 0]).tolist()):
        notes.append(notice("data", f"Symptoms without grades were not used: {listing(ungraded)}."))
    return replace(deaths, symptoms=table.symptoms, answers=answers, notes=(*deaths.notes, *notes))


def _align_causes(deaths: Deaths, table: GradeTable) -> Deaths:
    recode = pd.Index(table.causes).get_indexer([*matched(deaths.causes, table.causes), None])
    codes = recode[deaths.cause_codes].astype(np.int32)
    if (lost := deaths.verified & (codes == UNVERIFIED)).any():
        first = np.argmax(lost)
        error = unknown("cause", deaths.causes[deaths.cause_codes[first]], table.causes)
        raise InputError(
            f"Death {deaths.ids[first]!r} is verified with a cause that the grade table lacks. {error} "
            "Use the table's names, or read the deaths with cause=False to assign every cause afresh."
        )
    return replace(deaths, causes=table.causes, cause_codes=codes)
