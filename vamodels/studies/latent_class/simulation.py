"""The simulation of the paper's section 5.1."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from vamodels.evaluation import simulate
from vamodels.evaluation.simulate.verification import Case
from vamodels.studies.latent_class.claims import summaries
from vamodels.studies.latent_class.figures import comparisons
from vamodels.studies.latent_class.fits import Model, Problem, fit_model, score_fit, true_fractions
from vamodels.studies.study import Choices, Count, Figures, Sampler, Section, Study, Tables, Task


class Outbreak(Section):
    """The arguments of ``va.simulate.outbreak``."""

    deaths_per_stratum: Count = 100
    months: Count = 10
    ages: Count = 8
    symptoms: Count = 10
    classes: Count = 10
    missing: Annotated[float, Field(ge=0, lt=1)] = 0.0

    def problem(self, case: Case, seed: int) -> Problem:
        """One data set. With the same seed, the two cases differ only in which deaths are verified."""
        simulation = simulate.outbreak(**self.model_dump(), case=case, random_seed=seed)
        deaths = simulation.deaths
        codes = pd.Index(deaths.causes).get_indexer(pd.Index(simulation.true_causes))
        return Problem(deaths, true_fractions(replace(deaths, cause_codes=codes)), deaths.causes[0])


class Simulation(Study):
    """Every model on simulated outbreaks, under each verification mechanism."""

    cases: Choices[Literal["i", "ii"]] = Field(default=["i", "ii"])
    models: Choices[Model]
    classes: Count = 10
    outbreak: Outbreak = Outbreak()
    sampler: Sampler = Sampler()

    def tasks(self, inputs: Any) -> list[Task]:
        return self.grid(case=self.cases, model=self.models)

    def run(self, inputs: Any, task: Task) -> Tables:
        problem = self.outbreak.problem(task["case"], self.seed_for("data", task["replicate"]))
        options = {"classes": self.classes, "random_seed": self.seed_for(task), **self.sampler.options()}
        return score_fit(fit_model(problem.deaths, task["model"], **options), problem, task["model"])

    def summarise(self, tables: Tables) -> Tables:
        return summaries(tables)

    def figures(self, tables: Tables) -> Figures:
        return comparisons(tables)
