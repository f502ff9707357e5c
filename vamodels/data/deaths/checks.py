"""The checks before a fit, for every method. Those that need only the table are in ``table_checks``."""

from dataclasses import replace

import numpy as np

from vamodels.base.errors import listing
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths


def check_before_fit(deaths: Deaths, *, sampled: bool) -> Deaths:
    """The deaths to fit, with a notice of each thing in them that may make the fit wrong.

    A ``sampled`` model keeps the unverified deaths that have no answers, as it draws their causes from the
    fractions. A point estimator would average them in as if they were evidence, so they are excluded.
    """
    notes = _already_assigned(deaths)
    if sampled:
        notes += _strata_lacking_a_cause(deaths)
    elif deaths.symptoms:
        deaths = without_unanswered(deaths)
    return replace(deaths, notes=(*deaths.notes, *(note for note in notes if note not in deaths.notes)))


def without_unanswered(deaths: Deaths) -> Deaths:
    """Exclude the unverified deaths that have no answers."""
    return deaths.exclude((deaths.answers.max(axis=1) == MISSING) & ~deaths.verified, "no answers")


def _already_assigned(deaths: Deaths) -> list[Note]:
    """Real verification seldom reaches every death, or nearly all of a WHO interview programme's."""
    share = deaths.verified.mean()
    if share < (0.8 if deaths.questionnaire else 1):
        return []
    commonest = deaths.causes[np.bincount(deaths.cause_codes[deaths.verified]).argmax()]
    who = "Every death has" if share == 1 else f"{share:.0%} of the deaths have"
    where = f" in column {deaths.cause_column!r}" if deaths.cause_column else ""
    text = (
        f"{who} a verified cause{where}, most often {commonest!r}. A death that already has a cause keeps "
        "it, so the method changes little. If these are an earlier algorithm's, or to test a method, "
        "add --unverified (in Python, deaths.without_causes()). If a label means not verified, list it in "
        "unknown_causes=."
    )
    return [notice("data", text)]


def _strata_lacking_a_cause(deaths: Deaths) -> list[Note]:
    """Levels in which a cause that is common elsewhere was never verified, as for want of its test."""
    if not deaths.verified.any():
        return []
    groupings = [
        (variable.codes, [f"{name}={level}" for level in variable.levels])
        for name, variable in deaths.strata.variables.items()
    ]
    if len(groupings) > 1:
        groupings.append((deaths.stratum_codes, deaths.strata.labels()))
    places: dict[int, list[str]] = {}
    reported = np.zeros((len(deaths.causes), len(deaths)), dtype=bool)
    for codes, labels in groupings:
        counts = np.zeros((len(labels), len(deaths.causes) + 1))
        np.add.at(counts, (codes, deaths.cause_codes), 1)
        unverified, counts = counts[:, -1:], counts[:, :-1]
        verified = counts.sum(axis=1, keepdims=True)
        elsewhere = (counts.sum(axis=0) - counts) / (counts.sum() - verified + 1)
        unlikely = (counts == 0) & (verified * np.log1p(-elsewhere) < np.log(0.005 / counts.size))
        for cause in np.flatnonzero((unlikely & (unverified >= 5)).any(axis=0)).tolist():
            score = _likeness(deaths, cause)
            for level in np.flatnonzero(unlikely[:, cause] & (unverified[:, 0] >= 5)):
                inside = codes == level
                if reported[cause, inside].all() or _absent(
                    deaths, cause, inside, score, elsewhere[level, cause]
                ):
                    continue
                places.setdefault(cause, []).append(labels[level])
                reported[cause, inside] = True
    return [
        notice(
            "data",
            f"In {listing(labels)}, no verified death has the cause {deaths.causes[cause]!r}, which is "
            f"{(deaths.cause_codes[deaths.verified] == cause).mean():.0%} of all verified deaths. The model "
            "takes this to mean that the cause is rare there. If it only could not be verified there, its "
            "fraction will be far too low: blank the causes of those strata, so that all their deaths are "
            "unverified.",
        )
        for cause, labels in places.items()
    ]


def _likeness(deaths: Deaths, cause: int) -> np.ndarray:
    """Each death's naive Bayes log odds of ``cause``, as learned from the verified deaths."""
    own, others = deaths.cause_codes == cause, deaths.verified & (deaths.cause_codes != cause)
    score = np.zeros(len(deaths))
    for answers in deaths.answers.T:
        counts = np.array([[np.sum(answers[rows] == a) + 1 for a in (NO, YES)] for rows in (own, others)])
        logs = np.log(counts / counts.sum(axis=1, keepdims=True))
        score += np.append(logs[0] - logs[1], 0)[answers]
    return score


def _absent(deaths: Deaths, cause: int, inside: np.ndarray, score: np.ndarray, usual: float) -> bool:
    """Whether the answers of a level's unverified deaths show that the cause is rare among them too."""
    unverified, verified = score[inside & ~deaths.verified], score[inside & deaths.verified]
    gap = score[deaths.cause_codes == cause].mean() - verified.mean()
    excess = unverified.mean() - verified.mean()
    error = np.sqrt(unverified.var() / len(unverified) + verified.var() / len(verified))
    # If the cause had its usual share of the unverified, the excess would be that share of the gap.
    return bool(excess < usual * gap / 2 and excess + 2 * error < usual * gap)
