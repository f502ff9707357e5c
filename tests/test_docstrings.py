"""The examples in the docstrings run, and print whatever they show."""

import doctest
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import vamodels as va

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore::vamodels.Notice")]

PACKAGE = Path(va.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


class ShownOutput(doctest.OutputChecker):
    """An example need not show a long table, or a figure."""

    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


@pytest.fixture(scope="module")
def names():
    """What examples take as given: partly verified deaths, their latent class model and its fit."""
    deaths = va.simulate.outbreak(deaths_per_stratum=30, months=2, ages=2, classes=2, random_seed=1).deaths
    model = va.models.latent_class(deaths, classes=2)
    idata = va.sample(model, draws=100, tune=100, chains=2, cores=1, random_seed=1, progressbar=False)
    return {"va": va, "np": np, "pd": pd, "pm": pm, "deaths": deaths, "model": model, "idata": idata}


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, names, tmp_path, monkeypatch, data_dir):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(ShownOutput(), optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(import_module(name), extraglobs=names):
        runner.run(test)
    assert runner.failures == 0
