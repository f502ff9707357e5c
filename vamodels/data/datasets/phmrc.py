"""The adult deaths of the PHMRC gold-standard validation study."""

import warnings

import numpy as np
import pandas as pd
import rdata

from vamodels.base.notes import Note
from vamodels.data.datasets.download import fetch
from vamodels.data.deaths.deaths import MISSING, Deaths

# The questionnaire's item codes, which the data file does not carry.
_ITEMS = """
    a1_01_1 a1_01_10 a1_01_11 a1_01_12 a1_01_13 a1_01_14 a1_01_2 a1_01_3 a1_01_4 a1_01_5 a1_01_6 a1_01_7
    a1_01_8 a1_01_9 a2_01 a2_02 a2_03 a2_04 a2_05 a2_05_s1 a2_06 a2_07 a2_08 a2_09_1a a2_09_1a_s1
    a2_09_1a_s2 a2_09_1a_s3 a2_09_1b a2_10 a2_11 a2_12 a2_13 a2_14 a2_15 a2_16 a2_17 a2_18 a2_19 a2_20
    a2_21 a2_22 a2_23 a2_24 a2_25 a2_26 a2_27 a2_28 a2_29 a2_30 a2_31 a2_32 a2_33 a2_34 a2_35 a2_36
    a2_37 a2_38 a2_38_s1 a2_39_1 a2_39_1_s1 a2_39_1_s2 a2_39_1_s3 a2_40 a2_41 a2_42 a2_43 a2_44 a2_45
    a2_46a a2_46a_s1 a2_46b a2_47 a2_48 a2_49 a2_50 a2_51 a2_52 a2_53 a2_54 a2_55 a2_56 a2_57 a2_58
    a2_59 a2_60 a2_61 a2_62 a2_63_1 a2_63_2 a2_64 a2_65 a2_66 a2_67 a2_68 a2_69 a2_70 a2_71 a2_72 a2_73
    a2_74 a2_75 a2_76 a2_77 a2_78 a2_79 a2_80 a2_81 a2_82 a2_83 a2_84 a2_85 a2_86 a2_87_1 a2_87_10a
    a2_87_2 a2_87_3 a2_87_4 a2_87_5 a2_87_6 a2_87_7 a2_87_8 a2_87_9 a3_01 a3_02 a3_03 a3_04 a3_05 a3_06
    a3_07 a3_08 a3_09 a3_10 a3_12 a3_13 a3_14 a3_15 a3_17 a3_18 a3_19 a3_20 a4_01 a4_02_1 a4_02_2
    a4_02_3 a4_02_4 a4_02_5a a4_02_6 a4_02_7 a4_03 a4_04 a4_05 a4_06 a4_06_s1 a5_01_1 a5_01_2 a5_01_3
    a5_01_4 a5_01_5 a5_01_6 a5_01_7 a5_01_8 a5_01_9a a5_02 a5_03 a5_04 g1_05 g1_05_s1 g1_07a
"""
_MERGED = {"OtherCancers": "OtherNCD", "OtherUnspecifiedNCD": "OtherNCD"}
# The study numbers its adults from 1 to 7,846. The coded answers have them in that order, without these.
_UNCODED = (1334, 3568, 4962, 5222, 7380)
_CREDIT = "Adult deaths from the Population Health Metrics Research Consortium (Murray et al. 2011)."


def phmrc_adults(*, narratives: bool = False) -> Deaths:
    """7,841 hospital deaths from six sites, with 168 symptoms and 34 gold-standard causes.

    The data are the Population Health Metrics Research Consortium's (Murray et al. 2011), as coded for
    the R package doubletree. Symptoms have the questionnaire's item codes; the last three mean female,
    male and aged 68 or more. Other cancers and other non-communicable diseases are one cause,
    ``OtherNCD``. Each death's site is in ``other_columns["site"]``.

    Parameters
    ----------
    narratives
        Add the free text that 6,896 of the deaths have, as de-identified by Flaxman et al. (2018). Many
        texts repeat another within their site, so split these deaths by site and not at random.

    Returns
    -------
    Deaths
        All of them verified.

    Examples
    --------
    >>> splits = va.simulate.split_by_site(va.datasets.phmrc_adults())
    """
    answers, causes, sites = (_read(name) for name in ("X0", "cause_ids", "domain_ids"))
    labels, codes = np.unique([_MERGED.get(cause, cause) for cause in causes], return_inverse=True)
    return Deaths(
        ids=np.arange(1, len(codes) + 1).astype(str).astype(object),
        symptoms=tuple(_ITEMS.split()),
        answers=np.ascontiguousarray(np.nan_to_num(answers, nan=MISSING), dtype=np.int8),
        causes=tuple(labels.tolist()),
        cause_codes=codes.astype(np.int32),
        other_columns=pd.DataFrame({"site": sites.tolist()}),
        narratives=_narratives() if narratives else None,
        notes=(Note("data", _CREDIT),),
    )


def _narratives() -> np.ndarray:
    texts = pd.read_csv(fetch("redacted_adult.csv"), index_col="newid")["open_response"]
    texts = texts.reindex(np.setdiff1d(np.arange(1, 7847), _UNCODED)).fillna("")
    return texts.str.replace("_x000D_", "").str.strip().to_numpy(dtype=object)


def _read(name: str) -> np.ndarray:
    path = fetch(f"{name}.rda")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")
        return np.asarray(rdata.read_rda(path)[name])
