"""Line up the deaths to be explained with reference deaths, by what their symptoms and causes mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.data.who.forms import form_of_deaths, in_every_form, line_up
from vamodels.methods.reference.causes import on_list


def match_reference(
    deaths: Deaths, reference: Deaths, *, learns_from_verified: bool = False
) -> tuple[Deaths, Deaths]:
    """Both data sets with the same symptoms in the same order, and with cause codes that agree.

    The returned reference has only labelled deaths, and every one of its causes has a death. The
    returned deaths' causes are the reference's, followed by any that only a verified death has.
    Whatever was left out of either is recorded in the returned deaths' notes.
    ``learns_from_verified`` says that the method can give those further causes to other deaths too.
    """
    reference = labelled_reference(reference)
    deaths = match_names(
        deaths,
        reference.symptoms,
        reference.causes,
        form_of_deaths(reference),
        learns_from_verified=learns_from_verified,
    )
    reference = keep_symptoms(reference, deaths.symptoms)
    notes = (*deaths.notes, *reference.notes, *_repeated_deaths(deaths, reference))
    return replace(deaths, notes=notes), reference


def labelled_reference(reference: Deaths) -> Deaths:
    """The deaths that have a cause, the causes that have a death and the symptoms that were asked."""
    require_deaths(reference, "reference")
    if not reference.verified.any():
        raise InputError(
            "No reference death has a cause. Name the cause column when reading the reference, "
            "as in read_deaths(path, cause='cause')."
        )
    notes = [note.about("Reference deaths") for note in reference.notes]
    if unlabelled := int((~reference.verified).sum()):
        text = f"{unlabelled:,} of {len(reference):,} reference deaths have no cause and were not used."
        notes.append(notice("data", text))
        reference = reference.select(reference.verified)

    present, codes, sizes = np.unique(reference.cause_codes, return_inverse=True, return_counts=True)
    causes = tuple(reference.causes[code] for code in present)
    if len(causes) < 2:
        raise InputError(
            f"Every reference death has the cause {causes[0]!r}. Give reference deaths of two or more causes."
        )
    if empty := [cause for cause in reference.causes if cause not in causes]:
        notes.append(Note("data", f"No reference death has these causes: {listing(empty)}."))
    notes += rare_cause_notes(causes, sizes)
    if reference.weights is not None:
        notes.append(notice("data", "The reference deaths' survey weights were not used."))

    asked = _asked(reference)
    if not asked:
        raise InputError("Every answer of the reference deaths is missing. Check how the answers are coded.")
    if blank := [name for name in reference.symptoms if name not in asked]:
        text = f"Symptoms that the reference's deaths, or one form's, lack were not used: {listing(blank)}."
        notes.append(Note("data", text, kind="unused-symptoms", count=len(blank)))
    return replace(
        keep_symptoms(reference, asked),
        causes=causes,
        cause_codes=codes.astype(np.int32),
        weights=None,
        notes=tuple(notes),
    )


def rare_cause_notes(causes: Sequence[str], sizes: np.ndarray) -> list[Note]:
    """The notice of causes that have too few reference deaths, if there are any."""
    rare = [cause for cause, size in zip(causes, sizes, strict=True) if size < 5]
    text = f"These causes have fewer than 5 reference deaths, so are poorly learned: {listing(rare)}."
    return [notice("data", text)] if rare else []


def match_names(
    deaths: Deaths,
    symptoms: Sequence[str],
    causes: Sequence[str],
    questionnaire: str | None,
    *,
    learns_from_verified: bool = False,
) -> Deaths:
    """The deaths under the reference's names: the shared ``symptoms`` in that order, and ``causes`` first."""
    require_deaths(deaths, "deaths")
    return _match_causes(_match_symptoms(deaths, symptoms, questionnaire), causes, learns_from_verified)


def keep_symptoms(deaths: Deaths, symptoms: Sequence[str]) -> Deaths:
    """The same deaths with only these symptoms, in this order."""
    if tuple(symptoms) == deaths.symptoms:
        return deaths
    position = {name: index for index, name in enumerate(deaths.symptoms)}
    answers = np.ascontiguousarray(deaths.answers[:, [position[name] for name in symptoms]])
    return replace(deaths, symptoms=tuple(symptoms), answers=answers)


def column_labels(deaths: Deaths, name: str, what: str) -> np.ndarray:
    """Each death's value, as text, of a stratum variable, a set-aside column or a symptom."""
    if name in deaths.strata.variables:
        variable = deaths.strata.variables[name]
        values = pd.Series(np.array(variable.levels, dtype=object)[variable.codes])
    elif name in deaths.other_columns:
        values = deaths.other_columns[name]
    elif name in deaths.symptoms:
        answers = pd.Series(deaths.answers[:, deaths.symptoms.index(name)])
        values = answers.where(answers != MISSING)
    else:
        raise unknown(what, name, [*deaths.strata.variables, *deaths.other_columns, *deaths.symptoms])
    # One file may hold 3 where the other holds 3.0.
    labels = values.astype(str).str.strip().str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    blank = (values.isna() | (labels == "")).to_numpy()
    if blank.any():
        raise InputError(
            f"The {what} {name!r} is blank for {int(blank.sum()):,} deaths: {listing(deaths.ids[blank], 3)}. "
            "Fill it in, or give those deaths a group of their own."
        )
    return labels.to_numpy(dtype=object)


