"""Other opinions on each death's cause: a physician's, an algorithm's or a language model's."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import name_key
from vamodels.base.notes import Note, notice
from vamodels.data.causes.coders import Coder
from vamodels.data.causes.ids import id_positions
from vamodels.data.causes.lists import usual_names
from vamodels.data.deaths.causes import means_no_cause
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.columns import Column, merge_spellings
from vamodels.data.who.cause_list import cause_key, line_up
from vamodels.methods.reference.counts import sum_by_cause
from vamodels.methods.reference.scorers import SHRINKAGE
from vamodels.results.coders import is_result, read_coder

#: By name: a column of the deaths, labels by ID, probabilities by ID, a result, or a file of one of these.
Coders: TypeAlias = Mapping[str, Any] | Sequence[str] | str | None

_FLOOR, _PRIOR_AGREEMENT = 0.02, 0.4
_FEWEST_DEATHS, _TOO_GOOD = 5, 20
# The largest shares of new deaths that may have labels which the fit did not learn: one, and all together.
_MOST_OF_ONE, _MOST_OF_ALL = 0.05, 0.25


@dataclass(frozen=True, eq=False)
class Opinion:
    """One coder's ``shares``, as deaths × ``labels``. A skipped death's row is empty."""

    labels: tuple[str, ...]
    shares: sparse.csr_array
    probabilities: bool
    notes: tuple[Note, ...] = ()

    @property
    def coded(self) -> np.ndarray:
        return self.shares.sum(axis=1) > 0


@dataclass(frozen=True, eq=False)
class Codebook:
    """How likely each of a coder's labels is under each cause, as causes × labels, up to a factor.

    The last column stands for every label that is not in ``labels``.
    """

    labels: tuple[str, ...]
    table: np.ndarray

    def shares(self, opinion: Opinion) -> sparse.csr_array:
        """The opinion, in the table's columns."""
        position = {label: index for index, label in enumerate(self.labels)}
        columns = [position.get(label or "", len(position)) for label in line_up(opinion.labels, self.labels)]
        return opinion.shares @ _one_hot(np.array(columns, dtype=int), len(position) + 1)

    def check(self, name: str, opinion: Opinion) -> None:
        """Refuse a coder of new deaths that uses other labels than those that were learned."""
        deaths = opinion.shares.sum(axis=0)
        strange = np.array([found is None for found in line_up(opinion.labels, self.labels)], dtype=bool)
        # A rare label was not learned in the fit either.
        if not strange.all() or not self.labels:
            strange &= deaths >= _FEWEST_DEATHS
        if not strange.any():
            return
        labels, count = np.array(opinion.labels)[strange], round(deaths[strange].sum())
        if deaths[strange].max() > _MOST_OF_ONE * deaths.sum() or count > _MOST_OF_ALL * deaths.sum():
            raise InputError(
                f"The coder {name!r} gives {count:,} deaths labels that the fit did not learn: "
                f"{listing(labels, 5)}. Use the labels that it had in the fit, such as "
                f"{listing(self.labels, 3)}, or fit again."
            )
        text = (
            f"The coder {name!r} gives {count:,} deaths labels that the fit did not learn, which say little."
        )
        notice("data", text, kind="unlearned-labels", count=count, details=labels)

    def scores(self, shares: sparse.csr_array) -> np.ndarray:
        """Deaths × causes. A skipped death scores 0."""
        chances = shares @ self.table.T
        return np.log(chances, out=np.zeros(chances.shape), where=chances > 0)


def learn_codebook(opinion: Opinion, deaths: Deaths, folds: np.ndarray) -> tuple[Codebook, np.ndarray]:
    """The codebook for unverified deaths, and the verified deaths' scores from the folds without them."""
    causes, found = len(deaths.causes), line_up(opinion.labels, deaths.causes)
    if _is_copy(opinion, deaths) or _is_idle(opinion, deaths):
        # Either would explain the verified causes, and take the weight from scores that the others need.
        unverified = sparse.diags_array((~deaths.verified).astype(float))
        opinion = replace(opinion, shares=sparse.csr_array(unverified @ opinion.shares))
    if opinion.probabilities and set(found) >= set(deaths.causes):
        book = Codebook(deaths.causes, np.eye(causes, causes + 1) + _FLOOR)
        return book, book.scores(book.shares(opinion)[deaths.verified])

    # A rare label of the coder's own teaches nothing, and may be free text that a result must not hold.
    pooled = pd.Series(opinion.shares.sum(axis=0), usual_names(opinion.labels))[[not x for x in found]]
    common = pooled.groupby(level=0, sort=False).sum() >= _FEWEST_DEATHS
    named, own = [cause for cause in deaths.causes if cause in found], common.index[common]
    labels = (*named, *own)
    shares = Codebook(labels, np.empty(0)).shares(opinion)
    usual = shares.sum(axis=0) + 1e-3
    usual /= usual.sum()
    agreed = _PRIOR_AGREEMENT * (np.array(deaths.causes, dtype=object)[:, None] == np.array([*labels, None]))
    prior = SHRINKAGE * (agreed + (1 - agreed.sum(axis=1, keepdims=True)) * usual)

    shares, codes = shares[deaths.verified], deaths.cause_codes[deaths.verified]
    held_out, logs = np.empty((len(codes), causes)), np.zeros(prior.shape)
    for fold in np.unique(folds):
        counts = prior + sum_by_cause(shares[folds != fold], codes[folds != fold], causes)
        table = counts / counts.sum(axis=1, keepdims=True) / usual
        held_out[folds == fold] = Codebook(labels, table).scores(shares[folds == fold])
        logs += np.mean(folds == fold) * np.log(table)
    return Codebook(labels, np.exp(logs)), held_out


