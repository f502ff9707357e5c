"""When the latent class model is the one to choose, and what only it can do."""

from dataclasses import replace

import numpy as np
import pytest

import vamodels as va
from vamodels.data.who.forms import age_and_sex
from vamodels.methods.latent_class.suitability import suits_latent_class


@pytest.mark.parametrize(
    ("verified", "unverified", "symptoms", "suits"),
    [
        ([400, 400], 1800, 30, True),
        ([400, 399], 50, 3, False),
        ([400, 400], 1900, 3, False),
        ([400, 400], 50, 31, False),
        ([900, 4], 50, 3, False),
        ([900], 50, 3, False),
        ([400] * 5, 50, 3, True),
        ([600] * 6, 50, 3, False),
    ],
)
def test_it_suits_few_causes_with_many_verified_deaths(make_deaths, verified, unverified, symptoms, suits):
    codes = np.append(np.arange(len(verified)).repeat(verified), [-1] * unverified).astype(np.int32)
    deaths = replace(make_deaths(len(codes), causes=len(verified), symptoms=symptoms), cause_codes=codes)
    assert suits_latent_class(deaths) is suits


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"model": "stacked"}, "only the latent class model.*verification='by-cause'"),
        ({"drawz": 10}, "drawz.*draws"),
    ],
)
def test_the_sensitivity_analysis_refuses_options_that_are_not_its_own(make_deaths, option, message):
    deaths = make_deaths(20)
    with pytest.raises(va.InputError, match=message):
        va.verification_sensitivity(deaths, cause=deaths.causes[0], **option)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::vamodels.Notice")
def test_no_man_dies_of_a_maternal_cause():
    deaths = va.read_deaths(va.simulate.who2016_survey(80, random_seed=1)[0])
    men = (age_and_sex(deaths)["sex"] == "male").to_numpy()
    codes = np.where(men | (np.arange(80) >= 60), -1, np.arange(80) % 2).astype(np.int32)
    deaths = replace(deaths, causes=("Obstetric haemorrhage", "Malaria"), cause_codes=codes)
    model = va.models.latent_class(deaths, classes=2)
    fit = va.sample(model, draws=10, tune=5, chains=1, cores=1, random_seed=1, progressbar=False)
    for chances in (va.cause_probabilities(fit), va.predict(fit, deaths)):
        assert men.any() and not chances["Obstetric haemorrhage"][men].any()
