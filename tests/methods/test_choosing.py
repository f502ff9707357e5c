"""``model="auto"``."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vamodels as va
from vamodels.methods.fitting import chosen_method, settled_method

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")


def deaths(causes, verified, count=1000, who=False):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(2, size=(count, 4)), columns=list("abcd"))
    frame["cause"] = [f"cause {n % causes}" if n < verified else None for n in range(count)]
    return replace(va.read_deaths(frame), questionnaire="who2016" if who else None)


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        ((2, 1000), "", "assigned"),
        ((2, 1000), "draws", "latent-class"),
        ((20, 1000), "effects", "stacked"),
        ((2, 800), "", "latent-class"),
        ((2, 800), "reference", "stacked"),
        ((2, 800), "coders", "stacked"),
        ((2, 60), "", "stacked"),
        ((20, 800), "", "stacked"),
        ((20, 800), "classes", "latent-class"),
        ((20, 800), "priors:concentration", "latent-class"),
        ((20, 800), "priors:year_variance", "stacked"),
        ((20, 30, 1000, True), "", "stacked"),
        ((20, 30, 1000, True), "grades", "insilicova"),
        ((2, 0), "reference", "transfer"),
        ((2, 0, 1000, True), "reference", "transfer"),
        ((2, 0, 1000, True), "", "insilicova"),
        ((2, 0, 1000, True), "hiv malaria", "interva"),
        ((2, 0), "grades", "insilicova"),
        ((2, 0), "reference pinned", "king-lu"),
    ],
)
def test_the_method_follows_the_deaths_and_the_options(data, options, expected):
    given = {name: values for name, *values in (option.split(":") for option in options.split())}
    assert (settled_method("auto", given) or chosen_method(deaths(*data), given)[0]).name == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to learn the causes from"),
        ({"clases": 2}, "Did you mean 'classes'"),
        ({"classes": 2, "hiv": "low"}, "No method takes all of classes=, hiv="),
        ({"reference": deaths(2, 1000), "bootstrap": 5}, "name one of king-lu, tariff"),
    ],
)
def test_no_method_is_guessed(options, message):
    with pytest.raises(va.InputError, match=message):
        va.fit(deaths(2, 0), **options)


def test_one_line_says_what_ran_and_why(capsys):
    assert va.fit(deaths(2, 1000)).attrs["method"] == "assigned"
    assert capsys.readouterr().err == "The method is assigned, as every death has a cause.\n"


@pytest.mark.parametrize("columns", [["id", "cause"], ["id", "cause", "fever", "remark"]])
def test_a_table_of_causes_needs_no_flag(run, columns):
    rows = {
        "id": range(8),
        "cause": ["a", "b", "b", "b"] * 2,
        "fever": ["yes", "no"] * 4,
        "remark": list("stuvwxyz"),
    }
    pd.DataFrame(rows)[columns].to_csv("coded.csv", index=False)
    assert "The method is assigned" in run("fit coded.csv --out auto")
    run("fit coded.csv --model assigned --out named")
    assert Path("auto/csmf.csv").read_bytes() == Path("named/csmf.csv").read_bytes()
    assert pd.read_csv("auto/csmf.csv")["mean"].tolist() == [0.25, 0.75]
