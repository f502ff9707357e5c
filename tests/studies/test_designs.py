"""The studies' own statistics, splits and data files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import vamodels as va
from vamodels.studies.comparison.splits import as_read
from vamodels.studies.comparison.study import Comparison, Labelled
from vamodels.studies.latent_class.claims import summaries
from vamodels.studies.latent_class.exploration import matthews_interval
from vamodels.studies.latent_class.figures import ordered_levels
from vamodels.studies.latent_class.fits import time_only, true_fractions
from vamodels.studies.latent_class.population import Columns, StandIn
from vamodels.studies.latent_class.resampling import subsample
from vamodels.studies.latent_class.simulation import Outbreak
from vamodels.studies.monte_carlo import paired_gain


@pytest.fixture(scope="module")
def labelled():
    return StandIn(deaths=3000, symptoms=6, months=4, ages=3).simulate(np.random.default_rng(1)).deaths


@pytest.mark.parametrize("shift", [-1.0, -0.1, 0.0, 0.3, 1.0])
def test_a_verdict_is_a_paired_t_test(shift):
    own, noise = np.random.default_rng(1).normal(size=(2, 12))
    baseline = own + shift + noise / 2
    found = paired_gain(pd.Series([*own, 99.0]), pd.Series(baseline).iloc[::-1])
    test = stats.ttest_rel(baseline, own)
    assert found["replicates"] == 12
    assert found["gain"] / found["gain_se"] == pytest.approx(test.statistic)
    expected = "unclear" if test.pvalue > 0.05 else "holds" if test.statistic > 0 else "reversed"
    assert found["verdict"] == expected


def test_claims_compare_the_size_of_the_bias():
    bias = {
        "unstratified": [-0.03, 0.031, -0.032],
        "unstructured": [0.0, 0.0, 0.0],
        "rw1": [0.02, -0.021, 0.02],
    }
    overall = pd.DataFrame(bias).melt(var_name="model", value_name="bias").assign(replicate=[1, 2, 3] * 3)
    claims = summaries({"overall": overall})["claims"]
    assert claims[["model", "baseline", "verdict"]].to_numpy().tolist() == [
        ["unstructured", "unstratified", "holds"],
        ["rw1", "unstratified", "holds"],
        ["rw1", "unstructured", "reversed"],
    ]


def test_the_truth_is_the_simulators_and_the_cases_share_their_deaths():
    first, second = (Outbreak(months=3, ages=2).problem(case, 1) for case in ("i", "ii"))
    expected = va.simulate.outbreak(months=3, ages=2, random_seed=1).true_csmf
    pd.testing.assert_frame_equal(first.truth.drop(columns="deaths"), expected)
    assert (first.deaths.answers == second.deaths.answers).all()
    assert (first.deaths.verified != second.deaths.verified).any()


def test_time_only_keeps_sex_and_age_as_symptoms(labelled):
    deaths = time_only(labelled)
    assert list(deaths.strata.variables) == ["month"]
    assert deaths.symptoms[6:] == ("sex=male", "age=2", "age=3")
    assert (deaths.answers[:, 7] + 2 * deaths.answers[:, 8] == labelled.strata.variables["age"].codes).all()


def test_a_subsample_keeps_each_cause_in_each_stratum(labelled):
    def counts(deaths):
        return np.bincount(2 * deaths.stratum_codes + deaths.cause_codes, minlength=48)

    rng = np.random.default_rng(1)
    drawn = np.array([counts(subsample(labelled, 0.5, rng)) for _ in range(200)]) - counts(labelled) / 2
    assert np.abs(drawn).max() <= 0.5
    assert np.abs(drawn.mean(axis=0)).max() < 4 * 0.5 / np.sqrt(200)
    assert true_fractions(labelled)["deaths"].sum() == 2 * len(labelled)


def test_the_correlation_and_its_interval_match_resampled_deaths():
    counts, rng = np.array([120, 40, 60, 80]), np.random.default_rng(1)
    pairs = np.divmod(np.arange(4).repeat(counts), 2)
    estimate, *interval = matthews_interval(counts, 4000, rng)
    assert estimate == pytest.approx(np.corrcoef(pairs)[0, 1])
    redrawn = [np.corrcoef(np.array(pairs)[:, rng.integers(300, size=300)])[0, 1] for _ in range(2000)]
    assert interval == pytest.approx(np.quantile(redrawn, [0.025, 0.975]), abs=0.016)
    assert np.isnan(matthews_interval(np.array([5, 3, 0, 0]), 10, rng)).all()


@pytest.mark.long
def test_a_file_with_other_headers_gaps_and_no_sex(labelled, tmp_path):
    frame = labelled.to_frame().drop(columns="sex").rename(columns={"month": "mes", "cause": "causa"})
    frame = frame[(frame["mes"] > 1) | (frame["age"] > 1)].reset_index(drop=True)
    frame.loc[:9, "causa"] = None
    frame.to_csv(tmp_path / "deaths.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'kind = "latent-class-resampling"\nseed = 1\nclasses = 2\nmodels = ["rw1"]\n'
        'sampler = { tune = 20, draws = 50 }\ndata = { cause = ["cause", "causa"], month = ["mes"] }'
    )
    options = {"out": tmp_path / "out", "data": tmp_path / "deaths.csv", "workers": 1, "progressbar": False}
    with pytest.warns(va.Notice, match="10 of .* deaths excluded"):
        result = va.studies.run(tmp_path / "study.toml", **options)
    assert result.failures.empty
    known = frame.dropna(subset="causa")
    expected = (known["causa"] == known["causa"].mode()[0]).groupby([known["mes"], known["age"]]).mean()
    assert result.tables["by_stratum"]["truth"].tolist() == pytest.approx(expected.tolist())
    assert ordered_levels(result.tables["by_stratum"], "age") == [1, 2, 3]
    assert {"symptom_correlations", "estimates", "latent_classes"} <= set(result.figures)
    with pytest.raises(va.InputError, match=r"no column 'cause'.*under \[data\]"):
        Columns().read(tmp_path / "deaths.csv")


@pytest.fixture(scope="module")
def sites():
    deaths = va.simulate.hospital_and_community(hospital=3000, causes=4, symptoms=25, random_seed=1).reference
    return Labelled(deaths, np.array(["a", "b", "c"] * 1000, dtype=object), "")


@pytest.mark.parametrize(
    ("design", "name", "expected"),
    [
        ("all sites", "b", "abc"),
        ("other sites", "b", "ac"),
        ("same site", "b", "b"),
        ("one other site", "b from c", "c"),
        ("partly verified", "b", "ac"),
    ],
)
def test_site_designs(sites, design, name, expected):
    study = Comparison(kind="", seed=1, designs=[design], methods=[{"name": "T", "model": "tariff"}])
    split = study.split(sites, design, name)
    assert set(split.deaths.ids) == set(sites.deaths.ids[sites.sites == "b"])
    assert set(split.reference.ids) == set(sites.deaths.ids[np.isin(sites.sites, list(expected))])
    verified = split.deaths.verified
    if design != "partly verified":
        assert not verified.any()
        return
    assert verified.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / 1000))
    assert split.deaths.known_causes()[verified].equals(split.true_causes[verified])
    gaps = split.deaths.answers[verified].mean(axis=0) - split.deaths.answers[~verified].mean(axis=0)
    assert np.abs(gaps).max() > 0.15


def test_methods_are_not_told_of_causes_that_no_verified_death_has(sites):
    deaths = sites.deaths.without_causes(sites.deaths.cause_codes == 1)
    assert as_read(deaths).causes == ("cause_01", "cause_03", "cause_04")
    assert as_read(deaths).known_causes().equals(deaths.known_causes())
    assert as_read(deaths.without_causes()).causes == ()


@pytest.mark.long
def test_a_comparison_on_a_file_of_ones_own(sites, tmp_path):
    frame = sites.deaths.to_frame().assign(site=sites.sites).iloc[:1200]
    frame = frame[frame["site"] != "c"]
    frame.to_csv(tmp_path / "deaths.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'kind = "method-comparison"\nseed = 1\ndesigns = ["other sites", "partly verified"]\n'
        "sampler = { tune = 30, draws = 60 }\n"
        'methods = [{ name = "mix", model = "reference-mix" }, { name = "own", model = "verified-mix" },\n'
        '{ name = "tariff", model = "tariff" },\n'
        '{ name = "classes", model = "latent-class", options.classes = 1 }]'
    )
    options = {"out": tmp_path / "out", "data": tmp_path / "deaths.csv", "workers": 1, "progressbar": False}
    result = va.studies.run(tmp_path / "study.toml", **options)
    assert result.failures.empty
    scores = result.tables["scores"].set_index(["design", "method", "split"]).sort_index()
    mixes = pd.crosstab(frame["site"], frame["cause"], normalize="index")
    expected = 1 - (mixes.loc["a"] - mixes.loc["b"]).abs().sum() / (2 - 2 * mixes.loc["a"].min())
    assert scores.loc[("other sites", "mix", "a"), "csmf_accuracy"] == pytest.approx(expected)
    right = scores.loc["partly verified", "top_cause"].groupby("method").mean()
    assert right[["tariff", "classes"]].min() > right[["mix", "own"]].max() + 0.1
