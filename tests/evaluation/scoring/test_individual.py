import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.results.layout import build_result

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

TRUTH = pd.Series({"d4": "c", "d3": "b", "d2": "b", "d1": "a", "d0": "a"})


@pytest.fixture(scope="module")
def fit(make):
    """Right, wrong, right, a tie, and a verified death that must not count."""
    probability = np.array([[0.7, 0.2, 0.1], [0.3, 0.6, 0.1], [0, 0.8, 0.2], [0.2, 0.4, 0.4], [0, 0, 1]])
    return build_result(
        method="test",
        kind="point",
        csmf=probability.mean(axis=0)[None, None, None],
        causes=["a", "b", "c"],
        deaths=make([[1]] * 5, [None] * 4 + ["c"]),
        cause_probability=probability,
    )


def test_scores_by_hand(fit):
    assert va.scoring.top_k_accuracy(fit, TRUTH) == 2.5 / 4
    assert va.scoring.top_k_accuracy(fit, TRUTH.to_dict(), k=2) == 1
    assert va.scoring.concordance(fit, TRUTH) == pytest.approx(((0.5 + 0.75) / 2 - 1 / 3) / (2 / 3))
    assert va.scoring.log_score(fit, TRUTH) == pytest.approx(np.log([0.7, 0.3, 0.8, 0.4]).mean())
    assert va.scoring.confusion_matrix(fit, TRUTH).to_numpy().tolist() == [
        [1, 1, 0],
        [0, 1.5, 0.5],
        [0, 0, 0],
    ]
    table = va.scoring.sensitivity_specificity(fit, TRUTH)
    np.testing.assert_allclose(table["sensitivity"], [0.5, 0.75, np.nan])
    np.testing.assert_allclose(table["specificity"], [1, 0.5, 3.5 / 4])
    np.testing.assert_allclose(table["precision"], [1, 0.6, 0])


def test_a_true_cause_that_the_fit_lacks_is_a_miss(fit):
    truth = TRUTH.to_dict() | {"d2": "z"}
    with pytest.warns(va.Notice, match=r"count as wrong. \(z\)"):
        assert va.scoring.top_k_accuracy(fit, truth, k=4) == 3 / 4
    assert va.scoring.log_score(fit, truth) == -np.inf
    assert va.scoring.log_score(fit, truth, floor=0.01) == pytest.approx(np.log([0.7, 0.3, 0.01, 0.4]).mean())


def test_deaths_without_a_truth_are_reported(fit):
    with pytest.warns(va.Notice, match="3 of 5 deaths have no true cause"):
        assert va.scoring.top_k_accuracy(fit, {"d0": "a"}) == 1


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (TRUTH.tolist(), "indexed by ID"),
        (TRUTH.reset_index(drop=True), "do not have the same IDs"),
        (TRUTH + "x", "share no cause"),
        (TRUTH[["d4"]], "verified or excluded"),
        (pd.concat([TRUTH, TRUTH + "x"]), "more than once"),
    ],
)
def test_a_truth_that_cannot_be_matched_is_refused(fit, truth, message):
    with pytest.raises(va.InputError, match=message):
        va.scoring.top_k_accuracy(fit, truth)


def test_the_plot_shows_each_true_causes_shares(fit):
    ax = va.plot.confusion_matrix(fit, TRUTH).axes[0]
    np.testing.assert_allclose(ax.images[0].get_array()[:2], [[0.5, 0.5, 0], [0, 0.75, 0.25]])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a (2)", "b (2)", "c (0)"]
