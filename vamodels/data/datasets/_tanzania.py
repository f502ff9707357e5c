"""The Tanzania validation study that King, Lu and Shibuya (2010) analyse."""

import numpy as np
import pandas as pd

from vamodels.base.notes import Note
from vamodels.data.datasets.download import fetch
from vamodels.data.deaths.deaths import Deaths

# The file has 31 cause codes, and the paper's grouping is not published. This one is model-labelled. It gives
# the true column of the paper's Table 6 exactly, but codes 7, 24, 27, 29 and 31 were placed by their fit to
# that table's estimates, and 11, 20 to 23 and 25, which no community death has, are guesses.
_CAUSES = {
    "HIV": (13,),
    "Malaria": (18,),
    "Tuberculosis": (30,),
    "Infectious diseases": (7, 17, 22, 23),
    "Circulatory diseases": (5, 12, 14),
    "Maternal diseases": (9, 15, 19, 25),
    "Cancer": (3, 4, 28),
    "Respiratory diseases": (6, 20, 26),
    "Injuries": (16,),
    "Diabetes": (8, 24),
    "Other diseases I": (10, 21, 27),
    "Other diseases II": (1, 2, 11, 29, 31),
}
# The columns whose prevalences match those of the paper's Table 5.
_NAMES = {
    "V4": "fever",
    "V5": "breathless-light",
    "V6": "breathless-flat",
    "V8": "wheezing",
    "V9": "cough",
    "V10": "chest-pain",
    "V11": "diarrhoea",
    "V13": "pain-swallow",
    "V14": "difficult-swallow",
    "V19": "many-urine",
    "V20": "pins-feet",
    "V23": "vomit",
    "V26": "confused",
    "V30": "body-stiffness",
    "V44": "mouth-sores",
    "V45": "pale",
    "V47": "puffiness-face",
}
_COMMUNITY, _HOSPITAL = 1, 2
_CREDIT = (
    "Tanzania validation study, as used by King, Lu and Shibuya (2010); CC BY-NC-ND 3.0, academic use only. "
    "The grouping into 12 causes is inferred from their Table 6, and model-labelled."
)


def tanzania() -> tuple[Deaths, Deaths]:
    """282 community deaths and 1,261 hospital deaths, in that order, with 51 symptoms and 12 causes.

    Both have their true causes, so hide the community's before estimating them. The 17 symptoms that
    King, Lu and Shibuya (2010) name have those names, and the rest keep the file's, such as ``V7``.
    The licence is CC BY-NC-ND 3.0, for academic use only.

    Returns
    -------
    tuple of Deaths
        The community's deaths and the hospital's.

    Examples
    --------
    >>> community, hospital = va.datasets.tanzania()
    >>> fit = va.estimators.king_lu(community.without_causes(), hospital, random_seed=1)
    """
    table = pd.read_csv(fetch("tanz.txt.gz"), sep=" ", compression="gzip")
    symptoms = table.loc[:, "V4":].rename(columns=_NAMES)
    position = {code: index for index, codes in enumerate(_CAUSES.values()) for code in codes}
    deaths = Deaths(
        ids=np.arange(1, len(table) + 1).astype(str).astype(object),
        symptoms=tuple(symptoms.columns),
        answers=np.ascontiguousarray(symptoms, dtype=np.int8),
        causes=tuple(_CAUSES),
        cause_codes=table["V2"].map(position).to_numpy(dtype=np.int32),
        notes=(Note("data", _CREDIT),),
    )
    sample = table["V1"].to_numpy()
    return deaths.select(sample == _COMMUNITY), deaths.select(sample == _HOSPITAL)
