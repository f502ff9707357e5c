"""Skipping the deaths whose cause is all but sure: the bound holds, and no draw changes."""

import numpy as np
import pytest

from vamodels.engine.ops import labels
from vamodels.engine.ops.doubts import Anchor

DEATHS, STRATA, CAUSES, BLOCKS = 3000, 3, 11, 9


def tables(rng, drift):
    """A prior and a last block that move freely, and other blocks that drift. Some causes are ruled out."""
    log_table = np.random.default_rng(0).normal(0, 3, (4 * BLOCKS + 2, CAUSES))
    log_table += rng.normal(0, drift, log_table.shape)
    log_table[-2:] = rng.normal(0, 2, (2, CAUSES))
    log_prior = rng.normal(0, 5, (STRATA, CAUSES, 1))
    log_table[0, :3] = log_prior[0, rng.integers(CAUSES)] = -np.inf
    return log_prior, log_table


def labelling(monkeypatch, least_work):
    rng = np.random.default_rng(1)
    rows = rng.integers([4] * BLOCKS + [2], size=(DEATHS, BLOCKS + 1)) + 4 * np.arange(BLOCKS + 1)
    known = np.where(rng.random(DEATHS) < 0.1, CAUSES - 1, -1)
    arrays = (x.astype(np.int32) for x in (rng.integers(STRATA, size=DEATHS), known, rows))
    made = labels.Labelling(*arrays, (STRATA, CAUSES, 1), unsteady=1)
    monkeypatch.setattr(labels, "_LEAST_WORK_TO_BOUND", least_work)
    assert (made._shortcut is None) == (least_work > 0)
    return made


def changed_draws(monkeypatch, drift):
    quick, plain, rng = labelling(monkeypatch, 0), labelling(monkeypatch, np.inf), np.random.default_rng(2)
    changed = 0
    for seed in range(40):
        now = tables(rng, drift)
        one, other = (x.draw(np.random.default_rng(seed), *now, 1 + seed % 2)[0] for x in (quick, plain))
        changed += (one != other).sum()
    return changed


@pytest.mark.parametrize("drift", [0, 0.02, 1])
def test_the_draws_are_those_of_the_whole_conditional(monkeypatch, drift):
    assert changed_draws(monkeypatch, drift) == 0


def test_that_check_fails_if_the_bound_ignores_the_drift(monkeypatch):
    right = Anchor.doubts
    monkeypatch.setattr(Anchor, "doubts", lambda self, _, prior: right(self, self.log_table, prior))
    assert changed_draws(monkeypatch, 1) > 100


def test_the_bound_is_tight_at_its_anchor_and_holds_away_from_it(monkeypatch):
    whole, rng = labelling(monkeypatch, np.inf), np.random.default_rng(3)
    deaths, log_table = whole.select(whole.unverified), tables(rng, 0)[1].clip(-50)
    prior, flat = rng.random((STRATA, CAUSES)), np.zeros((STRATA, CAUSES))

    def chances(log_prior, log_table):
        totals = np.zeros((len(deaths.rows), CAUSES))
        deaths.sum_out(log_prior, log_table, totals)
        return totals

    anchor = Anchor.of(log_table, deaths.rows, chances(flat, log_table), deaths.stratum, prior)
    for drift, slack in [(0, 0.003), (0.1, 1)]:
        moved = log_table + rng.normal(0, drift, log_table.shape)
        exact = 1 - chances(np.log(prior), moved)[np.arange(len(deaths.rows)), anchor.favourite]
        excess = anchor.doubts(moved, prior) - exact
        assert excess.min() > 0 and excess.max() < slack
