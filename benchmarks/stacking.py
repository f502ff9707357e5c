"""Stacking on PHMRC adults, with each site as the target and the others as the reference.

    python benchmarks/stacking.py [ROW ...] [--splits splits.csv]

Without ``--splits``, the verified deaths are drawn as in the comparison study. The file has a row for each
death, and marks the verified in the columns ``verified_10_a``, ``verified_10_b``, ``verified_30_a`` and
``verified_30_b``. Each fit is one short chain, except in the row ``time``. A fit with no reference knows only
the causes that were verified, unless its row says ``listed``.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import vamodels as va
from vamodels.results.layout import group
from vamodels.studies.comparison.splits import as_read, selectively_verified, site_split

ROWS: dict[str, dict[str, Any]] = {
    "10%": {"verified": "10"},
    "30%": {"verified": "30"},
    "10%, narratives": {"verified": "10", "narratives": True},
    "10%, no reference": {"verified": "10", "reference": False},
    "30%, no reference": {"verified": "30", "reference": False},
    "30%, no reference, listed": {"verified": "30", "reference": False, "listed": True},
    "30%, no reference, narratives": {"verified": "30", "reference": False, "narratives": True},
    "transfer": {"verified": 0, "model": "transfer"},
    "transfer, narratives": {"verified": 0, "model": "transfer", "narratives": True},
    **{
        f"transfer from {size}{', narratives' * words}": {
            "verified": 0,
            "model": "transfer",
            "narratives": words,
            "size": size,
        }
        for size in (1000, 3000)
        for words in (False, True)
    },
    "1 verified": {"verified": 1},
    "5 verified": {"verified": 5},
    "20 verified": {"verified": 20},
    "noise coder": {"verified": "10", "coder": 0.0},
    "70% coder": {"verified": "10", "coder": 0.7},
    "by cause": {"verified": "by cause", "verification": "by-cause"},
    "by cause, wrongly ignorable": {"verified": "by cause"},
    "30%, needlessly by cause": {"verified": "30", "verification": "by-cause"},
    "time": {"verified": "30", "narratives": True, "defaults": True},
}
ADULTS = va.datasets.phmrc_adults(narratives=True)
SITES = ADULTS.other_columns["site"].to_numpy()


@cache
def classifier(site: str, narratives: bool, size: int | None) -> va.Classifier:
    rows = np.flatnonzero(site != SITES)
    reference = as_read(ADULTS.select(np.sort(np.random.default_rng(0).permutation(rows)[:size])))
    return va.train(reference if narratives else replace(reference, narratives=None))


def masks(site: str, verified: str | int, splits: pd.DataFrame | None, rng: np.random.Generator) -> Iterator:
    """Which of a site's deaths are verified, in each draw."""
    here = site == SITES
    if verified == "by cause":
        for _ in range(5):
            yield rng.random(here.sum()) < rng.beta(0.2, 0.2, len(ADULTS.causes))[ADULTS.cause_codes[here]]
        return
    for draw in "ab" if verified else "a":
        if isinstance(verified, int):
            yield rng.permutation(here.sum()) < verified
        elif splits is not None:
            yield splits[f"verified_{verified}_{draw}"].to_numpy()[here] == 1
        else:
            yield selectively_verified(
                site_split(ADULTS, here, ~here), int(verified) / 100, rng
            ).deaths.verified


def measure(
    site: str, verified: np.ndarray, row: dict[str, Any], rng: np.random.Generator
) -> dict[str, float]:
    truth, narratives = ADULTS.select(site == SITES), row.get("narratives", False)
    deaths = replace(truth, narratives=truth.narratives if narratives else None).without_causes(~verified)
    deaths = deaths if row.get("listed") else as_read(deaths)
    options = {"verification": row.get("verification")}
    if "coder" in row:  # a wrong label is any other cause
        wrong = (truth.cause_codes + rng.integers(row["coder"] > 0, len(truth.causes), len(truth))) % len(
            truth.causes
        )
        codes = np.where(rng.random(len(truth)) < row["coder"], truth.cause_codes, wrong)
        options["coders"] = {"coder": replace(truth, cause_codes=codes).known_causes()}
    began = time.process_time()
    if row.get("defaults"):
        options["reference"] = ADULTS.select(site != SITES)
    else:
        options |= {"chains": 1, "tune": 100, "draws": 500}
        options["reference"] = (
            classifier(site, narratives, row.get("size")) if row.get("reference", True) else None
        )
    fit = va.fit(
        deaths, model=row.get("model", "stacked"), cores=1, random_seed=rng, progressbar=False, **options
    )
    seconds, posterior = time.process_time() - began, group(fit, "posterior")

    causes = list(truth.causes)
    draws = posterior.get("csmf_realised", posterior["csmf"]).reindex(cause=causes, fill_value=0).to_numpy()
    draws, scored = draws.reshape(-1, len(causes)) * len(truth), np.ones(len(truth), dtype=bool)
    known = np.bincount(truth.cause_codes[verified], minlength=len(causes))
    if row["verified"] == "by cause":
        draws, scored = draws - known, ~verified
    true = np.bincount(truth.cause_codes[scored], minlength=len(causes))
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)

    def accuracy(estimate: np.ndarray) -> float:
        return 1 - np.abs(estimate - true).sum() / (2 * (true.sum() - true.min()))

    return {
        "counting": accuracy(known * true.sum() / known.sum()) if known.any() else np.nan,
        "CSMF": accuracy(draws.mean(axis=0)),
        "top cause": va.scoring.top_k_accuracy(fit, truth),
        "coverage": np.mean((lower - 0.5 <= true) & (true <= upper + 0.5)),
        "width": np.mean(upper - lower) / true.sum(),
        "CPU s": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "rows", nargs="*", default=list(ROWS), help=f"any of: {'; '.join(ROWS)}".replace("%", "%%")
    )
    parser.add_argument("--splits", type=pd.read_csv)
    parser.add_argument("--sites", nargs="+", default=np.unique(SITES))
    arguments = parser.parse_args()
    for name in arguments.rows:
        choosing, fitting = np.random.default_rng(0), np.random.default_rng(1)
        table = pd.DataFrame(
            measure(site, verified, ROWS[name], fitting)
            for site in arguments.sites
            for verified in masks(site, ROWS[name]["verified"], arguments.splits, choosing)
        )
        figures = ", ".join(f"{column} {x.mean():.3f} ({x.sem():.3f})" for column, x in table.items())
        print(f"{name}, {len(table)} fits: {figures}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    with threadpool_limits(1):
        main()
