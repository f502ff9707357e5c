"""Verified causes from a second table, joined to the deaths by ID."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.notes import Note, notice
from vamodels.data.causes.coders import Coder, coder_from
from vamodels.data.causes.columns import is_own_output
from vamodels.data.causes.lists import with_labels
from vamodels.data.deaths.causes import placeholders, read_causes
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.vocabulary.answers import means_pending
from vamodels.data.who.cause_list import UNKNOWN, is_name, who_code, who_codes


def with_verified(
    deaths: Deaths, reviews: Sequence[Any], cause: str | None, unknown_causes: Collection[str]
) -> Deaths:
    """The deaths with the causes in the ``reviews``, in place of any that they had."""
    notes = list(deaths.notes)
    coders = [_review(given, cause, deaths) for given in reviews]
    notes += [note for coder in coders for note in coder.notes]
    labels = pd.concat([coder.values for coder in coders])
    source = " and ".join(dict.fromkeys(coder.name for coder in coders))
    labels = coder_from(source, labels).values  # two reviews of a death must agree
    causes, codes, found = read_causes(Column.of(labels.reindex(deaths.ids)), source, unknown_causes)
    if not causes:
        notes.append(notice("data", f"No analysed death has a cause in {source}, so none is verified."))
    column = coders[0].column
    return replace(deaths, causes=causes, cause_codes=codes, cause_column=column, notes=(*notes, *found))


def file_names(reviews: Sequence[Any]) -> list[str]:
    """The base names of the reviews that are files."""
    return [Path(given).name for given in reviews if isinstance(given, str | os.PathLike)]


def without_pending(deaths: Deaths) -> Deaths:
    """A death whose cause is a word such as "pending" or "not done" is unverified."""
    if not (words := [cause for cause in deaths.causes if means_pending(cause)]):
        return deaths
    labels = deaths.known_causes()
    pending = labels.isin(words).to_numpy()
    text = f"{pending.sum():,} deaths are unverified, as their cause says that the work was not done."
    note = Note("data", text, kind="pending-causes", count=pending.sum(), details=tuple(words))
    return replace(
        with_labels(deaths, labels.mask(pending).to_numpy(dtype=object)), notes=(*deaths.notes, note)
    )


def placeholder_notes(deaths: Deaths) -> list[Note]:
    """Labels that could be a finding, or say that a death was not verified. An ill-defined code is clear."""
    codes = dict(zip(deaths.causes, who_codes(deaths.causes), strict=True))
    whos = any(code not in (None, UNKNOWN) and not is_name(label) for label, code in codes.items())
    vague = [
        x for x in placeholders(deaths.causes) if who_code(x) != UNKNOWN or (x.startswith("99") and not whos)
    ]
    if not vague:
        return []
    count = np.isin(deaths.cause_codes, [deaths.causes.index(label) for label in vague]).sum()
    where = f" in column {deaths.cause_column!r}" if deaths.cause_column else ""
    text = (
        f"{count:,} of {len(deaths):,} deaths have a label{where} that is taken as a finding of unknown "
        "cause. If it means that they were not verified, list it in unknown_causes=."
    )
    return [notice("data", text, kind="placeholder-causes", count=count, details=vague)]


def _review(given: Any, cause: str | None, deaths: Deaths) -> Coder:
    name = next(iter(file_names([given])), "verified=")
    # What is left of a DataFrame's row numbers would match IDs such as 1, 2, 3, each to the wrong death.
    column = given.iloc[:, 0] if isinstance(given, pd.DataFrame) and given.shape[1] == 1 else given
    if isinstance(column, pd.Series) and column.name is not None and _has_row_numbers(column):
        raise InputError(
            "verified= is indexed by what may be row numbers. Give a table with a column 'id', or name the "
            "index, as table.set_index('id') does."
        )
    source = read_table(given) if isinstance(given, str | os.PathLike | Table) else given
    if isinstance(source, Table) and is_own_output(source) and not cause:
        raise InputError(
            f"{name} has a fit's causes. Say which to take as verified: cause='verified_cause' or 'cause_1'."
        )
    coder = coder_from(name, source, cause=cause, deaths=deaths, by_name=False)
    if coder.values.ndim > 1:
        raise InputError(f"{name} has numbers, and no column of causes. Name that column with cause=.")
    return coder.of(deaths)


def _has_row_numbers(column: pd.Series) -> bool:
    return column.index.name is None and pd.api.types.is_integer_dtype(column.index)