def require_deaths(value: object, argument: str) -> None:
    """Refuse a path or a DataFrame where read deaths are needed."""
    if not isinstance(value, Deaths):
        raise InputError(
            f"{argument} must be Deaths, not {type(value).__name__}. Read it with vamodels.read_deaths first."
        )
    if not len(value):
        raise InputError(f"{argument} holds no deaths. Check the file, and any filter applied to it.")


def _match_symptoms(deaths: Deaths, symptoms: Sequence[str], questionnaire: str | None) -> Deaths:
    deaths, found, own = line_up(deaths, symptoms, questionnaire, "the reference")
    shared = _asked(deaths)
    if not shared:
        raise InputError(
            "The deaths and the reference share no answered symptom. Check how the deaths' answers to "
            f"{listing(np.array(symptoms)[found], 3)} are coded."
        )
    notes = []
    # Between WHO files this is usual: the forms differ, and each age group has questions of its own.
    report = Note if deaths.questionnaire and questionnaire else notice
    if deaths.forms is not None:
        text = f"Of the WHO 2016 and 2022 indicators, only the {len(shared):,} that mean the same were used."
        notes.append(Note("data", text, kind="matched-by-meaning", count=len(shared)))
    for where, left_out in (
        ("only in the deaths", own),
        ("only in the reference", np.array(symptoms)[~found].tolist()),
        ("that no death answers", [name for name in np.array(symptoms)[found] if name not in shared]),
    ):
        if left_out and deaths.forms is None:
            text = f"Symptoms {where} were not used ({len(shared):,} are shared): {listing(left_out)}."
            notes.append(report("data", text, kind="unused-symptoms", count=len(left_out)))
    return replace(keep_symptoms(deaths, shared), notes=(*deaths.notes, *notes))


def _match_causes(deaths: Deaths, causes: Sequence[str], learns_from_verified: bool) -> Deaths:
    deaths, notes = on_list(deaths, causes), []
    verified = [deaths.causes[code] for code in np.unique(deaths.cause_codes[deaths.verified])]
    extra = deaths.causes[len(causes) :]
    if verified and len(extra) == len(verified):
        raise InputError(
            f"The verified deaths and the reference share no cause. The deaths have {listing(verified, 5)}; "
            f"the reference has {listing(causes, 5)}. Use the same labels in both, or read the deaths "
            "without their cause column."
        )
    if extra:
        text = f"These causes of verified deaths are not in the reference: {listing(extra, 20)}. " + (
            "Their symptoms are learned from those deaths alone."
            if learns_from_verified
            else "No unverified death can be given them, so their fractions are likely too low."
        )
        notes.append(notice("data", text, kind="verified-only-causes"))
    if verified and (unseen := [name for name in causes if name not in verified]):
        notes.append(Note("data", f"No verified death has these reference causes: {listing(unseen, 20)}."))
    return replace(deaths, notes=(*deaths.notes, *notes))


def _asked(deaths: Deaths) -> list[str]:
    """The symptoms that some death answers. One that a death's form lacks would only tell the forms apart."""
    answered = deaths.answers.max(axis=0) != MISSING
    if deaths.forms is not None:
        answered &= in_every_form(deaths.symptoms, deaths.questionnaire, deaths.forms)
    return [name for name, any_answer in zip(deaths.symptoms, answered, strict=True) if any_answer]


def repeated_in(reference: Deaths, deaths: Deaths) -> np.ndarray:
    """Which reference deaths are among these. IDs alone prove nothing, as two files may both count from 1."""
    try:
        deaths, shared, _ = line_up(deaths, reference.symptoms, form_of_deaths(reference), "the reference")
    except InputError:
        return np.zeros(len(reference), dtype=bool)
    first = np.flatnonzero(~pd.Index(deaths.ids).duplicated())
    position = pd.Index(deaths.ids[first]).get_indexer(reference.ids)
    same = position >= 0
    found = same.sum()
    same[same] = (reference.answers[same] == deaths.answers[first[position[same]]])[:, shared].all(axis=1)
    return same & (same.sum() >= max(5, 0.9 * found))


def _repeated_deaths(deaths: Deaths, reference: Deaths) -> list[Note]:
    if not (same := repeated_in(reference, deaths)).any():
        return []
    text = (
        f"{int(same.sum()):,} deaths are also in the reference, with the same ID and answers. "
        "Accuracy measured on them is too high."
    )
    return [notice("data", text, kind="also-in-reference", count=same.sum(), details=reference.ids[same])]
