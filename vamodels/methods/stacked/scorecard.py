"""The scores that are stacked, and how they are learned. ``docs/stacking.md`` numbers the steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import logsumexp, softmax

from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.reference.classifier import Classifier, adapted, score_answers, score_deaths
from vamodels.methods.reference.counts import stratified_folds, sum_by_cause
from vamodels.methods.reference.leaning import leaning_toward
from vamodels.methods.reference.narratives import Vocabulary, WordScorer, no_words_notice, words_note
from vamodels.methods.reference.scorers import (
    RIDGE,
    SHRINKAGE,
    Discriminant,
    Linear,
    Scorer,
    centred,
    centres,
)
from vamodels.methods.stacked.coders import Codebook, Opinion, coder_notes, learn_codebook

REFERENCE, LOCAL, NARRATIVES = "reference", "local", "narratives"
_FOLDS, _PASSES = 10, 60
#: A result holds the local slopes. Those of a cause with fewer verified deaths would spell out their records.
FEWEST_DEATHS = 3


@dataclass(frozen=True, eq=False)
class Scorecard:
    """Turns deaths into scores. It holds coefficients, and no record.

    The reference knows the first ``len(offsets)`` causes, and ``scale`` and ``offsets`` are its τ and β. Its
    ``shared_words`` join both scores of the answers; ``local_words`` make a score of their own. ``log_mix``
    is the log of the fractions that the reference alone would give, and 0 without one.
    """

    local: Linear
    log_mix: np.ndarray
    reference: Scorer | None = None
    scale: float = 1.0
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))
    shared_words: WordScorer | None = None
    local_words: WordScorer | None = None
    codebooks: Mapping[str, Codebook] = field(default_factory=dict)

    def scores(
        self, deaths: Deaths, opinions: Mapping[str, Opinion], held_out: Mapping[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """Each score as deaths × causes. ``held_out`` replaces the verified deaths' rows of some."""
        made = {LOCAL: score_answers(self.local, deaths.answers)}
        if self.local_words is not None:
            made[NARRATIVES] = _word_scores(self.local_words, deaths)
        for name, book in self.codebooks.items():
            made[name] = book.scores(book.shares(opinions[name]))
        for name, rows in held_out.items():
            made[name][deaths.verified] = rows
        if self.reference is None:
            return made

        learned, local = len(self.offsets), made[LOCAL]
        shared = 0 if self.shared_words is None else _word_scores(self.shared_words, deaths)
        theirs = score_answers(self.reference, deaths.answers, self.scale, self.offsets) + shared
        local[:, :learned] += shared
        # A cause that the reference lacks keeps its local odds against all the others together.
        gap = logsumexp(theirs + self.log_mix[:learned], axis=1, keepdims=True)
        gap -= logsumexp((local + self.log_mix)[:, :learned], axis=1, keepdims=True)
        return {REFERENCE: np.hstack([theirs, local[:, learned:] + gap]), **made}


def learn_scores(
    deaths: Deaths, classifier: Classifier | None, opinions: Mapping[str, Opinion]
) -> tuple[Scorecard, dict[str, np.ndarray], float, list[Note]]:
    """The scorecard, these deaths' scores, and their misfit to the reference (NaN if it is unknown).

    No verified death's score has seen its own cause.
    """
    if taken := [name for name in opinions if name in (REFERENCE, LOCAL, NARRATIVES)]:
        raise InputError(f"{taken[0]!r} names one of the model's own scores. Give the coder another name.")
    codes, causes = deaths.cause_codes[deaths.verified], len(deaths.causes)
    folds = stratified_folds(codes, _FOLDS, np.random.default_rng(0))
    taught = np.where(np.bincount(codes)[codes] >= FEWEST_DEATHS, codes, -1)

    card = Scorecard(Linear(np.empty(0), np.empty(0), np.empty(0)), np.zeros(causes))
    notes: list[Note] = []
    misfit, start = np.nan, None
    if classifier is not None:
        theirs, misfit, notes = score_deaths(classifier, deaths)
        scorer, scale, offsets, words = adapted(classifier, deaths)
        prior = np.fmax(misfit, 1) * leaning_toward(classifier.cause_counts, len(offsets))
        mix, chances = _reference_mix(theirs, prior)
        unlearned = np.bincount(codes, minlength=causes)[len(offsets) :] / (len(codes) + SHRINKAGE)
        log_mix = np.log(np.append(mix * (1 - unlearned.sum()), unlearned) + 1e-4)
        card = Scorecard(card.local, log_mix, scorer, scale, offsets, words)
        if isinstance(scorer, Discriminant):
            start = scorer, chances
    local, held_out = _local_score(deaths, taught, folds, start, card)
    card, held = replace(card, local=local), {LOCAL: held_out}

    if card.shared_words is None and deaths.narratives is not None:
        if (vocabulary := Vocabulary.of(deaths.narratives)) is None:
            notes.append(no_words_notice("deaths"))
        else:
            words, held[NARRATIVES], note = _local_words(deaths, vocabulary, taught, folds)
            card, notes = replace(card, local_words=words), [*notes, note]
    books = {}
    for name, opinion in opinions.items():
        notes += coder_notes(name, opinion, deaths)
        books[name], held[name] = learn_codebook(opinion, deaths, folds)
    card = replace(card, codebooks=books)
    return card, card.scores(deaths, opinions, held), misfit, notes


