"""InterVA's causes for new deaths. It learns nothing from the deaths that it was run on."""

import numpy as np

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.interva.estimator import UNDETERMINED
from vamodels.methods.interva.probabilities import death_probabilities
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.stored import for_new_deaths


def predict(
    idata: InferenceData, deaths: Deaths, *, reference: Deaths | None = None
) -> tuple[Deaths, np.ndarray]:
    """The fit's checks, grades and starting weights."""
    deaths, table = for_new_deaths(idata, deaths, reference)
    deaths = check_deaths(deaths, table, either_answer=False)
    probability = death_probabilities(deaths, table)
    unexplained = probability.sum(axis=1) == 0
    if deaths.causes[-1] != UNDETERMINED:
        return deaths.exclude(unexplained, "the answers fit no cause"), probability[~unexplained]
    probability[unexplained, -1] = 1
    return deaths, probability
