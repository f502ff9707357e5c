from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.base.compat import groups_of
from vamodels.results.layout import group, notes_of, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")


def fit(deaths, reference=None, draws=150, **options):
    model = va.models.stacked(deaths, reference, **options)
    return va.sample(model, draws=draws, tune=50, chains=1, random_seed=1, progressbar=False)


def weights_of(idata):
    return group(idata, "posterior")["score_weight"].mean(["chain", "draw"]).to_series()


def warned(idata, words):
    return any(note.warning and words in note.text for note in notes_of(idata))


@pytest.fixture(scope="module")
def survey():
    options = {"hospital": 900, "community": 900, "symptoms": 20, "causes": 6, "highest_rate": 0.5}
    return va.simulate.hospital_and_community(**options, biased=2, verified=0.25, random_seed=0)


@pytest.fixture(scope="module")
def truth(survey):
    codes = pd.Index(survey.deaths.causes).get_indexer(survey.true_causes)
    return replace(survey.deaths, cause_codes=codes.astype(np.int32))


@pytest.fixture(scope="module")
def base(survey):
    return fit(survey.deaths, survey.reference)


def coder(truth, accuracy):
    rng = np.random.default_rng(1)
    codes = np.where(rng.random(len(truth)) < accuracy, truth.cause_codes, rng.integers(6, size=len(truth)))
    return replace(truth, cause_codes=codes).known_causes()


def test_verified_deaths_are_counted_and_the_rest_imputed(survey, truth, base):
    deaths, posterior = survey.deaths, group(base, "posterior")
    counts = posterior["csmf_realised"].to_numpy()[0, :, 0] * len(deaths)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert (counts.round() >= np.bincount(deaths.cause_codes[deaths.verified])).all()
    chances = va.cause_probabilities(base).to_numpy()
    assert (chances[deaths.verified, deaths.cause_codes[deaths.verified]] == 1).all()
    np.testing.assert_allclose(counts.mean(axis=0), chances.sum(axis=0), atol=4)
    assert (np.abs(counts.mean(axis=0) - np.bincount(truth.cause_codes)) < 3.5 * counts.std(axis=0)).all()
    assert base.attrs["draw_kind"] == "posterior"


@pytest.mark.long
def test_with_all_verified_only_the_chance_in_who_died_is_left(truth):
    posterior, shares = group(fit(truth, draws=600), "posterior"), np.bincount(truth.cause_codes) / len(truth)
    np.testing.assert_allclose(posterior["csmf_realised"][0, 0, 0], shares)
    np.testing.assert_allclose(
        posterior["csmf"][0, :, 0].std("draw"), (shares * (1 - shares) / 900) ** 0.5, rtol=0.15
    )


def test_noise_is_not_mistaken_for_signal(make):
    rng = np.random.default_rng(0)
    idata = fit(make(rng.random((400, 150)) < 0.5, [*"abcd" * 50, *[None] * 200]))
    assert group(idata, "scores")["accuracy"].item() < 0.35
    assert va.cause_probabilities(idata)[200:].max(axis=1).mean() < 0.4


def test_verification_by_symptoms_does_not_bias_it(survey, truth):
    telling = (survey.reference.answers[survey.reference.cause_codes == 0] - truth.answers.mean(axis=0)).mean(
        axis=0
    )
    steered = truth.answers[:, np.argsort(telling)[-4:]].sum(axis=1)
    deaths = truth.without_causes(np.random.default_rng(0).random(len(truth)) > 0.05 * 2.5**steered)
    true, counted = np.mean(truth.cause_codes == 0), np.mean(deaths.cause_codes[deaths.verified] == 0)
    row = va.csmf(fit(deaths, survey.reference)).iloc[0]
    assert row["lower"] < true < row["upper"] < counted


