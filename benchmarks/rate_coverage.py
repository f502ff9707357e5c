"""The coverage of age-standardised rates with few deaths.

    python benchmarks/rate_coverage.py

A young population is standardised to WHO's, so that a death in its small old bands weighs much. Each of 400
districts has Poisson deaths from a cause of children, one of the old and one of all ages.
"""

import numpy as np
import pandas as pd

import vamodels as va
from vamodels.results.standards import who_shares

AGES = ["0-4", "5-14", "15-29", "30-44", "45-59", "60-69", "70-79", "80+"]
PEOPLE = np.array([18, 29, 27, 15, 7.5, 2.3, 1, 0.2]) / 100
PATTERNS = {
    "children": [30, 2, 1, 1, 1, 2, 3, 5],
    "the old": [0, 0, 0.2, 1, 5, 20, 60, 150],
    "all ages": [1] * 8,
}
DISTRICTS, SIZE = 400, 10_000


def coverage(expected: float, rng: np.random.Generator) -> pd.Series:
    """By cause, where a district expects so many deaths from each."""
    rates = pd.DataFrame(PATTERNS, AGES)
    rates *= expected / (SIZE * PEOPLE @ rates)
    cells = pd.MultiIndex.from_product([range(DISTRICTS), AGES, PATTERNS], names=["district", "age", "cause"])
    counts = rng.poisson(np.tile(rates.mul(SIZE * PEOPLE, axis=0).to_numpy().ravel(), DISTRICTS))
    levels = {"district": range(DISTRICTS), "age": AGES}
    deaths = va.read_deaths(
        cells.repeat(counts).to_frame(index=False), symptoms=[], keep=list(levels), levels=levels
    )
    population = cells[:: len(PATTERNS)].to_frame(index=False).drop(columns="cause")
    population["person_years"] = np.tile(SIZE * PEOPLE, DISTRICTS)
    table = va.rates(va.estimators.assigned(deaths), population, by="district", standard="who", per=1)
    truth = table["cause"].map(who_shares(AGES) / who_shares(AGES).sum() @ rates)
    return ((table["lower"] <= truth) & (truth <= table["upper"])).groupby(table["cause"]).mean()


if __name__ == "__main__":
    table = pd.DataFrame(
        {deaths: coverage(deaths, np.random.default_rng(deaths)) for deaths in (2, 5, 20, 100)}
    )
    print(f"Coverage of 95% intervals, by the deaths expected from the cause\n{table.round(3)}")
