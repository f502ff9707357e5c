"""Pooling and the coverage of calibrated intervals, in simulations.

python benchmarks/calibration_coverage.py countries [REPLICATES]   both phases, on simulated countries
python benchmarks/calibration_coverage.py champs [REPLICATES]      the second phase, on CHAMPS's matrices
"""

import sys
import warnings

import numpy as np
import pandas as pd

import vamodels as va
from vamodels.results.layout import group

QUIET = {"chains": 1, "cores": 1, "progressbar": False}
MODES = {
    "plain, shrinkage 0 (target 90 to 99%)": {"mode": "plain", "shrinkage": 0},
    "plain, shrinkage 4": {"mode": "plain"},
    "default": {},
}


def calibrations(rng, matrix: pd.DataFrame, deaths: int, modes: dict, name: str, **options) -> list[dict]:
    """Draw true fractions from Dirichlet(1), misclassify their deaths, and calibrate in each mode."""
    truth = pd.Series(rng.dirichlet(np.ones(len(matrix))), matrix.index)
    counts = pd.Series(rng.multinomial(deaths, truth @ matrix), matrix.columns)
    rows = [{"mode": "uncalibrated", "error": (counts / deaths - truth).abs().mean()}]
    for mode, chosen in modes.items():
        fit = va.calibrate({name: counts}, draws=300, tune=40, random_seed=rng, **QUIET, **options, **chosen)
        table = va.csmf(fit).set_index("cause")
        covered = (table["lower"] <= truth) & (truth <= table["upper"])
        error, width = (table["mean"] - truth).abs(), table["upper"] - table["lower"]
        rows.append({"mode": mode, "coverage": covered.mean(), "error": error.mean(), "width": width.mean()})
    return rows


def show(rows: list[dict], by: str) -> None:
    """Means, with standard errors over the independent replicates."""
    means = pd.DataFrame(rows).groupby([by, "replicate"], sort=False).mean().groupby(by, sort=False)
    print(means.agg(["mean", "sem"]).round(4).to_string())


def countries(replicates: int = 20) -> None:
    rng, causes = np.random.default_rng(1), ["sepsis", "pneumonia", "asphyxia", "prematurity", "other"]
    modes = MODES | {"plain, shrinkage 0, samples": {"mode": "plain", "shrinkage": 0, "matrix": "samples"}}
    scores, rows = [], []
    for replicate in range(replicates):
        world = va.simulate.paired_causes(groups=7, causes=causes, deaths=150, random_seed=rng)
        held_out = world.counts.copy(data=rng.multinomial(200, world.misclassification.to_numpy()))
        for pooling in ("none", "full", "partial"):
            model = va.models.misclassification(world.counts, pooling=pooling)
            fit = va.sample(model, draws=400, tune=250, random_seed=rng, **QUIET)
            mean = group(fit, "posterior")["misclassification"].mean(("chain", "draw"))
            scores.append(
                {
                    "pooling": pooling,
                    "replicate": replicate,
                    "held-out error": va.scoring.absolute_error(fit, held_out),
                    "log score": float((held_out * np.log(mean)).sum() / held_out.sum()),
                    "interval score": va.scoring.interval_score(fit, world),
                }
            )
        for country in world.counts["group"].to_numpy():
            matrix = world.misclassification.sel(group=country).to_pandas()
            found = calibrations(rng, matrix, 2000, modes, "algorithm", matrices=fit, country=country)
            rows += [row | {"replicate": replicate} for row in found]
    show(scores, "pooling")
    best = (
        pd.DataFrame(scores)
        .pivot(index="replicate", columns="pooling", values="held-out error")
        .idxmin(axis=1)
    )
    print(f"partial pooling has the lowest held-out error in {(best == 'partial').sum()} of {replicates}")
    show(rows, "mode")


def champs(replicates: int = 50) -> None:
    rng, rows = np.random.default_rng(1), []
    parameters = va.datasets.champs_matrices("neonate", "Mozambique").sel(algorithm="insilicova").to_pandas()
    for replicate in range(replicates):
        matrix = pd.DataFrame([rng.dirichlet(row) for row in parameters.to_numpy()], *parameters.axes)
        found = calibrations(
            rng, matrix, 1190, MODES, "insilicova", age_group="neonate", country="Mozambique"
        )
        rows += [row | {"replicate": replicate} for row in found]
    show(rows, "mode")


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    checks = {"countries": countries, "champs": champs}
    for name in sys.argv[1:2] or checks:
        checks[name](*map(int, sys.argv[2:]))
