"""The local scores: discriminants on the verified deaths, each of which is scored by the folds without it."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from vamodels.data.deaths.deaths import UNVERIFIED, Deaths
from vamodels.methods.reference.classifier import score_answers
from vamodels.methods.reference.counts import sum_by_cause
from vamodels.methods.reference.narratives import Vocabulary, WordScorer
from vamodels.methods.reference.scorers import RIDGE, SHRINKAGE, Discriminant, Linear, centred, centres

FOLDS = 10
#: A result holds the local slopes. Those of a cause with fewer verified deaths would spell out their records.
FEWEST_DEATHS = 3


def plain_start(deaths: Deaths) -> Discriminant:
    """A discriminant to start from, in which all causes look alike."""
    centre = centres(deaths.answers)
    means = np.zeros((len(deaths.causes), len(centre)))
    return Discriminant(centre, means, _covariance(centred(deaths.answers, centre)))


def reference_start(deaths: Deaths, theirs: Discriminant, chances: np.ndarray) -> Discriminant:
    """The reference's discriminant, given the ``chances`` of its causes for each death."""
    means = np.pad(theirs.means, [(0, len(deaths.causes) - len(theirs.means)), (0, 0)])
    ours = _covariance(centred(deaths.answers, theirs.centre) - chances @ theirs.means)
    return Discriminant(theirs.centre, means, (ours + theirs.covariance) / 2)


def experts_start(deaths: Deaths, chances: np.ndarray) -> Discriminant:
    """The discriminant of these deaths, if their causes had the experts' ``chances``."""
    centre = centres(deaths.answers)
    values = centred(deaths.answers, centre)
    # Without one death at the centre, the mean of a cause that hardly occurs would be one death's record.
    means = chances.T @ values / (chances.sum(axis=0)[:, None] + 1)
    values -= chances @ means
    return Discriminant(centre, means, _covariance(values))


def learn_answers(
    deaths: Deaths,
    folds: np.ndarray,
    start: Discriminant,
    scale: float = 1,
    offsets: np.ndarray | float = 0,
    shifted_by: int = 0,
) -> tuple[Linear, np.ndarray]:
    """The mean of the folds' discriminants, and the verified deaths' held-out scores.

    Each cause's mean is shrunk toward that of ``start``, moved by how far the verified deaths of the first
    ``shifted_by`` causes lie from theirs.
    """
    codes, answers = deaths.cause_codes[deaths.verified], deaths.answers[deaths.verified]
    known, means, factor = centred(answers, start.centre), start.means, cho_factor(start.covariance)
    taught, causes = _taught(codes) != UNVERIFIED, len(means)
    comparable = (codes < shifted_by) & ((codes < shifted_by).sum() >= FEWEST_DEATHS)

    held_out, slopes, intercepts = np.empty((len(codes), causes)), np.zeros(means.shape), np.zeros(causes)
    for fold in range(FOLDS):
        shared, rows = (folds != fold) & comparable, (folds != fold) & taught
        shift = (known[shared] - means[codes[shared]]).sum(axis=0) / (shared.sum() + SHRINKAGE)
        own = sum_by_cause(known[rows], codes[rows], causes) + SHRINKAGE * (means + shift)
        own /= np.bincount(codes[rows], minlength=causes)[:, None] + SHRINKAGE
        slope = scale * cho_solve(factor, own.T).T
        scorer = Linear(start.centre, slope, offsets - 0.5 * (own * slope).sum(axis=1))
        if (folds == fold).any():
            held_out[folds == fold] = score_answers(scorer, answers[folds == fold])
        slopes, intercepts = slopes + scorer.slopes / FOLDS, intercepts + scorer.intercepts / FOLDS
    return Linear(start.centre, slopes, intercepts), held_out


def learn_words(deaths: Deaths, folds: np.ndarray, vocabulary: Vocabulary) -> tuple[WordScorer, np.ndarray]:
    """The same for the narratives."""
    assert deaths.narratives is not None
    weights, verified = vocabulary.weights(deaths.narratives), np.flatnonzero(deaths.verified)
    held_out, scorers = np.empty((len(verified), len(deaths.causes))), []
    for fold in range(FOLDS):
        codes = np.full(len(deaths), UNVERIFIED)
        codes[verified] = np.where(folds == fold, UNVERIFIED, _taught(deaths.cause_codes[verified]))
        scorers.append(WordScorer.fit(vocabulary, weights, codes, len(deaths.causes)))
        held_out[folds == fold] = scorers[-1].scores(weights[verified[folds == fold]])
    slopes, intercepts = np.mean([x.slopes for x in scorers], 0), np.mean([x.intercepts for x in scorers], 0)
    return WordScorer(vocabulary, slopes, intercepts), held_out


def _taught(codes: np.ndarray) -> np.ndarray:
    return np.where(np.bincount(codes)[codes] >= FEWEST_DEATHS, codes, UNVERIFIED)


def _covariance(residuals: np.ndarray) -> np.ndarray:
    return residuals.T @ residuals / len(residuals) + RIDGE * np.identity(residuals.shape[1])
