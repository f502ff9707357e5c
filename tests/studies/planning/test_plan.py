from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import vamodels as va
from vamodels.cli import app
from vamodels.methods.king_lu.kernels import BlockPatterns
from vamodels.results.layout import group
from vamodels.studies.planning import fast_fits as plan_fits
from vamodels.studies.planning.population import pilot_population

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

PROFILES = pd.DataFrame(
    {"malaria": [0.9, 0.2, 0.5, 0.7, 0.3], "other": [0.3, 0.7, 0.5, 0.3, 0.1]},
    index=["fever", "cough", "useless", "chills", "fits"],
)
CSMF = {"malaria": 0.2, "other": 0.8}


def plan(**options):
    defaults = {"profiles": PROFILES, "csmf": CSMF, "deaths": 200, "verified": 40, "replicates": 2}
    return va.plan(**defaults | {"random_seed": 1, "cores": 1} | options)


def as_deaths(answers, causes):
    frame = pd.DataFrame(answers).add_prefix("s").astype(float)
    return va.read_deaths(frame.where(frame >= 0).assign(cause=causes))


def moments_gap(ours, theirs):
    """The largest gap in the first cause's mean or variance, in Monte Carlo errors from batch means."""
    centre = theirs.mean()
    gaps = []
    for power in (1, 2):
        a, b = (((draws - centre) ** power).reshape(20, -1).mean(axis=1) for draws in (ours, theirs))
        gaps.append(abs(a.mean() - b.mean()) / np.hypot(stats.sem(a), stats.sem(b)))
    return max(gaps)


def first_cause(chain):
    return np.array(list(islice(chain, 200, 6200)))[:, 0]


def public_draws(model):
    fit = va.sample(model, draws=6000, tune=200, chains=1, cores=1, random_seed=1, progressbar=False)
    return group(fit, "posterior")["csmf_overall"].to_numpy()[0, :, 0]


@pytest.fixture(scope="module")
def small():
    """Few deaths, with dependent symptoms and gaps, so that every prior and update matters."""
    rng = np.random.default_rng(0)
    cause = (rng.random(110) < 0.6).astype(int)
    chances = np.array([[0.6, 0.6, 0.7, 0.2], [0.3, 0.3, 0.3, 0.6]])[cause] + rng.choice(
        [-0.2, 0.2], (110, 1)
    )
    answers = np.where(rng.random(chances.shape) < 0.1, -1, rng.random(chances.shape) < chances)
    return as_deaths(answers, np.array(["a", "b"])[cause])


@pytest.mark.long
@pytest.mark.parametrize("classes", [1, 3])
def test_the_quick_latent_class_fit_has_the_public_posterior(small, classes, monkeypatch):
    deaths, rng = small.without_causes(np.arange(len(small)) >= 24), np.random.default_rng(1)
    public = public_draws(va.models.latent_class(deaths, classes=classes))
    assert moments_gap(first_cause(plan_fits.latent_class_chain(rng, deaths, classes)), public) < 4
    monkeypatch.setattr(plan_fits, "PROFILE_PRIOR", va.Prior("Beta", alpha=8, beta=1))
    assert moments_gap(first_cause(plan_fits.latent_class_chain(rng, deaths, classes)), public) > 4


@pytest.mark.long
def test_the_quick_stacked_fit_has_the_public_posterior(small, monkeypatch):
    deaths, rng = small.without_causes(np.arange(len(small)) >= 24), np.random.default_rng(1)
    public = public_draws(va.models.stacked(deaths))
    assert moments_gap(first_cause(plan_fits.stacked_chain(rng, deaths)), public) < 4
    monkeypatch.setattr(plan_fits, "OFFSET_SD_ALONE", 0.05)
    assert moments_gap(first_cause(plan_fits.stacked_chain(rng, deaths)), public) > 4


def test_a_plan_can_be_for_stacking(small):
    options = {
        "deaths": 200,
        "verified": 60,
        "replicates": 3,
        "cores": 1,
        "random_seed": 1,
        "progressbar": False,
    }
    summary = va.plan(small, model="stacked", **options).summary
    assert summary["analysis"].item() == "stacked(deaths)" and summary["error"].item() < 0.15
    with pytest.raises(va.InputError, match="does not apply"):
        va.plan(small, model="stacked", classes=2, **options)


