"""Pooling and the coverage of calibrated intervals, in simulations.

python benchmarks/calibration_coverage.py countries [REPLICATES]   both phases, on simulated countries
python benchmarks/calibration_coverage.py champs [REPLICATES]      the second phase, on CHAMPS's matrices
python benchmarks/calibration_coverage.py unshrunk [REPLICATES]    the same for the unshrunk mode alone
python benchmarks/calibration_coverage.py survey [REPLICATES]      a weighted cluster survey, by province
"""

import sys
import warnings

import numpy as np
import pandas as pd

import vamodels as va
from vamodels.results.layout import group

QUIET = {"chains": 1, "cores": 1, "progressbar": False}
MOZAMBIQUE = {"age_group": "neonate", "country": "Mozambique"}
MODES = {
    "unshrunk (target 91% or more)": {"mode": "unshrunk"},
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
    modes = MODES | {"unshrunk, samples": {"mode": "unshrunk", "matrix": "samples"}}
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


def champs_matrix(rng) -> pd.DataFrame:
    parameters = va.datasets.champs_matrices("neonate", "Mozambique").sel(algorithm="insilicova").to_pandas()
    return pd.DataFrame([rng.dirichlet(row) for row in parameters.to_numpy()], *parameters.axes)


def champs(replicates: int = 50, modes: dict = MODES) -> None:
    rng, rows = np.random.default_rng(1), []
    for replicate in range(replicates):
        found = calibrations(rng, champs_matrix(rng), 1190, modes, "insilicova", **MOZAMBIQUE)
        rows += [row | {"replicate": replicate} for row in found]
    show(rows, "mode")


def unshrunk(replicates: int = 200) -> None:
    champs(replicates, {"unshrunk (target 91% or more)": {"mode": "unshrunk"}})


def survey(replicates: int = 40) -> None:
    """Three provinces with one true matrix and one true mix, each of 20 clusters of 25 deaths."""
    rng, rows = np.random.default_rng(1), []
    for replicate in range(replicates):
        matrix = champs_matrix(rng)
        truth = rng.dirichlet(np.ones(len(matrix)))
        clusters = [rng.choice(matrix.columns, 25, p=mix @ matrix) for mix in rng.dirichlet(3 * truth, 60)]
        frame = pd.DataFrame({"cause": np.concatenate(clusters), "psu": np.repeat(range(60), 25)})
        frame = frame.assign(province=frame["psu"] // 20, w=np.repeat(rng.lognormal(0, 0.5, 60), 25))
        deaths = va.read_deaths(
            frame, cause="cause", symptoms=[], strata=["province"], weights="w", cluster="psu"
        )
        options = {"by": "province", "mode": "unshrunk", "draws": 300, "tune": 40, "random_seed": rng}
        fit = va.calibrate({"insilicova": va.estimators.assigned(deaths)}, **options, **MOZAMBIQUE, **QUIET)
        tables = {
            "each province": (va.csmf(fit, by="province"), np.tile(truth, 3)),
            "pooled": (va.csmf(fit), truth),
            "difference": (va.csmf_change(fit, "province", before=0, after=1), 0),
        }
        for name, (table, true) in tables.items():
            covered = (table["lower"] <= true) & (true <= table["upper"])
            rows.append({"table": name, "replicate": replicate, "coverage": covered.mean()})
    show(rows, "table")


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    checks = {"countries": countries, "champs": champs, "unshrunk": unshrunk, "survey": survey}
    for name in sys.argv[1:2] or checks:
        checks[name](*map(int, sys.argv[2:]))
