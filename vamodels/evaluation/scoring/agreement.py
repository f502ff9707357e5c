"""How far several fits or coders agree about the same deaths."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.accuracy import accuracy_of
from vamodels.base.errors import InputError
from vamodels.base.notes import notice
from vamodels.evaluation.scoring.coded import Coded, on_one_list, shares
from vamodels.results.cause_groups import CauseGroups


def agreement(coders: Mapping[str, Any], *, cause_groups: CauseGroups = None) -> pd.DataFrame:
    """Compare every pair of fits or coders, on the deaths that both gave a cause.

    Deaths are matched by ID, and are not weighted. Those whose cause a fit was told are left out. Where a
    death's top causes tie, it counts for each in equal parts.

    Parameters
    ----------
    coders
        By name: a result, labels by ID as a Series or a mapping, a table of IDs and causes, or a file of one
        of these. Labels that stand for the same WHO cause, such as ``B54`` and ``Malaria``, agree.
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
    >>> va.agreement({"physician": first, "nurse": second}).round(2)
           first second  deaths  agreement  kappa  csmf_accuracy
    0  physician  nurse       3       0.67    0.4            0.5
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
    >>> va.cross_table({"physician": {1: "B54", 2: "stroke"}, "nurse": {1: "malaria", 2: "malaria"}})
    nurse      malaria  stroke
    physician
    malaria        1.0     0.0
    stroke         1.0     0.0
    """
    coded = on_one_list(coders, cause_groups)
    if len(coded) > 2 or not all(coder.per_death for coder in coded.values()):
        raise InputError("A cross-table needs exactly two coders, which both give each death a cause.")
    return pair_counts(coded, *coded)


def pair_scores(coded: Mapping[str, Coded]) -> pd.DataFrame:
    """The table of :func:`agreement`."""
    rows = []
    for first, second in combinations(coded, 2):
        tables = shares(coded, (first, second))[1]
        deaths, same, kappa = 0, np.nan, np.nan
        if coded[first].per_death and coded[second].per_death:
            deaths, counts = len(tables[0]), _tops(tables[0]).T @ _tops(tables[1])
            for name, partner in ((first, second), (second, first)):
                if (own := coded[name].coder.coded.sum()) > deaths:
                    text = f"{own - deaths:,} of the {own:,} deaths that {name!r} coded have no cause from"
                    notice("data", f"{text} {partner!r}, and are left out of that pair.")
            same, chance = np.trace(counts) / deaths, counts.sum(axis=0) @ counts.sum(axis=1) / deaths**2
            kappa = (same - chance) / (1 - chance) if chance < 1 else np.nan
        standard, other = (table.mean(axis=0) for table in tables)
        used = standard + other > 0
        accuracy = float(accuracy_of(other[used], standard[used])) if used.sum() > 1 else 1.0
        rows.append((first, second, deaths, same, kappa, accuracy))
    return pd.DataFrame(rows, columns=["first", "second", "deaths", "agreement", "kappa", "csmf_accuracy"])


def pair_counts(coded: Mapping[str, Coded], first: str, second: str) -> pd.DataFrame:
    """The table of :func:`cross_table`."""
    causes, tables = shares(coded, (first, second))
    rows, columns = map(_tops, tables)
    table = pd.DataFrame(rows.T @ columns, pd.Index(causes, name=first), pd.Index(causes, name=second))
    used = (rows + columns).any(axis=0)
    return table.loc[used, used]


def side_by_side(coded: Mapping[str, Coded]) -> pd.DataFrame:
    """Each coder's fractions, by cause, among the deaths that all of them coded."""
    causes, tables = shares(coded, list(coded))
    fractions = {name: table.mean(axis=0) for name, table in zip(coded, tables, strict=True)}
    return pd.DataFrame(fractions, pd.Index(causes, name="cause"))


def _tops(probabilities: np.ndarray) -> np.ndarray:
    top = probabilities >= probabilities.max(axis=1, keepdims=True) - 1e-12
    return top / top.sum(axis=1, keepdims=True)
