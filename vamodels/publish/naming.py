"""The names under which causes, variables and levels are shown. A result itself keeps the data's labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date
from functools import cache
from typing import Any, TypeAlias

import pandas as pd
from babel.dates import format_skeleton

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key, name_key
from vamodels.base.language import is_english, locale, marked, tr
from vamodels.base.notes import notice
from vamodels.data.who.cause_list import TITLES

Labels: TypeAlias = Mapping[Any, Any] | pd.Series | None

# Labels that the product gives, or that many files have. Any other is the user's own, and stays as it is.
GROUPS = ("Communicable", "Noncommunicable", "Maternal", "Neonatal", "External", "Stillbirth", "Undetermined")
OTHER_CAUSES = (
    "Other",
    "Injury",
    "Pneumonia",
    "Diarrhoea",
    "Diarrhea",
    "HIV",
    "Prematurity",
    "Tuberculosis",
    "Cancer",
)
VARIABLES = (
    *("age", "age group", "age band", "sex", "year", "quarter", "month", "week", "period"),
    *("country", "region", "province", "district", "site"),
)
LEVELS = ("female", "male", "neonate", "child", "adult", "urban", "rural", "unknown", "not recorded")
# Those of calibration's broad causes whose labels are not words.
_BROAD = {
    "ipre": marked("Intrapartum-related events"),
    "sepsis_meningitis_inf": marked("Sepsis, meningitis and other infections"),
    "congenital_malformation": marked("Congenital malformation"),
    "severe_malnutrition": marked("Severe malnutrition"),
    "other_infections": marked("Other infections"),
    "nn_causes": marked("Neonatal causes"),
}
_BANDS = {"days": marked("{ages} days"), "months": marked("{ages} months"), "years": marked("{ages} years")}


class Names(dict[str, str]):
    """``labels=``, checked. Call it with a label for the name to show.

    A key such as ``month=1`` or ``cause=other`` names one variable's level, and comes before a plain one.
    Without a key, the WHO causes of ``idata`` get their full titles, and known words the current language's.
    """

    def __init__(self, labels: Labels = None, idata: InferenceData | None = None) -> None:
        if not isinstance(labels, Mapping | pd.Series | None):
            raise InputError("Give labels as {label in the data: name to show}.")
        for label, name in () if labels is None else labels.items():
            if not pd.api.types.is_scalar(name) or pd.isna(name) or not str(name).strip():
                raise InputError(
                    f"labels= gives {label!r} the name {name!r}. Give each label one piece of text, and name "
                    "one variable's level as in {'month=1': 'January'}."
                )
            if self.setdefault(str(label), str(name)) != str(name):
                raise InputError(f"labels= gives {label!r} two names. Keep one.")
        self._keys = {label_key(label): label for label in self}
        self._used: set[str] = set()
        self._titles: dict[str, str] = {} if idata is None else _who_titles(idata)
        if isinstance(labels, Names):  # a page lends its names to its plots
            self._used, self._titles = labels._used, labels._titles | self._titles

    def __call__(self, label: object, variable: str | None = None) -> str:
        return self._given(label, variable) or self._usual(str(label), variable)

    def inline(self, label: object, variable: str | None = None) -> str:
        """A name within a sentence, where right-to-left text must not draw the next figures into its run."""
        name = self(label, variable)
        leftward = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in name)
        return f"{name}\N{LEFT-TO-RIGHT MARK}" if leftward else name

    def each(self, labels: Iterable[object], variable: str) -> list[str]:
        """The names of a variable's levels, or of causes. Two of them cannot share a name."""
        labels = list(labels)
        names = {label: self(label, variable) for label in dict.fromkeys(labels)}
        uses, owners = Counter(names.values()), dict[str, object]()
        for label, name in names.items():
            if uses[name] > 1:  # two labels may have one translation
                name = names[label] = self._given(label, variable) or str(label)
            if owners.setdefault(name, label) != label:
                raise InputError(
                    f"labels= would show both {owners[name]!r} and {label!r} as {name!r}. Give them "
                    "different names. To add causes together use cause_groups=, and to merge levels use "
                    "tables=."
                )
        return [names[label] for label in labels]

    def check_used(self) -> None:
        """Warn of labels that were never asked for, as a misspelt one is."""
        if unused := [label for label in self if label not in self._used]:
            notice(
                "data",
                f"labels= names {listing(unused)}, which no table shows. Check the spelling.",
            )

    def _given(self, label: object, variable: str | None) -> str | None:
        texts = [str(label)] if variable is None else [f"{variable}={label}", str(label)]
        if variable == "cause" and label in self._titles:  # a reader copies the name that a page shows
            texts.append(self._titles[str(label)])
        for text in texts if self else ():
            if (key := text if text in self else self._keys.get(label_key(text))) is not None:
                self._used.add(key)
                return self[key]
        return None

    def _usual(self, label: str, variable: str | None) -> str:
        if variable is None:
            known = _by_key(VARIABLES).get(name_key(label))
            return label if known is None or (is_english() and "_" not in label) else tr(known)
        if variable != "cause":
            return _level(label, variable)
        if title := self._titles.get(label) or _BROAD.get(label):
            return tr(title)
        return _translated(label, (*TITLES.values(), *GROUPS, *OTHER_CAUSES))


def _who_titles(idata: InferenceData) -> dict[str, str]:
    constant = groups_of(idata).get("constant_data")
    if constant is None or "cause_code" not in constant:
        return {}
    codes = constant["cause_code"].to_series()
    # Undetermined is what a method declines to assign, and causes that share a code need their own names.
    codes = codes[codes.isin(TITLES.keys() - {"99"})].drop_duplicates(keep=False)
    return {str(cause): TITLES[code] for cause, code in codes.items()}


def _level(label: str, variable: str) -> str:
    if found := re.fullmatch(r"(\d{4})-(?:Q([1-4])|(\d\d)(?:-(\d\d))?)", label):
        year, quarter, month, day = (int(part or 0) for part in found.groups())
        # 2011-12 may be a financial year, so a month is taken for one only where its variable says so.
        if quarter or day or re.search("month|mois|mes", name_key(variable)):
            with suppress(ValueError):
                skeleton = "yQQQ" if quarter else "yMMMd" if day else "yMMM"
                return format_skeleton(skeleton, date(year, month or 3 * quarter, day or 1), locale=locale())
    if found := re.fullmatch(r"([\d<>+–-]+) (days|months|years)", label):
        return tr(_BANDS[found[2]], ages=found[1])
    if (found := re.fullmatch(r"under (\d+)", label)) and name_key(variable).startswith("age"):
        return tr("under {years}", years=found[1])
    if (found := re.fullmatch(r"([A-Z][a-z]+) (\d+)", label)) and not is_english():  # such as Province 3
        return f"{_translated(found[1], VARIABLES).capitalize()} {found[2]}"
    return _translated(label, LEVELS)


def _translated(label: str, words: tuple[str, ...]) -> str:
    known = None if is_english() else _by_key(words).get(name_key(label))
    return label if known is None else tr(known)


@cache
def _by_key(words: tuple[str, ...]) -> dict[str, str]:
    return {name_key(word): word for word in words}