def _reference_mix(scores: np.ndarray, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractions, and each death's probabilities, by EM from the reference's scores alone."""
    likelihood, mix = softmax(scores, axis=1), prior / prior.sum()
    for _ in range(_PASSES):
        mix = (mix * (1 / (likelihood @ mix) @ likelihood) + prior) / (len(scores) + prior.sum())
    return mix, likelihood * mix / (likelihood @ mix)[:, None]


def _local_score(
    deaths: Deaths,
    taught: np.ndarray,
    folds: np.ndarray,
    start: tuple[Discriminant, np.ndarray] | None,
    card: Scorecard,
) -> tuple[Linear, np.ndarray]:
    """A discriminant on the verified deaths: the mean of the folds' own, and their held-out scores.

    It ``start``s from the reference's discriminant and the probabilities that this gives each death.
    """
    causes, learned = len(deaths.causes), len(card.offsets)
    centre = centres(deaths.answers) if start is None else start[0].centre
    values, means = centred(deaths.answers, centre), np.zeros((causes, len(centre)))
    known, ridge, scale = values[deaths.verified], RIDGE * np.identity(len(centre)), 1.0
    if start is None:
        covariance = values.T @ values / len(values) + ridge
    else:
        means[:learned], scale = start[0].means, card.scale
        values -= start[1] @ start[0].means
        covariance = (values.T @ values / len(values) + ridge + start[0].covariance) / 2
    factor, offsets = cho_factor(covariance), np.pad(card.offsets, (0, causes - learned))
    codes, answers = deaths.cause_codes[deaths.verified], deaths.answers[deaths.verified]
    comparable = (codes < learned) & (start is not None and (codes < learned).sum() >= FEWEST_DEATHS)

    held_out, slopes, intercepts = np.empty((len(codes), causes)), np.zeros(means.shape), np.zeros(causes)
    for fold in range(_FOLDS):
        shared, rows = (folds != fold) & comparable, (folds != fold) & (taught >= 0)
        shift = (known[shared] - means[codes[shared]]).sum(axis=0) / (shared.sum() + SHRINKAGE)
        own = sum_by_cause(known[rows], codes[rows], causes) + SHRINKAGE * (means + shift)
        own /= np.bincount(codes[rows], minlength=causes)[:, None] + SHRINKAGE
        slope = scale * cho_solve(factor, own.T).T
        scorer = Linear(centre, slope, offsets - 0.5 * (own * slope).sum(axis=1))
        if (folds == fold).any():
            held_out[folds == fold] = score_answers(scorer, answers[folds == fold])
        slopes, intercepts = slopes + scorer.slopes / _FOLDS, intercepts + scorer.intercepts / _FOLDS
    return Linear(centre, slopes, intercepts), held_out


def _local_words(
    deaths: Deaths, vocabulary: Vocabulary, taught: np.ndarray, folds: np.ndarray
) -> tuple[WordScorer, np.ndarray, Note]:
    """The same for the narratives."""
    assert deaths.narratives is not None
    weights, verified = vocabulary.weights(deaths.narratives), np.flatnonzero(deaths.verified)
    held_out, scorers = np.empty((len(verified), len(deaths.causes))), []
    for fold in range(_FOLDS):
        codes = np.full(len(deaths), -1)
        codes[verified] = np.where(folds == fold, -1, taught)
        scorers.append(WordScorer.fit(vocabulary, weights, codes, len(deaths.causes)))
        held_out[folds == fold] = scorers[-1].scores(weights[verified[folds == fold]])
    slopes, intercepts = np.mean([x.slopes for x in scorers], 0), np.mean([x.intercepts for x in scorers], 0)
    return WordScorer(vocabulary, slopes, intercepts), held_out, words_note(vocabulary, weights)


def _word_scores(scorer: WordScorer, deaths: Deaths) -> np.ndarray:
    return scorer.scores(
        scorer.vocabulary.weights([""] * len(deaths) if deaths.narratives is None else deaths.narratives)
    )
