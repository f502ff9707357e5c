"""Whether the chains agree on estimates that are not a result's own fractions."""

import numpy as np
import xarray as xr

from vamodels.errors import ConvergenceWarning, Note, notice
from vamodels.results.convergence import HIGHEST_R_HAT, LOWEST_ESS, diagnose


def check_draws(draws: xr.DataArray, what: str) -> list[Note]:
    """Warn if the entries of ``draws`` have not converged, and return the record."""
    values = draws.transpose("chain", "draw", ...).to_numpy()
    _, sd, r_hat, ess = diagnose(values.reshape(*values.shape[:2], -1)).T
    if np.isnan(r_hat).all():
        text = f"The chains are too short to check {what}. Run again with 1,000 draws or more."
        return [notice("sampling", text, ConvergenceWarning)] if sd.max() > 1e-12 else []
    worst, fewest = np.nanmax(r_hat), np.nanmin(ess)
    figures = f"the highest R-hat is {worst:.3f} and the lowest effective sample size is {fewest:,.0f}"
    if worst > HIGHEST_R_HAT or fewest < LOWEST_ESS:
        text = (
            f"The chains have not converged on {what}: {figures} (they should be at most {HIGHEST_R_HAT} and "
            f"at least {LOWEST_ESS}). Run again with more tuning and more draws."
        )
        return [notice("sampling", text, ConvergenceWarning)]
    return [Note("sampling", f"The chains agree on {what}: {figures}.")]
