"""Pooling and the coverage of calibrated intervals, in simulations.

python benchmarks/calibration_coverage.py countries [REPLICATES]   both phases, on simulated countries
python benchmarks/calibration_coverage.py champs [REPLICATES]      the second phase, on CHAMPS's matrices
python benchmarks/calibration_coverage.py lifelike [REPLICATES]    the same, for mixes far from equal
python benchmarks/calibration_coverage.py ensemble [REPLICATES]    three algorithms with correlated mistakes
python benchmarks/calibration_coverage.py survey [REPLICATES]      a weighted cluster survey, by province
python benchmarks/calibration_coverage.py districts [REPLICATES]   many small strata

The target is that calibration with no options covers at least 90% in each.
"""

import sys
import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import vamodels as va
from vamodels.results.layout import group

QUIET = {"chains": 1, "cores": 1, "progressbar": False}
MOZAMBIQUE = {"age_group": "neonate", "country": "Mozambique"}
SHORT = {"draws": 300, "tune": 40, **QUIET}
MODES = {"default": {}, "plain": {"mode": "plain"}, "vacalibration": {"mode": "vacalibration"}}
#: Invented mixes in the order of CHAMPS's causes. The other designs draw theirs from the prior.
LIFELIKE = {
    "neonate": [0.04, 0.04, 0.35, 0.25, 0.03, 0.29],
    "child": [0.005, 0.35, 0.2, 0.05, 0.005, 0.15, 0.1, 0.12, 0.02],
}


def scored(table: pd.DataFrame, truth) -> dict:
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    error, width = (table["mean"] - truth).abs(), table["upper"] - table["lower"]
    return {"coverage": covered.mean(), "error": error.mean(), "width": width.mean()}


def calibrations(rng, matrix: pd.DataFrame, deaths: int, modes: dict, name: str, **options) -> list[dict]:
    """Draw true fractions from Dirichlet(1), misclassify their deaths, and calibrate in each mode."""
    truth = pd.Series(rng.dirichlet(np.ones(len(matrix))), matrix.index)
    counts = pd.Series(rng.multinomial(deaths, truth @ matrix), matrix.columns)
    rows = [{"mode": "uncalibrated", "error": (counts / deaths - truth).abs().mean()}]
    for mode, chosen in modes.items():
        fit = va.calibrate({name: counts}, random_seed=rng, **SHORT, **options, **chosen)
        rows.append({"mode": mode} | scored(va.csmf(fit).set_index("cause"), truth))
    return rows


def show(rows: list[dict], by: str) -> None:
    """Means, with standard errors over the independent replicates."""
    means = pd.DataFrame(rows).groupby([by, "replicate"], sort=False).mean().groupby(by, sort=False)
    print(means.agg(["mean", "sem"]).round(4).to_string())


def countries(replicates: int = 20) -> None:
    rng, causes = np.random.default_rng(1), ["sepsis", "pneumonia", "asphyxia", "prematurity", "other"]
    modes = MODES | {"default, samples": {"matrix": "samples"}}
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


def champs_matrix(rng, age_group: str = "neonate") -> pd.DataFrame:
    parameters = va.datasets.champs_matrices(age_group, "Mozambique").sel(algorithm="insilicova").to_pandas()
    return pd.DataFrame([rng.dirichlet(row) for row in parameters.to_numpy()], *parameters.axes)


def champs(replicates: int = 100) -> None:
    rng, rows = np.random.default_rng(1), []
    for replicate in range(replicates):
        found = calibrations(rng, champs_matrix(rng), 1190, MODES, "insilicova", **MOZAMBIQUE)
        rows += [row | {"replicate": replicate} for row in found]
    show(rows, "mode")


def lifelike(replicates: int = 30) -> None:
    """Where the matrix says little, the flat prior draws the means toward equal fractions."""
    rng, rows, tables = np.random.default_rng(1), [], []
    for (age_group, truth), replicate in product(LIFELIKE.items(), range(replicates)):
        matrix = champs_matrix(rng, age_group)
        counts = pd.Series(rng.multinomial(1190, truth @ matrix), matrix.columns)
        found = {"uncalibrated": {"error": (counts / 1190 - truth).abs().mean()}}
        for mode in ("default", "vacalibration"):
            options = {"age_group": age_group, "country": "Mozambique", "mode": mode, "random_seed": rng}
            table = va.csmf(va.calibrate({"insilicova": counts}, **SHORT, **options))
            found[mode] = scored(table, truth)
            covered = (table["lower"] <= truth) & (table["upper"] >= truth)
            tables.append(table.assign(age_group=age_group, mode=mode, truth=truth, coverage=covered))
        rows += [{"mode": f"{age_group}, {mode}", "replicate": replicate} | x for mode, x in found.items()]
    show(rows, "mode")
    by_cause = pd.concat(tables).query("mode == 'default'").groupby(["age_group", "cause"], sort=False)
    print(by_cause[["truth", "mean", "coverage"]].mean().round(3).to_string())


