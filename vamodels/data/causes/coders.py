"""A cause for each death, from a table in any of the forms in which people and programs write one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold
from vamodels.base.notes import Note, notice
from vamodels.data.causes.columns import cause_column, id_column, is_own_output, probability_columns
from vamodels.data.causes.ids import Ids, first_row_number, id_positions
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.identity import is_rounded, names_cause, names_id
from vamodels.data.tables.columns import NULLS, Column, text_of
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.who.cause_list import cause_key, who_code

# A join that finds a smaller share of the shorter table has probably met another scheme of IDs.
_FEWEST_MATCHED = 0.25


@dataclass(frozen=True, eq=False)
class Coder:
    """What one physician, panel or program says of each death.

    Attributes
    ----------
    name
        What messages call it.
    values
        By ID: labels, with ``""`` for none, or probabilities that sum to 1, or to 0 for none.
    numbered
        Whether the IDs are row numbers. ``None`` if they may have been copied from this library's.
    told
        The IDs of the deaths whose verified cause a fit was given. It has no opinion of those.
    codes
        The WHO codes that came with the labels.
    column
        The header that the labels were read from.
    """

    name: str
    values: pd.Series | pd.DataFrame
    numbered: bool | None = False
    told: tuple[str, ...] = ()
    codes: Mapping[str, str] = field(default_factory=dict)
    column: str | None = None
    notes: tuple[Note, ...] = ()

    @property
    def coded(self) -> np.ndarray:
        """Whether each row has an opinion."""
        values = self.values.to_numpy()
        return values != "" if values.ndim == 1 else values.sum(axis=1) > 0

    @property
    def labels(self) -> list[str]:
        """The causes that it names."""
        return list(self.values[self.coded].unique() if self.values.ndim == 1 else self.values.columns)

    def positions(self, ids: Ids, numbered: bool | None, whose: str = "the deaths") -> np.ndarray:
        """Each row's position among ``ids``, or -1. A join that would pair the wrong deaths is refused."""
        own = self.values.index
        if own.empty:
            raise InputError(f"{self.name!r} has no rows. Give it the deaths' IDs and their causes.")
        examples = f"{listing(own, 3)} against {listing(ids, 3)}"
        # pandas numbers rows from 0 and read_deaths from 1, so those would match, each to the wrong death.
        if {first_row_number(own), first_row_number(ids)} == {0, 1}:
            raise InputError(
                f"{self.name!r} and {whose} do not have the same IDs: {examples}. Index each by the deaths' "
                "IDs, as in table.set_index('id')['cause']."
            )
        if {self.numbered, numbered} == {True, False} or (
            self.numbered and numbered and len(own) != len(ids)
        ):
            raise InputError(
                f"{self.name!r} cannot be joined to {whose}: row numbers stand in for the IDs of "
                f"{whose if numbered else repr(self.name)}, and could pair the wrong deaths. Read those "
                "deaths with their column of IDs, named by id=."
            )
        positions = id_positions(own, ids)
        found = np.count_nonzero(positions >= 0)
        if found < max(1, _FEWEST_MATCHED * min(len(own), len(ids))):
            raise InputError(
                f"{self.name!r} and {whose} do not have the same IDs: {found:,} of {len(own):,} match, with "
                f"{examples}. Give both the same IDs, and remove any rows about other deaths."
            )
        return positions

    def of(self, deaths: Deaths) -> "Coder":
        """The same coder with a row for each analysed death, and a note of how many matched."""
        roster, coded = deaths.roster, self.coded
        positions = self.positions(roster.index, deaths.numbered)
        found, strangers = positions >= 0, coded & (positions < 0)
        values = self.values[found].set_axis(roster.index[positions[found]])
        text = f"{self.name!r} gives {coded.sum():,} causes, and {(coded & found).sum():,} match a death's ID"
        if excluded := np.count_nonzero(roster.to_numpy()[positions[coded & found]] != ""):
            text += f", of which {excluded:,} are excluded deaths"
        if strangers.any():
            text += f". The other {strangers.sum():,} are not used: check their IDs."
            details = self.values.index[strangers]
            note = notice("data", text, kind="unmatched-ids", count=strangers.sum(), details=details)
        else:
            note = Note("data", f"{text}.", kind="matched-ids", count=coded.sum())
        values = values.reindex(
            pd.Index(deaths.ids, dtype=object), fill_value="" if values.ndim == 1 else 0.0
        )
        return replace(self, values=values, numbered=deaths.numbered, notes=(*self.notes, note))


