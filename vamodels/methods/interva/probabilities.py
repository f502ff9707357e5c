"""InterVA's probabilities for each death, in a fit and in prediction."""

import numpy as np

from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.probbase.scores import counted_answers
from vamodels.methods.probbase.settled import settled_causes
from vamodels.methods.probbase.table import GradeTable, own_answers
from vamodels.methods.reference.counts import with_verified
from vamodels.methods.reference.possible import allowed_causes

_BLOCK = 4096
# Stands for log 0: unlike -inf it gives 0 when multiplied by a symptom that is not present.
_LOG_ZERO = -1e30
_CLOSE = 1e-9


def death_probabilities(deaths: Deaths, table: GradeTable) -> np.ndarray:
    """Checked deaths × their causes, by each one's own form's grades. One that fits no cause has zeros."""
    probability = np.zeros((len(deaths), len(table.causes)))
    by_age_and_sex = allowed_causes(deaths, table.causes)
    for own, rows, columns in table.by_form(deaths):
        answers, allowed = own_answers(deaths, rows, columns), by_age_and_sex[rows]
        order, present = published_order(own, len(own.causes)), counted_answers(answers, own)
        grades, prior = own.probabilities[:, order], _priors(own, allowed)[..., order]
        found = normalised_product(prior, grades, present)
        if own.who is None or not own.who.as_published:
            # Only where the grades do not see to it, so that the other deaths keep R's rounding.
            possible = allowed.take(order, axis=1)
            again = ((found > 0) & ~possible).any(axis=1)
            prior = np.broadcast_to(prior, found.shape)[again] * possible[again]
            found[again] = normalised_product(prior, grades, present[again])
        probability[rows] = found.take(np.argsort(order), axis=1)
        if own.who is not None and own.who.corrected:
            settled = settled_causes(answers, own, allowed)
            probability[rows[settled.any(axis=1)]] = settled[settled.any(axis=1)]
    return with_verified(deaths, probability)


def _priors(table: GradeTable, allowed: np.ndarray) -> np.ndarray:
    """The starting weights. That of a joint cause goes to the one part that a death's age or sex allows."""
    if table.who is None or not table.who.columns:
        return table.prior
    prior = np.tile(table.prior, (len(allowed), 1))
    for second, column in enumerate(table.who.columns):
        if (first := table.who.columns.index(column)) < second:
            prior[allowed[:, first], second] = prior[~allowed[:, first], first] = 0
    return prior


def published_order(table: GradeTable, causes: int) -> np.ndarray:
    """The positions of that many causes in the order of the table's own file, which decides ties."""
    moved = np.argsort(table.who.columns if table.who is not None else (), kind="stable")
    return np.append(moved, np.arange(len(moved), causes))


def normalised_product(prior: np.ndarray, probabilities: np.ndarray, present: np.ndarray) -> np.ndarray:
    """For each death, the prior times the rows of ``probabilities`` that are present, summing to 1 or 0.

    The prior is one for all deaths, or a row for each. One death in twenty sits exactly on a tie or a
    threshold, where rounding decides its top causes. Those are worked out again in R's own order of
    arithmetic.
    """
    shape = (len(present), probabilities.shape[1])
    with np.errstate(divide="ignore"):
        log_prior, logs = (np.maximum(np.log(x), _LOG_ZERO) for x in (prior, probabilities))
    result, log_prior = np.empty(shape), np.broadcast_to(log_prior, shape)
    for start in range(0, len(present), _BLOCK):
        total = present[start : start + _BLOCK] @ logs + log_prior[start : start + _BLOCK]
        largest = total.max(axis=1, keepdims=True)
        weights = np.exp(total - largest)
        result[start : start + _BLOCK] = (
            weights / weights.sum(axis=1, keepdims=True) * (largest > _LOG_ZERO / 2)
        )
    close = np.flatnonzero(_on_an_edge(result))
    result[close] = _stepwise_product(np.broadcast_to(prior, shape)[close], probabilities, present[close])
    return result


def _on_an_edge(probability: np.ndarray) -> np.ndarray:
    """Whether the likeliest few tie, or one is half the first, or on a threshold or half a percentage."""
    top = np.sort(probability, axis=1)[:, :-5:-1]
    half = top[:, :1] / 2
    tied = (top[:, :-1] - top[:, 1:] < _CLOSE) & (top[:, 1:] > half)
    rounded = (np.abs(200 * top - np.round(200 * top)) < _CLOSE) & (top > 0.001) & (top < 0.999)
    return tied.any(axis=1) | ((np.abs(top - half) < _CLOSE) | rounded).any(axis=1) & (half[:, 0] > 0)


def _stepwise_product(prior: np.ndarray, probabilities: np.ndarray, present: np.ndarray) -> np.ndarray:
    """As R has it: the factors in the table's order, each followed by a normalisation."""
    result = prior.astype(float)
    for factor, column in zip(probabilities, np.ascontiguousarray(present.T), strict=True):
        if (rows := np.flatnonzero(column)).size:
            result[rows] = normalise(result[rows] * factor)
    silent = ~present.any(axis=1)
    result[silent] = normalise(result[silent])
    return result


def normalise(weights: np.ndarray) -> np.ndarray:
    """R sums from left to right in extended precision; ``numpy.sum`` would pair the terms."""
    total = np.cumsum(weights, axis=1, dtype=np.longdouble)[:, -1:].astype(float)
    return weights / np.where(total > 0, total, 1)
