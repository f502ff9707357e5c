"""The record of changed answers in a result.

A national file has millions of changes and few distinct words, so each column is stored as positions in a
list of its labels.
"""

import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.deaths import CHANGE_COLUMNS


def changes_group(changes: pd.DataFrame) -> xr.Dataset:
    """The group that holds ``Deaths.changes``."""
    dataset = xr.Dataset()
    for name in CHANGE_COLUMNS:
        codes, labels = pd.factorize(changes[name], use_na_sentinel=False)
        # 1 and "1" are one label once they are text.
        merged, texts = pd.factorize(pd.Index([str(label) for label in labels], dtype=object))
        dataset[name] = ("change", pd.to_numeric(merged, downcast="integer")[codes])
        dataset.coords[f"{name}_label"] = texts.to_numpy(dtype=object)
    return dataset


def changed_answers(idata: InferenceData) -> pd.DataFrame:
    """Every answer that cleaning or a consistency check changed before a fit.

    Returns
    -------
    DataFrame
        One row per change: ``id``, ``column``, ``before``, ``after`` and ``reason``. It is empty if nothing
        was changed.

    Examples
    --------
    >>> va.changed_answers(idata)["reason"].value_counts()  # doctest: +SKIP
    """
    stored = groups_of(idata).get("changes")
    if stored is None:
        return pd.DataFrame(columns=CHANGE_COLUMNS)
    return pd.DataFrame(
        {
            name: pd.Categorical.from_codes(stored[name].to_numpy(), stored[f"{name}_label"].to_numpy())
            for name in CHANGE_COLUMNS
        }
    )
