import re

import arviz as az
import numpy as np
import pytest
from scipy import signal, special

import vamodels as va
from vamodels.results.convergence import judge
from vamodels.results.layout import build_result


def result(first):
    csmf = np.stack([first, 1 - first, np.zeros_like(first)], axis=-1)[:, :, None]
    return build_result(method="test", kind="posterior", csmf=csmf, causes=["a", "b", "never"], deaths=10)


def chains(correlation, shape=(4, 1000)):
    noise = np.random.default_rng(1).normal(size=shape) * np.sqrt(1 - correlation**2)
    return special.expit(signal.lfilter([1], [1, -correlation], noise))


@pytest.mark.parametrize(
    "draws",
    [
        chains(0),
        chains(0.9, (3, 501)),
        chains(-0.5),
        chains(0.5).round(1),
        chains(0.5) * np.array([[0.5], [1], [1], [1]]),
    ],
)
def test_diagnostics_are_those_of_arviz(draws):
    row = va.convergence(result(draws)).iloc[0]
    assert row["r_hat"] == pytest.approx(float(az.rhat(draws)), rel=1e-6)
    assert row["ess_bulk"] == pytest.approx(float(az.ess(draws, method="bulk")), rel=0.01)


def test_every_stratum_is_checked(make_result):
    table = va.convergence(make_result())
    assert len(table) == 7 * 3 and list(table["stratum"][2:4]) == ["overall", "sex=male, age=<5"]


@pytest.mark.parametrize("shape", [(4, 1000), (1, 1000)])
def test_good_chains_and_constant_fractions_pass_quietly(shape):
    notes = judge(result(chains(0.2, shape))).notes
    assert not any(note.warning for note in notes)
    assert "pass" in notes[-1].text and ("One chain" in notes[0].text) == (shape[0] == 1)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        (chains(0) * np.array([[0.5], [1], [1], [1]]), "not converged.*more tuning"),
        (np.array([[0.2], [0.4]]).repeat(100, axis=1), "not converged"),
        (chains(0, (2, 30)), "too short.*times as many draws"),
        (chains(0, (2, 3)), "cannot be checked"),
    ],
)
def test_bad_chains_warn_with_a_remedy(draws, message):
    note = judge(result(draws)).notes[-1]
    assert note.warning and re.search(message, note.text)


def test_an_estimate_without_chains_has_nothing_to_check(make_result):
    assert judge(make_result(kind="bootstrap")).notes == ()
    with pytest.raises(va.InputError, match="no R-hat"):
        va.convergence(make_result(kind="point"))
