"""Finding one table's deaths in another by their IDs."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key

Ids: TypeAlias = Sequence[str] | np.ndarray | pd.Index


def id_positions(given: Ids, others: Ids) -> np.ndarray:
    """Each ID's position among ``others``, or -1. IDs match as labels do, so ``7`` finds ``0007``.

    Examples
    --------
    >>> id_positions(["7", "A1", "x"], ["a1", "0007"]).tolist()
    [1, 0, -1]
    """
    ids, among = pd.Index(given, dtype=object), pd.Index(others, dtype=object)
    positions = among.get_indexer(ids)
    lost = np.flatnonzero(positions < 0)
    if not len(lost) or not len(free := np.setdiff1d(np.arange(len(among)), positions)):
        return positions
    wanted, offered = ids[lost].map(_id_key), among[free].map(_id_key)
    doubtful = (wanted.duplicated(keep=False) & wanted.isin(offered)) | wanted.isin(
        offered[offered.duplicated()]
    )
    if doubtful.any():
        key = wanted[doubtful][0]
        alike = [*ids[lost][wanted == key], *among[free][offered == key]]
        raise InputError(
            f"The IDs {listing(alike, 4)} differ only in zeros, case or spaces, so they cannot be paired. "
            "Write each ID exactly as the deaths have it, in a column formatted as text."
        )
    once = ~offered.duplicated()
    positions[lost] = np.append(free[once], -1)[offered[once].get_indexer(wanted)]
    return positions


def first_row_number(ids: Ids) -> int | None:
    """0 or 1 if the IDs count the rows from there, as pandas and R do."""
    for start in (0, 1):
        if len(ids) and all(label == str(number) for number, label in enumerate(ids, start)):
            return start
    return None


def _id_key(label: str) -> str:
    # ODK writes "uuid:" before an ID and Kobo does not; pandas writes 7.0 in a column that has blanks.
    return re.sub(r"^uuid:|(?<=\d)\.0$", "", label_key(label))