def alike(rng, correlation: float, shape: tuple[int, ...]) -> np.ndarray:
    """Uniform variates that a Gaussian copula ties together along the first axis."""
    common, own = rng.standard_normal(shape[1:]), rng.standard_normal(shape)
    return stats.norm.cdf(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def ensemble(replicates: int = 40) -> None:
    """Three algorithms classify the same deaths. Each alone follows the model exactly.

    Their true matrices depart from CHAMPS's in like directions, as when those rest on the same confirmed
    deaths, and they tend to make the same mistake on a death.
    """
    rng, rows = np.random.default_rng(1), []
    champs = va.datasets.champs_matrices(**MOZAMBIQUE)
    causes, algorithms = champs["true_cause"].to_numpy(), champs["algorithm"].to_numpy()
    modes = {"default": {}, "likelihoods multiplied": {"mode": "plain", "shrinkage": 0}}
    for correlation, replicate in product((0, 0.6, 0.9), range(replicates)):
        rates = stats.gamma.ppf(alike(rng, correlation, champs.shape), champs.to_numpy())
        truth = rng.dirichlet(np.ones(len(causes)))
        rates = rates[:, rng.choice(len(causes), 1190, p=truth)]
        # The first of independent exponential clocks to ring is a draw in proportion to their rates.
        labels = (rates / -np.log(alike(rng, correlation, rates.shape))).argmax(axis=-1)
        assigned = dict(zip(algorithms, causes[labels], strict=True))
        for mode, chosen in modes.items():
            fit = va.calibrate(assigned, random_seed=rng, **SHORT, **MOZAMBIQUE, **chosen)
            design = {"mode": f"correlation {correlation}, {mode}", "replicate": replicate}
            agreement = {"InterVA and InSilicoVA agree": (labels[1] == labels[2]).mean()}
            rows.append(design | scored(va.csmf(fit), truth) | agreement)
    show(rows, "mode")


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
        assigned = {"insilicova": va.estimators.assigned(deaths)}
        fit = va.calibrate(assigned, by="province", random_seed=rng, **SHORT, **MOZAMBIQUE)
        tables = {
            "each province": (va.csmf(fit, by="province"), np.tile(truth, 3)),
            "pooled": (va.csmf(fit), truth),
            "difference": (va.csmf_change(fit, "province", before=0, after=1), 0),
        }
        rows += [{"table": name, "replicate": replicate} | scored(*pair) for name, pair in tables.items()]
    show(rows, "table")


def districts(replicates: int = 15) -> None:
    """Ten districts of 25 deaths, whose mixes scatter around the country's."""
    rng, rows = np.random.default_rng(1), []
    modes = {"default": {}, "each alone": {"mode": "plain", "shrinkage": 0}}
    for replicate in range(replicates):
        matrix = champs_matrix(rng)
        mixes = rng.dirichlet(1 + 30 * rng.dirichlet(np.ones(len(matrix))), 10)
        causes = np.concatenate([rng.choice(matrix.columns, 25, p=mix @ matrix) for mix in mixes])
        assigned = {"insilicova": pd.DataFrame({"cause": causes, "district": np.repeat(range(10), 25)})}
        for mode, chosen in modes.items():
            fit = va.calibrate(assigned, by="district", random_seed=rng, **SHORT, **MOZAMBIQUE, **chosen)
            tables = {
                "each district": (va.csmf(fit, by="district"), mixes.ravel()),
                "pooled": (va.csmf(fit), mixes.mean(axis=0)),
            }
            rows += [
                {"table": f"{mode}, {name}", "replicate": replicate} | scored(*pair)
                for name, pair in tables.items()
            ]
    show(rows, "table")


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    checks = {check.__name__: check for check in (countries, champs, lifelike, ensemble, survey, districts)}
    for name in sys.argv[1:2] or checks:
        checks[name](*map(int, sys.argv[2:]))
