"""Lining deaths up with a list of symptoms. Between WHO 2016 and 2022 that goes by meaning, not by name."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import matched
from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.data.who.age_bands import BANDS, BANDS_2012
from vamodels.data.who.indicators import INDICATORS, MIXED, TITLES, form_of, indicator_name, meaning

_MALE, _FEMALE, _INTERSEX = "i019a", "i019b", "i019c"


def form_of_deaths(deaths: Deaths) -> str | None:
    """The questionnaire that the deaths' symptoms are named after, even if they have only a few of them."""
    return deaths.questionnaire or form_of(deaths.symptoms)


def answers_to(deaths: Deaths, symptom: str) -> np.ndarray:
    """One symptom's answers, all missing if the deaths lack it."""
    names = [indicator_name(name) for name in deaths.symptoms]
    return deaths.answers[:, names.index(symptom)] if symptom in names else np.full(len(deaths), MISSING)


def age_and_sex(deaths: Deaths) -> pd.DataFrame:
    """Each death's ``age_band`` and ``sex`` by its WHO indicators: ``""`` if they are absent or disagree."""
    if deaths.age_and_sex is not None:
        return deaths.age_and_sex
    old = form_of_deaths(deaths) == "who2012"
    bands, sexes = (BANDS_2012, ("male", "female")) if old else (BANDS, (_MALE, _FEMALE))
    named, found = by_meaning(deaths), {}
    for column, labels in (("age_band", bands), ("sex", dict(zip(sexes, ("male", "female"), strict=True)))):
        yes = np.array([answers_to(named, indicator) == YES for indicator in labels])
        choices = np.array(["", *labels.values()], dtype=object)
        found[column] = choices[np.where(yes.sum(axis=0) == 1, 1 + yes.argmax(axis=0), 0)]
    return pd.DataFrame(found, dtype=object)


def by_meaning(deaths: Deaths) -> Deaths:
    """WHO 2022 deaths under the names that both forms can use, with the indicator for male that it lacks."""
    if form_of_deaths(deaths) != "who2022":
        return deaths
    symptoms, answers = tuple(meaning(name, "who2022") for name in deaths.symptoms), deaths.answers
    if _FEMALE in symptoms and _MALE not in symptoms:
        female, intersex = answers_to(deaths, _FEMALE), answers_to(deaths, _INTERSEX)
        male = np.select([(female == YES) | (intersex == YES), female == NO], [NO, YES], MISSING)
        symptoms, answers = (*symptoms, _MALE), np.column_stack([answers, male.astype(np.int8)])
    return replace(deaths, symptoms=symptoms, answers=answers, questionnaire=MIXED)


def line_up(
    deaths: Deaths, symptoms: Sequence[str], questionnaire: str | None, owner: str
) -> tuple[Deaths, np.ndarray, list[str]]:
    """The deaths with these symptoms in this order. One that they lack is missing.

    The symptoms are those of ``owner``, as messages call it, and are named after ``questionnaire`` if that is
    known. Also returns whether the deaths have each, and which of their own are left over.
    """
    ours, theirs = form_of_deaths(deaths), questionnaire or form_of(symptoms)
    if ours and theirs and ours != theirs and "who2012" in (ours, theirs):
        raise InputError(
            f"The deaths have the {TITLES[ours]} indicators, and {owner} those of {TITLES[theirs]}. WHO 2012 "
            "cannot be matched with a later form: use the same questionnaire for both."
        )
    source, wanted = deaths, list(symptoms)
    if ours and theirs and ours != theirs:
        forms = np.full(len(deaths), ours, dtype=object) if deaths.forms is None else deaths.forms
        source = replace(by_meaning(deaths), questionnaire=theirs, forms=forms)
        wanted = [meaning(name, theirs) for name in symptoms]
    columns = _positions(wanted, source.symptoms, indicators=bool(ours or theirs))
    if (columns < 0).all():
        raise InputError(
            f"The deaths and {owner} share no symptom. The deaths have {listing(deaths.symptoms, 3)}, and "
            f"{owner} {listing(symptoms, 3)}. Give the same question the same column name in both."
        )
    answers = source.answers.take(columns, axis=1)
    answers[:, columns < 0] = MISSING
    used = set(columns.tolist())
    left = [name for at, name in enumerate(deaths.symptoms) if at not in used]
    lined_up = replace(source, symptoms=tuple(symptoms), answers=answers, age_and_sex=age_and_sex(deaths))
    return lined_up, columns >= 0, left


def in_every_form(symptoms: Sequence[str], questionnaire: str | None, forms: Iterable[str]) -> np.ndarray:
    """Whether all of the ``forms`` ask each of these symptoms. One that is no indicator counts as asked."""
    asked = {form: {_MALE, *(meaning(name, form) for name in INDICATORS[form])} for form in MIXED.split("+")}
    lacking = set.union(*asked.values()) - set.intersection(
        *(asked[form] for form in "+".join(set(forms)).split("+"))
    )
    return np.array([meaning(name, questionnaire) not in lacking for name in symptoms])


def _positions(wanted: Sequence[str], names: Sequence[str], *, indicators: bool) -> np.ndarray:
    """Each wanted name's position, or -1. Spellings match, unless two names would then share a column."""
    position = {name: at for at, name in enumerate(names)}
    key = indicator_name if indicators else str
    spelled = {key(name): at for at, name in enumerate(names)}
    found = matched(map(key, wanted), list(spelled))
    loose = np.array([-1 if name is None else spelled[name] for name in found])
    taken_twice = np.bincount(loose + 1)[loose + 1] > 1
    exact = np.array([position.get(name, -1) for name in wanted])
    return np.where((exact >= 0) | taken_twice, exact, loose)
