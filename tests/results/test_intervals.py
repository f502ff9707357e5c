from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vamodels as va
from vamodels.base.compat import with_groups
from vamodels.data.deaths.survey import Design
from vamodels.results import estimates, uncertainty
from vamodels.results.kept import kept_group
from vamodels.results.layout import build_result, design_of, group, notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

HERE = Path(__file__).parent
DEATHS = pd.read_csv(HERE / "survey" / "deaths.csv")
FIGURES = pd.read_csv(HERE / "survey" / "figures.csv").set_index(["sample", "figure", "cause"]).sort_index()
DESIGNS = {
    "simple": {},
    "stratified": {"design_strata": "region"},
    "cluster": {"design_strata": "region", "cluster": "village"},
}
CLUSTERED = DEATHS.query("sample == 'cluster'").drop(columns="sample").reset_index(drop=True)


def figures(idata):
    counts = va.csmf(idata, counts=True)
    width = counts["cause_deaths_upper"] - counts["cause_deaths_lower"]
    return {
        "fraction": counts,
        "total": counts.assign(mean=counts["cause_deaths"], sd=width / 3.92),
        "change": va.csmf_change(idata, "year", before=2020, after=2021),
        "fraction_2021": va.csmf(idata, by="year").query("year == 2021"),
        "standardised": va.csmf(idata, standard={"adult": 0.6, "neonate": 0.4}),
        "without_birth": va.csmf(idata, without="birth"),
    }


@pytest.mark.parametrize("sample", DESIGNS)
def test_deaths_summed_in_blocks_give_the_same_figures(known_result, monkeypatch, sample):
    frame = DEATHS[DEATHS["sample"] == sample]
    idata = known_result(frame, sampled=False, weights="weight", strata=["age", "year"], **DESIGNS[sample])
    whole = figures(idata)
    monkeypatch.setattr(estimates, "_BLOCK", 7)
    for name, table in figures(idata).items():
        pd.testing.assert_frame_equal(table, whole[name], rtol=1e-9)


@pytest.mark.parametrize("sample", DESIGNS)
@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("role", ["strata", "keep"])
def test_standard_errors_are_those_of_the_survey_package(known_result, sample, sampled, role):
    frame = DEATHS[DEATHS["sample"] == sample]
    idata = known_result(
        frame, sampled=sampled, weights="weight", **{role: ["age", "year"]}, **DESIGNS[sample]
    )
    for name, table in figures(idata).items():
        expected = FIGURES.loc[sample, name].loc[table["cause"]]
        # 1,000 draws give a standard deviation to 2.2%. A total's is read from its interval.
        tolerance = 0.1 if sampled or name == "total" else 1e-6
        assert table["sd"].to_numpy() == pytest.approx(expected["se"], rel=tolerance), name
        assert table["mean"].to_numpy() == pytest.approx(expected["mean"], abs=0.005 if sampled else 1e-4), (
            name
        )


@pytest.mark.long
def test_a_fitted_model_has_the_survey_packages_standard_errors():
    frame = CLUSTERED.assign(hot=np.random.default_rng(0).integers(2, size=len(CLUSTERED)))
    deaths = va.read_deaths(
        frame, cause="cause", symptoms=["hot"], strata=["age", "year"], weights="weight", **DESIGNS["cluster"]
    )
    model = va.models.latent_class(deaths, classes=1, effects="independent")
    idata = va.sample(model, draws=1000, tune=50, chains=1, cores=1, random_seed=0, progressbar=False)
    for name, table in figures(idata).items():
        expected = FIGURES.loc["cluster", name].loc[table["cause"], "se"]
        assert table["sd"].to_numpy() == pytest.approx(expected, rel=0.15), name


