"""How much of a planted change in one cause of 34 each method finds, and how often its interval holds it.

    python benchmarks/trends.py [ROW ...] [--tries 40] [--seed 1] [--shared]

The 1,726 PHMRC adults of Dar es Salaam are dealt out to levels (years, or regions) at random, except that one
cause's share differs by 12 points between the first level and the last. The tries take the five commonest
causes in turn, rising and falling alternately, and verify 15% of the deaths at random. An outbreak is a rise
in the last year alone, of a cause that otherwise has about 2%. The other sites are the reference.

In the rows "simulated" the answers are redrawn, independently, at each cause's rates, so that the mixture
models' assumptions hold and only their smoothing is tried.

"found" is the mean estimate over the planted change. "steady" is the coverage of the other causes' changes,
and "accuracy" is the CSMF accuracy of a level. Each fit is one short chain. ``--shared`` gives all causes one
variance, with the prior of the two-cause model.
"""

import argparse
import warnings
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import vamodels as va
from vamodels.data.deaths.deaths import YES
from vamodels.data.deaths.strata import Strata, StratumVariable
from vamodels.engine.mixture.csmf_prior import VARIANCE_PRIORS
from vamodels.results.layout import group


@dataclass(frozen=True)
class Row:
    """A design. The change is spread evenly over the years, but a region or an outbreak has all of it."""

    model: str = "stacked"
    effect: str = "rw1"
    levels: int = 8
    ordered: bool = True
    change: float = 0.12
    simulated: bool = False
    outbreak: bool = False


ROWS = {
    "stacking, walk": Row(),
    "stacking, default": Row(effect="iid"),
    "stacking, fixed": Row(effect="fixed"),
    "stacking, walk, no change": Row(change=0),
    "stacking, default, no change": Row(effect="iid", change=0),
    "stacking, walk, outbreak": Row(outbreak=True),
    "stacking, default, outbreak": Row(effect="iid", outbreak=True),
    "stacking, 2 regions": Row(effect="iid", levels=2, ordered=False),
    "stacking, 4 regions": Row(effect="iid", levels=4, ordered=False),
    "stacking, 8 regions": Row(effect="iid", levels=8, ordered=False),
    **{
        f"{model}, {name}{', simulated' if simulated else ''}": Row(model, effect, simulated=simulated)
        for model in ("insilicova", "latent-class")
        for name, effect in (("walk", "rw1"), ("default", "iid"), ("fixed", "fixed"))
        for simulated in (False, True)
    },
}
ADULTS = va.datasets.phmrc_adults()
IN_DAR = ADULTS.other_columns["site"].to_numpy() == "Dar"
DAR, ELSEWHERE = ADULTS.select(IN_DAR), ADULTS.select(~IN_DAR)
SHARES = np.bincount(DAR.cause_codes, minlength=len(DAR.causes)) / len(DAR)


@cache
def classifier() -> va.Classifier:
    return va.train(ELSEWHERE)


def redrawn(rng: np.random.Generator, deaths: va.Deaths) -> va.Deaths:
    rates = pd.DataFrame(ADULTS.answers == YES).groupby(ADULTS.cause_codes).mean().to_numpy()
    answers = rng.random(deaths.answers.shape) < rates[deaths.cause_codes]
    return replace(deaths, answers=answers.astype(deaths.answers.dtype))


def planted(rng: np.random.Generator, row: Row, turn: int) -> tuple[va.Deaths, np.ndarray, int, float]:
    """The deaths, the levels × causes fractions that they were dealt by, the cause, and its change."""
    gradual = row.ordered and not row.outbreak
    cause = np.argsort(np.abs(SHARES - 0.035) if row.outbreak else -SHARES)[turn // 2 % 5]
    shape = np.linspace(0, 1, row.levels) if gradual else np.arange(row.levels) == row.levels - 1
    # One region cannot have 12 points less of a cause than the others unless they have that many.
    change = -row.change if turn % 2 and (gradual or row.levels == 2) else row.change
    own = np.maximum(SHARES[cause] + change * (shape - shape.mean()), 0.002)
    truth = np.outer(1 - own, SHARES / (1 - SHARES[cause]))
    truth[:, cause] = own
    bounds = (truth / np.maximum(truth.sum(axis=0), 1e-12)).cumsum(axis=0)[:-1, DAR.cause_codes]
    codes = (rng.random(len(DAR)) > bounds).sum(axis=0)
    level = StratumVariable(tuple(range(row.levels)), codes, "number" if row.ordered else "text")
    deaths = replace(redrawn(rng, DAR) if row.simulated else DAR, strata=Strata({"level": level}))
    return deaths.without_causes(rng.random(len(DAR)) > 0.15), truth, cause, own[-1] - own[0]


def measure(row: Row, seed: int, turn: int, shared: bool) -> dict[str, float]:
    rng = np.random.default_rng([seed, turn])
    deaths, truth, cause, change = planted(rng, row, turn)
    options: dict[str, Any] = {"effects": {"level": row.effect}, "chains": 1, "tune": 100, "draws": 200}
    if row.model == "stacked":
        options["reference"] = classifier()
    elif row.model == "insilicova":
        deaths = deaths.without_causes()
        options["reference"] = redrawn(rng, ELSEWHERE) if row.simulated else ELSEWHERE
    else:
        options["classes"] = 1 if row.simulated else 3
    if shared:
        options["priors"] = {"level_variance": VARIANCE_PRIORS[row.effect]}
    fit = va.fit(deaths, model=row.model, cores=1, random_seed=rng, progressbar=False, **options)

    draws = group(fit, "posterior")["csmf"].reindex(cause=list(DAR.causes), fill_value=0).to_numpy()[0]
    changes, true = draws[:, -1] - draws[:, 0], truth[-1] - truth[0]
    lower, upper = np.quantile(changes, [0.025, 0.975], axis=0)
    held, others = (lower <= true) & (true <= upper), (SHARES > 0.01) & (np.arange(len(true)) != cause)
    return {
        "found": changes[:, cause].mean() / change if change else np.nan,
        "coverage": held[cause],
        "width": upper[cause] - lower[cause],
        "steady": held[others].mean(),
        "accuracy": 1 - np.abs(draws.mean(axis=0) - truth).sum(axis=1).mean() / 2,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", default=list(ROWS), help="\n".join(ROWS))
    parser.add_argument("--tries", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--shared", action="store_true")
    arguments = parser.parse_args()
    for name in arguments.rows:
        tries = range(arguments.tries)
        table = pd.DataFrame(measure(ROWS[name], arguments.seed, turn, arguments.shared) for turn in tries)
        figures = ", ".join(f"{column} {x.mean():.3f} ({x.sem():.3f})" for column, x in table.items())
        print(f"{name}, {len(table)} tries: {figures}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    with threadpool_limits(1):
        main()
