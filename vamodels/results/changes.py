"""The record of changed answers in a result.

A national file has millions of changes and few distinct words, so each column is stored as positions in a
list of its labels.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.data.deaths.deaths import CHANGE_COLUMNS

_MOST_ROWS = 100_000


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
    >>> frame = pd.DataFrame({"year": [2021, 2021, 2022, 2022], "cause": ["flu", "fall", "flu", "flu"]})
    >>> idata = va.estimators.assigned(va.read_deaths(frame, strata="year", symptoms=[]))
    >>> len(va.changed_answers(idata))
    0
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


def changes_table(idata: InferenceData) -> pd.DataFrame:
    """The changes for a file. If they are very many, a death's columns that changed alike share a row."""
    changes = changed_answers(idata)
    if len(changes) <= _MOST_ROWS:
        return changes
    alike = [changes[name].cat for name in ("id", "before", "after", "reason")]
    row = pd.factorize(np.ravel_multi_index([x.codes for x in alike], [len(x.categories) for x in alike]))[0]
    order, bounds = np.argsort(row, kind="stable"), np.append(0, np.cumsum(np.bincount(row)))
    names = changes["column"].cat
    columns = pa.array(list(names.categories), pa.large_string()).take(names.codes.to_numpy()[order])
    joined = pc.binary_join(pa.LargeListArray.from_arrays(bounds, columns), pa.scalar("; ", columns.type))
    return changes.iloc[order[bounds[:-1]]].assign(column=joined.to_pandas().array).reset_index(drop=True)