@pytest.mark.long
def test_verification_by_cause_needs_its_own_assumption(survey, truth):
    chance = np.array([0.02, 0.9, 0.02, 0.9, 0.1, 0.9])[truth.cause_codes]
    deaths = truth.without_causes(np.random.default_rng(0).random(len(truth)) > chance)
    wrong = fit(deaths, survey.reference)
    for reference in (survey.reference, None):
        right = fit(deaths, reference, verification="By cause")
        assert va.scoring.csmf_accuracy(right, truth) > va.scoring.csmf_accuracy(wrong, truth) + 0.1
        counts = group(right, "posterior")["csmf_realised"].to_numpy()[0, :, 0] * len(deaths)
        assert (counts > np.bincount(deaths.cause_codes[deaths.verified]) - 1e-9).all()
        assert right.attrs["draw_kind"] == "widened" and len(va.cause_probabilities(right)) == len(deaths)


def test_coders_earn_their_weight(survey, truth, base):
    idata = fit(
        survey.deaths, survey.reference, coders={"good": coder(truth, 0.7), "noise": coder(truth, 0)[::-1]}
    )
    assert weights_of(idata)["good"] > 0.7 and abs(weights_of(idata)["noise"]) < 0.45
    assert va.scoring.top_k_accuracy(idata, truth) > va.scoring.top_k_accuracy(base, truth) + 0.1


@pytest.mark.long
def test_a_coder_in_any_form_or_cause_list(survey, truth, base, tmp_path):
    labels = coder(truth, 0.7)
    labels.iloc[::10] = "unknown"
    labels.rename("doctor").to_csv(tmp_path / "codes.csv", sep=";")
    deaths = replace(survey.deaths, other_columns=pd.DataFrame({"Doctor": labels.str.upper().to_numpy()}))
    expected = va.cause_probabilities(fit(deaths, survey.reference, 20, coders="doctor"))
    for given in (labels.to_dict(), labels.reset_index(), tmp_path / "codes.csv"):
        idata = fit(deaths, survey.reference, 20, coders={"doctor": given})
        pd.testing.assert_frame_equal(va.cause_probabilities(idata), expected)
    assert group(idata, "scores")["deaths"].sel(score="doctor") == 810

    soft = pd.get_dummies(coder(truth, 0.7)) * 70.0 + 5
    for given in (soft, soft.add_prefix("their "), "their " + labels):
        idata = fit(deaths, survey.reference, 40, coders={"doctor": given})
        assert va.scoring.top_k_accuracy(idata, truth) > va.scoring.top_k_accuracy(base, truth) + 0.1


def test_a_coder_must_not_have_seen_the_verified_causes(survey, truth):
    blind = va.estimators.tariff(survey.deaths.without_causes(), survey.reference, random_seed=1)
    assert weights_of(fit(survey.deaths, draws=40, coders={"tariff": blind}))["tariff"] > 0
    seen = va.estimators.tariff(survey.deaths, survey.reference, random_seed=1)
    with pytest.raises(va.InputError, match="fitted with 225 of the verified causes"):
        va.models.stacked(survey.deaths, coders={"tariff": seen})
    with pytest.warns(va.Notice, match="agrees with all 225"):
        va.models.stacked(survey.deaths, coders={"copy": truth.known_causes()})
    with pytest.warns(va.Notice, match="none of them verified"):
        va.models.stacked(survey.deaths, coders={"late": coder(truth, 0.7)[~survey.deaths.verified]})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coders": {"a": pd.Series(["cause_01"] * 900)}}, "do not have the same IDs"),
        ({"coders": {"a": ["cause_01"] * 900}}, "which death has which"),
        ({"coders": {"a": "physician"}}, "Unknown column or file"),
        ({"coders": {"local": {"c001": "cause_01"}}}, "another name"),
        ({"coders": pd.Series({"c001": "cause_01"})}, "by name"),
        ({"verification": "hospital"}, "Choose from 'ignorable', 'by-cause'"),
        ({"verification": "by-cause", "priors": {"score_weight": va.Prior("HalfNormal")}}, "must be Normal"),
        ({"priors": {"csmf": va.Prior("Normal")}}, "score_weight"),
    ],
)
def test_bad_options_are_refused(survey, options, message):
    with pytest.raises(va.InputError, match=message):
        va.models.stacked(survey.deaths, **options)


