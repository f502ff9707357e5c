"""Every model's steps survive the trip to a worker that is not forked, as on macOS and Windows."""

from dataclasses import replace

import cloudpickle
import numpy as np
import pandas as pd
import pytensor
import pytest

import vamodels as va
from vamodels.engine.ops.graph import MODE

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def latent_class(**options):
    deaths = va.simulate.outbreak(deaths_per_stratum=8, months=3, ages=2, random_seed=1).deaths
    weights = np.random.default_rng(1).choice([1.0, 3.0], len(deaths))
    return va.models.latent_class(replace(deaths, weights=weights), classes=3, **options)


def insilicova(**options):
    simulation = va.simulate.graded_deaths(deaths=40, periods=2, causes=3, symptoms=8, random_seed=1)
    return va.models.insilicova(simulation.deaths, grades=simulation.grades, **options)


def with_reference(factory):
    simulation = va.simulate.hospital_and_community(hospital=300, community=40, symptoms=10, random_seed=1)
    return factory(simulation.deaths, simulation.reference)


def calibration(**options):
    causes = ["a", "b", "c"]
    matrix = pd.DataFrame(np.identity(3) * 7 + 1, causes, causes)
    matrix = matrix / 10 if options["matrix"] == "fixed" else matrix
    return va.models.calibration({"one": pd.Series([9, 5, 3], causes)}, {"one": matrix}, **options)


MODELS = {
    "latent class": lambda: latent_class(effects={"month": "rw1"}, verification_odds={"covid": 2}),
    "InSilicoVA": lambda: insilicova(effects={"period": "rw1"}),
    "InSilicoVA as in openVA": lambda: insilicova(openva_compatible=True),
    "King-Lu": lambda: with_reference(va.models.king_lu),
    "transfer": lambda: with_reference(va.models.transfer),
    "calibration": lambda: calibration(matrix="prior"),
    "calibration with a fixed matrix": lambda: calibration(matrix="fixed"),
}


@pytest.mark.parametrize("name", MODELS)
def test_copied_steps_make_the_same_draws(name):
    model = MODELS[name]()
    steps = va.gibbs_steps(model)
    with pytensor.config.change_flags(mode=MODE):
        ours = theirs = model.initial_point(random_seed=1)
    assert steps
    for step, copy in zip(steps, cloudpickle.loads(cloudpickle.dumps(steps)), strict=True):
        ours, theirs = step.step(ours)[0], copy.step(theirs)[0]
    np.testing.assert_equal(ours, theirs)
