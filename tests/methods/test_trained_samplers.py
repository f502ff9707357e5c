"""The two PyMC models against answers that are worked out without them."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, gammaln, softmax

import vamodels as va
from vamodels.engine.mixture.csmf_prior import CsmfPrior
from vamodels.methods.king_lu import kernels as block_profiles
from vamodels.methods.king_lu.evidence import related_blocks
from vamodels.methods.reference import leaning
from vamodels.methods.reference.classifier import score_deaths
from vamodels.results.layout import group, notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")


def run(model, draws=4000):
    return va.sample(model, draws=draws, tune=200, chains=1, random_seed=1, progressbar=False)


def errors_from(expected, draws):
    """The largest gap of the mean from ``expected``, in Monte Carlo standard errors from batch means."""
    batches = np.asarray(draws).reshape(40, -1, np.size(expected)).mean(axis=1)
    return np.max(np.abs(batches.mean(axis=0) - np.ravel(expected)) / (batches.std(axis=0, ddof=1) / 40**0.5))


def log_beta(concentration):
    return gammaln(concentration).sum() - gammaln(concentration.sum(axis=-1)).sum()


@pytest.fixture(scope="module")
def tiny(make):
    reference = make([[1, 1], [1, 1], [1, 1], [1, -1], [0, 0], [0, 1], [-1, 0]], "aaaabbb", prefix="r")
    return make([[1, 1], [1, -1], [0, 0], [-1, 1], [0, -1]], [None, None, None, None, "b"]), reference


def king_lu_error(deaths, reference):
    """Against a sum over every cause and every missing answer, with the Dirichlets integrated exactly."""
    options = [
        [
            (cause, 2 * first + second)
            for cause in ([code] if code >= 0 else [0, 1])
            for first, second in itertools.product(*([answer] if answer >= 0 else [0, 1] for answer in row))
        ]
        for row, code in zip(
            [*deaths.answers, *reference.answers], [-1] * 4 + [1] + [0] * 4 + [1] * 3, strict=True
        )
    ]
    logs, means = [], []
    for filled in itertools.product(*options):
        causes, profiles = np.array(filled).T
        table = 0.5 + np.bincount(4 * causes + profiles, minlength=8).reshape(2, 4)
        mix = 1.0 + np.bincount(causes[: len(deaths)], minlength=2)
        logs.append(log_beta(table) + log_beta(mix))
        means.append([mix[0] / mix.sum(), *(table / table.sum(axis=1, keepdims=True)).ravel()])
    priors = {"symptom_profiles": va.Prior("Dirichlet", a=np.full(4, 0.5))}
    posterior = group(run(va.models.king_lu(deaths, reference, priors=priors)), "posterior")
    draws = np.column_stack(
        [posterior["csmf"][0, :, 0, 0], posterior["symptom_profiles"][0].data.reshape(-1, 8)]
    )
    return errors_from(softmax(logs) @ means, draws)


@pytest.mark.long
def test_bayesian_king_lu_matches_enumeration(tiny):
    assert king_lu_error(*tiny) < 4


@pytest.mark.long
def test_that_check_fails_if_missing_answers_are_filled_evenly(tiny, monkeypatch):
    right = block_profiles._completed
    monkeypatch.setattr(
        block_profiles, "_completed", lambda rng, p, *rest: right(rng, np.ones_like(p), *rest)
    )
    assert king_lu_error(*tiny) > 6


def test_the_summed_out_likelihood_by_hand(tiny):
    model = va.models.king_lu(*tiny, summed_out=True)
    chances, mix = np.array([[0.1, 0.2, 0.3, 0.4], [0.5, 0.25, 0.15, 0.1]]), np.array([0.3, 0.7])
    values = {model["symptom_profiles"]: chances[:, None], model["csmf"]: mix[None]}
    found = [
        model[name].eval(values, mode="FAST_COMPILE", on_unused_input="ignore").sum()
        for name in ("deaths", "reference_answers")
    ]
    target = np.prod(mix @ [[0.4, 0.7, 0.1, 0.6], [0.1, 0.25, 0.5, 0.35]]) * 0.7 * 0.75
    np.testing.assert_allclose(found, np.log([target, 0.4**3 * 0.7 * 0.5 * 0.25 * 0.65]))


def test_correlated_symptoms_share_a_block(make):
    answers = np.random.default_rng(0).random((400, 3)) < 0.4
    reference = make(answers[:, [0, 1, 2, 1, 0]], "ab" * 200)
    assert sorted(related_blocks(reference, 2)) == [[0, 4], [1, 3], [2]]


@pytest.mark.long
def test_bayesian_king_lu_beats_the_classic_form_on_the_papers_simulation():
    study = va.simulate.hospital_and_community(random_seed=100)
    bayesian = run(va.models.king_lu(study.deaths, study.reference), draws=500)
    classic = va.estimators.king_lu(study.deaths, study.reference, subset_size=8, random_seed=1)
    assert va.scoring.csmf_accuracy(bayesian, study) > va.scoring.csmf_accuracy(classic, study)
    assert va.scoring.coverage(bayesian, study) >= 0.7  # fails by chance once in a thousand


def test_bayesian_king_lu_warns_when_its_assumption_fails():
    study = va.simulate.hospital_and_community(biased=3, random_seed=0)
    notes = notes_of(run(va.models.king_lu(study.deaths, study.reference), draws=10))
    assert any(note.warning and "estimates may be biased" in note.text for note in notes)


@pytest.fixture(scope="module")
def weak():
    """Few deaths with weak symptoms, so that the prior matters."""
    options = {"hospital": 200, "symptoms": 8, "causes": 2, "hospital_csmf": [0.8, 0.2], "highest_rate": 0.5}
    study = va.simulate.hospital_and_community(community=8, biased=2, random_seed=0, **options)
    classifier = va.train(study.reference)
    scores, misfit, _ = score_deaths(classifier, study.deaths)
    return study.deaths, classifier, scores, misfit * (0.5 + 1.5 * 2 * np.array([0.8, 0.2]))


def test_transfer_matches_enumeration_and_widens_by_its_rule(weak):
    deaths, classifier, scores, prior = weak
    labels = np.array(list(itertools.product([0, 1], repeat=len(deaths))))
    counts = np.column_stack([len(deaths) - labels.sum(axis=1), labels.sum(axis=1)])
    chance = softmax(scores[np.arange(len(deaths)), labels].sum(axis=1) + gammaln(prior + counts).sum(axis=1))
    fit = run(va.models.transfer(deaths, classifier))
    posterior = group(fit, "posterior")
    assert (
        errors_from(
            chance @ (prior + counts)[:, 0] / (prior.sum() + 8), posterior["csmf_unwidened"][0, :, 0, 0]
        )
        < 4
    )
    np.testing.assert_allclose(va.cause_probabilities(fit).iloc[:, 1], chance @ labels, atol=0.015)

    wide = counts / (5 * settings_of(fit)["misfit"] ** 0.5) + 0.5
    total, draws = wide[0].sum(), posterior["csmf"][0, :, 0, 0].to_numpy()
    moments = [chance @ wide[:, 0] / total, chance @ (wide[:, 0] * (wide[:, 0] + 1)) / (total * (total + 1))]
    assert errors_from(moments, np.column_stack([draws, draws**2])) < 4
    assert fit.attrs["draw_kind"] == "widened" and "csmf_realised" not in posterior


def effects_error(weak, stratified):
    """Against importance sampling from the prior."""
    deaths, classifier, scores, prior = weak
    codes, rng = np.array([0] * 6 + [1] * 2), np.random.default_rng(0)
    second = expit(rng.normal(size=(400_000, 1)) + rng.normal(size=(400_000, 2, 2)).sum(axis=-1))
    mix = np.stack([1 - second, second], axis=-1)
    logs = np.log((mix[:, codes] * np.exp(scores)).sum(axis=-1)).sum(axis=1) + np.log(mix) @ prior @ [
        0.75,
        0.25,
    ]
    priors = dict.fromkeys(["intercept", "group_effect", "interaction"], va.Prior("Normal", mu=0, sigma=1))
    fit = run(
        va.models.transfer(stratified(deaths, codes), classifier, effects={"group": "fixed"}, priors=priors)
    )
    return errors_from(softmax(logs) @ second, group(fit, "posterior")["csmf_unwidened"][0, :, :, 1])


@pytest.mark.long
def test_transfer_with_effects_matches_importance_sampling(weak, stratified):
    assert effects_error(weak, stratified) < 4


@pytest.mark.long
def test_that_check_fails_if_the_steps_forget_the_anchors(weak, stratified, monkeypatch):
    monkeypatch.setattr(leaning._AnchoredPrior, "steps", CsmfPrior.steps)
    assert effects_error(weak, stratified) > 6


@pytest.fixture(scope="module")
def shifted(labelled):
    answers = labelled.answers.copy()
    answers[::2, :3] = 1
    return replace(labelled, answers=answers)


@pytest.mark.long
def test_a_shift_widens_the_intervals_and_verification_narrows_them(study, shifted):
    some = np.arange(len(shifted)) % 10 == 0
    fits = [
        run(va.models.transfer(deaths, study.reference), draws=500)
        for deaths in (study.deaths, shifted.without_causes(), shifted.without_causes(some))
    ]
    alike, unlike, verified = (va.csmf(fit)["sd"][0] for fit in fits)
    assert unlike > 1.5 * alike and verified < unlike / 2
    assert settings_of(fits[0])["misfit"] < 3 < 10 < settings_of(fits[1])["misfit"]
    assert [note.warning for fit in fits[:2] for note in notes_of(fit) if "The misfit is" in note.text] == [
        False,
        True,
    ]


@pytest.mark.long
@pytest.mark.parametrize("effects", [None, "independent"])
def test_strata_do_not_narrow_the_overall_interval(study, shifted, stratified, effects):
    deaths = shifted.without_causes()
    split = stratified(deaths, np.arange(len(deaths)) % 9, tuple(range(9)))
    whole = va.csmf(run(va.models.transfer(deaths, study.reference), draws=1000))
    parts = va.csmf(run(va.models.transfer(split, study.reference, effects=effects), draws=1000), by=[])
    np.testing.assert_allclose(parts["sd"], whole["sd"], rtol=0.15)
    np.testing.assert_allclose(parts["mean"], whole["mean"], atol=0.02)


def test_transfer_refuses_information_criteria(weak):
    with pytest.raises(va.InputError, match="no WAIC or LOO"):
        va.sample(va.models.transfer(*weak[:2]), log_likelihood=True)