def test_no_verified_death_is_an_error_that_names_transfer(survey):
    with pytest.raises(va.InputError, match="use transfer"):
        va.models.stacked(survey.deaths.without_causes(), survey.reference)


def test_causes_that_only_one_side_has(survey, truth):
    deaths = survey.deaths.without_causes(truth.cause_codes == 5)
    idata = fit(deaths, survey.reference.select(survey.reference.cause_codes != 0))
    found = va.scoring.sensitivity_specificity(idata, truth).set_index("cause")["sensitivity"]
    assert found["cause_01"] > 0.5
    assert 0 < va.csmf(idata).set_index("cause")["mean"]["cause_06"] < 0.05


def test_saved_classifiers_serve_as_the_reference(survey, truth, base, make, tmp_path):
    classifier, expected = va.train(survey.reference), va.cause_probabilities(base)
    np.testing.assert_allclose(va.cause_probabilities(fit(survey.deaths, classifier)), expected, atol=1e-6)
    classifier.save(tmp_path / "classifier.json")
    loaded = fit(survey.deaths, va.Classifier.load(tmp_path / "classifier.json"))
    assert np.abs(va.cause_probabilities(loaded) - expected).to_numpy().mean() < 0.005  # files are blurred
    logistic = pytest.importorskip("sklearn.linear_model").LogisticRegression()
    va.train(survey.reference, method=logistic).save(tmp_path / "classifier.json")
    linear = fit(survey.deaths, va.Classifier.load(tmp_path / "classifier.json"))
    assert va.scoring.top_k_accuracy(linear, truth) > va.scoring.top_k_accuracy(base, truth) - 0.03

    first = va.Classifier.load(Path(__file__).parents[1] / "reference" / "classifier_format_1.json")
    deaths = make([[1, 0], [1, 0], [0, 1]], [first.causes[0], None, None], ["fever", "cough"])
    assert va.top_causes(fit(deaths, first))["cause_1"].tolist() == [*first.causes[:1], *first.causes]


@pytest.mark.parametrize("options", [{}, {"effects": "independent"}, {"verification": "by-cause"}])
def test_strata_differ_and_an_empty_one_is_predicted(survey, truth, stratified, options):
    codes = np.random.default_rng(0).random(len(truth)) < np.where(truth.cause_codes == 0, 0.85, 0.3)
    table = va.csmf(
        fit(stratified(survey.deaths, codes, ("a", "b", "c")), survey.reference, **options), by="group"
    )
    rows = table[table["cause"] == "cause_01"]
    true = [np.mean(truth.cause_codes[codes == level] == 0) for level in (0, 1)]
    assert (np.abs(rows["mean"][:2] - true) < 3 * rows["sd"][:2]).all()
    assert rows["mean"].iloc[1] > 2 * rows["mean"].iloc[0] and rows["sd"].iloc[2] > rows["sd"].iloc[0]


@pytest.mark.parametrize("verification", ["ignorable", "by-cause"])
def test_weights_that_follow_the_cause(survey, truth, verification):
    heavy = np.random.default_rng(0).random(len(truth)) < np.where(truth.cause_codes == 0, 0.9, 0.1)
    weights = 1.0 + 4 * heavy
    idata = fit(replace(survey.deaths, weights=weights), survey.reference, verification=verification)
    row, true = va.csmf(idata).iloc[0], np.average(truth.cause_codes == 0, weights=weights)
    assert abs(row["mean"] - true) < 2.5 * row["sd"] and row["lower"] > np.mean(truth.cause_codes == 0)


def told(deaths, codes):
    """Narratives that hint at the cause, each with a name of its own."""
    rng, words = np.random.default_rng(len(deaths)), ["Fièvre", "toux", "chute", "sang", "poids", "बुखार"]
    said = np.where(rng.random(len(codes)) < 0.7, codes, rng.integers(6, size=len(codes)))
    names = ["Secret" + "".join(letters) for letters in rng.choice(list("abcdefgh"), (len(codes), 6))]
    texts = np.array([f"{name} avait {words[code]}." for name, code in zip(names, said, strict=True)], object)
    texts[::20] = ""
    return replace(deaths, narratives=texts)


