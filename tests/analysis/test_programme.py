"""A national programme's files, with no option that it would have to look up."""

from pathlib import Path

import pandas as pd
import pytest

import vamodels as va

pytestmark = pytest.mark.long

QUICK = "--draws 20 --tune 20 --chains 1 --cores 1"


@pytest.fixture
def exports(run, data_dir):
    """Two exports, and physicians' ICD-10 codes for some deaths of each."""
    export, _ = va.simulate.who2016_survey(240, provinces=2, years=1, random_seed=1)
    export[:140].to_csv("first.csv", index=False)
    export[120:].to_csv("second.csv", index=False, sep=";")
    ids = va.read_deaths(export).ids[::8]
    codes = pd.DataFrame({"ID": ids, "Underlying cause": ["J18.9", "j189", "J15.9", "B50.9", "B20"] * 6})
    codes.to_excel("codes.xlsx", index=False)


def test_an_export_needs_no_flag(run, exports):
    printed = run(f"fit first.csv {QUICK} --out out")
    assert "The method is insilicova" in printed and "Confidential: causes.csv" in printed
    assert {"sampling_lower", "lower"} <= set(pd.read_csv("out/csmf.csv"))


@pytest.mark.parametrize("model", ["auto", "insilicova"])
def test_two_exports_and_physicians_codes_make_one_set_of_tables(run, exports, model):
    run(f"fit first.csv second.csv --verified codes.xlsx --model {model} --by quarter {QUICK} --out out")
    causes = pd.read_csv("out/causes.csv")
    verified = causes["verified_cause"].dropna()
    assert (len(causes), len(verified), sum(verified == "Malaria")) == (240, 30, 6)
    assert verified.str.contains("pneumonia").sum() == 18  # WHO lists that of newborns apart
    assert pd.read_csv("out/csmf.csv")["quarter"].nunique() == 4
    assert va.load("out/fit.nc").attrs["method"] == {"auto": "stacked"}.get(model, model)
    run("predict out second.csv --out next.csv")
    assert pd.read_csv("next.csv")["verified_cause"].isna().all()
    assert str(Path.cwd()) not in va.load("out/fit.nc").attrs["analysis"]


def test_a_list_to_review_goes_back_in_and_is_topped_up(run, exports):
    run("select first.csv second.csv --deaths 20 --seed 1 --out review.xlsx")
    first = pd.read_excel("review.xlsx")
    first.assign(cause="I64").to_excel("review.xlsx", index=False)
    assert "of the 220 unverified" in run(
        "select first.csv second.csv --deaths 20 --verified review.xlsx --out next.csv"
    )
    assert len({*first["id"], *pd.read_csv("next.csv")["id"]}) == 40
    assert "is an input" in run("select first.csv --deaths 5 --verified review.xlsx --out review.xlsx", 1)
