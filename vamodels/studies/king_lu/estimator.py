"""The settings of the classic estimator, which these studies share."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from vamodels.evaluation.simulate.simulation import Simulation
from vamodels.methods import estimators
from vamodels.results.tables import csmf
from vamodels.studies.study import Count, Section

Symptoms = Annotated[int, Field(ge=10)]


class Subsets(Section):
    """The subsets of symptoms that an estimate averages over."""

    subset_size: Count = 10
    subsets: Count = 300


class Estimator(Section):
    """The arguments of ``va.estimators.king_lu``."""

    subset_size: Count | Literal["auto"] = "auto"
    subsets: Count = 300

    def errors(self, simulation: Simulation, seed: int) -> np.ndarray:
        """Each cause's estimate less its fraction in the population."""
        assert simulation.reference is not None
        idata = estimators.king_lu(
            simulation.deaths, simulation.reference, random_seed=seed, **self.model_dump()
        )
        truth = simulation.true_csmf.set_index("cause")["csmf"]
        return (csmf(idata).set_index("cause")["mean"][truth.index] - truth).to_numpy()
