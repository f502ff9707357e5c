"""Units of time, bands of age and stages of life."""

import re
from collections.abc import Sequence

import numpy as np

from vamodels.base.labels import fold, name_key

YEAR = 365.25
DAYS_IN = {"minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7, "months": YEAR / 12, "years": YEAR}
_UNIT_WORDS = {
    "minutes": "min mins minute minutes minuto minutos dakika",
    "hours": "h hr hrs hour hours heure heures hora horas saa masaa",
    "days": "d day days j jour jours dia dias siku hari",
    "weeks": "w wk wks week weeks sem semaine semaines semana semanas wiki",
    "months": "m mo mos mth mths month months mois mes meses mwezi miezi bulan",
    "years": "y yr yrs year years a an ans annee annees ano anos mwaka miaka tahun",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}

AGE_WORDS = frozenset({"age", "idade", "etaria", "etario", "edad", "umri"})
#: The stages of life in order, each with its spellings as ``name_key`` gives them.
STAGES = {
    "stillbirth": "still(births?|born)|mortnee?s?|natimortos?|nados?mortos?|mortinatos?",
    "neonate": (
        "(early|late)?(neo|neonat(e|es|al|[oa]s?))|newborns?|nouveaunee?s?|recemnascid[oa]s?|"
        "reciennacid[oa]s?|(mtoto)?mchanga|(watoto)?wachanga"
    ),
    "infant": "inf|infants?|post?neonat(e|es|al)|nourrissons?|lactentes?|lactantes?",
    "child": "child|children|enfants?|criancas?|nin[oa]s?|mtoto|watoto|anak",
    "adolescent": "adolescent(e?s?)|kijana|vijana",
    "adult": "adult(s|es?|[oa]s?)?|(mtu)?mzima|(watu)?wazima|dewasa",
    "elder": "elder(s|ly)?|personnes?agees?|idos[oa]s?|ancian[oa]s?|adultos?mayor(es)?|mzee|wazee",
}

_ANY_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_UNIT = rf"(?: ?({_ANY_UNIT})\b)?"
_NUMBER = rf"(\d+(?:[.,]\d+)?){_UNIT}"
_OR = "(?:and|or|ou|e|y|o|et|na|au|&)"
_LESS = (
    r"<=?|≤|under|below|less than|younger than|up to|moins de?'?|meno(?:s|r|res)(?: de| que)?|ate|hasta|"
    r"abaixo de|inferior a|chini ya"
)
_MORE = (
    r">|over|above|more than|older than|plus de?'?|(?:mais|mas|acima|ma[iy]or(?:es)?)(?: de| que)?|zaidi ya"
)
_BELOW = re.compile(rf"(?:{_LESS}) ?{_NUMBER}")
_UP_TO = re.compile(rf"{_NUMBER} ?(?:-|{_OR} (?:under|less|younger|menos|moins|chini))")
_ABOVE = re.compile(rf"(?:{_MORE}) ?{_NUMBER}")
_OR_MORE = rf"\+|plus|{_OR} ?(?:over|above|more|older|up|mais|mas|plus|zaidi|kuendelea|\+)|en adelante"
_FROM = re.compile(rf"(?:>=|≥)? ?{_NUMBER} ?(?:{_OR_MORE})?{_UNIT}")
_TO = "[-–—_,]|to|a|ate|hadi|mpaka"
_RANGE = re.compile(rf"[\[(]?(-inf|\d+(?:[.,]\d+)??){_UNIT} ?(?:{_TO}) ?<?(?:inf|{_NUMBER})[\])]?{_UNIT}")
# Each puts another way of writing a band into one that the patterns above know.
_REWRITES = [
    (re.compile(pattern), plain)
    for pattern, plain in (
        (r"^(aged?|ages|de|umri( wa)?)[ _]?| old$| of age$| de (idade|edad)$", ""),
        (r"\b(one|une?|uma?|mmoja|moja)\b", "1"),
        (r"^(?:between|entre) (.+) (?:and|et|e|y) (?=\d)", r"\1-"),
        # Swahili puts the unit first.
        (r"\b(saa|siku|wiki|mwezi|miezi|mwaka|miaka) ([<>]?\d+(?: ?(?:[-–]|hadi|mpaka) ?\d+)?)", r"\2 \1"),
        # The codes of statistical offices (SDMX), such as Y5T9 and Y_GE85.
        (r"^y(\d+)[t-](\d+)$", r"\1-\2"),
        (r"^y_ge(\d+)$", r"\1+"),
        (r"^y_lt(\d+)$", r"<\1"),
    )
]


def unit_of(word: str) -> str | None:
    """The key of ``DAYS_IN`` that a word means.

    Examples
    --------
    >>> [unit_of(word) for word in ("Dias", "Année(s)", "miezi", "Y", "fortnight")]
    ['days', 'years', 'months', 'years', None]
    """
    return _UNITS.get(name_key(re.sub(r"\(e?s\)$", "", word)))


def stage_of(label: str) -> str | None:
    """The key of ``STAGES`` that a label means, such as ``"neonate"`` for ``Recém-nascido``."""
    key = name_key(label)
    return next((stage for stage, spellings in STAGES.items() if re.fullmatch(spellings, key)), None)


def band_in_days(label: str) -> tuple[float, float] | None:
    """The two numbers of a band as it is written, in days. Without a unit, its numbers are years.

    ``<1`` starts at minus infinity and ``>64`` ends at infinity. A single age, or ``65+``, is its number
    twice. :func:`age_limits` says where bands really end.

    Examples
    --------
    >>> band_in_days("7 a 27 dias"), band_in_days("Menor 1 ano"), band_in_days("unknown")
    ((7.0, 27.0), (-inf, 365.25), None)
    """
    text = fold(label)
    for pattern, plain in _REWRITES:
        text = pattern.sub(plain, text)

    def days(number: str, *units: str | None) -> float:
        return float(number.replace(",", ".")) * DAYS_IN[_UNITS[next(filter(None, units), "y")]]

    if match := _BELOW.fullmatch(text) or _UP_TO.fullmatch(text):
        return -np.inf, days(*match.groups())
    if match := _ABOVE.fullmatch(text):
        return days(*match.groups()), np.inf
    if match := _RANGE.fullmatch(text):
        low, low_unit, high, *units = match.groups()
        return days(low, low_unit, *units), days(high or "inf", *units, low_unit)
    if match := _FROM.fullmatch(text):
        return days(*match.groups()), days(*match.groups())
    return None


def age_limits(levels: Sequence[object]) -> np.ndarray | None:
    """The age in years at which each band starts, and that which it stops short of.

    ``None`` unless the levels are bands of age, in any order, with no gap or overlap.

    Examples
    --------
    >>> age_limits(["5 a 14 anos", "Menor de 5 anos", "15 anos e mais"]).tolist()
    [[5.0, 15.0], [0.0, 5.0], [15.0, inf]]
    """
    bands = [band_in_days(str(level)) for level in levels]
    if len(bands) < 2 or None in bands:
        return None
    ends = np.array(bands) / YEAR
    order = np.lexsort(ends.T[::-1])
    low, high = ends[order].clip(0).T
    bare = all(str(level).replace(".", "", 1).isdecimal() for level in levels)
    # Bare numbers are codes or years, unless they look like the ages at which bands start.
    if bare and (low[0] > 0 or not 50 <= low[-1] <= 130):
        return None
    # "5-10" ends at 10 if it follows "0-5", and otherwise at 11.
    closed = np.isfinite(ends[order]).all(axis=1) & (high > low)
    touching = (closed[:-1] & np.isclose(low[1:], high[:-1]) & np.isfinite(high[1:])).any()
    if high[-1] == np.inf and low[-1] == high[-2] and not touching and closed[-2] and low[-1] % 5:  # ">64"
        low[-1] += 1
    gaps = low[1:] - high[:-1]
    if low[-1] > 130 or (np.diff(low) <= 0).any() or (not bare and ((gaps < -0.01) | (gaps > 1.01)).any()):
        return None
    last = np.inf
    if closed[-1]:
        unit = next((x for x in (1, 1 / 12) if np.isclose(high[-1] / x, round(high[-1] / x))), 1 / YEAR)
        last = high[-1] + (0 if touching else unit)
    return np.column_stack([low, [*low[1:], last]])[np.argsort(order)]