def read_opinions(coders: Coders, deaths: Deaths) -> dict[str, Opinion]:
    """Each coder's opinion of these deaths. Columns may be given as a list, and are then their own names."""
    if isinstance(coders, str | list | tuple):
        coders = {str(name): name for name in ([coders] if isinstance(coders, str) else coders)}
    if coders is not None and (not isinstance(coders, Mapping) or is_result(coders)):
        raise InputError("Give coders by name, as in coders={'physician': 'column', 'interva': result}.")
    return {str(name): _opinion(str(name), given, deaths) for name, given in (coders or {}).items()}


def coder_notes(name: str, opinion: Opinion, deaths: Deaths) -> list[Note]:
    """What the coder covers, and whether the verified deaths can judge it."""
    coded = opinion.coded
    if not coded.any():
        raise InputError(f"The coder {name!r} gives no death a cause. Check it, or leave it out.")
    checked = np.count_nonzero(coded & deaths.verified)
    text = f"The coder {name!r} gave a cause to {coded.sum():,} of {len(deaths):,} deaths"
    if not checked:
        note = notice("data", f"{text}, none of them verified, so its weight is the prior's. Verify some.")
    elif _is_idle(opinion, deaths):
        note = notice(
            "data", f"{text}, all of them verified. It says nothing of the others, and is not used."
        )
    elif _is_copy(opinion, deaths):
        text = (
            f"The coder {name!r} agrees with all {checked:,} verified causes, as if it knew them, so they do "
            "not test it and its weight is the prior's. Give opinions that were formed blind."
        )
        note = notice("data", text)
    else:
        note = Note("data", f"{text}, {checked:,} of them verified.")
    return [*opinion.notes, note]


def _is_idle(opinion: Opinion, deaths: Deaths) -> bool:
    return not (opinion.coded & ~deaths.verified).any() and not deaths.verified.all()


def _is_copy(opinion: Opinion, deaths: Deaths) -> bool:
    """Whether a coder agrees with more verified causes than one that had not seen them would."""
    checked = opinion.coded & deaths.verified
    if checked.sum() < _TOO_GOOD:
        return False
    causes = np.array(line_up(opinion.labels, deaths.causes), dtype=object)
    return bool(
        (causes[opinion.shares[checked].argmax(axis=1)] == deaths.known_causes().to_numpy()[checked]).all()
    )


def _opinion(name: str, given: Any, deaths: Deaths) -> Opinion:
    if isinstance(given, str | os.PathLike):
        given = _column_or_file(name, given, deaths)
    coder = read_coder(name, given, deaths=deaths)
    if not isinstance(coder, Coder):
        raise InputError(f"The coder {name!r} gives no causes to individual deaths. Leave it out.")
    coder = coder.of(deaths)
    if seen := np.count_nonzero(id_positions(coder.told, deaths.ids[deaths.verified]) >= 0):
        raise InputError(
            f"The coder {name!r} was fitted with {seen:,} of the verified causes, so they cannot test it. "
            "Fit it to deaths.without_causes(), or to the file without its cause column."
        )
    if isinstance(coder.values, pd.DataFrame):
        return Opinion(tuple(coder.values), sparse.csr_array(coder.values.to_numpy()), True, coder.notes)
    column = Column.of(coder.values)
    first: dict[str, str] = {}
    column, _ = merge_spellings(column.relabel("" if means_no_cause(x) else x for x in column.values))
    column = column.relabel(first.setdefault(cause_key(label), label) for label in column.values)
    given = column.values != ""
    shares = _one_hot(column.codes, len(given))[:, given]
    return Opinion(tuple(column.values[given]), shares, False, coder.notes)


def _column_or_file(name: str, given: str | os.PathLike[str], deaths: Deaths) -> Any:
    for column in deaths.other_columns:
        if name_key(column) == name_key(str(given)):
            return pd.Series(deaths.other_columns[column].to_numpy(), deaths.ids)
    if not Path(given).expanduser().exists():
        error = unknown(f"column or file for the coder {name!r}:", given, deaths.other_columns)
        raise InputError(f"{error} To set a column aside, list it in read_deaths(ignore=...).")
    return given


def _one_hot(codes: np.ndarray, count: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)), (len(codes), count))
