from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vamodels as va
from vamodels.evaluation.simulate.hospital import MISREPORTED
from vamodels.methods.king_lu.screening import _rosner
from vamodels.methods.reference.least_squares import simplex_least_squares
from vamodels.methods.reference.matching import keep_symptoms
from vamodels.results.layout import group, settings_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice", "error::RuntimeWarning")

# R package VA 0.9-2.13 on Tanzania, size 8: the mean of all 300 subsets, averaged over five seeds.
R_SIZE_8 = [0.135, 0.0816, 0.0618, 0.0602, 0.2162, 0.0347, 0.0271, 0.0608, 0.0485, 0.0994, 0.0202, 0.1544]


def estimate(deaths, reference, **options):
    options = {"subset_size": 5, "subsets": 50, "random_seed": 1} | options
    return va.csmf(va.estimators.king_lu(deaths, reference, **options))["mean"].to_numpy()


def test_single_subsets_match_r(tanzania, reference_dir):
    community, hospital = tanzania
    for columns, table in pd.read_csv(reference_dir / "king_lu/kinglu_single_subset.csv").groupby("symptoms"):
        names = [hospital.symptoms[int(column[1:]) - 4] for column in columns.split(";")]
        ours = estimate(keep_symptoms(community.without_causes(), names), hospital, subset_size=len(names))
        assert tuple(table["cause"]) == hospital.causes
        np.testing.assert_allclose(ours, table["estimate"], atol=1e-8, rtol=0)


@pytest.mark.long
def test_tanzania_matches_r_and_the_papers_screening(tanzania):
    data, options = (tanzania[0].without_causes(), tanzania[1]), {"subset_size": 8, "subsets": 2000}
    np.testing.assert_allclose(estimate(*data, **options), R_SIZE_8, atol=0.015, rtol=0)
    dropped = va.estimators.screen_symptoms(*data, **options, rule="paper", random_seed=1).dropped
    assert set(dropped) == {"fever", "pale", "wheezing", "confused"}


@pytest.mark.long
def test_the_bootstrap_ends_on_tanzania_with_errors_like_those_of_r(tanzania, reference_dir):
    data = (tanzania[0].without_causes(), tanzania[1])
    fit = va.estimators.king_lu(*data, subset_size=8, subsets=150, bootstrap=50, random_seed=1)
    theirs = pd.read_csv(reference_dir / "king_lu/kinglu_bootstrap.csv")["bootstrap_se"].to_numpy()
    # Each side's log standard error has a standard error of 0.1.
    assert np.abs(np.log(group(fit, "bootstrap")["standard_error"][0] / theirs)).max() < 3.5 * 0.1 * 2**0.5


@given(st.integers(0, 10_000), st.booleans())
def test_least_squares_meets_the_conditions_for_an_optimum(seed, bounded):
    rng = np.random.default_rng(seed)
    design, observed, inside = rng.random((12, 5)), rng.random(12), rng.dirichlet(np.ones(5))
    lower, upper = np.zeros(5), np.ones(5)
    if bounded:
        lower, upper = inside * rng.choice([0, 0.5, 1], 5), inside + rng.choice([0, 0.05, 1], 5)
    best = simplex_least_squares(design, observed, *((lower, upper) if bounded else ()))
    assert best.sum() == pytest.approx(1) and (best >= lower - 1e-9).all() and (best <= upper + 1e-9).all()
    slope = design.T @ (design @ best - observed)
    can_fall, can_rise = best > lower + 1e-6, best < upper - 1e-6
    assert slope[can_fall].max(initial=-np.inf) <= slope[can_rise].min(initial=np.inf) + 1e-5


def test_an_exact_mixture_is_recovered_exactly(study):
    copies = np.array([5, 2, 1])[study.reference.cause_codes]
    deaths = study.reference.select(np.repeat(np.arange(len(copies)), copies)).without_causes()
    np.testing.assert_allclose(estimate(deaths, study.reference), [5 / 8, 2 / 8, 1 / 8], atol=1e-10)


def test_pins_and_bounds_hold_in_every_draw_and_with_verified_deaths(labelled, study):
    deaths = labelled.without_causes(np.arange(len(labelled)) >= 100)
    options = {"pinned": {"cause_03": 0.2}, "bounds": {"cause_01": (0.1, 0.4), "cause_02": (0.3, 0.9)}}
    fit = va.estimators.king_lu(deaths, study.reference, subsets=10, bootstrap=10, random_seed=1, **options)
    draws = group(fit, "posterior")["csmf_overall"][0].to_numpy()
    np.testing.assert_allclose(draws[:, 2], 0.2)
    assert draws[:, 0].max() <= 0.4 + 1e-9 and draws[:, 0].mean() == pytest.approx(0.4, abs=0.01)
    with pytest.raises(va.InputError, match="verified deaths contradict"):
        estimate(deaths, study.reference, pinned={"cause_01": 0})


