import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import vamodels as va
from vamodels.methods import fitting
from vamodels.results.layout import group, notes_of, settings_of

QUICK = "--draws 40 --tune 40 --chains 2 --cores 1"
TARIFF = "fit home.csv --model tariff --reference hospital.csv --cause gold --bootstrap 0 --out out"


def test_help_loads_no_numerical_library():
    code = (
        "import sys, vamodels.cli as cli; cli.app(['--help'], standalone_mode=False); "
        "print({'numpy', 'pandas', 'pymc', 'pydantic'} & set(sys.modules))"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "demo" in printed and printed.strip().endswith("set()")


@pytest.mark.parametrize("model", fitting.MODELS)
def test_every_method_has_a_demo_that_needs_no_download(run, model, monkeypatch, tmp_path):
    monkeypatch.setenv("VAMODELS_DATA", str(tmp_path / "empty"))
    printed = run(f"demo --model {model} {QUICK if fitting.MODELS[model].sampled else ''}")
    assert "Truth" in printed
    assert {"fit.nc", "csmf.csv", "causes.csv", "report.html"} <= {p.name for p in Path("demo").iterdir()}
    idata = va.load("demo/fit.nc")
    assert idata.attrs["method"] == model
    assert va.scoring.csmf_accuracy(idata, pd.read_csv("demo/example_truth.csv"), by=[]) > 0.7
    if model in ("interva", "transfer"):
        run("fit --config demo/example.toml --cores 1 --out again")
        assert Path("again/csmf.csv").read_bytes() == Path("demo/csmf.csv").read_bytes()


@pytest.mark.long
def test_the_main_job_with_a_sensitivity_analysis(run):
    Path("fit.toml").write_text(
        'classes = 5\n[by]\nsex = "fixed"\nmonth = "rw1"\n[levels]\nsex = ["male", "female"]\n'
        '[priors]\nsymptom_profiles = {dist = "Beta", alpha = 2, beta = 2}\n'
    )
    options = "--classes 2 --sensitivity COVID --odds-ratios 0.1,10 --min-ess 1000"
    printed = run(f"fit outbreak.csv --config fit.toml {options} {QUICK} --out out")
    assert "Warning: In the sensitivity analysis" in printed
    idata = va.load("out/fit.nc")
    settings = settings_of(idata)
    assert (settings["classes"], settings["effects"]) == (2, {"sex": "fixed", "month": "rw1"})
    assert "alpha=2" in settings["priors"]["symptom_profiles"]
    written, table = pd.read_csv("out/csmf.csv"), va.csmf(idata, by=["sex", "month"])
    pd.testing.assert_frame_equal(written[table.columns], table, check_dtype=False)
    assert written["sex"][0] == "male"
    assert list(pd.read_csv("out/causes.csv")["id"]) == list(pd.read_csv("outbreak.csv")["id"])
    covid = pd.read_csv("out/sensitivity.csv").query("cause == 'covid'")
    assert list(covid["odds_ratio"]) == [0.1, 10] and covid["mean"].is_monotonic_decreasing
    run("report out/fit.nc --out page.html")
    assert "a death from covid is verified" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_groups_and_change_can_be_added_later_and_do_not_linger(run):
    Path("groups.csv").write_text("Group;Cause\nfirst two;cause_01\nfirst two;CAUSE_02\n")
    run(f"{TARIFF} --by year")
    run("report out --cause-groups groups.csv --change year --before 2019..2020 --after 2021")
    groups = {"first two": ["cause_01", "cause_02"]}
    expected = va.csmf_change(
        va.load("out/fit.nc"), "year", before=[2019, 2020], after=2021, cause_groups=groups
    )
    assert list(pd.read_csv("out/csmf_change.csv")["mean"]) == pytest.approx(list(expected["mean"]))
    assert set(pd.read_csv("out/csmf_groups.csv")["cause"]) == {"first two", "cause_03"}
    Path("out/notes.txt").write_text("mine")
    run(TARIFF)
    assert not Path("out/csmf_change.csv").exists() and Path("out/notes.txt").exists()


@pytest.mark.long
def test_king_lu_takes_its_options(run):
    options = "--pinned cause_01=0.5 --bounds cause_02=0.1,0.2 --subset-size 4 --subsets 20 --screen"
    run(f"fit home.csv --model king-lu --reference hospital.csv --reference-cause gold {options} --out out")
    means = pd.read_csv("out/csmf.csv").set_index("cause")["mean"]
    assert means["cause_01"] == pytest.approx(0.5) and 0.1 - 1e-9 <= means["cause_02"] <= 0.2 + 1e-9
    assert "Screening of symptoms" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_trained_file_stands_in_for_the_reference(run):
    run("train hospital.csv --cause gold --out models/site.json")
    run(f"fit home.csv --model transfer --reference models/site.json {QUICK} --out out")
    assert "The misfit is" in Path("out/report.html").read_text(encoding="utf-8")
    assert "Only stacked or transfer" in run(
        "fit home.csv --model tariff --reference models/site.json --out out", 1
    )


@pytest.mark.long
def test_known_causes_are_kept_unless_they_are_set_aside(run):
    line = TARIFF.replace("home.csv", "hospital.csv")
    assert "add --unverified" in run(line)
    assert any("already has a cause" in note.text for note in notes_of(va.load("out/fit.nc")))
    run(f"{line} --unverified")
    assert group(va.load("out/fit.nc"), "constant_data")["verified"].sum() == 0


@pytest.mark.long
def test_an_export_becomes_a_report_with_the_right_counts(run, data_dir):
    va.simulate.who2016_export(60, refused=2, duplicates=1, random_seed=0).to_csv("export.csv", index=False)
    options = "--model interva --hiv low --malaria low --by sex --by age_group"
    assert "63 read, 3 excluded, 60 analysed" in run(f"fit export.csv {options} --out out")
    run("convert export.csv --out converted.csv")
    run(f"fit converted.csv {options} --out again")
    assert Path("again/csmf.csv").read_bytes() == Path("out/csmf.csv").read_bytes()
    assert pd.read_csv("out/causes.csv")["excluded"].count() == 3
    assert "01.03" in set(pd.read_csv("out/csmf.csv", dtype=str)["code"])
    assert "External" in set(pd.read_csv("out/csmf_groups.csv")["cause"])


def test_data_lists_licences_and_downloads_nothing(run, monkeypatch, tmp_path):
    monkeypatch.setenv("VAMODELS_DATA", str(tmp_path / "empty"))
    printed = run("data")
    assert all(row.name in printed and row.licence in printed for row in va.datasets.catalogue().itertuples())
    assert "Did you mean 'probbaseV5.csv'" in run("data probbasev5", 1)
    assert "is missing" in run("data probbaseV5.csv", 1)


@pytest.mark.long
def test_physicians_codes_on_an_odk_export(run, data_dir):
    export = va.simulate.who2016_export(40, refused=2, random_seed=1)
    export.assign(**{"review-code": ["NCD", "Communicable", ""] * 14, "review-by": "a"}).to_csv(
        "odk.csv", index=False
    )
    flags = "--physician-codes code --physician-ids by --draws 20 --tune 20 --chains 1 --cores 1"
    run(f"fit odk.csv --model insilicova {flags} --out coded")
    assert va.load("coded/fit.nc")["physicians"]["coded"].item() >= 26
