"""The convergence figures that a study records for each fit."""

import numpy as np

from vamodels.compat import InferenceData
from vamodels.results.convergence import convergence, has_chains, material


def convergence_figures(idata: InferenceData) -> dict[str, float]:
    """R-hat and effective sample size at their worst: among the overall fractions, and among all."""
    if not has_chains(idata):
        return dict.fromkeys(["r_hat", "ess", "worst_r_hat", "worst_ess"], np.nan)
    table = material(convergence(idata))
    overall = table[table["stratum"] == "overall"]
    return {
        "r_hat": overall["r_hat"].max(),
        "ess": overall["ess_bulk"].min(),
        "worst_r_hat": table["r_hat"].max(),
        "worst_ess": table["ess_bulk"].min(),
    }
