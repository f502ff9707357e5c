"""Learning a grade table from deaths with known causes."""

import numpy as np

from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import MISSING, YES, Deaths
from vamodels.methods.probbase.table import NEVER, NOMINAL, GradeTable

CONVERSIONS = ("quantile", "fixed", "empirical")

#: How many of the 14,700 cause cells of the WHO 2012 expert table have each grade, from I to N.
_EXPERT_CELLS = np.array([92, 197, 521, 287, 225, 1472, 199, 257, 2882, 449, 42, 4214, 101, 1262, 2500])

#: A rate of 0 or 1 moves inward by one to two times this.
_INWARD = 1e-6


def train_table(reference: Deaths, conversion: str, *, mirrored: bool) -> GradeTable:
    """Grade how often each symptom is reported for each cause. Every reference death has a cause.

    Quantile grades take the shares that they have in the expert table. The R packages reverse those shares,
    so that the lowest cells get the share of I, and ``mirrored`` copies that.
    """
    kept = (reference.answers == MISSING).mean(axis=0) <= 0.95
    if not kept.any():
        raise InputError(
            "Every symptom is missing for over 95% of the reference deaths. Check how the answers are coded."
        )
    sizes = np.bincount(reference.cause_codes, minlength=len(reference.causes))
    rates = _rates(reference.answers[:, kept], reference.cause_codes, sizes)
    grades, probabilities = None, rates
    if conversion == "fixed":
        # Searching from N upwards sends a tie to the lower grade.
        grades = NEVER - np.abs(rates[..., None] - NOMINAL[::-1]).argmin(axis=-1)
        probabilities = NOMINAL[grades]
    elif conversion == "quantile":
        grades, probabilities = _by_quantile(rates, _EXPERT_CELLS if mirrored else _EXPERT_CELLS[::-1])
    return GradeTable(
        symptoms=tuple(name for name, keep in zip(reference.symptoms, kept, strict=True) if keep),
        causes=reference.causes,
        grades=None if grades is None else grades.astype(np.int8),
        probabilities=probabilities,
        informative=np.full(len(rates), YES, dtype=np.int8),
        prior=np.ones(len(sizes)),
        origin=f"{len(reference):,} reference deaths, by the {conversion} conversion",
    )


def _rates(answers: np.ndarray, cause_codes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    by_cause = [answers[cause_codes == cause] for cause in range(len(sizes))]
    yes = np.column_stack([(own == YES).sum(axis=0) for own in by_cause])
    answered = np.column_stack([(own != MISSING).sum(axis=0) for own in by_cause])
    overall = yes.sum(axis=1, keepdims=True) / len(answers)
    rates = np.where(answered < 0.05 * sizes, overall, yes / np.maximum(answered, 1))
    # How far a 0 moves decides its quantile grade, and the R packages leave that to chance. Here it moves
    # further the commoner the symptom and the fewer the answers, so no seed or order of rows matters.
    lifted = _INWARD * (1 + (overall + 1 / len(answers)) / (answered + 2))
    return np.where(rates == 0, lifted, np.minimum(rates, 1 - _INWARD))


def _by_quantile(rates: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """``shares`` weighs the grades from N to I."""
    upper = np.cumsum(shares) / shares.sum()
    middle = (upper + np.append(0, upper[:-1])) / 2
    band = np.searchsorted(np.quantile(rates, upper), rates, side="left")
    return NEVER - band, np.quantile(rates, middle)[band]