@pytest.mark.parametrize("source", ["both", "deaths", "transfer"])
def test_narratives_help_and_stay_private(survey, truth, base, tmp_path, source):
    deaths, reference = told(survey.deaths, truth.cause_codes), survey.reference
    if source != "deaths":
        with pytest.warns(va.Notice, match="lists the 7 words"):
            va.train(told(reference, reference.cause_codes)).save(tmp_path / "classifier.json")
        assert "secret" not in (tmp_path / "classifier.json").read_text(encoding="utf-8").lower()
        reference = va.Classifier.load(tmp_path / "classifier.json")
        assert {"fievre", "बुखार"} < set(reference.narratives.scorer.vocabulary.words)
    model = "transfer" if source == "transfer" else "stacked"
    idata = va.fit(
        deaths,
        model=model,
        reference=reference,
        draws=50,
        tune=50,
        chains=1,
        random_seed=1,
        progressbar=False,
    )
    assert va.scoring.top_k_accuracy(idata, truth) > va.scoring.top_k_accuracy(base, truth) + 0.1
    texts = [
        x.values
        for part in groups_of(idata).values()
        for x in part.variables.values()
        if x.dtype.kind in "OU"
    ]
    assert "secret" not in f"{idata.attrs} {[x.tolist() for x in texts]}".lower()
    assert any("holds those words" in note.text for note in notes_of(idata))


def test_a_classifier_without_its_narratives_is_the_plain_one(survey, base):
    idata = fit(survey.deaths, told(survey.reference, survey.reference.cause_codes))
    np.testing.assert_allclose(va.cause_probabilities(idata), va.cause_probabilities(base))
    assert warned(idata, "narratives were not used") and settings_of(idata)["reference_deaths"] == 900


def test_a_lone_verified_deaths_answers_are_not_stored(truth):
    lone = np.flatnonzero(truth.cause_codes == 5)
    stored = group(fit(truth.without_causes(np.isin(np.arange(900), lone[1:])), draws=10), "predictor")
    assert not stored["local_slopes"][5].any() and stored["local_slopes"][4].all()


@pytest.mark.long
@pytest.mark.parametrize("options", [{}, {"effects": "independent"}, {"verification": "by-cause"}])
def test_a_saved_fit_predicts_its_own_deaths(survey, truth, stratified, tmp_path, options):
    deaths = stratified(told(survey.deaths, truth.cause_codes), np.arange(900) % 2)
    deaths = replace(deaths, weights=1.0 + (truth.cause_codes == 1) + np.arange(900) % 3)
    reference = survey.reference.select(survey.reference.cause_codes != 0)
    reference = told(reference, reference.cause_codes) if options else reference
    coders = {"words": "their " + coder(truth, 0.6), "chances": pd.get_dummies(coder(truth, 0.3)) * 1.0}
    va.save(fit(deaths, reference, 30, coders=coders, **options), tmp_path / "fit.nc")
    idata, some = va.load(tmp_path / "fit.nc"), deaths.select(np.arange(100, 300))
    predicted = va.predict(idata, some, coders=dict(reversed(coders.items())))
    pd.testing.assert_frame_equal(predicted, va.cause_probabilities(idata)[100:300], atol=1e-4)
    with pytest.raises(va.InputError, match="The fit's coders are 'words', 'chances'"):
        va.predict(idata, some)