@pytest.mark.long
def test_bootstrap_draws_centre_on_the_estimate_and_have_its_spread(study):
    options = {"subset_size": 5, "subsets": 30, "random_seed": 1}
    table = va.csmf(va.estimators.king_lu(study.deaths, study.reference, bootstrap=80, **options))
    np.testing.assert_allclose(table["mean"], estimate(study.deaths, study.reference, **options), atol=1e-7)
    sizes = {"hospital": 900, "community": 900, "symptoms": 16, "causes": 3, "highest_rate": 1}
    repeats = [
        va.simulate.hospital_and_community(
            **sizes, community_csmf=[0.6, 0.3, 0.1], population_seed=0, random_seed=seed
        )
        for seed in range(80)
    ]
    spread = np.std([estimate(s.deaths, s.reference, **options) for s in repeats], axis=0)
    first = va.estimators.king_lu(repeats[0].deaths, repeats[0].reference, bootstrap=80, **options)
    # The log of a standard deviation from 80 values has a standard error of 0.08.
    assert np.abs(np.log(va.csmf(first, method_error=False)["sd"] / spread)).max() < 3.5 * 0.08 * 2**0.5


def test_adjusting_removes_the_bias_of_a_different_age_mix(make):
    rng = np.random.default_rng(0)

    def sample(count, old_share, first_share):
        old, first = rng.random(count) < old_share, rng.random(count) < first_share
        answers = rng.random((count, 4)) < (0.15 + 0.35 * first + 0.35 * old)[:, None]
        deaths = make(answers, np.where(first, "a", "b").tolist())
        return replace(deaths, other_columns=pd.DataFrame({"age": np.where(old, "old", "young")}))

    deaths, reference = sample(20_000, 0.8, 0.3).without_causes(), sample(20_000, 0.2, 0.5)
    assert estimate(deaths, reference, subset_size=4)[0] > 0.6
    assert estimate(deaths, reference, subset_size=4, adjust_for="age")[0] == pytest.approx(0.3, abs=0.04)
    with pytest.raises(va.InputError, match="No reference death has 'age=old'"):
        young = reference.select((reference.other_columns["age"] == "young").to_numpy())
        estimate(deaths, young, subset_size=4, adjust_for="age")


def test_the_automatic_size_avoids_sparse_profiles(study):
    fit = va.estimators.king_lu(study.deaths, study.reference, random_seed=1)
    errors = group(fit, "subset_sizes").to_dataframe().set_index("size")["error"]
    assert settings_of(fit)["subset_size"] == errors.idxmin() < 12


def test_a_symptom_of_weight_zero_is_never_drawn(study):
    weights = dict.fromkeys(study.deaths.symptoms, 1) | {"symptom_01": 0}
    np.testing.assert_array_equal(
        estimate(study.deaths, study.reference, symptom_weights=weights),
        estimate(study.deaths, study.reference, symptom_weights="equal", drop_symptoms="symptom_01"),
    )


def test_missing_counts_as_no_with_a_notice(study):
    answers = np.where(
        (study.deaths.answers == 0) & (np.arange(900) % 2 == 0)[:, None], -1, study.deaths.answers
    )
    with pytest.warns(va.Notice, match="missing answer as no"):
        gappy = estimate(replace(study.deaths, answers=answers), study.reference)
    np.testing.assert_array_equal(gappy, estimate(study.deaths, study.reference))


def test_a_stratum_that_shares_no_profile_borrows_with_a_notice(make, stratified):
    reference = make([[0, 0], [0, 1], [0, 1], [1, 0]], "aabb", prefix="r")
    deaths = stratified(make([[0, 0], [0, 1], [1, 1]]), [0, 0, 1])
    with pytest.warns(va.Notice, match="other strata's fractions: 'group=b'"):
        np.testing.assert_allclose(estimate(deaths, reference, subset_size=2)[-2:], [1, 0], atol=1e-9)
    with pytest.raises(va.InputError, match="share no profile"):
        estimate(make([[1, 1]]), reference, subset_size=2)


