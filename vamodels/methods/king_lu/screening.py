"""Find symptoms that are reported differently in the community and the hospital."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from scipy import stats

from vamodels.data.deaths import YES, Deaths
from vamodels.errors import InputError, Note, notice, whole_number
from vamodels.methods.king_lu.subsets import Samples, average_subsets, variance_weights
from vamodels.reference.counts import LARGEST_SUBSET, missing_as_no, sum_by_cause, varying_symptoms
from vamodels.reference.matching import match_reference
from vamodels.runtime import Seed, seeded

_FEWEST_SYMPTOMS = 10
_FALSE_ALARMS = (
    "A dropped symptom need not be biased: among many symptoms, screening usually drops a sound one or two."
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
        return f"{head}\n{self.rounds.round(3).to_string()}" + f"\n{_FALSE_ALARMS}" * bool(self.dropped)


def screen_symptoms(
    deaths: Deaths,
    reference: Deaths,
    *,
    alpha: float = 0.05,
    subset_size: int = 10,
    subsets: int = 1000,
    min_rounds: int = 1,
    random_seed: Seed = None,
) -> Screening:
    """Test for symptoms that break King and Lu's assumption (King, Lu and Shibuya 2010, Appendix B).

    Each round estimates the CSMF and predicts every symptom's prevalence from it. If the worst
    prediction is an outlier among the others, that symptom is dropped and another round follows.
    Round r tests at the two-sided level ``alpha / r``. That does not allow for the worst being picked
    from many, so one or two sound symptoms usually go too. No cause of a death in ``deaths`` is used.

    Parameters
    ----------
    deaths, reference
        The community and the hospital deaths. Strata are pooled.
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
        deaths, reference, seeded(random_seed)[1], alpha, subset_size, subsets, min_rounds, tuple(notes)
    )


def screen_matched(
    deaths: Deaths,
    reference: Deaths,
    rng: np.random.Generator,
    alpha: float = 0.05,
    subset_size: int = 10,
    subsets: int = 1000,
    min_rounds: int = 1,
    notes: tuple[Note, ...] = (),
) -> Screening:
    """Screen deaths that are already matched with their reference."""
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

    left, rounds, estimates, dropping = np.arange(len(names)), [], [], True
    while True:
        size = min(subset_size, len(left))
        csmf = average_subsets(samples.on_symptoms(left), weights[left], size, subsets, rng).csmf
        if csmf is None:
            raise InputError("The deaths and the reference share no symptom profile. Lower subset_size=.")
        estimates.append(csmf)
        residuals = (csmf @ rates - observed)[left]
        statistics = np.abs(residuals - residuals.mean()) / max(residuals.std(ddof=1), 1e-9)
        worst = int(statistics.argmax())
        critical = stats.t.isf(alpha / (2 * len(estimates)), len(left) - 1)
        dropping = dropping and bool(statistics[worst] > critical)
        if dropping and len(left) <= fewest:
            text = f"{names[left[worst]]!r} looks biased, but screening must leave {fewest} symptoms."
            notes, dropping = (*notes, notice("method", text)), False
        rounds.append((names[left[worst]], residuals[worst], statistics[worst], critical, dropping))
        if len(left) <= fewest or (not dropping and len(rounds) >= min_rounds):
            break
        left = np.delete(left, worst)

    index = pd.RangeIndex(1, len(rounds) + 1, name="round")
    table = pd.DataFrame(rounds, index, ["symptom", "residual", "statistic", "critical", "dropped"])
    dropped = tuple(table["symptom"][table["dropped"]])
    if dropped:
        notes = (*notes, Note("method", _FALSE_ALARMS))
    prevalence = {"observed": observed, "predicted": estimates[len(dropped)] @ rates}
    return Screening(
        dropped=dropped,
        kept=tuple(name for name in names if name not in dropped),
        rounds=table,
        prevalence=pd.DataFrame(prevalence, pd.Index(names, name="symptom")),
        csmf=pd.DataFrame(estimates, index, list(reference.causes)),
        notes=notes,
    )
