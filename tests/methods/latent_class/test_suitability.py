"""When the latent class model is the one to choose, and what only it can do."""

from dataclasses import replace

import numpy as np
import pytest

import vamodels as va
from vamodels.methods.latent_class.suitability import suits_latent_class


@pytest.mark.parametrize(
    ("verified", "suits"),
    [
        ([200, 200], True),
        ([200, 199], False),
        ([900, 4], False),
        ([900], False),
        ([300] * 3, True),
        ([299] * 3, False),
        ([600] * 6, False),
    ],
)
def test_it_suits_few_causes_with_many_verified_deaths(make_deaths, verified, suits):
    codes = np.append(np.arange(len(verified)).repeat(verified), [-1] * 50).astype(np.int32)
    deaths = replace(make_deaths(len(codes), causes=len(verified)), cause_codes=codes)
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