def test_a_cause_confined_to_a_stratum_has_the_error_of_the_stratums_share(known_result):
    frame = pd.DataFrame({"age": ["neonate"] * 200 + ["adult"] * 1800})
    frame["cause"] = ["birth"] * 200 + ["heart", "fever"] * 900
    idata = known_result(frame, sampled=True, strata=["age"])
    drawn, fixed = (va.csmf(idata, standard=x).set_index("cause") for x in (None, "observed"))
    assert drawn.loc["birth", "sd"] == pytest.approx(np.sqrt(0.1 * 0.9 / 2000), rel=0.07)
    assert fixed.loc["birth", "sd"] < 0.0005
    pd.testing.assert_series_equal(drawn["mean"], fixed["mean"], check_exact=True)
    pd.testing.assert_frame_equal(va.csmf(idata), va.csmf(idata), check_exact=True)


def test_a_counted_fraction_has_jeffreyss_interval_even_with_no_cases(known_result):
    frame = pd.DataFrame({"sex": ["f"] * 30 + ["m"] * 20, "cause": ["a"] * 6 + ["b"] * 44})
    table = va.csmf(known_result(frame, strata=["sex"]), by="sex").query("cause == 'a'")
    assert table.iloc[0][["lower", "upper"]].tolist() == pytest.approx(
        stats.beta(6.5, 24.5).interval(0.95), rel=0.02
    )
    assert table.iloc[1][["lower", "upper"]].tolist() == pytest.approx([0, stats.beta(0.5, 20.5).ppf(0.975)])
    assert table.attrs["notes"] == [uncertainty.SAMPLING_ONLY]


@pytest.fixture(scope="module")
def study():
    return va.simulate.hospital_and_community(
        hospital=400, community=300, symptoms=12, causes=3, random_seed=1
    )


@pytest.mark.parametrize("method", ["tariff", "symptom_pattern"])
def test_a_method_that_assigns_causes_has_the_error_of_those_causes(study, method, tmp_path):
    idata = getattr(va.estimators, method)(study.deaths, study.reference, random_seed=1)
    table = va.csmf(idata, method_error=False)
    assert idata.attrs["draw_kind"] == "point"
    assert table["sd"].to_numpy() == pytest.approx(
        np.sqrt(table["mean"] * (1 - table["mean"]) / 299), rel=0.02
    )
    pd.testing.assert_frame_equal(va.csmf(va.load(va.save(idata, tmp_path / "fit.nc"))), va.csmf(idata))
    assert uncertainty.interval_sources(idata) == {"causes": False, "sampling": True, "method": True}


@pytest.mark.long
@pytest.mark.parametrize("rule", ["interva", "mean"])
def test_interva_has_the_error_of_a_bootstrap_of_its_own_rule(study, rule):
    def fit(deaths):
        idata = va.estimators.interva(deaths, reference=study.reference, csmf_rule=rule)
        return va.csmf(idata, method_error=False)

    rng, deaths = np.random.default_rng(0), study.deaths
    replicates = [fit(deaths.select(rng.integers(300, size=300)))["mean"] for _ in range(60)]
    table = fit(deaths)
    # 60 replicates give each to 9%, and their average to about 6%.
    assert table["sd"].mean() == pytest.approx(np.std(replicates, axis=0, ddof=1).mean(), rel=0.2)


def test_king_lu_says_how_to_get_an_interval(study):
    idata = va.estimators.king_lu(study.deaths, study.reference, subset_size=4, subsets=20, random_seed=1)
    assert va.csmf(idata)["lower"].notna().all() and uncertainty.has_intervals(idata)
    table = va.csmf(idata, method_error=False)
    assert table["lower"].isna().all() and not uncertainty.has_intervals(idata, method_error=False)
    assert "bootstrap=" in table.attrs["notes"][0]


def test_a_result_of_format_1_gets_drawn_shares():
    idata = va.load(HERE / "format_1.nc")
    drawn, fixed = va.csmf(idata), va.csmf(idata, standard="observed")
    overall = np.concatenate(group(idata, "posterior")["csmf_overall"].to_numpy())
    assert fixed["sd"].to_numpy() == pytest.approx(overall.std(axis=0, ddof=1))
    assert (
        drawn["mean"].equals(fixed["mean"])
        and drawn["sd"].notna().all()
        and not drawn["sd"].equals(fixed["sd"])
    )


