"""The check of the base model, which holds exactly when misclassification odds are constant."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from vamodels.base.errors import InputError
from vamodels.methods.misclassification.counts import paired_counts
from vamodels.methods.misclassification.matrices import first_phase, true_causes_in_rows
from vamodels.results.coders import is_result
from vamodels.results.layout import group


def constant_odds(true: Any, assigned: Any = None) -> pd.DataFrame:
    """For each pair of wrong causes, the odds of one against the other under every other true cause.

    Under the base model these odds are the ratio of the two pulls, whatever the true cause.

    Parameters
    ----------
    true, assigned
        Paired causes or counts, as for :func:`vamodels.models.misclassification`; a result of that model,
        for the deaths behind it; or a matrix of probabilities, which gives the odds alone. Groups are pooled.

    Returns
    -------
    pandas.DataFrame
        ``first``, ``second``, ``true_cause``, the ``odds`` with an exact 95% interval from ``lower`` to
        ``upper``, the pair's ``common_odds``, and the ``p_value`` of a chi-squared test that its odds are
        constant. The test needs four causes, and is rough when cells hold under five deaths.

    Examples
    --------
    >>> counts = va.simulate.paired_causes(random_seed=1).counts
    >>> va.calibrating.constant_odds(counts).groupby(["first", "second"])["p_value"].first()
    """
    if is_result(true):
        first_phase(true)
        true = group(true, "constant_data")["counts"]
    counted = not _holds_probabilities(true)
    if counted:
        paired = paired_counts(true, assigned, None, None)
        causes, table = list(paired.causes), paired.counts.sum(axis=0)
    else:
        causes = list(true.index)
        table = true_causes_in_rows(true).loc[true.index, true.index].to_numpy(dtype=float)
    if len(causes) < 3:
        raise InputError("The odds between two wrong causes need at least three causes.")
    parts = []
    for first, second in itertools.combinations(range(len(causes)), 2):
        rows = [row for row in range(len(causes)) if row not in (first, second)]
        cells = table[np.ix_(rows, [first, second])].astype(float)
        part = {"first": causes[first], "second": causes[second], "true_cause": [causes[row] for row in rows]}
        with np.errstate(divide="ignore", invalid="ignore"):
            part |= {"odds": cells[:, 0] / cells[:, 1], "common_odds": cells[:, 0].sum() / cells[:, 1].sum()}
            parts.append(pd.DataFrame(part | (_inference(cells) if counted else {})))
    return pd.concat(parts, ignore_index=True)


def _holds_probabilities(table: Any) -> bool:
    if not isinstance(table, pd.DataFrame) or set(table.index) != set(table.columns):
        return False
    values = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
    return bool((values % 1).any() and (values >= 0).all() and np.allclose(values.sum(axis=1), 1, atol=0.021))


def _inference(cells: np.ndarray) -> dict[str, Any]:
    first, second = cells.T
    low = np.where(first > 0, stats.beta.ppf(0.025, first, second + 1), 0.0)
    high = np.where(second > 0, stats.beta.ppf(0.975, first + 1, second), 1.0)
    seen = cells[cells.sum(axis=1) > 0]
    testable = len(seen) > 1 and seen.sum(axis=0).all()
    p_value = stats.chi2_contingency(seen, correction=False).pvalue if testable else np.nan
    return {"lower": low / (1 - low), "upper": high / (1 - high), "p_value": p_value}
