"""Monte Carlo error: of means over replicates, and within each fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from vamodels.base.compat import InferenceData
from vamodels.results.convergence import convergence, has_chains, material


def averaged(table: pd.DataFrame, by: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Each column's mean and standard error (``_se``) within groups, whose rows must be independent."""
    groups = table.groupby(list(by), sort=False)
    made = {"replicates": groups.size()}
    for column in columns:
        made |= {column: groups[column].mean(), f"{column}_se": groups[column].sem()}
    return pd.DataFrame(made).reset_index()


def paired_gain(loss: pd.Series, baseline_loss: pd.Series) -> dict[str, Any]:
    """Whether a loss is lower than a baseline's, from the replicates that both have in their index.

    The verdict is ``"holds"`` or ``"reversed"`` if the 95% t interval of the mean gain excludes zero.
    """
    pairs = pd.concat([loss, baseline_loss], axis=1, keys=["own", "baseline"]).dropna()
    gain = pairs["baseline"] - pairs["own"]
    margin = stats.t.ppf(0.975, len(gain) - 1) * gain.sem() if len(gain) > 1 else np.inf
    return {
        "loss": pairs["own"].mean(),
        "baseline_loss": pairs["baseline"].mean(),
        "gain": gain.mean(),
        "gain_se": gain.sem(),
        "wins": int((gain > 0).sum()),
        "replicates": len(gain),
        "verdict": "holds" if gain.mean() > margin else "reversed" if gain.mean() < -margin else "unclear",
    }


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