def test_the_design_is_saved_without_its_labels(known_result, tmp_path):
    frame = CLUSTERED.assign(village="Village " + CLUSTERED["village"].astype(str))
    idata = known_result(frame, keep=["year"], weights="weight", **DESIGNS["cluster"])
    path = va.save(idata, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(va.csmf(va.load(path), by="year"), va.csmf(idata, by="year"))
    assert b"Village" not in path.read_bytes()


def test_design_effects(known_result):
    effects = uncertainty.design_effects(known_result(CLUSTERED, weights="weight", **DESIGNS["cluster"]))
    expected = FIGURES.loc["cluster", "fraction"].loc[effects["cause"]]
    simple = expected["mean"] * (1 - expected["mean"]) / (len(CLUSTERED) - 1)
    assert effects["design_effect"].to_numpy() == pytest.approx(expected["se"] ** 2 / simple)
    assert effects.attrs["effective_deaths"] == pytest.approx(
        len(CLUSTERED) * simple.sum() / (expected["se"] ** 2).sum()
    )
    assert (effects.attrs["clusters"], effects.attrs["design_strata"]) == (45, 3)
    assert uncertainty.design_effects(known_result(CLUSTERED)) is None


@pytest.mark.parametrize("sample", DESIGNS)
def test_resamples_have_the_designs_variance(sample):
    frame = DEATHS[DEATHS["sample"] == sample]
    deaths = va.read_deaths(frame, cause="cause", symptoms=[], weights="weight", **DESIGNS[sample])
    design, rng = Design.of(deaths), np.random.default_rng(0)
    fever = deaths.weights * (frame["cause"] == "fever").to_numpy()
    totals = [design.resample(rng) @ fever for _ in range(1000)]
    expected = FIGURES.loc[sample, "total", "fever"]
    assert np.std(totals) == pytest.approx(expected["se"], rel=0.08)
    assert np.mean(totals) == pytest.approx(expected["mean"], abs=0.12 * expected["se"])


@pytest.mark.parametrize(("alone", "sizes"), [([1], [15, 15, 15]), ([1, 16], [2, 14, 14, 15])])
def test_a_design_stratum_with_one_cluster_is_merged(known_result, alone, sizes):
    frame = CLUSTERED.assign(
        region=CLUSTERED["region"].mask(CLUSTERED["village"].isin(alone), -CLUSTERED["village"])
    )
    with pytest.warns(va.Notice, match="one cluster.*merged.*-1"):
        idata = known_result(frame, **DESIGNS["cluster"])
    assert sorted(design_of(idata).sizes) == sizes
    assert any(note.kind == "merged-strata" and "-1" not in note.text for note in notes_of(idata))


def test_clusters_are_numbered_within_design_strata(known_result):
    again = CLUSTERED.assign(village=CLUSTERED["village"] % 15)
    tables = [va.csmf(known_result(frame, **DESIGNS["cluster"])) for frame in (CLUSTERED, again)]
    pd.testing.assert_frame_equal(*tables)


def test_a_group_within_one_cluster_keeps_the_error_of_independent_deaths(known_result):
    clustered, plain = (
        va.csmf(known_result(CLUSTERED, keep=["village"], **design), by="village")
        for design in (DESIGNS["cluster"], {})
    )
    assert clustered["sd"].to_numpy() == pytest.approx(plain["sd"], rel=0.01, abs=1e-9)
    assert uncertainty.ONE_CLUSTER in clustered.attrs["notes"]


@pytest.mark.long
@pytest.mark.parametrize("clusters", [6, 40])
def test_intervals_cover_in_cluster_surveys(known_result, clusters):
    rng, truth, covered = np.random.default_rng(0), np.array([0.4, 0.3, 0.2, 0.1]), []
    for _ in range(60):
        village = np.arange(clusters).repeat(30)
        chances = rng.dirichlet(8 * truth, clusters)[village]
        cause = (rng.random((len(village), 1)) > chances.cumsum(axis=1)).sum(axis=1)
        frame = pd.DataFrame({"village": village, "cause": np.array(list("abcd"))[cause]})
        table = va.csmf(known_result(frame, cluster="village")).set_index("cause").reindex(list("abcd"))
        covered += list((table["lower"] <= truth) & (truth <= table["upper"]))
    assert 0.9 <= np.mean(covered) <= 0.995  # 95%, with a standard error of 1.6 points


def test_doubt_about_causes_does_not_hide_the_clusters(known_result):
    """The probabilities of deaths with vague symptoms vary little between clusters, and the estimate more."""
    known = known_result(CLUSTERED, sampled=True, cluster="village")
    vague = known_result(CLUSTERED, sampled=True, cluster="village")
    probability = group(vague, "assignments")["cause_probability"].to_numpy()
    probability[:] = (probability + probability.mean(axis=0)) / 2
    assert va.csmf(vague)["sd"].to_numpy() == pytest.approx(va.csmf(known)["sd"], rel=0.01)


def test_an_empty_period_takes_the_last_shares_and_is_marked(known_result):
    frame = pd.DataFrame({"month": [1] * 40 + [2] * 40, "age": ["old"] * 20 + ["young"] * 30 + ["old"] * 30})
    frame["cause"] = ["a", "b"] * 40
    idata = known_result(frame, sampled=True, strata=["month", "age"], levels={"month": [1, 2, 3, 4]})
    means = group(idata, "posterior")["csmf"].mean(["chain", "draw"]).to_numpy()
    table = va.csmf(idata, by="month")
    assert table["predicted"].tolist() == [False] * 4 + [True] * 4
    assert table["mean"].to_numpy()[-2:] == pytest.approx(0.75 * means[6] + 0.25 * means[7])
    assert "predicted" not in va.csmf(idata, by="age")
    change = va.csmf_change(idata, "month", before=2, after=4)
    assert change["predicted"].all() and change["after"].to_numpy() == pytest.approx(table["mean"][-2:])
    assert "predicted" not in va.csmf_change(idata, "month", before=1, after=2)


@pytest.mark.parametrize("design", [{"weights": "weight"}, {"weights": "weight", "cluster": "village"}])
def test_a_prediction_keeps_the_error_of_the_shares_that_it_borrows(known_result, design):
    frame = CLUSTERED.assign(cause=CLUSTERED["age"])
    idata = known_result(
        frame, sampled=True, strata=["year", "age"], levels={"year": [2020, 2021, 2022]}, **design
    )
    draws = group(idata, "posterior")["csmf"].to_numpy()
    draws[:, :, 4:] = draws[:, :, 2:4]
    sd = va.csmf(idata, by="year").groupby("year")["sd"].first()
    assert 0.8 < sd[2022] / sd[2021] < 1.5


@pytest.mark.parametrize("role", ["strata", "keep"])
def test_deaths_that_count_for_no_cause_do_not_narrow_the_interval(role):
    frame = pd.DataFrame({"area": "x", "cause": ["a"] * 200 + ["b"] * 200 + ["z"] * 200})
    deaths = va.read_deaths(frame, cause="cause", symptoms=[], **{role: ["area"]})
    idata = build_result(
        method="counting",
        kind="point",
        rule="explained",
        csmf=np.array([[[[0.5, 0.5, 0]]]]),
        causes=deaths.causes,
        deaths=deaths,
        cause_probability=np.identity(3)[deaths.cause_codes],
    )
    row = va.csmf(idata, by="area", counts=True).iloc[0]
    assert row[["mean", "sd", "cause_deaths"]].tolist() == pytest.approx([0.5, 0.025, 300], rel=0.01)


def test_a_kept_copy_of_a_stratum_variable_does_not_count_chance_twice(make_result):
    idata = make_result(levels={"area": ("x",)}, kind="bootstrap", size=60)
    kept = kept_group(pd.DataFrame({"copy": ["x"] * 60}), np.zeros((60, 0)))
    copied = va.csmf(with_groups(idata, kept=kept), by="copy")
    assert copied["sd"].to_numpy() == pytest.approx(va.csmf(idata, by="area")["sd"], rel=0.15)
