import warnings
from dataclasses import replace

import numpy as np
import pytest

import vamodels as va
from vamodels.data.strata import Strata, StratumVariable


@pytest.fixture(autouse=True)
def _expected_notices():
    """Small data sets draw many notices. A test that is about one asks for it with ``pytest.warns``."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", va.Notice)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(scope="session")
def make():
    """Deaths from rows of answers, and each one's cause or ``None``."""

    def deaths(answers, causes=None, symptoms=None, prefix="d"):
        answers = np.array(answers, dtype=np.int8)
        causes = [None] * len(answers) if causes is None else list(causes)
        labels = sorted({cause for cause in causes if cause})
        return va.Deaths(
            ids=np.array([f"{prefix}{row}" for row in range(len(answers))], dtype=object),
            symptoms=tuple(symptoms or (f"s{column}" for column in range(answers.shape[1]))),
            answers=answers,
            causes=tuple(labels),
            cause_codes=np.array([labels.index(cause) if cause else -1 for cause in causes], dtype=np.int32),
        )

    return deaths


@pytest.fixture(scope="session")
def stratified():
    def with_groups(deaths, codes, levels=("a", "b")):
        return replace(
            deaths, strata=Strata({"group": StratumVariable(levels, np.asarray(codes, dtype=int))})
        )

    return with_groups


@pytest.fixture(scope="session")
def study():
    """Three causes that are easy to tell apart."""
    return va.simulate.hospital_and_community(
        hospital=900,
        community=900,
        symptoms=16,
        causes=3,
        highest_rate=1,
        community_csmf=[0.6, 0.3, 0.1],
        random_seed=0,
    )


@pytest.fixture(scope="session")
def labelled(study):
    """The study's community deaths, with their causes."""
    codes = [study.deaths.causes.index(cause) for cause in study.true_causes]
    return replace(study.deaths, cause_codes=np.array(codes, dtype=np.int32))


@pytest.fixture(scope="session")
def tanzania(data_dir):
    return va.datasets.tanzania()
