"""Misclassification matrices from CHAMPS, from a first-phase result or from the user."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import label_key
from vamodels.base.notes import Note, notice
from vamodels.data.datasets.champs import COUNTRIES, champs_matrices, match_place, outside_champs
from vamodels.methods.misclassification.dirichlet import fit_rows
from vamodels.methods.misclassification.matrices import (
    CELL,
    group_draws,
    normalised,
    true_causes_in_rows,
)
from vamodels.results.coders import is_result

KINDS = ("prior", "fixed", "samples")

# Published matrices are rounded to two decimals, so their rows miss 1 by a little.
_ROW_TOLERANCE = 0.021
# Of a broad cause's correct assignments, the share that goes to a sibling study cause. It cannot be 0
# in a Dirichlet row.
_SIBLING_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class Matrix:
    """One algorithm's matrix, true causes in rows.

    ``values`` is ``(draw, true, assigned)``. It has one draw unless ``kind`` is ``"samples"``, and holds
    Dirichlet parameters if ``kind`` is ``"prior"``.
    """

    kind: str
    causes: tuple[str, ...]
    values: np.ndarray
    source: str = "your own matrix"
    age_group: str | None = None

    @property
    def mean(self) -> np.ndarray:
        return normalised(self.values).mean(axis=0)

    @property
    def from_champs(self) -> bool:
        return self.source.startswith("CHAMPS")

    def for_study(self, causes: Sequence[str], broad: Sequence[str]) -> "Matrix":
        """The matrix of the study's ``causes``, each of which is all or part of the ``broad`` cause."""
        names = [label_key(cause) for cause in self.causes]
        index = np.array([names.index(label_key(cause)) for cause in broad])
        siblings = index[:, None] == index
        size = siblings.sum(axis=1)
        leak = np.where(size > 1, _SIBLING_SHARE if self.kind == "prior" else 0.0, 0.0)
        share = np.where(siblings, leak / np.maximum(size - 1, 1), 1 / size)
        np.fill_diagonal(share, 1 - leak)
        values = self.values[:, index[:, None], index] * share
        empty = (values.sum(axis=2) == 0).any(axis=0)
        if empty.any():
            raise InputError(
                f"The matrix assigns every death from {listing(np.array(causes)[empty])} to a cause that the "
                "study does not have. Give those causes a count, even if it is 0."
            )
        return replace(
            self, causes=tuple(causes), values=values if self.kind == "prior" else normalised(values)
        )


def choose_matrices(
    algorithms: Sequence[str], matrices: Any, kind: str, age_group: str | None, country: str | None
) -> tuple[dict[str, Matrix], list[Note]]:
    """Each algorithm's matrix, and what the analyst should know about the choice."""
    if kind not in KINDS:
        raise unknown("matrix type", kind, KINDS)
    notes: list[Note] = []
    if matrices is None:
        if age_group is None or country is None:
            raise InputError(
                "The CHAMPS matrices need age_group= ('neonate' or 'child') and country= (use 'other' for a "
                "country outside CHAMPS). Or give your own as matrices=."
            )
        place = match_place(country, COUNTRIES)
        if place is None:
            notes.append(notice("method", outside_champs(country)))
        matrices = champs_matrices(age_group, place or "other")
    if isinstance(matrices, xr.DataArray) and "algorithm" in matrices.dims:
        matrices = {name: matrices.sel(algorithm=name) for name in matrices["algorithm"].to_numpy()}
    elif is_result(matrices) or not isinstance(matrices, Mapping):
        if len(algorithms) > 1:
            raise InputError(
                f"Each algorithm makes its own mistakes, so {listing(algorithms)} cannot share one matrix. "
                "Give matrices= a mapping from algorithm to matrix."
            )
        matrices = {algorithms[0]: matrices}
    by_name = {label_key(name): value for name, value in matrices.items()}
    chosen = {}
    for name in algorithms:
        if label_key(name) not in by_name:
            raise InputError(f"{unknown('algorithm', name, matrices)} Any other needs its own in matrices=.")
        given = by_name[label_key(name)]
        if is_result(given):
            given, note = group_draws(given, country)
            notes += note
        chosen[name] = _matrix(name, given, kind)
        notes += _doubts(name, given, chosen[name], country)
        if age_group is not None and chosen[name].age_group not in (None, age_group):
            raise InputError(
                f"The matrix of {name!r} is for the age group {chosen[name].age_group!r}, and "
                f"age_group={age_group!r}. Use the same for both."
            )
    return chosen, notes


