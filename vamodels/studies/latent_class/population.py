"""The fully labelled deaths that the resampling study draws from: a user's file, or a stand-in."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import Field

from vamodels.base.errors import InputError, listing, unknown
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.strata import Strata
from vamodels.data.reading import read_deaths
from vamodels.data.tables.reading import read_table
from vamodels.evaluation import simulate
from vamodels.studies.study import Choices, Count, Section


@dataclass(frozen=True, eq=False)
class Population:
    """Labelled deaths in strata of ``month``, ``age`` and perhaps ``sex``, and the cause that is followed."""

    deaths: Deaths
    cause: str
    source: str


class Columns(Section):
    """How to read a file. Each list names the headers to look for, and the first that is there is used."""

    cause: Choices[str] = Field(default=["cause"])
    month: Choices[str] = Field(default=["month"])
    age: Choices[str] = Field(default=["age"])
    sex: list[str] = Field(default=["sex"])
    ignore: list[str] = Field(default=[])
    cause_of_interest: str | None = None

    def read(self, path: Path) -> Population:
        table = read_table(path)
        found = {}
        for role in ("cause", "sex", "month", "age"):
            if header := next(filter(None, map(table.find, getattr(self, role))), None):
                found[role] = header
            elif role != "sex":
                raise InputError(
                    f"{path} has no column {listing(getattr(self, role))}. Name its {role} column in the "
                    f'config, as {role} = ["..."] under [data]. It has {listing(table.columns, 12)}.'
                )
        cause = found.pop("cause")
        ignored = [name for name in self.ignore if table.find(name)]
        deaths = read_deaths(table, cause=cause, strata=list(found.values()), ignore=ignored)
        deaths = deaths.exclude(~deaths.verified, "no cause to compare the estimates with")
        if len(deaths.causes) < 2:
            raise InputError(f"Column {cause!r} of {path} has one cause. The study needs at least two.")
        followed = self.cause_of_interest or deaths.causes[np.bincount(deaths.cause_codes).argmax()]
        if followed not in deaths.causes:
            raise unknown("cause_of_interest", followed, deaths.causes)
        variables = dict(zip(found, deaths.strata.variables.values(), strict=True))
        for role in ("month", "age"):
            if variables[role].order == "text":
                raise InputError(
                    f"Column {found[role]!r} of {path} has no order: {listing(variables[role].levels)}. "
                    "Use numbers, dates, or bands such as 20-34."
                )
        deaths = replace(deaths, strata=Strata(variables), other_columns=pd.DataFrame())
        return Population(deaths, followed, f"{len(deaths):,} deaths in {path.name}")


class StandIn(Section):
    """Simulated deaths, for when no file is given: by default as many as in the paper's Brazilian file."""

    deaths: Count = 411_491
    symptoms: Count = 14
    months: Count = 10
    ages: Count = 8

    def simulate(self, rng: np.random.Generator) -> Population:
        """Redraw a balanced outbreak so that the first and last months and age groups have few deaths."""
        each = max(100, self.deaths // (2 * self.months * self.ages))
        shape = self.model_dump(exclude={"deaths"})
        outbreak = simulate.outbreak(deaths_per_stratum=each, missing=0.1, random_seed=rng, **shape)
        pool, variables = outbreak.deaths, outbreak.deaths.strata.variables
        pool = replace(pool, cause_codes=pd.Index(pool.causes).get_indexer(pd.Index(outbreak.true_causes)))
        month, age = (np.linspace(-1, 1, size) for size in (self.months, self.ages))
        weight = np.exp(-3 * month[variables["month"].codes] ** 2 - 2 * age[variables["age"].codes] ** 2)
        deaths = pool.select(rng.choice(len(pool), self.deaths, p=weight / weight.sum()))
        deaths = replace(deaths, ids=np.arange(1, len(deaths) + 1).astype(str).astype(object))
        return Population(
            deaths, deaths.causes[0], f"{len(deaths):,} simulated deaths, not the Brazilian file"
        )