@pytest.mark.long
def test_the_quick_king_lu_fit_has_the_public_posterior(small, monkeypatch):
    reference, deaths = small.select(np.arange(50)), small.select(np.arange(50, 110)).without_causes()
    rng = np.random.default_rng(1)
    public = public_draws(va.models.king_lu(deaths, reference, block_size=2))
    assert moments_gap(first_cause(plan_fits.king_lu_chain(rng, deaths, reference, 2)), public) < 4
    draw = BlockPatterns.draw
    monkeypatch.setattr(BlockPatterns, "draw", lambda *given: draw(*given[:-1], 10 * given[-1]))
    assert moments_gap(first_cause(plan_fits.king_lu_chain(rng, deaths, reference, 2)), public) > 4


def test_slow_chains_run_until_they_have_enough_effective_draws():
    def autoregressive(rng, value=0.0):
        while True:
            value = 0.96 * value + rng.normal()
            yield np.array([value, -value])

    runs = [plan_fits.run_chain(autoregressive(np.random.default_rng(seed))) for seed in range(20)]
    assert min(effective for _, effective in runs) >= plan_fits.ENOUGH_DRAWS
    true_effective = np.median([len(draws) for draws, _ in runs]) * 0.04 / 1.96
    assert 0.6 < true_effective / plan_fits.ENOUGH_DRAWS < 1.6


@pytest.mark.long
def test_perfect_symptoms_leave_the_binomial_error_of_the_random_sample():
    perfect = pd.DataFrame({"malaria": [1, 1, 1, 0, 0, 0], "other": [0, 0, 0, 1, 1, 1]})
    result = plan(profiles=perfect, verified=120, selection=["random", "case-control"], replicates=60)

    def exact(n, prior=1):
        k = np.arange(n + 1)
        return stats.binom.pmf(k, n, 0.2) @ abs((k + prior) / (n + 2 * prior) - 0.2)

    random, case_control = (row for _, row in result.summary.iterrows())
    for row, sampled in [(random, 200), (case_control, 80)]:
        assert abs(row["error"] - exact(sampled)) < 3.5 * row["error_se"]
        assert row["width"] == pytest.approx(2 * 1.96 * np.sqrt(0.16 / sampled), rel=0.06)
    assert abs(random["direct_error"] - exact(120, prior=0)) < 3.5 * random["direct_error_se"]
    assert np.isnan(case_control["direct_error"])


@pytest.mark.long
def test_the_predicted_error_is_that_of_fresh_studies_fitted_by_em():
    rng, rates = np.random.default_rng(5), PROFILES.to_numpy().T
    malaria = rng.random((1500, 300)) < 0.2
    answers = (rng.random((1500, 300, 5)) < np.where(malaria[..., None], *rates)).astype(float)
    chance = np.full(malaria.shape, 0.5)
    for _ in range(40):
        chance[:, :80] = malaria[:, :80]
        share = (chance.sum(axis=1, keepdims=True) + 1) / 302
        a, b = (
            ((w[:, None] @ answers)[:, 0] + 1) / (w.sum(axis=1)[:, None] + 2) for w in (chance, 1 - chance)
        )
        log_odds = (answers @ np.log(a * (1 - b) / (b * (1 - a)))[..., None])[..., 0]
        log_odds += np.log((1 - a) / (1 - b)).sum(axis=1, keepdims=True) + np.log(share / (1 - share))
        chance = 1 / (1 + np.exp(-log_odds))
    row = plan(deaths=300, verified=80, replicates=200).summary.iloc[0]
    assert row["error"] == pytest.approx(abs(share - 0.2).mean(), rel=0.2)
    assert abs(row["coverage"] - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 200)


