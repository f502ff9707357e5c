"""Simulated deaths, with the truth behind them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from vamodels.data.deaths.deaths import Deaths


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What a generator returns.

    Attributes
    ----------
    deaths
        The deaths as an analyst would see them, unverified causes hidden.
    true_causes
        Every death's cause, by ID.
    true_csmf
        The true fractions: a column for each stratum variable, then ``cause`` and ``csmf``.
    reference
        Labelled deaths from elsewhere, for the methods that learn from them.
    """

    deaths: Deaths
    true_causes: pd.Series
    true_csmf: pd.DataFrame
    reference: Deaths | None = None

    def __repr__(self) -> str:
        parts = ", ".join(name for name, part in vars(self).items() if part is not None)
        return f"A simulation, with the attributes {parts}.\n{self.deaths!r}"


def csmf_table(deaths: Deaths, causes: tuple[str, ...], csmf: np.ndarray) -> pd.DataFrame:
    """Lay out a strata × causes array as ``Simulation.true_csmf``."""
    strata = deaths.strata.table()
    table = strata.loc[strata.index.repeat(len(causes))].reset_index(drop=True)
    return table.assign(cause=list(causes) * len(strata), csmf=np.ravel(csmf))