def test_too_few_shared_profiles_are_noticed(study):
    with pytest.warns(va.Notice, match="too few profiles"):
        estimate(study.deaths.select(np.arange(2)), study.reference)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subset_size": 17}, "from 2 to 16"),
        ({"subset_size": 1}, "from 2 to 16"),
        ({"pinned": {"cause_01": 0.7, "cause_02": 0.5}}, "add up to 1.2"),
        ({"pinned": {"cause_1": 0.7}}, "Did you mean 'cause_01'"),
        ({"bounds": {"cause_01": (0.5, 0.2)}}, "lowest, highest"),
        ({"bootstrap": True}, "whole number"),
        ({"symptom_weights": {"symptom_01": 1}}, "'symptom_02'"),
        ({"adjust_for": "age"}, "Unknown covariate"),
        ({"drop_symptoms": ["fever"]}, "Unknown symptom"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises(va.InputError, match=message):
        estimate(study.deaths, study.reference, **options)


@pytest.mark.long
def test_screening_finds_the_biased_symptoms_and_improves_the_estimate(tmp_path):
    study = va.simulate.hospital_and_community(symptoms=30, causes=5, biased=3, random_seed=0)
    data = (study.deaths, study.reference)
    screening = va.estimators.screen_symptoms(*data, subsets=100, min_rounds=8, random_seed=1)
    assert set(screening.dropped[:3]) == {"symptom_01", "symptom_05", "symptom_10"}
    assert len(screening.rounds) == len(screening.csmf) == 8 > len(screening.dropped)
    assert f"{len(screening.dropped)} of 30" in va.plot.symptom_screening(screening).axes[0].get_title("left")

    plain, screened = (
        va.estimators.king_lu(*data, subset_size=8, screen=s, random_seed=1) for s in (False, True)
    )
    assert va.scoring.csmf_accuracy(screened, study) > va.scoring.csmf_accuracy(plain, study)
    figure = va.plot.symptom_screening(va.load(va.save(screened, tmp_path / "fit.nc")))
    assert figure.axes[1].get_yticklabels()[0].get_text() == "1. symptom_10"


def test_rosners_critical_values_are_the_published_ones():
    """Those of the example with 54 values in Rosner (1983)."""
    np.testing.assert_allclose(
        [_rosner(54 - step, 0.05) for step in (0, 2, 9)], [3.158, 3.143, 3.085], atol=1e-3
    )


@pytest.mark.long
def test_the_esd_rule_holds_its_error_rate_and_the_papers_rule_says_that_it_does_not():
    options = {"subsets": 8, "random_seed": 1}
    studies = [
        va.simulate.hospital_and_community(symptoms=30, causes=5, random_seed=seed) for seed in range(30)
    ]
    with pytest.warns(va.Notice, match="19 of 20"):
        paper = [
            va.estimators.screen_symptoms(s.deaths, s.reference, rule="paper", **options).dropped
            for s in studies
        ]
    esd = [va.estimators.screen_symptoms(s.deaths, s.reference, **options).dropped for s in studies]
    # At a rate of 5%, more than 6 of 30 has a chance of 1 in 1,700.
    assert sum(map(bool, esd)) <= 6 < sum(map(bool, paper))


def test_the_esd_rule_finds_symptoms_that_hide_one_another():
    study = va.simulate.hospital_and_community(biased=10, random_seed=0)
    found = va.estimators.screen_symptoms(
        study.deaths, study.reference, rule="esd", subsets=40, random_seed=1
    )
    assert {int(name[-2:]) for name in found.dropped} == set(MISREPORTED)
    assert found.rounds["statistic"].iloc[0] < found.rounds["critical"].iloc[0]
    with pytest.raises(va.InputError, match="Unknown screening rule"):
        estimate(study.deaths, study.reference, screen=True, rule="grubbs")
    with pytest.raises(va.InputError, match="screen=True"):
        estimate(study.deaths, study.reference, rule="esd")


@pytest.mark.long
def test_the_bootstrap_resamples_clusters_and_without_it_the_table_says_how(study):
    """Nine copies of each death, as one cluster, are worth no more than the deaths themselves."""
    few = study.deaths.select(np.arange(100))
    copies = few.select(np.repeat(np.arange(100), 9))
    copies = replace(copies, ids=np.arange(900).astype(str).astype(object))
    clustered = replace(copies, clusters=np.repeat(few.ids, 9))
    options = {"subset_size": 5, "subsets": 15, "random_seed": 1}
    alone, ignored, allowed = (
        va.csmf(va.estimators.king_lu(deaths, study.reference, bootstrap=100, **options), method_error=False)[
            "sd"
        ].mean()
        for deaths in (few, copies, clustered)
    )
    assert allowed == pytest.approx(alone, rel=0.25) and ignored < 0.7 * alone
    table = va.csmf(va.estimators.king_lu(clustered, study.reference, **options), method_error=False)
    assert table["lower"].isna().all() and "bootstrap=300" in table.attrs["notes"][0]
