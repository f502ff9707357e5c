"""PyMC's and ArviZ's own functions, on every sampled model and its saved result."""

import warnings
from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import vamodels as va
from vamodels.base.compat import ARVIZ_1, groups_of
from vamodels.engine.sampling.blueprint import blueprint_of

pytestmark = pytest.mark.filterwarnings("ignore")

SHORT = {"draws": 50, "tune": 50, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
SURVEY = {"hospital": 300, "community": 150, "symptoms": 7, "causes": 3, "highest_rate": 0.7}


@pytest.fixture(scope="module")
def survey():
    """Deaths in two months, a third verified, some answers missing and two deaths with none; a reference."""
    made, rng = va.simulate.hospital_and_community(**SURVEY, random_seed=0), np.random.default_rng(0)
    frame = made.deaths.to_frame().assign(
        cause=np.where(np.arange(150) % 3 == 2, made.true_causes, None), month=[1, 2] * 75
    )
    missing = rng.random((150, 7)) < 0.2
    missing[:2] = True
    frame[list(made.deaths.symptoms)] = frame[list(made.deaths.symptoms)].mask(missing)
    with warnings.catch_warnings(action="ignore"):
        return va.read_deaths(frame, strata=["month"]), made.reference


def uncompiled():
    return {"compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}


def build(name, deaths, reference):
    if name == "latent_class":
        return va.models.latent_class(deaths, classes=2)
    if name == "empirical":
        return va.models.insilicova(deaths, reference=reference, conversion="empirical")
    return getattr(va.models, name)(deaths, reference=reference)


def assert_finite_and_labelled(dataset, but=()):
    for name, variable in dataset.items():
        assert name in but or np.isfinite(variable).all(), name
        assert not [dim for dim in variable.dims if "_dim_" in dim], name


def assert_arviz_works(idata, model):
    theirs, ours = az.loo(idata, pointwise=True), va.scoring.loo(idata, model=model)
    assert np.isfinite(theirs.pareto_k).all()
    assert (theirs.elpd if ARVIZ_1 else theirs.elpd_loo) == pytest.approx(ours.elpd, abs=1)
    assert np.isfinite(az.compare({"a": idata, "b": idata}).filter(regex="^(elpd|elpd_loo|se|weight)$")).all(
        axis=None
    )
    assert np.isfinite(az.summary(idata, kind="stats")["mean"].astype(float)).all()
    assert_finite_and_labelled(groups_of(idata)["posterior"])


def plot_ppc(replicates, name):
    """The number of curves drawn."""
    if ARVIZ_1:
        az.plot_ppc_dist(replicates, var_names=[name], num_samples=5, backend="matplotlib")
    else:
        az.plot_ppc(replicates, var_names=[name], num_pp_samples=5)
    curves = sum(len(line.get_ydata()) > 0 for ax in plt.gcf().axes for line in ax.lines)
    plt.close()
    return curves


@pytest.mark.long
@pytest.mark.parametrize("name", ["latent_class", "insilicova", "empirical", "king_lu"])
def test_a_model_of_answers(survey, name, tmp_path):
    deaths, _ = survey
    model = build(name, *survey)
    idata = va.load(va.save(va.sample(model, log_likelihood=True, **SHORT), tmp_path / "fit.nc"))
    assert_arviz_works(idata, model)

    replicates = pm.sample_posterior_predictive(idata, model, progressbar=False, **uncompiled())
    seen, drawn = (
        groups_of(replicates)["observed_data"]["answers"],
        groups_of(replicates)["posterior_predictive"],
    )
    assert drawn["answers"].dims == ("chain", "draw", "death", "symptom")
    assert (list(seen["death"]), list(seen["symptom"])) == (list(deaths.ids), list(deaths.symptoms))
    np.testing.assert_array_equal(seen, np.where(deaths.answers < 0, np.nan, deaths.answers))
    assert (drawn["answers"].isnull() == seen.isnull()).all()
    # The check draws from the same distribution by other code. Each mean is of 100 replicates.
    rates = va.predictive_check(idata).query("statistic == 'symptom rate' and stratum == 'all'")
    replicated = drawn["answers"].mean("death").stack(sample=["chain", "draw"])
    assert (
        abs(replicated.mean("sample") - rates["mean"]) < 4 * np.sqrt(2 / 100) * replicated.std("sample")
    ).all()
    assert_finite_and_labelled(drawn, but=["answers"])
    assert plot_ppc(replicates, "answers") >= 5

    prior = groups_of(pm.sample_prior_predictive(5, model, **uncompiled()))
    assert_finite_and_labelled(prior["prior"])
    assert (prior["prior_predictive"]["answers"].isnull() == seen.isnull()).all()


def test_transfer_replicates_its_verified_causes(survey):
    model = build("transfer", *survey)
    replicates = pm.sample_posterior_predictive(
        va.sample(model, **SHORT), model, progressbar=False, **uncompiled()
    )
    assert_finite_and_labelled(groups_of(replicates)["posterior_predictive"])
    assert_finite_and_labelled(groups_of(pm.sample_prior_predictive(5, model, **uncompiled()))["prior"])


def test_answers_that_the_grades_turn_round_are_observed_as_they_were_given(who):
    deaths = who("who2016", *["i019a i022g i022h i159o -i104o"] * 12)  # the table is about never having cried
    prior = groups_of(pm.sample_prior_predictive(40, va.models.insilicova(deaths), **uncompiled()))
    assert (prior["observed_data"]["answers"].sel(symptom="i104o") == 0).all()
    assert prior["prior_predictive"]["answers"].sel(symptom="i104o").mean() > 0.5


@pytest.mark.long
def test_arviz_ranks_real_fits_as_we_do(data_dir):
    deaths = va.read_deaths(data_dir / "samples" / "sivep_partly_verified.csv")
    fits = {
        str(k): va.sample(va.models.latent_class(deaths, classes=k), log_likelihood=True, **SHORT)
        for k in (1, 4)
    }
    theirs, ours = az.compare(fits), va.scoring.compare(fits)
    assert list(theirs.index) == list(ours.index) == ["4", "1"]
    assert theirs.iloc[:, 1:3].notna().all(axis=None)


@pytest.mark.long
def test_a_model_of_other_deaths_strata_or_reference_is_refused(survey, stratified):
    deaths, reference = survey
    idata = va.sample(va.models.king_lu(deaths, reference), **SHORT)
    months = deaths.strata.variables["month"]
    shuffled = replace(deaths.strata, variables={"month": replace(months, codes=months.codes[::-1])})
    other = va.simulate.hospital_and_community(**SURVEY, random_seed=1).reference
    for what, model in {
        "deaths": va.models.king_lu(replace(deaths, answers=deaths.answers[::-1]), reference),
        "strata": va.models.king_lu(replace(deaths, strata=shuffled), reference),
        "labels of 'stratum'": va.models.king_lu(
            replace(
                deaths, strata=replace(deaths.strata, variables={"month": replace(months, levels=(5, 6))})
            ),
            reference,
        ),
        "reference": va.models.king_lu(deaths, other),
        "option block_size=": va.models.king_lu(deaths, reference, block_size=2),
        "method": va.models.latent_class(deaths),
    }.items():
        for call in (va.predictive_check, lambda idata, model: va.scoring.waic(idata, model=model)):
            with pytest.raises(va.InputError, match=f"differ in the {what}"):
                call(idata, model)
    with pytest.raises(va.InputError, match="differ in the grades"):
        graded = va.sample(build("insilicova", deaths, reference), **SHORT)
        va.scoring.loo(graded, model=build("insilicova", deaths, other))


@pytest.mark.long
def test_symptoms_in_another_order_are_refused_and_survey_weights_are_not(survey):
    deaths = replace(survey[0], weights=np.random.default_rng(0).gamma(2, size=150))
    model = va.models.latent_class(deaths, classes=1)
    idata = va.sample(model, **SHORT)
    assert np.isfinite(va.scoring.waic(idata, model=model).elpd)
    turned = replace(deaths, symptoms=deaths.symptoms[::-1], answers=deaths.answers[:, ::-1])
    with pytest.raises(va.InputError, match="labels of 'symptom', or their order"):
        va.scoring.waic(idata, model=va.models.latent_class(turned, classes=1))


@pytest.mark.long
def test_draws_are_not_completed_with_a_model_of_other_deaths(survey):
    deaths, _ = survey
    model = va.models.latent_class(deaths, classes=1)
    draws = pm.sample(
        5, tune=0, chains=1, model=model, step=va.gibbs_steps(model), progressbar=False, **uncompiled()
    )
    with pytest.raises(va.InputError, match="observed 'answers'"):
        va.complete_result(
            draws, va.models.latent_class(replace(deaths, answers=deaths.answers[::-1]), classes=1)
        )


@pytest.mark.parametrize("name", ["latent_class", "king_lu"])
def test_the_observed_answers_have_the_density_that_the_kernels_use(survey, name):
    model = build(name, *survey)
    drawn = dict(
        zip(model.free_RVs, pm.draw(model.free_RVs, random_seed=1, mode="FAST_COMPILE"), strict=True)
    )
    (answers,), component = blueprint_of(model).evidence, model["answers"].owner.inputs[-1]
    by_kernel = answers.log_table(model)[answers.rows, component[:, None]].sum(axis=1)
    difference = by_kernel - pm.logp(model["answers"], answers.recorded(), warn_rvs=False)
    given = drawn | {model["verified_cause"]: survey[0].cause_codes[survey[0].verified]}
    assert difference.eval(given, mode="FAST_COMPILE", on_unused_input="ignore") == pytest.approx(0, abs=1e-9)


def counts_model(name):
    paired = va.simulate.paired_causes(random_seed=1).deaths
    if name == "partial":
        return va.models.misclassification(
            paired.true_cause, paired.assigned_cause, group=paired.group, pooling=name
        )
    counts = {"first": {"a": 50, "b": 30, "c": 20}, "second": {"a": 45, "b": 35, "c": 20}}
    prior = pd.DataFrame(5 + 50 * np.eye(3), list("abc"), list("abc"))
    return va.models.calibration(counts, dict.fromkeys(counts, prior), mode="plain")


@pytest.mark.long
@pytest.mark.parametrize("name", ["partial", "ensemble"])
def test_a_model_of_counts(name, tmp_path):
    model = counts_model(name)
    idata = va.load(va.save(va.sample(model, log_likelihood=True, **SHORT), tmp_path / "fit.nc"))
    assert_arviz_works(idata, model)
    replicates = pm.sample_posterior_predictive(idata, model, progressbar=False, **uncompiled())
    assert_finite_and_labelled(groups_of(replicates)["posterior_predictive"])
    first = model.observed_RVs[0].name
    assert plot_ppc(replicates, first) >= 5
    drawn, seen = (
        groups_of(replicates)["posterior_predictive"][first],
        groups_of(replicates)["observed_data"][first],
    )
    assert (abs(drawn.mean(["chain", "draw"]) - seen) <= 4 * drawn.std(["chain", "draw"])).all()
    assert_finite_and_labelled(groups_of(pm.sample_prior_predictive(5, model, **uncompiled()))["prior"])
    assert not va.predictive_check(idata)["flagged"].any()

    theirs = pm.compute_log_likelihood(
        idata,
        model=model,
        extend_inferencedata=False,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    if first == "assigned":  # a multinomial's log-likelihood is its labels', plus a constant
        ours = groups_of(idata)["log_likelihood"]["deaths"].sum("label")
        assert np.ptp((theirs[first].isel(used=0).sum("algorithm") - ours).to_numpy()) < 1e-6
    assert np.isfinite(theirs[first]).all()


@pytest.mark.long
def test_stacking_replicates_its_verified_causes(survey):
    model = build("stacked", *survey)
    idata = va.sample(model, log_likelihood=True, **SHORT)
    assert_arviz_works(idata, model)
    replicates = pm.sample_posterior_predictive(idata, model, progressbar=False, **uncompiled())
    assert_finite_and_labelled(groups_of(replicates)["posterior_predictive"])
    assert plot_ppc(replicates, "verified_cause") >= 5
    assert_finite_and_labelled(groups_of(pm.sample_prior_predictive(5, model, **uncompiled()))["prior"])