@pytest.mark.long
def test_case_control_selection_does_not_pull_the_fractions_towards_its_own():
    result = plan(deaths=600, verified=300, selection="case-control", replicates=30)
    row = result.by_cause.iloc[0]
    # Counting those deaths in would give a bias of 0.15.
    assert abs(row["bias"]) < 3.5 * row["bias_se"] < 0.04
    assert set(result.studies["verified_of_cause"]) == {150}
    assert result.summary["analysis"][0].startswith("king_lu(")
    assert "same symptoms" in result.notes[-1].text


@pytest.mark.long
def test_a_cause_that_no_verified_death_has_is_estimated_as_zero_with_a_warning():
    with pytest.warns(va.Notice) as caught:
        result = plan(csmf={"malaria": 0.03, "other": 0.97}, verified=10, replicates=20)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "verify no death of a cause ('malaria')" in messages and "cover the truth too rarely" in messages
    missed = result.studies.query("verified_of_cause == 0")
    assert len(missed) and (missed[["mean", "upper"]] == 0).all(axis=None)


@pytest.mark.long
def test_fewer_questions_keep_the_most_informative():
    result = plan(questions=[1, 5], deaths=400, replicates=15)
    assert list(result.questions["symptom"].iloc[[0, -1]]) == ["fever", "useless"]
    assert result.questions["information"].iloc[-1] == pytest.approx(0, abs=1e-12)
    assert result.summary["width"][1] < 0.9 * result.summary["width"][0]


@pytest.mark.long
def test_a_design_depends_on_the_seed_and_not_on_the_other_designs():
    alone, among = plan(), plan(verified=[20, 40], selection=["case-control", "random"])
    pd.testing.assert_frame_equal(alone.summary, among.summary.tail(1).reset_index(drop=True))
    unseeded = plan(random_seed=None)
    assert unseeded.summary["error"][0] != alone.summary["error"][0]
    assert plan(random_seed=unseeded.settings["random_seed"]).summary.equals(unseeded.summary)


@pytest.mark.long
def test_the_cores_do_not_change_the_results():
    one, two = (plan(deaths=60, replicates=40, cores=cores) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.studies, two.studies)


def test_chance_differences_in_a_small_pilot_do_not_pass_for_information():
    rng = np.random.default_rng(0)
    pilot = as_deaths(rng.random((60, 60)) < 0.3, ["a", "b"] * 30)
    population = pilot_population(pilot, None)
    drawn = np.mean([np.diff(population.draw_rates(rng), axis=0) ** 2 for _ in range(50)])
    assert drawn < 0.25 * (2 * 0.3 * 0.7 / 30)  # of the squared difference that the raw rates have
    assert np.abs(population.loadings @ population.loadings.T - np.identity(60)).mean() < 0.04


def test_simulated_deaths_copy_the_pilots_rates_dependence_and_gaps():
    rng, cause = np.random.default_rng(0), np.arange(6000) % 2
    chances = np.array([[0.7, 0.6, 0.3, 0.1], [0.3, 0.25, 0.3, 0.5]])[cause]
    chances[:, :2] += rng.choice([-0.25, 0.25], (6000, 1))
    answers = (rng.random(chances.shape) < chances).astype(int)
    answers[(cause == 1) & (rng.random(6000) < 0.4), 3] = -1
    population = pilot_population(as_deaths(answers, np.array(["a", "b"])[cause]), None)
    many = np.tile(cause, 10)
    simulated = population.interview(rng, population.rates, many)
    for code in (0, 1):
        real, copy = (
            pd.DataFrame(x).where(x >= 0) for x in (answers[cause == code], simulated[many == code])
        )
        np.testing.assert_allclose(copy.mean(), real.mean(), atol=0.015)
        np.testing.assert_allclose(copy.isna().mean(), real.isna().mean(), atol=0.015)
        np.testing.assert_allclose(copy.corr(), real.corr(), atol=4 / np.sqrt(3000))
        assert real.corr().iloc[0, 1] > 0.2


