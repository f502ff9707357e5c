"""The examples in the docstrings run, and print what they show."""

import doctest
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vamodels as va

PACKAGE = Path(va.__file__).parent
MODULES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text(encoding="utf-8")
]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::vamodels.Notice")
@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch, data_dir):
    monkeypatch.chdir(tmp_path)
    names, flags = {"va": va, "np": np, "pd": pd}, doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    assert doctest.testmod(import_module(name), extraglobs=names, optionflags=flags).failed == 0
