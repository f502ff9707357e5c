"""Simulation-based calibration of InSilicoVA's default sampler (Talts et al. 2018).

Each replicate draws parameters from the prior and deaths from them, and ranks each true value among thinned
posterior draws. A correct sampler gives uniform ranks. Usage: ``insilicova_sbc.py [replicates]``.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats
from scipy.special import logsumexp

import vamodels as va
from vamodels.methods.insilicova.kernels import CEILING, FLOOR
from vamodels.results.layout import group

KEPT, THIN, BINS = 49, 15, 10
LEVELS = ["A+", "A", "A-", "B+"]
LEVEL_OF = (np.arange(4)[:, None] * (1 + np.arange(8) // 4 * 2) + np.arange(8)) % 4  # causes × symptoms
SETTINGS = {"one population": (1, None), "three periods, rw1": (3, {"period": "rw1"})}


def log_likelihood(deaths: va.Deaths, csmf: np.ndarray, levels: np.ndarray) -> float:
    """Ranks of this catch a sampler that ignores the data, which the parameters' ranks would pass."""
    chances = levels[LEVEL_OF].T
    logs = (deaths.answers == 1) @ np.log(chances) + (deaths.answers == 0) @ np.log1p(-chances)
    return logsumexp(logs, b=csmf[deaths.stratum_codes], axis=1).sum()


def ranks(periods: int, effects: dict[str, str] | None, replicates: int) -> pd.DataFrame:
    rng = np.random.default_rng(periods)
    blank = va.simulate.graded_deaths(deaths=60, periods=periods, causes=4, symptoms=8, random_seed=0).deaths
    grades = pd.DataFrame(np.array(LEVELS)[LEVEL_OF.T], blank.symptoms, blank.causes)
    # The default prior all but fixes the levels. A weak one makes their step work.
    options = {"grades": grades, "effects": effects, "level_strength": 0.02}
    prior = va.models.insilicova(blank, **options)
    csmfs = pm.draw(prior["csmf"], replicates, random_seed=rng, mode="FAST_COMPILE")
    # The levels are drawn by rejection, so as not to rely on the code under test.
    node = prior["grade_levels"].owner
    levels = rng.beta(*(x.data for x in node.op.dist_params(node)), (20 * replicates, len(LEVELS)))
    levels = levels[(np.diff(levels, prepend=CEILING, append=FLOOR) < 0).all(axis=1)]

    rows = []
    for csmf, level in zip(csmfs, levels, strict=False):
        cause = rng.multinomial(1, csmf[blank.stratum_codes]).argmax(axis=1)
        answers = (rng.random(blank.answers.shape) < level[LEVEL_OF[cause]]).astype(np.int8)
        deaths = replace(blank, answers=np.where(blank.answers < 0, blank.answers, answers))
        model = va.models.insilicova(deaths, **options)
        run = {"draws": KEPT * THIN, "thin": THIN, "tune": 200, "chains": 1, "progressbar": False}
        posterior = group(va.sample(model, random_seed=rng, **run), "posterior").isel(chain=0)
        drawn = zip(posterior["csmf"].to_numpy(), posterior["grade_levels"].to_numpy(), strict=True)
        true, *draws = ([*f[-1], *q, log_likelihood(deaths, f, q)] for f, q in [(csmf, level), *drawn])
        below, tied = (np.array(draws) < true).sum(axis=0), (np.array(draws) == true).sum(axis=0)
        rows.append(below + rng.integers(tied + 1))
    return pd.DataFrame(rows, columns=[*blank.causes, *LEVELS, "log-likelihood"])


def main() -> None:
    warnings.simplefilter("ignore", va.Notice)
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 150
    for name, setting in SETTINGS.items():
        binned = ranks(*setting, replicates) * BINS // (KEPT + 1)
        p = binned.apply(lambda column: stats.chisquare(np.bincount(column, minlength=BINS)).pvalue)
        limit = 0.05 / (len(p) * len(SETTINGS))
        print(f"{name}, {len(binned)} replicates: least p {p.min():.3f} (target: over {limit:.4f})")
        print("  " + ", ".join(f"{quantity} {value:.2f}" for quantity, value in p.items()))


if __name__ == "__main__":
    main()