def coder_from(
    name: str,
    given: Any,
    *,
    id: str | None = None,
    cause: str | None = None,
    deaths: Deaths | None = None,
    by_name: bool = True,
) -> Coder:
    """Read a file, a DataFrame, labels by ID, or the known causes of some deaths.

    ``id`` and ``cause`` name a table's columns. Without ``cause``, a column called ``name`` is taken, if
    ``by_name``. The ``deaths`` that it is meant for help to find its IDs.
    """
    if isinstance(given, Deaths):
        return replace(coder_from(name, given.known_causes()), numbered=given.numbered)
    if isinstance(given, Mapping):
        given = pd.Series(given, dtype=object)
    if isinstance(given, pd.Series):
        values = pd.Series(_labels(Column.of(given)), _texts(given.index), dtype=object)
        if ((values.index == "") & (values != "")).any():
            raise InputError(f"{name!r} has a cause with no ID. Give the death's ID, or remove the row.")
        values = values[values.index != ""]
        return Coder(name, _each_once(name, values), numbered_index(given.index))
    if not isinstance(given, str | os.PathLike | pd.DataFrame | Table):
        raise InputError(
            f"{name!r} is a {type(given).__name__}, which does not say which death has which cause. Give a "
            "table, or labels indexed by ID."
        )
    if isinstance(given, pd.DataFrame) and not (id or cause) and (bare := _from_bare_frame(name, given)):
        return bare
    table = read_table(given)
    frame = given if isinstance(given, pd.DataFrame) else None
    header = id_column(table, id, cause, deaths)
    if header is None and frame is not None and len(table.columns) > frame.shape[1]:
        header = next(iter(table.columns))  # its index
    if header is None:
        raise InputError(f"{name!r} has no column of IDs among {listing(table.columns, 6)}. Call it 'id'.")
    if deaths is not None and frame is None and id_positions([header], deaths.roster.index)[0] >= 0:
        raise InputError(f"{name!r} starts with a death, not with a header. Add a first row: id, cause.")
    labels = cause_column(table, cause, name=name if by_name else "", taken={header})
    coder = _from_table(name, table, header, labels, named=bool(cause))
    if frame is None:
        return replace(coder, notes=(*table.notes, *coder.notes))
    ids = pd.Index(frame[header]) if header in frame.columns else frame.index
    return coder if coder.numbered is None else replace(coder, numbered=numbered_index(ids))


def _from_bare_frame(name: str, frame: pd.DataFrame) -> Coder | None:
    """The coder in a DataFrame that has only labels or only probabilities beside its IDs, if it is one."""
    frame = frame.set_index("id") if "id" in frame.columns else frame
    headers = [text_of(header) for header in frame.columns]
    if len(headers) == 1:
        return replace(coder_from(name, frame.iloc[:, 0]), column=headers[0])
    numbers = len(headers) > 1 and all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    if not numbers or any(names_cause(header) or names_id(header) for header in headers):
        return None
    values = _probabilities(name, frame.set_axis(_texts(frame.index)).set_axis(headers, axis=1))
    return Coder(name, _each_once(name, values), numbered_index(frame.index))


