"""What a result keeps of each death in order to split its tables."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.data.deaths.deaths import NO, YES, Deaths
from vamodels.data.deaths.survey import sum_by
from vamodels.data.who.age_bands import BANDS
from vamodels.data.who.forms import age_and_sex

#: The variables of ``assignments`` that come from WHO's indicators, with their levels.
FROM_ANSWERS = {"age_band": list(BANDS.values()), "sex": ["female", "male"]}

#: What a register of deaths asks for. They are confidential, so no table is split by them.
PARTICULARS = ("age_years", "date_of_death")
# An answer repeats a column if it is the same for this share of each level, and has both values this often.
_AGREEMENT, _FEWEST = 0.98, 10


def from_answers(deaths: Deaths) -> dict[str, np.ndarray]:
    """Those of ``FROM_ANSWERS`` that any death has, with ``""`` for the others."""
    return {str(name): x.to_numpy(dtype=object) for name, x in age_and_sex(deaths).items() if (x != "").any()}


def particular(deaths: Deaths, name: str) -> np.ndarray | None:
    """One of a WHO export's ``PARTICULARS`` as text, whichever role its column was given."""
    if deaths.questionnaire is None and deaths.age_and_sex is None:
        return None
    if (variable := deaths.strata.variables.get(name)) is not None:
        return np.array([str(level) for level in variable.levels], dtype=object)[variable.codes]
    for frame in (deaths.other_columns, deaths.kept):
        if frame is not None and name in frame:
            return frame[name].astype(object).fillna("").astype(str).to_numpy(dtype=object)
    return None


def kept_group(kept: pd.DataFrame, answers: np.ndarray) -> xr.Dataset:
    """The group that holds ``Deaths.kept``."""
    columns = [pd.Categorical(column) for _, column in kept.items()]
    codes = np.array([column.codes for column in columns], dtype=np.int32).reshape(-1, len(kept))
    lists = {
        "levels": [column.categories.tolist() for column in columns],
        "told_apart": [_told_apart(column, answers) for column in columns],
    }
    texts = {name: [json.dumps(one, default=str) for one in each] for name, each in lists.items()}
    return xr.Dataset(
        {
            "level": (("analysed", "column"), codes.T),
            "ordered": ("column", np.array([column.ordered for column in columns], dtype=bool)),
            **{name: ("column", np.array(each, dtype=object)) for name, each in texts.items()},
        },
        coords={"column": np.array(kept.columns, dtype=object)},
    )


def _told_apart(column: pd.Categorical, answers: np.ndarray) -> list[int]:
    """A number for each level, which two levels share unless an answer tells them apart, as "male" does sex.

    A method has used that much of the column already, and a table must not use it a second time.
    """
    level, count = column.codes.astype(int) + 1, len(column.categories) + 1
    once = np.ones(len(level), dtype=np.float32)
    yes, no = (sum_by(level, answers == answer, count, once)[1:] for answer in (YES, NO))
    says_yes = yes > no
    repeats = (np.maximum(yes, no) >= _AGREEMENT * (yes + no)).all(axis=0)
    repeats &= np.minimum((yes * says_yes).sum(axis=0), (no * ~says_yes).sum(axis=0)) >= _FEWEST
    return pd.factorize(pd.Index([row.tobytes() for row in says_yes[:, repeats]]))[0].tolist()
