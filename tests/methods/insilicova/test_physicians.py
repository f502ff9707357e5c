import numpy as np
import pandas as pd
import pytest

import vamodels as va

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

COLUMNS = {"codes": ["code1", "code2"], "physicians": ["rev1", "rev2"]}


@pytest.fixture(scope="module")
def reviewed():
    """Ann is mostly right; Bob calls 60% of infections NCDs."""
    rng = np.random.default_rng(1)
    infection = rng.random(2000) < 0.5
    frame = pd.DataFrame((rng.random((2000, 8)) < np.where(infection, 0.7, 0.3)[:, None]).astype(int))
    frame = frame.add_prefix("symptom").assign(rev1="Ann", rev2="Bob")
    frame["code1"] = np.where(infection ^ (rng.random(2000) < 0.05), "Infection", "NCD")
    frame["code2"] = np.where(infection & (rng.random(2000) > 0.6), "infection", "NCD")
    return va.read_deaths(frame), infection


def test_recovers_a_known_bias(reviewed):
    deaths, infection = reviewed
    coded = va.estimators.debias_physicians(deaths, **COLUMNS)
    # Each rate rests on about 1,000 deaths, so its standard error is at most 0.016.
    np.testing.assert_allclose(coded.bias, [[0.95, 0.05], [0.05, 0.95], [0.4, 0.6], [0, 1]], atol=0.05)
    assert ((coded.probabilities["Infection"] > 0.5) == infection).mean() > 0.95
    titles = [ax.get_title() for ax in va.plot.physician_bias(coded).axes]
    assert titles[:2] == ["Ann (2,000 codes)", "Bob (2,000 codes)"]


def test_a_numbered_physician_is_the_same_in_a_column_with_blanks(tmp_path):
    frame = pd.DataFrame({"fever": [1, 0, 1], "rev1": [11, 12, 11], "rev2": [12, 11, None]})
    frame.assign(code1=["a", "b", "a"], code2=["a", "b", None]).to_csv(tmp_path / "deaths.csv", index=False)
    coded = va.estimators.debias_physicians(va.read_deaths(tmp_path / "deaths.csv"), **COLUMNS)
    assert coded.coded.to_dict() == {"11": 3, "12": 2}


def test_bad_columns_and_an_early_stop(reviewed):
    deaths = reviewed[0]
    with pytest.raises(va.InputError, match="Did you mean 'rev1'"):
        va.estimators.debias_physicians(deaths, codes=["code1"], physicians=["Rev_1x"])
    with pytest.raises(va.InputError, match="one physician column for each code column"):
        va.estimators.debias_physicians(deaths, codes=["code1", "code2"], physicians=["rev1"])
    with pytest.warns(va.ConvergenceWarning):
        va.estimators.debias_physicians(deaths, max_iterations=2, **COLUMNS)


def test_matches_r(sample, expected):
    coded = va.estimators.debias_physicians(sample("random_physician"), **COLUMNS)
    for ours, wanted in (
        (coded.probabilities, expected("physician_debias_probs", index_col=0)),
        (coded.bias, expected("physician_debias_bias", index_col=[0, 1])),
    ):
        assert ours.shape == wanted.shape
        np.testing.assert_allclose(ours.loc[wanted.index, wanted.columns], wanted, rtol=0, atol=1e-4)
