"""Find symptoms that are reported differently in the community and the hospital."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats

from vamodels.base.errors import InputError, unknown, whole_number
from vamodels.base.notes import Note, notice
from vamodels.base.runtime import Seed, seeded
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.methods.king_lu.subsets import Samples, average_subsets, variance_weights
from vamodels.methods.reference.counts import LARGEST_SUBSET, missing_as_no, sum_by_cause, varying_symptoms
from vamodels.methods.reference.matching import match_reference

RULES = ("paper", "esd")

_FEWEST_SYMPTOMS = 10
_FALSE_ALARMS = (
    "A dropped symptom need not be biased: the paper's rule drops a sound one in 19 of 20 or more "
    "simulations with no bias. To hold that to the significance level, leave rule= out."
)


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """What :func:`screen_symptoms` found.

    Attributes
    ----------
    dropped, kept
        The symptoms judged biased, in the order found, and the others.
    rounds
        For each round, the worst ``symptom``, its ``residual`` (predicted less observed prevalence), the
        test ``statistic``, the ``critical`` value, and whether the symptom is ``dropped``.
    prevalence
        Each symptom's ``observed`` prevalence in the deaths, and that ``predicted`` from the reference
        once the biased symptoms are dropped.
    csmf
        The estimate at the start of each round, one column per cause.
    notes
        How the data were used.
    """

    dropped: tuple[str, ...]
    kept: tuple[str, ...]
    rounds: pd.DataFrame
    prevalence: pd.DataFrame
    csmf: pd.DataFrame
    notes: tuple[Note, ...] = ()

    def __repr__(self) -> str:
        head = f"Screening: {len(self.dropped)} of {len(self.prevalence)} symptoms dropped"
        warned = [note.text for note in self.notes if note.warning and note.topic == "method"]
        return "\n".join([head, self.rounds.round(3).to_string(), *warned])


def screen_symptoms(
    deaths: Deaths,
    reference: Deaths,
    *,
    rule: str = "esd",
    alpha: float = 0.05,
    subset_size: int = 10,
    subsets: int = 1000,
    min_rounds: int = 1,
    random_seed: Seed = None,
) -> Screening:
    """Test for symptoms that break King and Lu's assumption (King, Lu and Shibuya 2010, Appendix B).

    Each round estimates the CSMF and predicts every symptom's prevalence from it. If the worst
    prediction is an outlier among the others, that symptom is dropped and another round follows.
    No cause of a death in ``deaths`` is used.

    Parameters
    ----------
    deaths, reference
        The community and the hospital deaths. Strata are pooled.
    rule
        ``"esd"`` is Rosner's generalised extreme Studentised deviate test, under which ``alpha`` is the
        chance of any false drop. It finds up to a quarter of the symptoms. ``"paper"`` tests round r at the
        two-sided level ``alpha / r``. That does not allow for the worst being picked from many, so one or
        two sound symptoms usually go too.
    alpha
        The significance level.
    subset_size, subsets
        As in :func:`king_lu`. Screening leaves at least 10 symptoms, and at least ``subset_size``.
    min_rounds
        Go on to this many rounds after the test stops, to see what further drops would do.
    random_seed
        Makes the result repeatable.

    Returns
    -------
    Screening
        The symptoms ``kept`` and ``dropped``, and the test of each of the ``rounds``.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(biased=3, random_seed=1)
    >>> va.estimators.screen_symptoms(study.deaths, study.reference, random_seed=1).dropped
    """
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise InputError(f"alpha={alpha!r} cannot be used. Give a level between 0 and 1, such as 0.05.")
    subset_size = whole_number("subset_size", subset_size, 1, LARGEST_SUBSET)
    subsets, min_rounds = whole_number("subsets", subsets, 1), whole_number("min_rounds", min_rounds, 1)
    deaths, reference, notes = varying_symptoms(*match_reference(deaths, reference))
    notes = [*deaths.notes, *notes, *missing_as_no(deaths, reference, "Screening")]
    if deaths.verified.any():
        notes.append(Note("method", "Screening uses the verified deaths' answers, and ignores their causes."))
    return screen_matched(
        deaths, reference, seeded(random_seed)[1], rule, alpha, subset_size, subsets, min_rounds, tuple(notes)
    )


def screen_matched(
    deaths: Deaths,
    reference: Deaths,
    rng: np.random.Generator,
    rule: str,
    alpha: float = 0.05,
    subset_size: int = 10,
    subsets: int = 1000,
    min_rounds: int = 1,
    notes: tuple[Note, ...] = (),
) -> Screening:
    """Screen deaths that are already matched with their reference."""
    if rule not in RULES:
        raise unknown("screening rule", rule, RULES)
    names, count = np.array(deaths.symptoms, dtype=object), len(reference.causes)
    if len(names) < 3:
        raise InputError(
            f"Screening compares symptoms with each other, and {len(names)} are too few. Skip it."
        )
    samples = Samples.of(
        (reference.answers == YES).T, reference.cause_codes, (deaths.answers == YES).T, deaths.weights
    )
    rates = sum_by_cause(samples.hospital.T * samples.hospital_shares[:, None], samples.causes, count)
    observed, weights = samples.community @ samples.community_shares, variance_weights(samples)
    fewest = max(_FEWEST_SYMPTOMS, subset_size)
    # Outliers hide one another, so Rosner's test goes on past a round that finds none.
    planned = max(1, len(names) // 4) if rule == "esd" else 0

    left, rounds, estimates, found = np.arange(len(names)), [], [], 0
    while True:
        size = min(subset_size, len(left))
        csmf = average_subsets(samples.on_symptoms(left), weights[left], size, subsets, rng).csmf
        if csmf is None:
            raise InputError("The deaths and the reference share no symptom profile. Lower subset_size=.")
        estimates.append(csmf)
        predicted, number = (csmf @ rates)[left], len(estimates)
        residuals = predicted - observed[left]
        if rule == "esd":
            # The test needs errors of one variance, and a rare symptom's are smaller.
            errors, critical = _angle(predicted) - _angle(observed[left]), _rosner(len(left), alpha)
        else:
            errors, critical = residuals, stats.t.isf(alpha / (2 * number), len(left) - 1)
        statistics = np.abs(errors - errors.mean()) / max(errors.std(ddof=1), 1e-9)
        worst = int(statistics.argmax())
        rounds.append((names[left[worst]], residuals[worst], statistics[worst], critical))
        if statistics[worst] > critical and (number <= planned if planned else found == number - 1):
            found = min(number, max(len(names) - fewest, 0))
            if len(left) <= fewest:
                text = f"{names[left[worst]]!r} looks biased, but screening must leave {fewest} symptoms."
                notes = (*notes, notice("method", text))
        if len(left) <= fewest or number >= max(min_rounds, planned, found + 1):
            break
        left = np.delete(left, worst)

    index = pd.RangeIndex(1, len(rounds) + 1, name="round")
    table = pd.DataFrame(rounds, index, ["symptom", "residual", "statistic", "critical"])
    table["dropped"] = index <= found
    dropped = tuple(table["symptom"][:found])
    if rule == "paper":
        notes = (*notes, notice("method", _FALSE_ALARMS))
    elif found == planned:
        text = f"Screening dropped {found} symptoms, the most that rule='esd' looks for. More may be biased."
        notes = (*notes, notice("method", text))
    prevalence = {"observed": observed, "predicted": estimates[found] @ rates}
    return Screening(
        dropped=dropped,
        kept=tuple(name for name in names if name not in dropped),
        rounds=table,
        prevalence=pd.DataFrame(prevalence, pd.Index(names, name="symptom")),
        csmf=pd.DataFrame(estimates, index, list(reference.causes)),
        notes=notes,
    )


def _angle(shares: np.ndarray) -> np.ndarray:
    return np.arcsin(np.sqrt(shares.clip(0, 1)))


def _rosner(size: int, alpha: float) -> float:
    """The critical value of the largest standardised deviation among ``size`` normal values."""
    t = stats.t.isf(alpha / (2 * size), size - 2)
    return (size - 1) * t / np.sqrt((size - 2 + t**2) * size)
