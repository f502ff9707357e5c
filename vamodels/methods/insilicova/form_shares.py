"""A cause that only WHO 2022 can give, in a fit of both forms.

A stratum's fraction of COVID-19 counts its WHO 2016 deaths as having none. The chance for one of its WHO 2022
deaths is therefore that fraction over their share of the stratum.
"""

import numpy as np

from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.probbase.table import GradeTable

SHARES = "who2022_share"


def later_shares(deaths: Deaths) -> np.ndarray:
    """Each stratum's share of WHO 2022 deaths, or 1 where it has none, so that nothing is scaled."""
    codes, strata = deaths.stratum_codes, len(deaths.strata)
    later = np.bincount(codes[deaths.forms == "who2022"], minlength=strata)
    return np.divide(later, np.bincount(codes, minlength=strata), out=np.ones(strata), where=later > 0)


def form_factors(deaths: Deaths, table: GradeTable, shares: np.ndarray) -> np.ndarray:
    """Deaths × causes: the factor on each cause's fraction, from the share in each death's stratum."""
    assert table.earlier is not None and table.earlier.who is not None
    factors = np.ones((len(deaths), len(deaths.causes)))
    factors[:, np.flatnonzero(np.array(table.earlier.who.columns) < 0)] = 1 / shares[:, None]
    return factors
