"""InterVA's causes for new deaths. It learns nothing from the deaths that it was run on."""

import numpy as np

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.new_deaths import with_symptoms_of
from vamodels.methods.interva.estimator import UNDETERMINED, normalised_product, starting_weights
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.stored import fitted_table
from vamodels.methods.reference.stored import PREDICTOR
from vamodels.results.layout import settings_of


def predict(
    idata: InferenceData, deaths: Deaths, *, reference: Deaths | None = None
) -> tuple[Deaths, np.ndarray]:
    """The fit's checks, grades and starting weights."""
    table, settings = fitted_table(idata), settings_of(idata)
    prior = table.prior
    if PREDICTOR not in groups_of(idata):
        hiv, malaria = (settings["hiv"], settings["malaria"]) if table.who else (None, None)
        prior, _ = starting_weights(table, hiv, malaria, settings["prior_csmf"], reference)
    deaths = check_deaths(with_symptoms_of(idata, deaths), table, either_answer=False)
    probability = np.zeros((len(deaths), len(deaths.causes)))
    probability[:, : len(prior)] = normalised_product(
        prior, table.probabilities, deaths.answers == table.informative
    )
    unexplained = ~probability.any(axis=1) & ~deaths.verified
    if deaths.causes[-1] != UNDETERMINED:
        return deaths.exclude(unexplained, "the answers fit no cause"), probability[~unexplained]
    probability[:, -1] = unexplained
    return deaths, probability
