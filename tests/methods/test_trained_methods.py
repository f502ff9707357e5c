"""What all methods that learn from reference deaths must do alike."""

from dataclasses import replace

import numpy as np
import pytest

import vamodels as va
from vamodels.methods.reference.matching import keep_symptoms
from vamodels.results.layout import group, notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")


def sampled(factory, **options):
    def fit(deaths, reference):
        model = factory(deaths, reference, **options)
        return va.sample(model, draws=200, tune=100, chains=1, random_seed=1, progressbar=False)

    return fit


METHODS = {
    "king-lu": lambda *data: va.estimators.king_lu(*data, subset_size=5, subsets=100, random_seed=1),
    "tariff": lambda *data: va.estimators.tariff(*data, bootstrap=50, random_seed=1),
    "symptom-pattern": lambda *data: va.estimators.symptom_pattern(*data, subset_size=6, random_seed=1),
    "king-lu-bayes": sampled(va.models.king_lu),
    "transfer": sampled(va.models.transfer),
}


@pytest.fixture(params=METHODS)
def fit(request):
    return METHODS[request.param]


def means(idata):
    return group(idata, "posterior")["csmf"].mean(("chain", "draw")).to_numpy()


def test_recovers_easy_causes_by_name_and_saves(fit, study, tmp_path):
    shuffled = keep_symptoms(study.deaths, study.deaths.symptoms[::-1])
    idata = va.load(va.save(fit(shuffled, study.reference), tmp_path / "fit.nc"))
    assert va.scoring.csmf_accuracy(idata, study) > 0.85
    assert va.scoring.top_k_accuracy(idata, study) > 0.8
    np.testing.assert_array_equal(means(idata), means(fit(study.deaths, study.reference)))


def test_strata_get_their_own_fractions(fit, labelled, study, stratified):
    first = (labelled.cause_codes == 0) & (np.arange(len(labelled)) % 5 > 0)
    csmf = means(fit(stratified(study.deaths, np.where(first, 0, 2), ("a", "empty", "c")), study.reference))
    assert csmf[0, 0] > 0.8 > 0.4 > csmf[2, 0]
    np.testing.assert_allclose(csmf.sum(axis=1), 1)


def test_weights_count(fit, labelled, study):
    weights = np.where(labelled.cause_codes == 2, 9.0, 1.0)
    truth = np.bincount(labelled.cause_codes, weights) / weights.sum()
    csmf = means(fit(replace(study.deaths, weights=weights), study.reference))[0]
    assert abs(csmf[2] - truth[2]) < 0.1 < truth[2] - 0.25


def test_verified_deaths_keep_even_a_cause_that_the_reference_lacks(fit, labelled, study):
    codes = np.full(len(labelled), -1, dtype=np.int32)
    codes[:90], codes[90:180] = 0, 1
    idata = fit(replace(labelled, causes=("drowning", "cause_03"), cause_codes=codes), study.reference)
    probability = va.cause_probabilities(idata)
    assert (probability["drowning"][:90] == 1).all() and (probability["cause_03"][90:180] == 1).all()
    assert means(idata)[0, -1] > 0.09
    assert any("'drowning'" in note.text and note.warning for note in notes_of(idata))


def test_all_verified_gives_their_shares_whatever_the_symptoms_say(fit, labelled, study):
    deaths = replace(labelled, answers=1 - labelled.answers)
    with pytest.warns(va.Notice, match="Every death has a verified cause"):
        csmf = means(fit(deaths, study.reference))[0]
    np.testing.assert_allclose(csmf, np.bincount(labelled.cause_codes) / len(labelled), atol=0.006)


def test_a_single_reference_death_constant_symptoms_and_gaps(fit, study):
    codes, answers = study.reference.cause_codes.copy(), study.reference.answers.copy()
    codes[0], answers[:, 0], answers[:, 1], answers[::7, 2] = 3, 0, 1, -1
    reference = replace(study.reference, causes=(*study.reference.causes, "rare"), cause_codes=codes)
    ours = study.deaths.answers.copy()
    ours[:, 0], ours[:, 1], ours[0] = 0, 1, -1
    idata = fit(replace(study.deaths, answers=ours), replace(reference, answers=answers))
    assert means(idata)[0, :3].argmax() == 0
    # A point estimator excludes the first death, which has no answers.
    counted = group(idata, "assignments")["excluded"].to_numpy() == ""
    assert counted[1:].all() and counted[0] == (idata.attrs["method"] in ("king-lu-bayes", "transfer"))
    np.testing.assert_allclose(va.cause_probabilities(idata).sum(axis=1)[counted], 1)


def test_one_death_is_enough(fit, study):
    np.testing.assert_allclose(means(fit(study.deaths.select(np.array([0])), study.reference)).sum(), 1)
