"""The table of deaths that every method takes."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.strata import Strata

YES, NO, MISSING = 1, 0, -1
UNVERIFIED = -1
CHANGE_COLUMNS = ["id", "column", "before", "after", "reason"]


@dataclass(frozen=True, eq=False, repr=False)
class Deaths:
    """Deaths with coded answers. Make one with :func:`vamodels.read_deaths`.

    The arrays cover the deaths to be analysed, in input order. An excluded death leaves them and
    stays in ``roster``, so results still have a row for it.

    Attributes
    ----------
    ids
        Each death's ID, as text.
    symptoms, answers
        The symptoms' names, and a deaths × symptoms ``int8`` array: 1 yes, 0 no, -1 missing.
    causes, cause_codes
        The cause labels, and each death's position among them: -1 if it is unverified.
    strata
        The stratum variables.
    weights
        Survey weights, if any.
    other_columns
        The columns that were set aside, one row per death.
    questionnaire
        ``"who2012"``, ``"who2016"`` or ``"who2022"`` if the headers are those indicators, and
        ``"who2016+who2022"`` for deaths from both forms.
    forms
        Each death's own questionnaire, if they differ. A symptom then means one thing for all deaths, and is
        missing for those whose form lacks it.
    numbered
        Whether the IDs are only row numbers.
    written_causes
        Each death's cause as the file spelt it, or ``""``, where reading mapped the causes to WHO's list.
    age_and_sex
        Each death's ``age_band`` and ``sex`` by its WHO indicators, or ``""``. It is set when a method
        first chooses among the symptoms, as those indicators may then be dropped.
    excluded
        Every death that was read, by ID in input order, with the reason it is left out or ``""``.
        ``None`` if no death is.
    changes
        Every answer that was changed: ``id``, ``column``, ``before``, ``after`` and ``reason``.
    notes
        How the input was read.
    cause_column
        The header that the causes were read from, for messages.
    narratives
        Each death's free text, or ``""``, if a column of it was named. No result stores it.
    clusters, design_strata
        Each death's sampling unit, and the stratum within which that was drawn, as text, if they were named.
        A cluster's label may be used again in another design stratum.
    kept
        The columns to store in the result, if any were named: ordered Categoricals, one row per death.
    reading
        The options that :func:`vamodels.read_deaths` was given. A result remembers them.
    """

    ids: np.ndarray
    symptoms: tuple[str, ...]
    answers: np.ndarray
    causes: tuple[str, ...]
    cause_codes: np.ndarray
    strata: Strata = field(default_factory=lambda: Strata({}))
    weights: np.ndarray | None = None
    other_columns: pd.DataFrame = field(default_factory=pd.DataFrame)
    questionnaire: str | None = None
    excluded: pd.Series | None = None
    changes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=CHANGE_COLUMNS))
    notes: tuple[Note, ...] = ()
    cause_column: str | None = None
    narratives: np.ndarray | None = None
    clusters: np.ndarray | None = None
    design_strata: np.ndarray | None = None
    kept: pd.DataFrame | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    forms: np.ndarray | None = None
    numbered: bool = False
    written_causes: np.ndarray | None = None
    age_and_sex: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        head = (
            f"Deaths: {len(self):,} to analyse, {int(self.verified.sum()):,} verified; "
            f"{len(self.symptoms)} symptoms, {len(self.causes)} causes, {len(self.strata):,} strata"
        )
        return "\n".join([head, *(f"- {note}" for note in self.notes)])

    @property
    def verified(self) -> np.ndarray:
        """Whether each death has a known cause."""
        return self.cause_codes != UNVERIFIED

    @cached_property
    def stratum_codes(self) -> np.ndarray:
        """Each death's position in the grid of strata."""
        codes = np.zeros(len(self), dtype=np.int32)
        for variable in self.strata.variables.values():
            codes = codes * len(variable.levels) + variable.codes.astype(np.int32)
        return codes

    @property
    def roster(self) -> pd.Series:
        """Every death that was read, by ID in input order, with the reason it is excluded or ``""``."""
        return pd.Series("", index=self.ids, dtype=object) if self.excluded is None else self.excluded

    def known_causes(self) -> pd.Series:
        """Each death's cause by ID, missing where it is unverified.

        Returns
        -------
        pandas.Series
            One value for each analysed death.
        """
        labels = np.array([*self.causes, None], dtype=object)[self.cause_codes]
        return pd.Series(labels, index=pd.Index(self.ids, name="id"), name="cause")

    def select(self, rows: np.ndarray) -> "Deaths":
        """Some of the deaths, by mask or position, as a data set of their own.

        Returns
        -------
        Deaths
            The chosen deaths. These ones are unchanged.
        """

        def of(values: Any) -> Any:
            if values is None or not len(values):
                return values
            return (
                values.iloc[rows].reset_index(drop=True) if isinstance(values, pd.DataFrame) else values[rows]
            )

        return replace(
            self,
            ids=self.ids[rows],
            answers=self.answers[rows],
            cause_codes=self.cause_codes[rows],
            strata=self.strata.select(rows),
            weights=of(self.weights),
            other_columns=of(self.other_columns),
            narratives=of(self.narratives),
            clusters=of(self.clusters),
            design_strata=of(self.design_strata),
            kept=of(self.kept),
            forms=of(self.forms),
            age_and_sex=of(self.age_and_sex),
            written_causes=of(self.written_causes),
            excluded=None,
        )

    def exclude(self, mask: np.ndarray, reason: str) -> "Deaths":
        """Leave the masked deaths out of the analysis, with a notice. ``reason`` is a short phrase.

        Returns
        -------
        Deaths
            A copy, in whose results each excluded death keeps its row and the reason.
        """
        if not mask.any():
            return self
        if mask.all():
            raise InputError(f"No death is left to analyse: {reason}. Check the input's columns and coding.")
        roster = self.roster.copy()
        roster.iloc[np.flatnonzero(roster.to_numpy() == "")[mask]] = reason
        text = f"{int(mask.sum()):,} of {len(roster):,} deaths excluded: {reason}."
        note = notice("data", text, kind="excluded", count=mask.sum(), details=self.ids[mask])
        return replace(self.select(~mask), excluded=roster, notes=(*self.notes, note))

    def without_causes(self, mask: np.ndarray | None = None) -> "Deaths":
        """The same deaths with the masked causes hidden, or all of them.

        Returns
        -------
        Deaths
            A copy in which those deaths are unverified.
        """
        hidden = np.ones(len(self), dtype=bool) if mask is None else mask
        return replace(self, cause_codes=np.where(hidden, UNVERIFIED, self.cause_codes).astype(np.int32))

    def fingerprint(self) -> str:
        """A hash of the IDs, answers and known causes. Strata are left out: they belong to the model.

        Returns
        -------
        str
            The SHA-256 that a result stores as ``input_hash``.
        """
        order = np.argsort(self.symptoms)
        digest = hashlib.sha256(json.dumps([sorted(self.symptoms), self.ids.tolist()]).encode())
        digest.update(np.ascontiguousarray(self.answers.take(order, axis=1), dtype=np.int8).data)
        digest.update(json.dumps(self.known_causes().fillna("").tolist()).encode())
        return digest.hexdigest()

    def to_frame(self) -> pd.DataFrame:
        """The analysed deaths as a table that :func:`vamodels.read_deaths` reads back.

        Returns
        -------
        pandas.DataFrame
            One row for each death, with answers as 1, 0 or blank.
        """
        columns: dict[str, object] = {"id": self.ids}
        for name, variable in self.strata.variables.items():
            columns[name] = np.array(variable.levels)[variable.codes]
        if self.causes:
            columns["cause"] = self.known_causes().to_numpy()
        if self.weights is not None:
            columns["weight"] = self.weights
        design = {
            "cluster": self.clusters,
            "design_stratum": self.design_strata,
            "narrative": self.narratives,
        }
        columns |= {name: values for name, values in design.items() if values is not None}
        if self.kept is not None:
            columns |= {name: self.kept[name].array for name in self.kept if name not in columns}
        for name, answers in zip(self.symptoms, self.answers.T, strict=True):
            columns[name] = pd.arrays.IntegerArray(answers.copy(), answers == MISSING)
        return pd.DataFrame(columns)