def test_a_pilot_gives_the_fractions_and_says_what_it_left_out(small):
    pilot = small.without_causes(np.arange(len(small)) >= 80)
    with pytest.warns(va.Notice, match="30 of 110 pilot deaths have no verified cause"):
        result = va.plan(pilot, deaths=100, verified=[40, 400], replicates=2, random_seed=1)
    assert list(result.by_cause["csmf"]) == list(
        pilot.known_causes().value_counts(normalize=True).sort_index()
    )
    assert list(result.summary["analysis"]) == ["latent_class(deaths, classes=3)"]
    assert "Left out: 100 deaths, 400 verified" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"profiles": None}, "either pilot"),
        ({"profiles": None, "pilot": PROFILES}, "pilot must be Deaths"),
        ({"profiles": PROFILES * 100}, "row 1, column 'malaria': '90' is not a probability"),
        ({"profiles": PROFILES.where(PROFILES < 0.8)}, "row 1, column 'malaria': '' is not a probability"),
        ({"profiles": PROFILES.T}, "Transpose"),
        ({"profiles": PROFILES[["other"]]}, "two or more causes"),
        ({"profiles": PROFILES.rename({"cough": "fever"})}, "row 2.*repeated"),
        ({"profiles": PROFILES.to_numpy()}, "Give a DataFrame"),
        ({"csmf": None}, "expected fraction of each cause"),
        ({"csmf": [0.2, 0.8]}, "maps each cause"),
        ({"csmf": {"malara": 0.2, "other": 0.8}}, "Did you mean 'malaria'"),
        ({"csmf": {"malaria": 0.2}}, "no fraction for 'other'"),
        ({"csmf": {"malaria": 0.2, "other": 0.7}}, "add up to 0.9"),
        ({"csmf": {"malaria": 20, "other": 80}}, "below 1"),
        ({"verified": 0.1}, "verified=0.1"),
        ({"verified": []}, "empty"),
        ({"verified": 200, "selection": "case-control"}, "No design"),
        ({"selection": "casecontrol"}, "Did you mean 'case-control'"),
        ({"questions": 6}, "from 1 to 5"),
        ({"replicates": 1}, "at least 2"),
        ({"interval": 95}, "such as 0.95"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(va.InputError, match=message):
        plan(**options)


def test_the_plot_shows_each_design():
    result = plan(selection=["random", "case-control"])
    for cause, table in [(None, result.summary), ("Malaria", result.by_cause.query("cause == 'malaria'"))]:
        ax = va.plot.plan(result, cause=cause).axes[0]
        assert [label.get_text() for label in ax.get_yticklabels()] == ["random", "case-control"]
        np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], 100 * table["error"])


def command(*arguments):
    return CliRunner().invoke(app, ["plan", *map(str, arguments)])


def test_the_command_writes_what_the_function_returns(tmp_path):
    PROFILES.to_csv(tmp_path / "profiles.csv")
    (tmp_path / "plan.toml").write_text(
        'profiles = "profiles.csv"\ndeaths = 200\nverified = [20, 40]\nreplicates = 2\n'
        'csmf = ["malaria=0.2", "other=0.8"]\n'
    )
    run = command("--config", tmp_path / "plan.toml", "--seed", 1, "--out", tmp_path / "out")
    assert run.exit_code == 0, run.output
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/plan.csv"), plan(verified=[20, 40]).summary)
    assert (tmp_path / "out/plan.png").read_bytes().startswith(b"\x89PNG")
    assert "random_seed = 1" in (tmp_path / "out/plan_notes.txt").read_text()


def test_the_command_reads_a_pilot_and_refuses_mistakes(tmp_path, small):
    small.to_frame().to_csv(pilot := tmp_path / "plan.csv", index=False)
    run = command(pilot, "--deaths", 100, "--verified", 40, "--selection", "case-control", "--replicates", 2)
    assert run.exit_code == 0 and "--model king-lu-bayes" in run.output
    run = command(pilot, "--deaths", 100, "--verified", 40, "--model", "stacked", "--replicates", 2)
    assert "vamodels fit DEATHS --model stacked --out" in run.output
    for arguments, message in [
        ((), "Give either"),
        ((pilot, "--deaths", "1,000"), "no thousands separator"),
        ((pilot, "--csmf", "a=0.5,b=0.4"), "--csmf add up to 0.9"),
        ((pilot, "--out", tmp_path), "is an input"),
    ]:
        run = command(*arguments)
        assert run.exit_code == 1 and message in run.output
