import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

import vamodels as va
from vamodels.methods.reference.classifier import score_deaths
from vamodels.methods.reference.matching import keep_symptoms
from vamodels.methods.reference.scorers import Discriminant

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

FIXTURE = Path(__file__).with_name("classifier_format_1.json")


def scores(classifier, deaths):
    return score_deaths(classifier, deaths)[0]


def test_a_format_1_file_keeps_its_meaning(make):
    # With means ±0.25 and variance 0.25, a raw score is ±(answer - 0.5) - 0.125.
    deaths = make([[1, 0], [-1, 1]], symptoms=["fever", "cough"])
    np.testing.assert_allclose(scores(va.Classifier.load(FIXTURE), deaths), [[1.25, -1.75], [0.25, -0.75]])


def test_scores_are_calibrated_log_likelihoods():
    options = {"hospital": 6000, "community": 6000, "causes": 2, "symptoms": 12, "highest_rate": 0.5}
    study = va.simulate.hospital_and_community(
        **options, hospital_csmf=[0.85, 0.15], community_csmf=[0.5, 0.5], random_seed=0
    )
    chance = softmax(scores(va.train(study.reference), study.deaths), axis=1)[:, 0]
    first = (study.true_causes == "cause_01").to_numpy()
    for band in (chance < 0.3, (chance > 0.3) & (chance < 0.7), chance > 0.7):
        assert first[band].mean() == pytest.approx(chance[band].mean(), abs=0.05)


def test_calibration_does_not_mistake_noise_for_signal(make):
    reference = make(np.random.default_rng(0).random((200, 150)) < 0.5, "ab" * 100)
    classifier = va.train(reference)
    assert classifier.accuracy < 0.65
    assert softmax(scores(classifier, reference), axis=1).max(axis=1).mean() < 0.7


def test_fewer_symptoms_give_the_discriminant_of_those_symptoms(study):
    classifier, names = va.train(study.reference), study.deaths.symptoms[3:]
    deaths = keep_symptoms(study.deaths, names)
    with pytest.warns(va.Notice, match="calibrated on 16 symptoms"):
        found = scores(classifier, deaths)
    direct = Discriminant.fit(study.reference.answers[:, 3:], study.reference.cause_codes, 3)
    np.testing.assert_allclose(found, classifier.scale * direct.scores(deaths.answers) + classifier.offsets)


@pytest.mark.parametrize("causes", [2, 3])
@pytest.mark.parametrize("linear", [False, True])
def test_a_saved_file_scores_alike_and_holds_no_records(study, tmp_path, linear, causes):
    method = pytest.importorskip("sklearn.linear_model").LogisticRegression() if linear else "discriminant"
    classifier = va.train(study.reference.select(study.reference.cause_codes < causes), method=method)
    classifier.save(path := tmp_path / "classifier.json")
    np.testing.assert_allclose(
        scores(va.Classifier.load(path), study.deaths), scores(classifier, study.deaths)
    )
    assert max(max(np.shape(value), default=0) for value in json.loads(path.read_text()).values()) == 16
    assert not any(name in path.read_text() for name in study.reference.ids)


def test_saving_a_rare_cause_warns(study, tmp_path):
    classifier = va.train(study.reference.select((study.reference.cause_codes < 2) | (np.arange(900) < 12)))
    with pytest.warns(va.Notice, match="can reveal.*'cause_03'"):
        classifier.save(tmp_path / "classifier.json")


def test_any_scikit_learn_classifier_serves_but_only_linear_ones_save(study, labelled, tmp_path):
    pytest.importorskip("sklearn")
    from sklearn import ensemble, linear_model, naive_bayes, neighbors, svm

    one_rare = study.reference.select(
        np.r_[np.flatnonzero(study.reference.cause_codes < 2), np.argmax(study.reference.cause_codes == 2)]
    )
    for method in (
        ensemble.RandomForestClassifier(20, random_state=0),
        naive_bayes.BernoulliNB(),
        svm.SVC(),
        neighbors.KNeighborsClassifier(),
    ):
        classifier = va.train(one_rare, method=method)
        top = scores(classifier, study.deaths)[:, :2].argmax(axis=1)
        assert np.mean((top == labelled.cause_codes)[labelled.cause_codes < 2]) > 0.85
        with pytest.raises(va.InputError, match="cannot be saved"):
            classifier.save(tmp_path / "classifier.json")
    for method in (linear_model.LinearRegression(), linear_model.LogisticRegression, "forest"):
        with pytest.raises(va.InputError):
            va.train(study.reference, method=method)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "other"}, "not a classifier file"),
        ({"format_version": 2}, "Upgrade"),
        ({"means": [[0.1]]}, "check 'means'"),
        ({"scale": None}, "check 'scale'"),
        ({"causes": ["a", "a"]}, "check 'causes'"),
        ({"covariance": [[0, 0], [0, 0]]}, "check 'covariance'"),
    ],
)
def test_damaged_files_are_refused(tmp_path, change, message):
    (path := tmp_path / "classifier.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(va.InputError, match=message):
        va.Classifier.load(path)
