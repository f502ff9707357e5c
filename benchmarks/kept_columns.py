"""Tables by a kept column, against those from a fit with that column as a stratum variable.

    python benchmarks/kept_columns.py [FOLDER] [--populations 4] [--methods NAME ...] [--designs NAME ...]

In the designs ``differ`` and ``alike``, 1,800 simulated deaths from 10 causes fall into two sexes and three
ages, whose mixes of causes differ or are the same. In ``phmrc``, 3,000 adults fall into their six sites,
which also differ in how they report symptoms. A fifth of the deaths are verified where the method needs it.
The fits are kept in FOLDER, if there is one. Intervals leave out the method's own error.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

import vamodels as va

SAMPLER = {"chains": 1, "tune": 150, "draws": 300, "cores": 1, "progressbar": False}
METHODS: dict[str, dict[str, Any]] = {
    "stacked": SAMPLER,
    "latent-class": {"classes": 1, **SAMPLER},
    "insilicova": SAMPLER,
    "transfer": SAMPLER,
    "king-lu-bayes": SAMPLER,
    "king-lu": {"subsets": 100, "subset_size": 8},
}
VERIFYING = ("stacked", "latent-class")


def simulated(rng: np.random.Generator, spread: float) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The deaths with their true causes, the reference, and each group's true fractions."""
    causes, rates = np.array([f"cause {c}" for c in "abcdefghij"]), rng.uniform(0.02, 0.6, (10, 30))
    effects = sum(
        rng.normal(0, spread * sd, (*shape, 10))
        for sd, shape in ((0.6, (2, 1)), (0.8, (1, 3)), (0.3, (2, 3)))
    )
    mixes = softmax(rng.normal(0, 0.6, 10) + effects, axis=-1).reshape(6, 10)
    groups = pd.MultiIndex.from_product(
        [["female", "male"], ["child", "adult", "elder"]], names=["sex", "age"]
    )

    def with_answers(cause: np.ndarray) -> pd.DataFrame:
        answers = pd.DataFrame(rng.random((len(cause), 30)) < rates[cause]).astype(int).add_prefix("s")
        return answers.assign(cause=causes[cause])

    group = rng.integers(6, size=1800)
    deaths = with_answers((rng.random((1800, 1)) > mixes[group].cumsum(axis=1)).sum(axis=1))
    truth = pd.DataFrame(mixes, groups, pd.Index(causes, name="cause")).stack().rename("truth").reset_index()
    return deaths.join(groups[group].to_frame(index=False)), with_answers(rng.integers(10, size=3000)), truth


def phmrc(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    adults = va.datasets.phmrc_adults()
    frame = pd.DataFrame(adults.answers.clip(0), columns=adults.symptoms)
    frame = frame.assign(cause=adults.known_causes().to_numpy(), site=adults.other_columns["site"])
    truth = (
        pd.crosstab(frame["site"], frame["cause"], normalize="index").stack().rename("truth").reset_index()
    )
    frame = frame.sample(frac=1, random_state=rng)
    return frame[:3000].reset_index(drop=True), frame[3000:].drop(columns="site"), truth


def trials(folder: Path, design: str, seed: int, method: str) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    frame, reference, truth = phmrc(rng) if design == "phmrc" else simulated(rng, design == "differ")
    by = list(truth.columns[:-2])
    frame["cause"] = frame["cause"].where(rng.random(len(frame)) < 0.2 * (method in VERIFYING))
    for role in ("keep", "strata"):
        if not (path := folder / f"{design}-{seed}-{method}-{role}.nc").exists():
            learns = (
                {} if method == "latent-class" else {"reference": va.read_deaths(reference, cause="cause")}
            )
            deaths = va.read_deaths(frame, cause="cause", **{role: by})
            va.save(va.fit(deaths, model=method, random_seed=seed, **learns, **METHODS[method]), path)
        idata = va.load(path)
        tables = {role: va.csmf(idata, by=by, method_error=False)}
        if role == "keep":
            averaged = va.cause_probabilities(idata).groupby([frame[name].to_numpy() for name in by]).mean()
            tables["averaged"] = averaged.rename_axis(by).stack().rename("mean").reset_index()
        for name, table in tables.items():
            table = table.merge(truth).reindex(columns=["mean", "lower", "upper", "truth"])
            miss = np.maximum(table["lower"] - table["truth"], table["truth"] - table["upper"])
            yield {
                "table": name,
                "error": 100 * (table["mean"] - table["truth"]).abs().mean(),
                # A group has about 300 deaths, and a miss of under half a death is a hit.
                "coverage": (miss <= 0.5 / 300).mean() if miss.notna().any() else np.nan,
                "width": 100 * (table["upper"] - table["lower"]).mean(),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--populations", type=int, default=4)
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    parser.add_argument("--designs", nargs="+", default=["differ", "alike", "phmrc"])
    given, temporary = parser.parse_args(), tempfile.TemporaryDirectory()
    warnings.simplefilter("ignore", va.Notice)
    table = pd.DataFrame(
        {"design": design, "method": method, **trial}
        for design in given.designs
        for method in given.methods
        for seed in range(given.populations)
        if design != "phmrc" or (seed == 0 and method in ("stacked", "insilicova", "transfer"))
        for trial in trials(given.folder or Path(temporary.name), design, seed, method)
    )
    print("Mean absolute error and mean width in points, and the coverage of 95% intervals")
    means = table.groupby(["design", "method", "table"]).mean().unstack().dropna(axis=1, how="all")
    print(means.round(2).to_string())


if __name__ == "__main__":
    main()