@pytest.mark.long
def test_only_stacked_fits_are_ranked_against_each_other(survey, truth, base):
    models = {
        "plain": va.models.stacked(survey.deaths, survey.reference),
        "coded": va.models.stacked(survey.deaths, survey.reference, coders={"a": coder(truth, 0.7)}),
    }
    fits = {"plain": base, "coded": fit(survey.deaths, survey.reference, coders={"a": coder(truth, 0.7)})}
    assert va.scoring.compare(fits, models=models).index.tolist() == ["coded", "plain"]
    assert not va.predictive_check(base, models["plain"])["flagged"].any()
    other = va.models.stacked(survey.deaths, survey.reference, coders={"a": coder(truth, 0.5)})
    with pytest.raises(va.InputError, match="coders, narratives or weights"):
        va.scoring.loo(fits["coded"], model=other)
    answers = va.fit(
        survey.deaths, classes=1, draws=30, tune=10, chains=1, log_likelihood=True, progressbar=False
    )
    with pytest.raises(va.InputError, match="verified causes given the answers"):
        va.scoring.compare({"stacked": base, "latent": answers})


def test_one_verified_death_leaves_no_trace_in_the_slopes(survey, truth):
    stored = group(fit(truth.without_causes(np.arange(900) > 0), survey.reference, 10), "predictor")
    other = group(fit(truth.without_causes(np.arange(900) != 1), survey.reference, 10), "predictor")
    assert not stored["propensity_slopes"].any()
    np.testing.assert_allclose(stored["local_slopes"], other["local_slopes"])


def test_verified_deaths_are_taken_out_of_the_reference(survey):
    idata = fit(survey.deaths, survey.deaths.select(survey.deaths.verified), 10)
    assert warned(idata, "leaves no reference") and weights_of(idata).index.tolist() == ["local"]


@pytest.fixture(scope="module")
def seen_by_scores(survey, base):
    """The second cause's fraction by the reference alone."""
    return float(np.exp(group(base, "predictor")["log_mix"][1]))


@pytest.mark.long
def test_a_common_cause_that_was_never_verified_is_not_lost(survey, truth, seen_by_scores, tmp_path):
    deaths, true = survey.deaths.without_causes(truth.cause_codes == 1), np.mean(truth.cause_codes == 1)
    va.save(fit(deaths, survey.reference, 600), tmp_path / "fit.nc")
    idata = va.load(tmp_path / "fit.nc")
    row = va.csmf(idata).set_index("cause").loc[truth.causes[1]]
    assert row["lower"] < true / 4 and row["mean"] > true / 2 and row["upper"] > seen_by_scores
    assert [note.kind for note in notes_of(idata) if note.warning] == ["unverifiable-causes"]
    pd.testing.assert_frame_equal(va.predict(idata, deaths), va.cause_probabilities(idata), atol=1e-4)


def test_the_verified_deaths_overrule_a_cause_that_only_the_scores_see(survey, truth, seen_by_scores):
    renamed = np.where(survey.deaths.cause_codes == 1, 0, survey.deaths.cause_codes)
    idata = fit(replace(survey.deaths, cause_codes=renamed), survey.reference, 400)
    row = va.csmf(idata).set_index("cause").loc[truth.causes[1]]
    assert row["lower"] < 0.005 and row["mean"] < seen_by_scores / 4 and row["upper"] > seen_by_scores


@pytest.mark.parametrize("shared", [False, True])
def test_a_diagnosis_in_the_verified_deaths_narratives_is_not_learned(survey, truth, shared):
    names = np.array(["malaria", "stroke", "cancer", "sepsis", "fall", "cholera"], dtype=object)
    reference, plain = survey.reference, told(survey.deaths, truth.cause_codes)
    if shared:
        reference = told(reference, reference.cause_codes)
        reference = replace(reference, narratives=reference.narratives + " " + names[reference.cause_codes])
    noted = np.where(plain.verified & (plain.narratives != ""), " " + names[truth.cause_codes], "")
    leaked = fit(replace(plain, narratives=plain.narratives + noted), reference, 30)
    assert not set(names) & set(group(leaked, "predictor")["word"].to_numpy())
    assert {"fievre", "toux"} < set(group(leaked, "predictor")["word"].to_numpy())
    if not shared:
        expected = va.cause_probabilities(fit(plain, reference, 30))
        pd.testing.assert_frame_equal(va.cause_probabilities(leaked), expected)
