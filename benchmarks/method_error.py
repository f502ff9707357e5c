"""The constants of the methods' own error, and their coverage at a site that they were not fitted on.

    python benchmarks/method_error.py FOLDER [--who-gold DIR]

Each method is fitted once at each site, and the fits are kept in FOLDER. The methods that learn do so from
the PHMRC adults of the other sites. The experts' grades need DIR, with half of the PHMRC deaths as Byass
recoded them into WHO's indicators: ``neonate.csv.gz``, ``child.csv.gz`` and ``adult.csv.gz`` have ``id``,
``site``, ``hiv``, ``malaria``, the ``gold`` group of causes and the indicators, and ``groups.csv`` has the
``group`` of each ``cause`` at each ``age``.

The constants are the narrowest on a grid that cover 95%, or else those that cover most, within a limit on
the mean width. Spare deaths are at most half of the worth. More would score well on these deaths, whose
causes were collected in nearly equal numbers, and badly where one cause leads. InSilicoVA's neonates
are an exception, made after seeing these deaths. An interval that misses by under half a death is a hit.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import vamodels as va
from vamodels.results.cause_groups import table_causes
from vamodels.results.estimates import Estimate
from vamodels.results.figures import Figures
from vamodels.results.intervals import fraction_summary
from vamodels.results.method_error import with_method_error
from vamodels.results.variables import split_by
from vamodels.results.worths import Worth, worths_of

SAMPLER = {"chains": 1, "tune": 200, "draws": 300, "cores": 1, "progressbar": False}
LEARNED: dict[str, dict[str, Any]] = {
    "interva": {},
    "insilicova": {"conversion": "fixed", **SAMPLER},
    "tariff": {},
    "symptom-pattern": {},
    "king-lu": {},
    "king-lu-bayes": SAMPLER,
}
FEWEST_DEATHS = 50
GRID = [Worth(deaths, spare) for deaths in (3, 4, 6, 8, 11, 15, 20, 28, 40) for spare in (1, 2, 3, 5, 8, 12)]
WIDEST = {"neonate": 0.35, "child": 0.27, "adult": 0.20, "all": 0.16}


class Site(NamedTuple):
    """One method's fit at one site. ``ages`` is an age group under the experts' grades, or else ``all``."""

    method: str
    ages: str
    name: str
    idata: Any
    truth: pd.Series
    groups: dict[str, str] | None


def cached(path: Path, deaths: va.Deaths, model: str, **options: Any) -> Any:
    if not path.exists():
        seed = {} if model == "interva" else {"random_seed": 1}
        va.save(va.fit(deaths, model=model, **seed, **options), path)
    return va.load(path)


def expert_sites(folder: Path, gold: Path) -> Iterator[Site]:
    listed = pd.read_csv(gold / "groups.csv")
    for ages in ("neonate", "child", "adult"):
        groups = listed[listed["age"] == ages].set_index("cause")["group"].to_dict()
        for name, frame in pd.read_csv(gold / f"{ages}.csv.gz").groupby("site"):
            if len(frame) < FEWEST_DEATHS:
                continue
            deaths = va.read_deaths(frame.drop(columns=["site", "hiv", "malaria", "gold"]), id="id")
            levels = frame[["hiv", "malaria"]].iloc[0].to_dict()
            for method, options in (("interva", levels), ("insilicova", SAMPLER)):
                idata = cached(folder / f"{method}-{ages}-{name}.nc", deaths, method, **options)
                yield Site(method, ages, str(name), idata, frame["gold"], groups)


def learned_sites(folder: Path) -> Iterator[Site]:
    for name, split in va.simulate.split_by_site(va.datasets.phmrc_adults()).items():
        for method, options in LEARNED.items():
            path = folder / f"{method}-all-{name}.nc"
            idata = cached(path, split.deaths, method, reference=split.reference, **options)
            yield Site(method, "all", name, idata, split.true_causes, None)


def scored(bounds: Any, truth: np.ndarray, deaths: int) -> dict[str, float]:
    width = np.asarray(bounds["upper"] - bounds["lower"]).ravel()
    miss = np.maximum(np.ravel(bounds["lower"]) - truth, truth - np.ravel(bounds["upper"])).clip(0)
    return {"coverage": np.mean(miss <= 0.5 / deaths), "width": width.mean()}


def trials(site: Site) -> Iterator[dict[str, Any]]:
    """A site's scores with sampling error alone, with the product's constants, and on the grid."""
    causes = table_causes(site.idata, site.groups and site.groups | {"Undetermined": "other"})
    truth = site.truth.value_counts(normalize=True).reindex(causes.names, fill_value=0).to_numpy()
    estimate = Estimate(site.idata, Figures.plain(split_by(site.idata, []), np.zeros(1, dtype=int)), causes)
    sampling, ages = fraction_summary(estimate, 0.95), worths_of(site.idata)
    summaries: dict[Any, Any] = {"sampling": sampling}
    # InSilicoVA gives whole causes of neonates next to nothing, which only spare deaths can make up for.
    most_spare = 1 if (site.method, site.ages) == ("insilicova", "neonate") else 0.5
    for worth in ("product", *(x for x in GRID if x.spare <= most_spare * x.deaths)):
        worths = ages if isinstance(worth, str) else dict.fromkeys(ages, worth)
        summaries[worth] = with_method_error(sampling, estimate, worths, 0.95)
    for worth, summary in summaries.items():
        yield {"site": site.name, "worth": str(worth), **scored(summary, truth, len(site.truth))}


def summarised(table: pd.DataFrame) -> dict[str, str]:
    def shown(rows: pd.DataFrame) -> str:
        return f"{rows['coverage'].mean():.3f} ({rows['width'].mean():.3f})"

    def best(rows: pd.DataFrame) -> str:
        means = rows[rows["worth"].isin(map(str, GRID))].groupby("worth")[["coverage", "width"]].mean()
        means = means[means["width"] <= WIDEST[rows["ages"].iloc[0]]]
        short = (0.95 - means["coverage"]).clip(lower=0).round(9)
        return str(means.assign(short=short).sort_values(["short", "width"]).index[0])

    chosen = table["site"].map({name: best(table[table["site"] != name]) for name in set(table["site"])})
    return {
        "sampling alone": shown(table[table["worth"] == "sampling"]),
        "site held out": shown(table[table["worth"] == chosen]),
        "best on all sites": best(table),
        "product's constants": shown(table[table["worth"] == "product"]),
    }


def other_mixes(gold: Path, rng: np.random.Generator) -> Iterator[dict[str, Any]]:
    """InterVA on each site's adults, resampled to mixes that the constants never saw.

    Two periods have 1,000 deaths each. In the second, one common cause has gained 10 points.
    """
    groups = pd.read_csv(gold / "groups.csv").query("age == 'adult'").set_index("cause")["group"].to_dict()
    options = {"cause_groups": groups | {"Undetermined": "other"}}
    for _, frame in pd.read_csv(gold / "adult.csv.gz").groupby("site"):
        sizes = frame["gold"].value_counts()
        for rising in rng.choice(sizes.index[sizes >= 10], 5):
            first = pd.Series(rng.dirichlet(np.ones(len(sizes))), sizes.index)
            gain = 0.1 / (1 - first[rising])
            mixes = [first, (1 - gain) * first + gain * (sizes.index == rising)]
            drawn = [rng.choice(len(frame), 1000, p=frame["gold"].map(mix / sizes)) for mix in mixes]
            periods = frame.iloc[np.concatenate(drawn)].assign(period=np.repeat([1, 2], 1000))
            deaths = va.read_deaths(
                periods.drop(columns=["id", "site", "hiv", "malaria", "gold"]), strata="period"
            )
            idata = va.estimators.interva(deaths, **frame[["hiv", "malaria"]].iloc[0])
            level = va.csmf(idata, by="period", **options).query("period == 1")
            change = va.csmf_change(idata, "period", **options)
            for figure, table, truth in [
                ("fractions", level, first),
                ("the cause that rose", change[change["cause"] == rising], mixes[1] - first),
                ("the other causes' changes", change[change["cause"] != rising], mixes[1] - first),
            ]:
                true = table["cause"].map(truth).fillna(0).to_numpy()
                alone = {side: table[f"sampling_{side}"] for side in ("lower", "upper")}
                made = {
                    "sampling alone": scored(alone, true, 1000)["coverage"],
                    "estimate": table["mean"].mean(),
                }
                yield {"figure": figure, **scored(table, true, 1000), **made}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--who-gold", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", va.Notice)
    sites = chain(
        expert_sites(given.folder, given.who_gold) if given.who_gold else (), learned_sites(given.folder)
    )
    table = pd.DataFrame({"method": s.method, "ages": s.ages, **trial} for s in sites for trial in trials(s))
    print("Coverage (mean width) of 95% intervals, averaged over sites")
    print(
        pd.DataFrame({key: summarised(own) for key, own in table.groupby(["ages", "method"])}).T.to_string()
    )
    if given.who_gold:
        mixes = pd.DataFrame(other_mixes(given.who_gold, np.random.default_rng(0)))
        print(f"InterVA at other mixes of causes\n{mixes.groupby('figure').mean().round(3)}")


if __name__ == "__main__":
    main()
