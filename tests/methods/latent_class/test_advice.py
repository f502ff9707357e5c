"""What the latent class model says about its classes and its verified deaths."""

import warnings

import numpy as np
import pytest

import vamodels as va
from vamodels.results.layout import notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def fit(true, classes):
    deaths = va.simulate.outbreak(months=3, ages=2, symptoms=15, classes=true, random_seed=7).deaths
    model = va.models.latent_class(deaths, classes=classes, effects="independent")
    return va.sample(model, draws=150, tune=150, chains=1, cores=1, random_seed=1, progressbar=False)


@pytest.mark.parametrize("true", [1, 3])
def test_spare_classes_are_not_counted_as_in_use(true):
    idata = fit(true, 8)
    assert list(settings_of(idata)["classes_in_use"].values()) == [true, true]
    (note,) = [note for note in notes_of(idata) if "latent classes" in note.text]
    assert f"uses {true} for 'covid'" in note.text and not note.warning


@pytest.mark.long
def test_too_few_classes_draw_a_notice():
    with pytest.warns(va.Notice, match="All 2 latent classes are in use.*classes=4"):
        fit(5, 2)


@pytest.mark.parametrize(
    ("count", "verified", "causes", "warned"),
    [
        (1000, 799, 2, True),
        (1000, 800, 2, False),
        (3000, 800, 2, True),
        (4000, 3500, 7, False),
        (50, 50, 2, False),
    ],
)
def test_too_few_verified_deaths_point_to_stacking(make_deaths, count, verified, causes, warned):
    deaths = make_deaths(count, causes=causes, verified=1).without_causes(np.arange(count) >= verified)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        va.models.latent_class(deaths)
    assert any("model='stacked'" in str(warning.message) for warning in caught) == warned
