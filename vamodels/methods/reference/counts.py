"""What the estimators that count yes answers have in common."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, YES, Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.methods.reference.matching import keep_symptoms
from vamodels.results.layout import build_result

_LARGEST_TABLE = 12

#: A profile is packed into one 64-bit integer.
LARGEST_SUBSET = 60

#: Two samples whose shares of missing answers differ by more than this were probably not coded alike.
LARGEST_MISSING_GAP = 0.05

#: Deaths are scored this many at a time, to bound memory.
CHUNK = 20_000


def sum_by_cause(values: np.ndarray, causes: np.ndarray, count: int) -> np.ndarray:
    """Add up the rows of a deaths × symptoms array within each of ``count`` causes."""
    members = sparse.csr_array((np.ones(len(causes)), (causes, np.arange(len(causes)))), (count, len(causes)))
    return members @ values


def answer_counts(reference: Deaths) -> tuple[np.ndarray, np.ndarray]:
    """The yes answers, and all the answers that are not missing, each as causes × symptoms."""
    yes, answered = (
        sum_by_cause(chosen, reference.cause_codes, len(reference.causes)).astype(int)
        for chosen in (reference.answers == YES, reference.answers != MISSING)
    )
    return yes, answered


def varying_symptoms(deaths: Deaths, reference: Deaths) -> tuple[Deaths, Deaths, list[Note]]:
    """Leave out the symptoms that all reference deaths have, or none: they tell no causes apart."""
    yes = reference.answers == YES
    varies = yes.any(axis=0) & ~yes.all(axis=0)
    if not varies.any():
        raise InputError("No symptom varies among the reference deaths. Check how their answers are coded.")
    names = np.array(reference.symptoms, dtype=object)
    text = f"Symptoms that do not vary among the reference deaths were not used: {listing(names[~varies])}."
    notes = [] if varies.all() else [Note("method", text, kind="unused-symptoms", count=(~varies).sum())]
    kept = names[varies].tolist()
    return keep_symptoms(deaths, kept), keep_symptoms(reference, kept), notes


def missing_as_no(deaths: Deaths, reference: Deaths, method: str) -> list[Note]:
    """Say that ``method`` treats missing answers as no, with a notice if the two differ much in them."""
    ours, theirs = ((sample.answers == MISSING).mean() for sample in (deaths, reference))
    if not ours and not theirs:
        return []
    text = (
        f"{method} counts a missing answer as no: {ours:.1%} of the deaths' answers and {theirs:.1%} of the "
        "reference's. If they are missing for different reasons in the two, the estimate is biased."
    )
    report = notice if abs(ours - theirs) > LARGEST_MISSING_GAP else Note
    return [report("method", text, kind="missing-as-no")]


def verified_notes(deaths: Deaths) -> list[Note]:
    """Say what became of the verified deaths."""
    if deaths.verified.any():
        text = f"The {int(deaths.verified.sum()):,} verified deaths keep their causes, and are counted."
        return [Note("method", text)]
    return []


def with_verified(deaths: Deaths, probability: np.ndarray) -> np.ndarray:
    """Extend probabilities of the reference's causes to all causes, and give verified deaths their own."""
    full = np.zeros((len(deaths), len(deaths.causes)))
    full[:, : probability.shape[1]] = probability
    rows = np.flatnonzero(deaths.verified)
    full[rows] = 0
    full[rows, deaths.cause_codes[rows]] = 1
    return full


def empty_strata_notes(deaths: Deaths) -> list[Note]:
    """Say that strata without deaths show the overall fractions."""
    empty = len(deaths.strata) - len(np.unique(deaths.stratum_codes))
    text = f"{empty:,} of {len(deaths.strata):,} strata have no deaths, and show the overall fractions."
    return [notice("method", text)] if empty else []


def counted_result(
    method: str,
    deaths: Deaths,
    assigned: np.ndarray,
    probability: np.ndarray,
    *,
    settings: Mapping[str, Any],
    seed: int | None,
    notes: Iterable[Note],
    **more: Any,
) -> InferenceData:
    """The result of a method whose CSMF is the share of deaths ``assigned`` to each cause."""
    shares = weighted_shares(deaths, with_verified(deaths, assigned))
    return build_result(
        method=method,
        kind="point",
        csmf=shares[None, None],
        causes=deaths.causes,
        deaths=deaths,
        cause_probability=with_verified(deaths, probability),
        settings=settings,
        seed=seed,
        notes=[*notes, *verified_notes(deaths), *empty_strata_notes(deaths)],
        **more,
    )


def rank_within_cause(causes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Number each cause's deaths from zero, in random order."""
    order = np.lexsort((rng.random(len(causes)), causes))
    sizes = np.bincount(causes)
    ranks = np.empty(len(causes), dtype=int)
    ranks[order] = np.arange(len(causes)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return ranks


def stratified_folds(causes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Even folds: each cause's deaths are dealt out from where the last cause stopped."""
    sizes = np.bincount(causes)
    return (rank_within_cause(causes, rng) + (np.cumsum(sizes) - sizes)[causes]) % count


def number_profiles(answers: np.ndarray) -> tuple[np.ndarray, int]:
    """Give each death's profile a number below the returned count. ``answers`` is symptoms × deaths."""
    packed = np.zeros(answers.shape[1], dtype=np.int64)
    for symptom in answers:
        packed += packed
        packed += symptom
    if len(answers) <= _LARGEST_TABLE:
        return packed, 1 << len(answers)
    seen, numbers = np.unique(packed, return_inverse=True)
    return numbers, len(seen)
