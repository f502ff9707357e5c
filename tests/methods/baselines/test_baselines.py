import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def randomva3(data_dir):
    deaths = va.read_deaths(data_dir / "samples/randomva3.csv", id="deathId", cause="cause")
    return deaths.select(np.arange(200)), deaths.select(np.arange(200, 400))


def test_deterministic_tariff_assigns_every_death_as_r_does(randomva3, reference_dir):
    fit = va.estimators.tariff(randomva3[0].without_causes(), randomva3[1], bootstrap=0, rank=False)
    theirs = pd.read_csv(reference_dir / "insilicova/train_randomva3_top.csv", index_col="ID")
    assert va.cause_probabilities(fit).idxmax(axis=1).to_dict() == theirs["tariff_nosig_norank"].to_dict()


@pytest.mark.long
def test_default_tariff_is_as_accurate_as_r(randomva3):
    target, reference = randomva3
    fits = [va.estimators.tariff(target.without_causes(), reference, random_seed=seed) for seed in range(20)]
    assert np.mean([va.scoring.csmf_accuracy(fit, target) for fit in fits]) >= 0.70
    assert np.mean([va.scoring.top_k_accuracy(fit, target) for fit in fits]) >= 0.33


def test_tariffs_and_ties_by_hand(make):
    # Rates for causes a, b, c: 1, 0.5, 0 (spread 0.5); 0, 0, 1 (spread 0.5); and constant.
    reference = make([[0, 1, 1], [1, 0, 1], [1, 0, 1], [0, 0, 1]], ["c", "a", "b", "b"], prefix="r")
    fit = va.estimators.tariff(make([[1, 0, 0], [0, 1, 0], [0, 0, 1]]), reference, bootstrap=0, rank=False)
    assert group(fit, "posterior")["tariff"][0, 0].to_numpy().tolist() == [[1, 0, 0], [0, 0, 0], [-1, 2, 0]]
    assert va.cause_probabilities(fit).idxmax(axis=1).tolist() == ["a", "c", "c"]


def test_the_bootstrap_zeroes_tariffs_that_are_noise(make):
    rng = np.random.default_rng(0)
    causes = np.arange(600) % 6
    answers = np.column_stack([causes == 0, rng.random((600, 30)) < 0.3])
    reference = make(answers, [f"c{cause}" for cause in causes], prefix="r")
    kept, tested = (
        group(va.estimators.tariff(make(answers[:5]), reference, bootstrap=b, random_seed=1), "posterior")[
            "tariff"
        ]
        for b in (0, 200)
    )
    assert tested[0, 0, 0, 0] == kept[0, 0, 0, 0] == 1
    assert np.count_nonzero(tested) < np.count_nonzero(kept) / 2


def test_symptom_pattern_is_bayes_rule_on_whole_patterns(make):
    # No single symptom says much here, and cause a's larger number of deaths must not count.
    answers = [[0, 0], [1, 1], [1, 1], [0, 1]] * 2 + [[0, 1], [1, 0]]
    reference = make(answers, ["a"] * 8 + ["b"] * 2, prefix="r")
    fit = va.estimators.symptom_pattern(make([[1, 1], [1, 0], [0, 1]]), reference)
    np.testing.assert_allclose(va.cause_probabilities(fit)["a"], [1, 0, 1 / 3])
    np.testing.assert_allclose(va.csmf(fit)["mean"], [1 / 3, 2 / 3])
