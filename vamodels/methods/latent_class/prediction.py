"""The latent class model's causes for new deaths."""

import numpy as np
from scipy.special import log_expit

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.new_deaths import Factor, NewDeaths, fixed_factor, with_symptoms_of
from vamodels.engine.ops.patterns import Patterns
from vamodels.methods.reference.possible import log_allowed
from vamodels.results.layout import settings_of


def predict(idata: InferenceData, deaths: Deaths) -> tuple[Deaths, np.ndarray]:
    """Bayes' rule at each draw, averaged."""
    deaths, settings = with_symptoms_of(idata, deaths), settings_of(idata)
    weights = ["class_weights"] if settings["classes"] > 1 else []
    new = NewDeaths(idata, deaths, "symptom_profiles", *weights)
    profiles, patterns = new.draws("symptom_profiles"), Patterns.of(deaths.answers)
    profiles = profiles.reshape(len(profiles), -1, len(deaths.symptoms))
    factors: list[Factor] = [(patterns.rows, lambda sample: patterns.log_table(profiles[sample]))]
    if (possible := log_allowed(deaths, deaths.causes)).any():
        factors.append(fixed_factor(possible.repeat(settings["classes"], axis=1)))
    if odds := settings.get("verification_odds"):  # that a death is unverified is evidence too
        offset = np.log([odds.get(cause, 1.0) for cause in deaths.causes]).repeat(settings["classes"])
        log_odds = new.placement.borrowed(new.draws("verification_log_odds"))[..., None]
        factors.append((new.placement.codes, lambda sample: log_expit(-log_odds[sample] - offset)))
    return deaths, new.probabilities(*factors)
