"""The baselines' causes for new deaths. The fit's seed repeats its random draws."""

from functools import partial

import numpy as np

from vamodels.base.compat import InferenceData
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.new_deaths import with_symptoms_of
from vamodels.methods.baselines.symptom_pattern import pattern_chances
from vamodels.methods.baselines.tariff import assign, learn
from vamodels.methods.reference.stored import reference_deaths, stored_or_learned
from vamodels.results.layout import settings_of


def tariff(
    idata: InferenceData, deaths: Deaths, *, reference: Deaths | None = None
) -> tuple[Deaths, np.ndarray]:
    """A 1 for the cause whose score ranks best."""
    deaths, settings = with_symptoms_of(idata, deaths), settings_of(idata)
    again = partial(learn, bootstrap=settings["bootstrap"], rank=settings["rank"], rng=_rng(idata))
    return deaths, assign(stored_or_learned(idata, reference, again), deaths)[-1]


def symptom_pattern(
    idata: InferenceData, deaths: Deaths, *, reference: Deaths | None = None
) -> tuple[Deaths, np.ndarray]:
    """The method compares a death with the reference's own records, so it always needs them."""
    deaths, settings = with_symptoms_of(idata, deaths), settings_of(idata)
    sizes = {name: settings[name] for name in ("top_symptoms", "subset_size", "subsets")}
    return deaths, pattern_chances(deaths, reference_deaths(idata, reference), **sizes, rng=_rng(idata))


def _rng(idata: InferenceData) -> np.random.Generator:
    return np.random.default_rng(int(idata.attrs["seed"] or 0))
