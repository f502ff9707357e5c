"""Causes assigned to deaths in COMSA-Mozambique (Pramanik et al., 2025)."""

import warnings

import pandas as pd

from vamodels.data.datasets.champs import ALGORITHMS, check_age_group
from vamodels.data.datasets.download import fetch


def comsa_mozambique(age_group: str) -> dict[str, pd.Series]:
    """The cause that EAVA, InSilicoVA and InterVA each gave to the deaths of one age group.

    Parameters
    ----------
    age_group
        ``"neonate"`` (1,190 deaths) or ``"child"`` (2,798 deaths, of which EAVA has 2,796).

    Returns
    -------
    dict
        For each algorithm, its causes by death ID: the form that :func:`vamodels.calibrate` takes.

    Examples
    --------
    >>> counts = va.datasets.comsa_mozambique("child")["interva"].value_counts()
    """
    import rdata

    age = check_age_group(age_group)
    path = fetch("comsamoz_CCVAoutput.rda")
    with warnings.catch_warnings():
        # The tables carry tidyverse classes, which rdata reads as plain data frames.
        warnings.filterwarnings("ignore", "Missing constructor")
        tables = rdata.read_rda(path)["comsamoz_CCVAoutput"][age]
    return {
        name: pd.Series(
            tables[name].iloc[:, 1].to_numpy(dtype=object),
            index=pd.Index(tables[name]["ID"].astype(int).astype(str), name="id"),
            name=name,
        )
        for name in ALGORITHMS
    }
