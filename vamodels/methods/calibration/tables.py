"""A calibrated result as a table, with whole numbers of deaths."""

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.compat import InferenceData
from vamodels.results.layout import group
from vamodels.results.tables import summarise


def before_and_after(idata: InferenceData, *, interval: float = 0.95) -> pd.DataFrame:
    """Each algorithm's fractions and deaths before and after calibration, and last the ensemble's.

    Returns
    -------
    pandas.DataFrame
        ``algorithm``, ``cause``, ``deaths`` and ``uncalibrated``; the calibrated ``mean``, ``sd``, ``lower``
        and ``upper``; ``held_out``, which marks the intervals of zero width; ``percent``, rounded to total
        100; and ``calibrated_deaths``, rounded to keep the total. With several algorithms,
        ``ensemble_deaths`` shares each one's deaths by the ensemble's fractions. The ensemble pools the
        algorithms' counts, and has none itself.

    Examples
    --------
    >>> va.calibrating.before_and_after(idata).query("algorithm == 'ensemble'")  # doctest: +SKIP
    """
    record, posterior = group(idata, "calibration"), group(idata, "posterior")
    tables = []
    for name in record["algorithm"].to_numpy():
        own = record.sel(algorithm=name)
        draws = posterior["csmf_by_algorithm"].sel(algorithm=name)
        table = _estimate(
            idata, name, own["deaths"].to_numpy(), own["held_out"].to_numpy() != "", draws, interval
        )
        counted = [column for column in ("deaths", "calibrated_deaths", "ensemble_deaths") if column in own]
        tables.append(
            table.assign(**{column: pd.array(own[column].to_numpy(), dtype="Int64") for column in counted})
        )
    if len(tables) > 1:
        pooled, held = (
            record["deaths"].to_numpy().sum(axis=0),
            (record["held_out"].to_numpy() != "").all(axis=0),
        )
        tables.append(_estimate(idata, "ensemble", pooled, held, posterior["csmf_overall"], interval))
    table = pd.concat(tables, ignore_index=True)
    table.insert(2, "deaths", table.pop("deaths"))
    return table


def _estimate(
    idata: InferenceData,
    name: str,
    counts: np.ndarray,
    held: np.ndarray,
    draws: xr.DataArray,
    interval: float,
) -> pd.DataFrame:
    uncalibrated = counts / counts.sum()
    summary = summarise(idata, draws.transpose(..., "cause").to_numpy().reshape(-1, len(counts)), interval)
    summary["mean"][held], summary["sd"][held] = uncalibrated[held], 0.0
    columns = {"algorithm": name, "cause": draws["cause"].to_numpy(), "uncalibrated": uncalibrated, **summary}
    percent = calibrated_deaths(apportion(100, uncalibrated), ~held, summary["mean"])
    return pd.DataFrame(columns | {"held_out": held, "percent": percent})


def apportion(total: int, shares: np.ndarray) -> np.ndarray:
    """Split ``total`` in proportion to ``shares`` by largest remainder, the earlier first on ties."""
    exact = total * shares / shares.sum() if total else np.zeros(len(shares))
    whole = np.floor(exact).astype(np.int64)
    whole[np.argsort(-np.round(exact - whole, 9), kind="stable")[: total - whole.sum()]] += 1
    return whole


def calibrated_deaths(counts: np.ndarray, free: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Held-out causes keep their counts, and the free ones share the rest."""
    deaths = counts.copy()
    deaths[free] = apportion(int(counts[free].sum()), fractions[free])
    return deaths