def _from_table(name: str, table: Table, identity: str, header: str | None, *, named: bool) -> Coder:
    ids = pd.Index(table.columns[identity].cells(), dtype=object)
    own = is_own_output(table) and header != "verified_cause"
    headers = probability_columns(table, identity) if header is None or (own and not named) else []
    values: pd.Series | pd.DataFrame
    if headers:
        values = _probabilities(name, pd.DataFrame({h: table.numbers(h) for h in headers}, ids))
    elif header:
        table.refuse_error_cells(header)
        values = pd.Series(_labels(table.columns[header]), ids, dtype=object)
        if fold(header) == "cause1" and table.find("lik1"):  # InterVA leaves it blank for these
            values = values.replace("", "Undetermined")
    else:
        raise InputError(
            f"{name!r} has no column of causes, only {listing(table.columns, 6)}. Give it one that is "
            "called 'cause'."
        )
    told = table.columns["verified_cause"].cells() != "" if own else np.zeros(len(ids), dtype=bool)
    values.loc[told] = "" if values.ndim == 1 else 0.0
    read = f"probabilities of {len(headers):,} causes" if headers else f"causes from column {header!r}"
    coder = Coder(
        name,
        values,
        numbered=None if is_own_output(table) else False,
        told=tuple(ids[told]),
        codes=_codes_beside(table, header),
        column=None if headers else header,
        notes=(Note("data", f"{name!r} has {read}, and IDs from column {identity!r}."),),
    )
    if (nameless := coder.coded & (ids == "")).any():
        place = table.place(int(nameless.argmax()), identity)
        raise InputError(f"{place}: a cause has no ID. Give the death's ID, or remove the row.")
    return replace(coder, values=_each_once(name, values[ids != ""]))


def _labels(column: Column) -> np.ndarray:
    return column.relabel("" if fold(value) in NULLS else value for value in column.values).cells()


def _texts(index: pd.Index) -> pd.Index:
    return pd.Index([text_of(label) for label in index], dtype=object)


def numbered_index(index: pd.Index) -> bool | None:
    """``Coder.numbered`` for an index: plain text may be ``Deaths.ids``, and all else is real IDs."""
    return None if index.inferred_type == "string" and index.name in (None, "id", "death") else False


def _each_once(name: str, values: Any) -> Any:
    """A death may have several rows, as when two lists are pasted together, if they do not disagree."""
    if not values.index.has_duplicates:
        return values
    coded = values[Coder(name, values).coded]
    opinions = coded.map(cause_key) if coded.ndim == 1 else coded
    distinct = coded[~opinions.reset_index(allow_duplicates=True).duplicated().to_numpy()]
    if distinct.index.has_duplicates:
        repeated = distinct.index[distinct.index.duplicated()].unique()
        remedy = (
            "A spreadsheet has rounded them: go back to the original, and format the column as text."
            if is_rounded(repeated[0])
            else "Keep one row for each."
        )
        raise InputError(
            f"{name!r} has these IDs more than once, with different labels: {listing(repeated, 3)}. {remedy}"
        )
    return distinct.reindex(values.index.unique(), fill_value="" if values.ndim == 1 else 0.0)


def _codes_beside(table: Table, header: str | None) -> dict[str, str]:
    """SmartVA has its own names for causes, each with an ICD-10 code."""
    if header is None or fold(header) != "cause34" or not (icd := table.find("icd10")):
        return {}
    pairs = set(zip(table.columns[header].cells(), table.columns[icd].cells(), strict=True))
    return {label: code for label, text in sorted(pairs) if (code := who_code(text))}


def _probabilities(name: str, table: pd.DataFrame) -> pd.DataFrame:
    values = table.to_numpy(dtype=float, na_value=0)
    sums = values.sum(axis=1)
    if np.allclose(sums[sums != 0], 100, atol=5):  # percentages
        values, sums = values / 100, sums / 100
    if (bad := (values < 0).any(axis=1) | ~(sums < 1.1)).any():
        raise InputError(
            f"{name!r} has probabilities that are negative, or sum to more than 1, for "
            f"{listing(table.index[bad], 3)}. Correct them, and leave out any other column."
        )
    return pd.DataFrame(values / np.where(sums > 0, sums, 1)[:, None], table.index, table.columns)
