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
def test_a_saved_file_scores_alike_and_holds_no_records(tmp_path, linear, causes):
    """With so many deaths no count is small, and nothing is blurred."""
    options = {"hospital": 9000, "community": 100, "causes": 3, "symptoms": 16, "highest_rate": 0.9}
    study = va.simulate.hospital_and_community(**options, random_seed=0)
    method = pytest.importorskip("sklearn.linear_model").LogisticRegression() if linear else "discriminant"
    classifier = va.train(study.reference.select(study.reference.cause_codes < causes), method=method)
    classifier.save(path := tmp_path / "classifier.json")
    np.testing.assert_allclose(
        scores(va.Classifier.load(path), study.deaths), scores(classifier, study.deaths)
    )
    assert max(max(np.shape(value), default=0) for value in json.loads(path.read_text()).values()) == 16
    assert not any(name in path.read_text() for name in study.reference.ids)


def saved(reference, path):
    va.train(reference).save(path)
    return json.loads(path.read_text())


def test_a_file_has_no_count_of_fewer_than_five_answers_even_by_subtraction(make, tmp_path):
    rng = np.random.default_rng(0)
    causes = ["a"] * 60 + ["b"] * 11 + ["c"] * 7 + ["d"] * 5 + ["e"] * 3 + ["f"]
    answers = np.where(rng.random((87, 40)) < 0.1, -1, rng.random((87, 40)) < np.linspace(0.01, 0.99, 40))
    with pytest.warns(va.Notice, match="none of the answers.*'e', 'f'"):
        content = saved(make(answers, causes), tmp_path / "classifier.json")
    sizes, yes, answered, centre, means = (
        np.array(content[name])
        for name in ("cause_counts", "yes_counts", "answered_counts", "centre", "means")
    )
    counts = np.array([yes, answered - yes, sizes[:, None] - answered])[:, :4]
    assert ((counts == 0) | (counts >= 5)).all() and not answered[4:].any()
    assert np.abs(yes[0] - (answers[:60] == 1).sum(axis=0)).max() <= 8  # two small counts move it
    np.testing.assert_allclose(means * (sizes[:, None] + 10) + centre * answered, yes, atol=1e-9)
    np.testing.assert_allclose(centre * (answered.sum(axis=0) + 1) - 0.5, yes.sum(axis=0), atol=1e-9)


def test_a_file_does_not_show_one_deaths_rare_answer(make, tmp_path):
    answers = (np.random.default_rng(0).random((200, 6)) < 0.5).astype(int)
    answers[:, 0] = 0
    without = saved(make(answers, "ab" * 100), tmp_path / "without.json")
    answers[7, 0] = 1
    found = saved(make(answers, "ab" * 100), tmp_path / "with.json")
    for name in ("yes_counts", "centre", "means", "covariance"):
        np.testing.assert_allclose(found[name], without[name], atol=1e-12)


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