def _doubts(name: str, given: Any, matrix: Matrix, country: str | None) -> list[Note]:
    """Signs that a usable matrix is not the one that was meant."""
    if matrix.from_champs and country is not None:
        stored = given.attrs.get("country")
        if stored != (match_place(country, COUNTRIES) or "other"):
            return [notice("method", f"The matrix given for {name!r} is that of {stored}, not of {country}.")]
    elif matrix.kind == "prior" and np.allclose(matrix.values.sum(axis=2), 100, rtol=_ROW_TOLERANCE):
        text = (
            f"Each row of {name}'s matrix sums to 100, and is taken to rest on 100 deaths. If it holds "
            "percentages, scale each row to the number of deaths behind it."
        )
        return [notice("method", text)]
    return []


def _matrix(name: str, given: Any, kind: str) -> Matrix:
    where = f"The matrix of {name!r}"
    array = _labelled(where, given)
    causes = tuple(str(cause) for cause in array["true_cause"].to_numpy())
    values = array.to_numpy().reshape(-1, len(causes), len(causes))
    has_draws = array.ndim > 2
    _refuse(where, causes, values, ~np.isfinite(values) | (values < 0), "Give a number of 0 or more.")
    off = np.abs(values.sum(axis=2) - 1) > _ROW_TOLERANCE
    if kind == "samples" and not has_draws:
        raise InputError(
            f"{where} has no draws, which matrix='samples' needs. Give a first-phase result or an array of "
            "draws as matrices=. CHAMPS publishes summaries only: use matrix='prior' for it."
        )
    # The name survives arithmetic, so CHAMPS's parameters may have been divided by their sums.
    if not has_draws and (kind == "prior" or (array.name == "dirichlet" and off.any())):
        # Probabilities that are rounded, mistyped or transposed would pass for one death in each row.
        if values.max() <= 1 and abs(values.sum(axis=2).mean() - 1) < 0.1:
            raise InputError(
                f"{where} holds probabilities and not Dirichlet parameters: its rows sum to about 1. "
                "Use matrix='fixed', or multiply each row by the number of deaths behind it."
            )
        _refuse(where, causes, values, values == 0, "Dirichlet parameters are positive: add 0.5 to counts.")
    elif off.any():
        draw, row = np.argwhere(off)[0]
        raise InputError(
            f"{where} has a row, {causes[row]!r}, that sums to {values[draw, row].sum():.4g} and not to 1. "
            "Put true causes in rows and assigned causes in columns. For Dirichlet parameters use "
            "matrix='prior'."
        )
    if kind != "prior" or has_draws:
        values = normalised(values)
    if kind == "prior" and has_draws:
        values = fit_rows(values)[None]
    elif kind == "fixed":
        values = values.mean(axis=0, keepdims=True)
    source = ", ".join(
        str(array.attrs[key]) for key in ("source", "age_group", "country") if key in array.attrs
    )
    return Matrix(kind, causes, values, source or Matrix.source, array.attrs.get("age_group"))


def _labelled(where: str, given: Any) -> xr.DataArray:
    """``given`` as floats, with the true and assigned causes last and in one order."""
    if isinstance(given, pd.DataFrame):
        given = true_causes_in_rows(given)
        given = xr.DataArray(given.to_numpy(), dict(zip(CELL, map(list, given.axes), strict=True)), CELL)
    if not isinstance(given, xr.DataArray) or not all(
        dim in given.dims and dim in given.coords for dim in CELL
    ):
        raise InputError(
            f"{where} has no cause labels. Give a DataFrame with true causes as the index and assigned "
            "causes as the columns, a DataArray with 'true_cause' and 'assigned_cause', or a first-phase "
            "result."
        )
    for dim in ("group", "algorithm", "country"):
        if given.sizes.get(dim, 1) > 1:
            raise InputError(f"{where} covers more than one {dim}. Choose one with .sel({dim}=...).")
    rows, columns = ([label_key(cause) for cause in given[dim].to_numpy()] for dim in CELL)
    if sorted(rows) != sorted(columns) or len(set(rows)) != len(rows):
        raise InputError(
            f"{where} has the rows {listing(given[CELL[0]].values)} and the columns "
            f"{listing(given[CELL[1]].values)}. Give each cause once as a row and once as a column."
        )
    try:
        return given.transpose(..., *CELL)[..., [columns.index(row) for row in rows]].astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{where} holds something that is not a number ({error}).") from None


def _refuse(where: str, causes: Sequence[str], values: np.ndarray, bad: np.ndarray, remedy: str) -> None:
    if bad.any():
        draw, row, column = np.argwhere(bad)[0]
        raise InputError(
            f"{where} has {values[draw, row, column]:g} in row {causes[row]!r}, column {causes[column]!r}. "
            f"{remedy}"
        )
