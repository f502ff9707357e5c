"""How far several fits or coders agree about the same deaths."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.notes import notice
from vamodels.evaluation.scoring.coded import Coded, on_one_list
from vamodels.results.cause_groups import CauseGroups


def agreement(coders: Mapping[str, Any], *, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Compare every pair of fits or coders, on the deaths that both gave a cause.

    Deaths are matched by ID, and are not weighted. Those whose cause a fit was told are left out. Where a
    death's top causes tie, it counts for each in equal parts.

    Parameters
    ----------
    coders
        By name: a result, or labels by ID as a Series or a mapping. Beside a result with WHO's causes, labels
        may be ICD-10 or WHO codes.
    cause_groups
        As in :func:`vamodels.csmf`. The groups are compared in place of the causes.

    Returns
    -------
    pandas.DataFrame
        A row for each pair: ``first``, ``second``, the ``deaths`` that both coded, the share with one top
        cause (``agreement``), Cohen's ``kappa``, and the ``csmf_accuracy`` of the second's fractions against
        the first's. A fit's fractions are its mean probabilities. A method that gives only fractions has only
        the last score.

    Examples
    --------
    >>> first, second = {1: "malaria", 2: "stroke", 3: "stroke"}, {1: "malaria", 2: "malaria", 3: "stroke"}
    >>> va.agreement({"physician": first, "nurse": second})
    """
    return pair_scores(on_one_list(coders, cause_groups))


def cross_table(coders: Mapping[str, Any], *, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Deaths by the first coder's top cause (rows) and the second's (columns).

    The arguments are those of :func:`vamodels.agreement`, with exactly two coders.

    Returns
    -------
    pandas.DataFrame
        A square table of the causes that either coder gave.

    Examples
    --------
    >>> va.cross_table({"physician": {1: "malaria", 2: "stroke"}, "nurse": {1: "malaria", 2: "malaria"}})
    """
    coded = on_one_list(coders, cause_groups)
    if len(coded) > 2 or not all(coder.per_death for coder in coded.values()):
        raise InputError("A cross-table needs exactly two coders, which both give each death a cause.")
    return pair_counts(coded, *coded)


def pair_scores(coded: Mapping[str, Coded]) -> pd.DataFrame:
    """The table of :func:`agreement`."""
    rows = []
    for first, second in combinations(coded, 2):
        pair, ids, deaths, same, kappa = (coded[first], coded[second]), None, 0, np.nan, np.nan
        if all(coder.per_death for coder in pair):
            ids, counts = _shared(coded, first, second), pair_counts(coded, first, second).to_numpy()
            deaths = round(counts.sum())
            for name, partner in ((first, second), (second, first)):
                if (own := len(coded[name].values)) > deaths:
                    text = f"{own - deaths:,} of the {own:,} deaths that {name!r} coded have no cause from"
                    notice("data", f"{text} {partner!r}, and are left out of that pair.")
            same, chance = np.trace(counts) / deaths, counts.sum(axis=0) @ counts.sum(axis=1) / deaths**2
            kappa = (same - chance) / (1 - chance) if chance < 1 else np.nan
        standard, other = (coder.shares(ids).mean(axis=0) for coder in pair)
        worst = 2 * (1 - standard[standard + other > 0].min())
        accuracy = 1 - np.abs(standard - other).sum() / worst if worst else 1.0
        rows.append((first, second, deaths, same, kappa, accuracy))
    return pd.DataFrame(rows, columns=["first", "second", "deaths", "agreement", "kappa", "csmf_accuracy"])


def pair_counts(coded: Mapping[str, Coded], first: str, second: str) -> pd.DataFrame:
    """The table of :func:`cross_table`."""
    ids, tops = _shared(coded, first, second), []
    for name in (first, second):
        shares = coded[name].shares(ids)
        top = shares >= shares.max(axis=1, keepdims=True) - 1e-12
        tops.append(top / top.sum(axis=1, keepdims=True))
    causes = pd.Index(coded[first].causes)
    table = pd.DataFrame(tops[0].T @ tops[1], causes.rename(first), causes.rename(second))
    used = (tops[0] + tops[1]).any(axis=0)
    return table.loc[used, used]


def side_by_side(coded: Mapping[str, Coded]) -> pd.DataFrame:
    """Each coder's fractions, by cause, among the deaths that all of them coded."""
    ids = _shared(coded, *(name for name, coder in coded.items() if coder.per_death))
    fractions = {name: coder.shares(ids).mean(axis=0) for name, coder in coded.items()}
    return pd.DataFrame(fractions, pd.Index(next(iter(coded.values())).causes, name="cause"))


def _shared(coded: Mapping[str, Coded], *names: str) -> pd.Index | None:
    ids = None
    for name in names:
        own = coded[name].values.index
        # pandas numbers rows from 0 and read_deaths from 1, so those would match, each to the wrong death.
        if ids is not None and (not ids.isin(own).any() or {_counts_from(ids), _counts_from(own)} == {0, 1}):
            raise InputError(
                f"{listing(names)} do not have the same IDs: {listing(ids, 3)} against {listing(own, 3)}. "
                "Index each coder by the deaths' IDs, as in table.set_index('id')['cause']."
            )
        ids = own if ids is None else ids.intersection(own, sort=False)
    return ids


def _counts_from(ids: pd.Index) -> int | None:
    return next((start for start in (0, 1) if list(ids) == [str(n + start) for n in range(len(ids))]), None)
