"""What users stored with a release opens, whole, in every later one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vamodels as va

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

RESULTS = sorted(Path(__file__).parent.glob("*/*.nc"))


def named(path):
    return f"{path.parent.name}-{path.stem}"


@pytest.mark.parametrize("path", RESULTS, ids=named)
def test_a_result_gives_the_table_that_its_release_gave(path):
    expected, table = pd.read_csv(path.with_suffix(".csv")), va.csmf(va.load(path), by="year")
    pd.testing.assert_frame_equal(
        table[["year", "cause", "mean"]], expected[["year", "cause", "mean"]], check_dtype=False
    )
    for bound in ("lower", "upper"):
        np.testing.assert_allclose(table.get(f"sampling_{bound}", table[bound]), expected[bound], atol=1e-6)


@pytest.mark.long
@pytest.mark.parametrize("path", RESULTS, ids=named)
def test_a_result_is_reported_and_saved_again(path, run):
    run(f"report {path} --out again")
    pd.testing.assert_frame_equal(va.csmf(va.load("again/fit.nc")), va.csmf(va.load(path)))
    assert len(pd.read_csv("again/causes.csv")) == 60


@pytest.mark.parametrize("path", [path for path in RESULTS if path.stem != "assigned"], ids=named)
def test_a_result_predicts_its_own_deaths(path):
    idata, stacked = va.load(path), path.stem == "stacked"
    frame = pd.read_csv(path.with_name("deaths.csv"))
    weights = None if stacked else "weight"
    deaths = va.read_deaths(frame.drop(columns="cause"), strata="year", weights=weights)
    found = va.predict(idata, deaths, coders={"physician": "physician"} if stacked else None)
    hidden = frame["cause"].isna().to_numpy()
    np.testing.assert_allclose(found[hidden], va.cause_probabilities(idata)[hidden], atol=0.02)


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*/classifier.json")), ids=named)
def test_a_classifier_opens(path):
    classifier = va.Classifier.load(path)
    assert (len(classifier.causes), len(classifier.symptoms), classifier.cause_counts.sum()) == (3, 8, 120)
