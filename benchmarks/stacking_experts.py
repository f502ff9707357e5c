"""Stacking anchored on the experts' grades, on real WHO answers and in simulated surveys.

    python benchmarks/stacking_experts.py real reference/who_gold [--repeats 5]
    python benchmarks/stacking_experts.py whole-list reference/who_gold [--repeats 1]
    python benchmarks/stacking_experts.py simulated [--repeats 10]

``real`` verifies 30 and 100 deaths at random in each age group of each site, and fits each age group with 150
deaths or more alone, and then the site's three together, in the gold standard's groups of causes.
``whole-list`` fits WHO's whole list with 1 to 100 verified, and groups the causes only in the table. There a
verified death gets one of its gold group's causes, drawn by the experts' chances. ``simulated`` verifies 100
of 2,000 deaths of all ages, over WHO's whole list. Each fit is one short chain. The scores are of the
realised fractions, and a miss of under half a death counts as a hit. The tables' intervals keep some of
InterVA's error while few are verified. ``whole-list`` measures those, ``real`` the posterior alone, and
``simulated`` both.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

import vamodels as va
from vamodels.methods.probbase.experts import expert_table
from vamodels.methods.probbase.scores import expert_scores
from vamodels.results.layout import group

AGES, FEWEST = ("adult", "child", "neonate"), 150
RUN = {"model": "stacked", "chains": 1, "cores": 1, "tune": 50, "draws": 400, "progressbar": False}


def accuracy(estimate: pd.Series, truth: pd.Series) -> float:
    """CSMF accuracy, from the estimated and the true deaths by cause."""
    gaps = (estimate / estimate.sum()).sub(truth / truth.sum(), fill_value=0)
    return 1 - gaps.abs().sum() / (2 * (1 - truth.min() / truth.sum()))


def scored(fit: Any, causes: pd.Series, verified: np.ndarray, among: Any) -> dict[str, float]:
    """The scores for the deaths whose true ``causes`` these are, ``among`` some causes."""
    chances, truth = (
        va.cause_probabilities(fit).loc[causes.index],
        causes.value_counts().reindex(among, fill_value=0),
    )
    scores = {
        "counting": accuracy(causes[verified].value_counts(), truth),
        "CSMF": accuracy(chances.sum(), truth),
        "top cause": (chances.idxmax(axis=1) == causes)[~verified].mean(),
    }
    if len(causes) == group(fit, "assignments").sizes["death"]:
        draws = group(fit, "posterior")["csmf_realised"].sel(cause=truth.index.to_numpy()).to_numpy()[0, :, 0]
        lower, upper = np.quantile(draws * len(causes), [0.025, 0.975], axis=0)
        scores["coverage"] = ((lower - 0.5 <= truth) & (truth <= upper + 0.5)).mean()
        scores["width"] = np.mean(upper - lower) / len(causes)
    return scores


def real(folder: Path, repeats: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    table = pd.concat([pd.read_csv(folder / f"{age}.csv.gz", dtype=str).assign(age=age) for age in AGES])
    everyone = va.read_deaths(table.drop(columns=["site", "hiv", "malaria", "age"]), id="id", cause="gold")
    listed = pd.read_csv(folder / "groups.csv").query("cause != 'Undetermined'")
    groups = {
        age: dict(zip(rows["cause"], rows["group"], strict=True)) for age, rows in listed.groupby("age")
    }
    for site in sorted(table["site"].unique()):
        deaths, ages = (
            everyone.select((table["site"] == site).to_numpy()),
            table["age"][table["site"] == site],
        )
        rows = {age: (ages == age).to_numpy() for age in AGES}
        counted, truth = [age for age in AGES if rows[age].sum() >= FEWEST], deaths.known_causes()
        for size in (30, 100) * repeats if counted else ():
            verified = np.zeros(len(deaths), dtype=bool)
            for age, own in rows.items():
                verified[own] = rng.permutation(own.sum()) < (
                    size if age in counted else min(size, own.sum() // 2)
                )
            given = deaths.without_causes(~verified)
            together = va.fit(given, cause_groups=groups, random_seed=rng, **RUN)
            for age in counted:
                own, among = rows[age], sorted(table["gold"][table["age"] == age].unique())
                alone = va.fit(given.select(own), cause_groups=groups[age], random_seed=rng, **RUN)
                for name, fit in (("alone", alone), ("together", together)):
                    yield {"row": f"{age}, {size} verified, {name}"} | scored(
                        fit, truth[own], verified[own], among
                    )
            every = scored(together, truth, verified, sorted(table["gold"].unique()))
            yield {"row": f"whole site, {size} verified in each age group"} | every


def whole_list(folder: Path, repeats: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    listed = pd.read_csv(folder / "groups.csv").query("cause != 'Undetermined'")
    for age in AGES:
        table, groups = pd.read_csv(folder / f"{age}.csv.gz", dtype=str), listed[listed["age"] == age]
        groups = groups.set_index("cause")["group"]
        for _, site in table.groupby("site"):
            if len(site) < FEWEST:
                continue
            deaths = va.read_deaths(site.drop(columns=["site", "hiv", "malaria", "gold"]), id="id")
            scores = expert_scores(deaths)
            merit = 0.5 * (scores.log_likelihood + np.log(scores.prior + 1e-300)) - 1e3 * ~scores.possible
            merit[site["gold"].to_numpy()[:, None] != groups[list(scores.causes)].to_numpy()] = -np.inf
            truth = site["gold"].value_counts().reindex(table["gold"].unique(), fill_value=0)
            for size in (1, 10, 30, 100) * repeats:
                codes = (merit + rng.gumbel(size=merit.shape)).argmax(axis=1).astype(np.int32)
                coded = replace(deaths, causes=scores.causes, cause_codes=codes)
                fit = va.fit(coded.without_causes(rng.permutation(len(site)) >= size), random_seed=rng, **RUN)
                found = va.csmf(fit, cause_groups=groups, realised=True).set_index("cause")
                mean, lower, upper = (
                    found[f"realised{part}"] * len(site) for part in ("", "_lower", "_upper")
                )
                lower, upper = lower[truth.index], upper[truth.index]
                yield {
                    "row": f"{age}, {size:3} verified",
                    "CSMF": accuracy(mean, truth),
                    "coverage": ((lower - 0.5 <= truth) & (truth <= upper + 0.5)).mean(),
                    "width": (upper - lower).mean() / len(site),
                }


def survey(size: int, departure: float, rng: np.random.Generator) -> va.Deaths:
    """WHO 2016 deaths, all with their causes, in a world that departs from the grades.

    The grades give each cause its ages and sexes. The log odds of every other answer are moved by normal
    errors: one for the symptom and one for the symptom and cause, with ``departure`` as their sd, and one for
    the respondent, which makes the answers dependent.
    """
    table = expert_table("who2016")
    grades, layout = table.probabilities, table.who.layout
    causes = rng.choice(len(table.causes), size, p=rng.dirichlet(np.full(len(table.causes), 0.5)))
    odds = logit(grades.clip(0.002, 0.9)) + departure * rng.normal(size=(len(grades), 1))
    odds += departure * rng.normal(size=grades.shape)
    present = rng.random((size, len(grades))) < expit(odds.T[causes] + rng.normal(0, 0.5, (size, 1)))
    answers = np.where(present, table.informative, 1 - table.informative).astype(np.int8)
    answers[:, layout.demographics] = -1
    for rows in (layout.age, layout.sex):
        chances = grades[rows].T[causes] / grades[rows].sum(axis=0)[causes, None]
        answers[:, rows] = rng.multinomial(1, chances)
    ids = np.arange(1, size + 1).astype(str).astype(object)
    return va.Deaths(
        ids, table.symptoms, answers, table.causes, causes.astype(np.int32), questionnaire="who2016"
    )


def simulated(repeats: int, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    for departure in (1, 2) * repeats:
        deaths, verified = survey(2000, departure, rng), rng.permutation(2000) < 100
        truth = deaths.known_causes()
        fit = va.fit(deaths.without_causes(~verified), random_seed=rng, **RUN)
        interva = va.estimators.interva(deaths.without_causes(), hiv="high", malaria="high", csmf_rule="mean")
        theirs = va.cause_probabilities(interva)[list(deaths.causes)].sum()
        true = truth.value_counts().reindex(deaths.causes, fill_value=0)
        row = {"row": f"departure {departure}", "InterVA": accuracy(theirs, true)}
        found = va.csmf(fit, realised=True).set_index("cause").loc[true.index]
        lower, upper = found["realised_lower"] * len(deaths), found["realised_upper"] * len(deaths)
        row["table's coverage"] = ((lower - 0.5 <= true) & (true <= upper + 0.5)).mean()
        row["table's width"] = (upper - lower).mean() / len(deaths)
        yield row | scored(fit, truth, verified, deaths.causes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("deaths", choices=["real", "whole-list", "simulated"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    if arguments.deaths == "real":
        rows = real(arguments.folder, arguments.repeats or 5, rng)
    elif arguments.deaths == "whole-list":
        rows = whole_list(arguments.folder, arguments.repeats or 1, rng)
    else:
        rows = simulated(arguments.repeats or 10, rng)
    for name, table in pd.DataFrame(rows).groupby("row"):
        scores = table.drop(columns="row").dropna(axis=1)
        figures = ", ".join(f"{column} {x.mean():.3f} ({x.sem():.3f})" for column, x in scores.items())
        print(f"{name}, {len(table)} fits: {figures}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    with threadpool_limits(1):
        main()
