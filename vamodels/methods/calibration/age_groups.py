"""Which deaths are in the age group that a matrix covers."""

import re

import numpy as np
import pandas as pd

from vamodels.data.stratum_levels import band_in_days
from vamodels.errors import InputError, Note, listing, notice
from vamodels.labels import name_key

_FIVE_YEARS = 5 * 365.25
# In days. The newborn period is written as ending at 27 days, 28 days or one month.
_NEWBORN_ENDS = (27, 31)
_WORDS = {
    "neonat(e|es|al)|newborns?": (0, 27),
    "infants?|postneonat(e|es|al)": (28, 364),
    "under(5|five)s?": (365, _FIVE_YEARS - 1),
}
_REMEDY = (
    "Select those deaths yourself and give their causes alone. vamodels.top_causes lists those of a fit."
)


def in_age_group(name: str, variable: str, ages: np.ndarray, age_group: str) -> tuple[np.ndarray, Note]:
    """Which of the ``ages``, given as bands or words, are in the age group, and the record of that."""
    codes, levels = pd.factorize(ages, use_na_sentinel=False)
    keys = pd.Index([name_key(str(level)) for level in levels])
    low, high = np.array([_days(str(level)) for level in levels]).T
    newborn, later = high <= _NEWBORN_ENDS[1], low >= _NEWBORN_ENDS[0]
    doubt = ""
    if age_group == "neonate":
        chosen, touched = newborn, low < _NEWBORN_ENDS[0]
    else:
        touched = (high > _NEWBORN_ENDS[1]) & (low < _FIVE_YEARS)
        chosen = touched & later & (high <= _FIVE_YEARS)
        # Beside a level that reaches the fifth year, "child" means older children.
        vague = keys.isin(("child", "children")) & ~(high[chosen] >= 4 * 365).any()
        chosen |= vague
        if vague.any() or (not newborn.any() and keys[chosen].str.match("infant|under").any()):
            doubt = " The matrices cover only those aged 1 to 59 months."
    if (mixed := touched & ~chosen).any():
        raise InputError(
            f"{name}: {listing(levels[mixed])} in {variable!r} holds deaths both in and out of the age group "
            f"{age_group!r}. {_REMEDY}"
        )
    if not chosen.any():
        raise InputError(
            f"{name}: no level of {variable!r} ({listing(levels)}) is the age group {age_group!r}. {_REMEDY}"
        )
    text = f"{name}: deaths whose {variable} is {listing(levels[chosen])} are taken as {age_group!r}."
    return chosen[codes], notice("data", text + doubt) if doubt else Note("data", text)


def _days(level: str) -> tuple[float, float]:
    """The lowest and highest age that a level names, or NaN if it names none."""
    for spelling, days in _WORDS.items():
        if re.fullmatch(spelling, name_key(level)):
            return days
    # A label may carry its band, as in "Neonate (0-27 days)".
    inner = re.search(r"\((.+)\)$", level)
    band = band_in_days(level) or (inner and band_in_days(inner[1]))
    # A lone number may be a code, or a whole year.
    return band if band and band[0] < band[1] else (np.nan, np.nan)
