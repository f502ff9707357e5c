import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import vamodels as va
from vamodels.data.deaths.deaths import Deaths
from vamodels.results.layout import build_result

MIXES = np.array([[0.6, 0.3, 0.1], [0.2, 0.3, 0.5], [0.5, 0.5, 0.0]])


def population(seed, size, mixes=MIXES, signal=1.3):
    """Each death's group and cause, and the likelihood of its weak evidence under each cause."""
    rng = np.random.default_rng(seed)
    group = np.arange(size) % len(mixes)
    cause = (rng.random((size, 1)) > mixes[group].cumsum(axis=1)).sum(axis=1)
    evidence = signal * np.identity(3)[cause] + rng.normal(size=(size, 3))
    return group, cause, softmax(signal * evidence, axis=1)


def fitted(group, cause, likelihood, *, verified=0, answers=None, predicts=False):
    """What a model that never saw the groups would give, had it found the overall mix."""
    mix = np.bincount(cause, minlength=3) / len(cause)
    blind = likelihood * mix / (likelihood @ mix)[:, None]
    known = np.arange(len(cause)) < verified
    probability = np.where(known[:, None], np.identity(3)[cause], blind)
    deaths = Deaths(
        ids=np.arange(len(cause)).astype(str).astype(object),
        symptoms=("answer",),
        answers=(np.ones(len(cause)) if answers is None else answers).astype(np.int8)[:, None],
        causes=("a", "b", "c"),
        cause_codes=np.where(known, cause, -1).astype(np.int32),
        kept=pd.DataFrame({"group": pd.Categorical(group)}),
    )
    draws = np.random.default_rng(0).dirichlet(probability.sum(axis=0) / 3, 400)[None, :, None]
    made = {"csmf": draws, "realised": draws, "cause_probability": probability}
    made["predicted"] = blind[known] if predicts else None
    return build_result(method="model", kind="posterior", causes=deaths.causes, deaths=deaths, **made)


def most_likely_mix(likelihood):
    mix = np.full(3, 1 / 3)
    for _ in range(500):
        mix = mix * (likelihood / (likelihood @ mix)[:, None]).mean(axis=0)
    return mix


def test_large_groups_get_what_a_fit_of_each_alone_would_and_add_up_to_the_whole():
    group, cause, likelihood = population(0, 9000)
    idata = fitted(group, cause, likelihood)
    found = va.csmf(idata, by="group")["mean"].to_numpy().reshape(3, 3)
    assert found == pytest.approx(
        np.array([most_likely_mix(likelihood[group == g]) for g in range(3)]), abs=0.015
    )
    averaged = va.cause_probabilities(idata).groupby(group).mean().to_numpy()
    assert np.abs(averaged - MIXES).max() > 0.1
    assert found.mean(axis=0) == pytest.approx(averaged.mean(axis=0), abs=1e-4)


@pytest.mark.parametrize("mixes", [MIXES, MIXES[[0, 0, 0]]], ids=["differ", "alike"])
def test_intervals_of_groups_and_of_their_difference_cover(mixes):
    covered = []
    for seed in range(12):
        idata = fitted(*population(seed, 900, mixes))
        tables = va.csmf(idata, by="group"), va.csmf_change(idata, "group", before=0, after=1)
        for table, truth in zip(tables, (mixes.ravel(), mixes[1] - mixes[0]), strict=True):
            covered += list((table["lower"] - 0.5 / 300 <= truth) & (truth <= table["upper"]))
    assert np.mean(covered) >= 0.88  # 95%, with a standard error of 2.5 points


def test_a_column_that_is_also_an_answer_is_not_counted_twice():
    group, cause, likelihood = population(0, 4000, MIXES[:2])
    chance_of_group = MIXES[:2] / MIXES[:2].sum(axis=0)
    idata = fitted(group, cause, likelihood * chance_of_group[group], answers=group)
    found = va.csmf(idata, by="group")["mean"].to_numpy()
    assert found == pytest.approx(va.cause_probabilities(idata).groupby(group).mean().to_numpy().ravel())
    assert found == pytest.approx(MIXES[:2].ravel(), abs=0.03)


def test_verified_deaths_correct_groups_whose_answers_mislead():
    group, cause, likelihood = population(0, 6000, MIXES[[0, 0]])
    likelihood = likelihood * np.array([[2, 1, 1], [1, 2, 1]])[group]
    errors = [
        np.abs(
            va.csmf(fitted(group, cause, likelihood, verified=1200, predicts=x), by="group")["mean"]
            - [*MIXES[0]] * 2
        ).max()
        for x in (False, True)
    ]
    assert errors[1] < 0.04 < 0.07 < errors[0]
