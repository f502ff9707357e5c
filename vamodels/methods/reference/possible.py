"""The causes that a death cannot have: by its age and sex, and by the user's own rules."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, unknown
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.deaths.survey import combinations
from vamodels.data.who.age_bands import BANDS
from vamodels.data.who.cause_list import line_up, who_codes
from vamodels.data.who.forms import age_and_sex

Impossible = Mapping[str, str | Collection[str]]

_AGES = tuple(BANDS.values())
_NEONATE, _INFANT, _UNDER_5, _CHILD, _ADULT, _MIDDLE_AGED, _OLD = _AGES
#: The youngest and the oldest band that can have a cause, by the start of its WHO code. The experts' tables
#: for all three forms rule out the other ages, except where only one table has the cause.
_SPANS = {
    **dict.fromkeys(("01.01", "01.02", "01.08", "01.09", "01.10", "02.", "03.01"), (_INFANT, _OLD)),
    **dict.fromkeys(("04.02", "05.02", "06.02", "07.01", "98"), (_INFANT, _OLD)),
    "05.01": (_UNDER_5, _OLD),
    "09.": (_CHILD, _MIDDLE_AGED),
    "10.06": (_NEONATE, _ADULT),
    "10.": (_NEONATE, _NEONATE),
    "11.": (_NEONATE, _NEONATE),
    "12.08": (_CHILD, _OLD),
}
#: The sex that cannot have a cause.
_NOT_OF = {"02.05": "male", "02.06": "female", "09.": "male"}
#: A list without the neonatal kind of sepsis, pneumonia or tetanus counts newborns under the general one.
_NEONATAL_KIND = {"01.01": "10.04", "01.02": "10.03", "01.08": "10.05"}


def allowed_causes(deaths: Deaths, causes: Sequence[str]) -> np.ndarray:
    """Deaths × causes: whether the age and sex in a death's WHO indicators allow each of WHO's causes.

    Any other cause is allowed, and so is every cause for a death that would be left with none.
    """
    known = age_and_sex(deaths)
    if (known == "").to_numpy().all():
        return np.ones((len(deaths), len(causes)), dtype=bool)
    kind, first_of_kind = combinations(*(pd.factorize(column)[0] for _, column in known.items()))
    allowed, known = np.ones((len(first_of_kind), len(causes)), dtype=bool), known.iloc[first_of_kind]
    age = known["age_band"].map({band: at for at, band in enumerate(_AGES)}).to_numpy(dtype=float)
    sexes = {sex: (known["sex"] == sex).to_numpy() for sex in ("male", "female")}
    codes = who_codes(causes)

    def allows(code: str) -> np.ndarray:
        first, last = next((s for start, s in _SPANS.items() if code.startswith(start)), (_NEONATE, _OLD))
        if code in _NEONATAL_KIND and _NEONATAL_KIND[code] not in codes:
            first = _NEONATE
        barred = [sexes[sex] for start, sex in _NOT_OF.items() if code.startswith(start)]
        return ~np.any([age < _AGES.index(first), age > _AGES.index(last), *barred], axis=0)

    for column, code in enumerate(codes):
        if code is not None:
            allowed[:, column] = np.any([allows(part) for part in code.split(" & ")], axis=0)
    allowed[~allowed.any(axis=1)] = True
    return allowed[kind]


def log_allowed(deaths: Deaths, causes: Sequence[str]) -> np.ndarray:
    """The same as a log-likelihood: 0, or minus infinity. A verified death's own cause is always allowed."""
    own = deaths.cause_codes[:, None] == np.arange(len(causes))
    return np.where(allowed_causes(deaths, causes) | own, 0.0, -np.inf)


def read_impossible(impossible: Impossible | None) -> dict[str, list[str]]:
    """The user's rules, with a list of causes for each symptom."""
    if impossible is None:
        return {}
    if not isinstance(impossible, Mapping) or not all(isinstance(x, Collection) for x in impossible.values()):
        raise InputError(
            f"impossible={impossible!r} cannot be used. Map each symptom to the causes that a yes rules out, "
            "as in {'male': ['Maternal']}."
        )
    return {name: [x] if isinstance(x, str) else sorted(x, key=str) for name, x in impossible.items()}


def allowed_by_user(deaths: Deaths, impossible: dict[str, list[str]]) -> np.ndarray:
    """Deaths × causes, under the rules that :func:`read_impossible` returns."""
    allowed = np.ones((len(deaths), len(deaths.causes)), dtype=bool)
    for symptom, causes in impossible.items():
        if symptom not in deaths.symptoms:
            raise unknown("symptom in impossible=", symptom, deaths.symptoms)
        yes = deaths.answers[:, deaths.symptoms.index(symptom)] == YES
        for written, cause in zip(causes, line_up(causes, deaths.causes), strict=True):
            if cause is None:
                raise unknown("cause in impossible=", written, deaths.causes)
            allowed[yes, deaths.causes.index(cause)] = False
    return allowed
