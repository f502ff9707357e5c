"""A calibrated classifier, trained on reference deaths at one site and used at another."""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.notes import Note, notice
from vamodels.base.runtime import Seed, seeded
from vamodels.data.deaths.deaths import MISSING, YES, Deaths
from vamodels.data.who.forms import form_of_deaths
from vamodels.methods.reference.classifier_file import read_classifier, write_classifier
from vamodels.methods.reference.counts import CHUNK, LARGEST_MISSING_GAP, answer_counts, stratified_folds
from vamodels.methods.reference.matching import (
    labelled_reference,
    match_names,
    match_reference,
    rare_cause_notes,
)
from vamodels.methods.reference.misfit import misfit
from vamodels.methods.reference.narratives import (
    FEWEST_DEATHS,
    NarrativePart,
    Vocabulary,
    WordScorer,
    no_words_notice,
    words_note,
)
from vamodels.methods.reference.scorers import Discriminant, Fitted, Scorer
from vamodels.methods.reference.sharing import FEWEST, blurred, rare_pairs

_FOLDS = 5
_LOWEST_SPREAD = 0.05

#: The scorer of the answers, τ, β, and any scorer of words.
Scoring = tuple[Scorer, float, np.ndarray, WordScorer | None]


@dataclass(frozen=True, eq=False, repr=False)
class Classifier:
    """What :func:`vamodels.train` learned. Give it to transfer or stacking as the reference.

    Attributes
    ----------
    method
        ``"discriminant"``, or the name of the scikit-learn class.
    symptoms, causes
        The names that deaths are matched against.
    cause_counts
        The reference deaths of each cause.
    answered_counts, yes_counts
        How many of them answered each symptom, and said yes, as causes × symptoms.
    scorer
        Gives the raw scores ℓ.
    scale, offsets
        The calibration τ and β, which make τℓ + β a log-likelihood.
    accuracy
        The share of reference deaths whose cause came top when they were held out. Expect less elsewhere.
    spread
        The standard deviation of τℓ over causes, averaged over those deaths. Near 0, answers tell nothing.
    notes
        How the reference was used.
    narratives
        The scorer of their words, if the reference had narratives.
    questionnaire
        The WHO form that the symptoms are named after, if any.
    rare_pairs
        The pairs of symptoms whose covariance rests on very few deaths. It is not saved.
    """

    method: str
    symptoms: tuple[str, ...]
    causes: tuple[str, ...]
    cause_counts: np.ndarray
    answered_counts: np.ndarray
    yes_counts: np.ndarray
    scorer: Scorer
    scale: float
    offsets: np.ndarray
    accuracy: float
    spread: float
    notes: tuple[Note, ...] = ()
    narratives: NarrativePart | None = None
    questionnaire: str | None = None
    rare_pairs: np.ndarray | bool = False

    def __repr__(self) -> str:
        words = f"{len(self.narratives.scorer.vocabulary.words):,} words, " if self.narratives else ""
        return (
            f"Classifier ({self.method}): {len(self.causes)} causes, {len(self.symptoms)} symptoms, {words}"
            f"{self.cause_counts.sum():,} reference deaths, held-out top-cause accuracy {self.accuracy:.2f}"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file of totals and coefficients, with no individual records.

        Counts of one to four answers are rounded to 0 or 5, and the coefficients that would give them back
        are blurred too, so the file scores slightly differently. A scikit-learn classifier can be saved
        only if it is linear. Of narratives, the file holds the words that ten or more deaths share.
        """
        scorer = self.scorer.as_linear() if isinstance(self.scorer, Fitted) else self.scorer
        if scorer is None:
            raise InputError(
                f"A {self.method} cannot be saved: it would need a pickle, and may hold individual records. "
                "Train with method='discriminant' or a linear classifier such as LogisticRegression."
            )
        if rare := np.array(self.causes)[self.cause_counts < FEWEST].tolist():
            notice(
                "data",
                f"The file has none of the answers of these causes, which have fewer than {FEWEST} deaths: "
                f"{listing(rare)}. Merge them into others for it to learn from those deaths.",
            )
        if self.narratives:
            notice(
                "data",
                "The file holds no narrative, but it lists the "
                f"{len(self.narratives.scorer.vocabulary.words):,} words that {FEWEST_DEATHS} or more deaths "
                "share. Common names of people and places can be among them.",
            )
        write_classifier(path, blurred(vars(self), scorer))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Classifier":
        """Read a file written by :meth:`save`. Nothing in the file is run.

        Returns
        -------
        Classifier
            The classifier, to give to a model as its reference.
        """
        fields = read_classifier(path)
        rare = rare_cause_notes(fields["causes"], fields["cause_counts"])
        return cls(**fields, notes=(*rare, *_no_signal_notes(fields["spread"])))


def train(reference: Deaths, *, method: Any = "discriminant", random_seed: Seed = 0) -> Classifier:
    """Learn from reference deaths how likely a death's answers are under each cause.

    The scores are calibrated on five held-out folds, so that they can serve as log-likelihoods in a
    population with another mix of causes.

    Parameters
    ----------
    reference
        Deaths with known causes. If they have narratives, their words are learned too.
    method
        ``"discriminant"``, a shrunken linear discriminant, or an unfitted scikit-learn classifier. That
        is given centred answers, with 0 for a missing one, and keeps its own ``random_state``.
    random_seed
        Decides the folds. It is fixed by default, so the same reference gives the same classifier.

    Returns
    -------
    Classifier
        What was learned. It can be saved, and given to a model in place of the reference.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(random_seed=1)
    >>> va.train(study.reference).save("classifier.json")
    >>> model = va.models.transfer(study.deaths, va.Classifier.load("classifier.json"))
    """
    _check_method(method)
    return train_on_labelled(labelled_reference(reference), method, random_seed)


def train_on_labelled(reference: Deaths, method: Any = "discriminant", random_seed: Seed = 0) -> Classifier:
    """Train on a reference that ``reference.matching`` has already checked."""
    answers, causes, count = reference.answers, reference.cause_codes, len(reference.causes)
    sizes = np.bincount(causes)

    def fit(rows: np.ndarray | slice) -> Scorer:
        if isinstance(method, str):
            return Discriminant.fit(answers[rows], causes[rows], count)
        try:
            return Fitted.fit(method, answers[rows], causes[rows], count)
        except ValueError as error:
            raise InputError(
                f"{type(method).__name__} could not be fitted to the reference: {error}. It must accept "
                "negative values, and causes with few deaths. Change its settings, or use the default method."
            ) from error

    folds = stratified_folds(causes, _FOLDS, seeded(random_seed)[1])
    held_out = np.empty((len(causes), count))
    for fold in np.unique(folds):
        held_out[folds == fold] = fit(folds != fold).scores(answers[folds == fold])
    if not np.isfinite(held_out).all():
        raise InputError(f"{type(method).__name__} gave scores that are not finite. Use another classifier.")
    (scale,), offsets = _calibrate([held_out], causes)
    narratives, scores = _learn_narratives(reference, folds, held_out) or (None, scale * held_out + offsets)
    unused = (
        [no_words_notice("reference deaths")] if reference.narratives is not None and not narratives else []
    )

    top = (scores + np.log(sizes)).argmax(axis=1)
    spread = float((scores - (narratives.offsets if narratives else offsets)).std(axis=1).mean())
    yes_counts, answered_counts = answer_counts(reference)
    return Classifier(
        method=method if isinstance(method, str) else type(method).__name__,
        symptoms=reference.symptoms,
        causes=reference.causes,
        cause_counts=sizes,
        answered_counts=answered_counts,
        yes_counts=yes_counts,
        scorer=fit(slice(None)),
        scale=float(scale),
        offsets=offsets,
        accuracy=float(np.mean(top == causes)),
        spread=spread,
        notes=(*reference.notes, *unused, *_no_signal_notes(spread)),
        narratives=narratives,
        questionnaire=form_of_deaths(reference),
        rare_pairs=rare_pairs(answers),
    )


def _learn_narratives(
    reference: Deaths, folds: np.ndarray, from_answers: np.ndarray
) -> tuple[NarrativePart, np.ndarray] | None:
    """The part for narratives, and the held-out log-likelihood from them and the answers together."""
    if reference.narratives is None or (vocabulary := Vocabulary.of(reference.narratives)) is None:
        return None
    weights = vocabulary.weights(reference.narratives)
    causes, count = reference.cause_codes, len(reference.causes)
    held_out = np.empty(from_answers.shape)
    for fold in np.unique(folds):
        scorer = WordScorer.fit(vocabulary, weights[folds != fold], causes[folds != fold], count)
        held_out[folds == fold] = scorer.scores(weights[folds == fold])
    (scale, own), offsets = _calibrate([from_answers, held_out], causes)
    scorer = WordScorer.fit(vocabulary, weights, causes, count).scaled(own)
    return NarrativePart(scorer, float(scale), offsets), scale * from_answers + own * held_out + offsets


def classifier_for(
    deaths: Deaths, reference: "Deaths | Classifier", **matching: bool
) -> tuple[Deaths, Classifier]:
    """The deaths under the reference's names, and its classifier. ``matching`` goes to ``match_names``."""
    if isinstance(reference, Classifier):
        symptoms, causes, form = reference.symptoms, reference.causes, reference.questionnaire
        return match_names(deaths, symptoms, causes, form, **matching), reference
    deaths, reference = match_reference(deaths, reference, **matching)
    return deaths, train_on_labelled(replace(reference, notes=()))


def adapted(classifier: Classifier, deaths: Deaths) -> Scoring:
    """How to score deaths that were matched to the classifier's names."""
    kept, scorer, part = _positions(classifier, deaths), classifier.scorer, classifier.narratives
    if len(kept) < len(classifier.symptoms):
        scorer = scorer.on_symptoms(kept)
    if part is None or deaths.narratives is None or not part.scorer.vocabulary.occurs_in(deaths.narratives):
        return scorer, classifier.scale, classifier.offsets, None
    return scorer, part.scale, part.offsets, part.scorer


def score_answers(scorer: Scorer, answers: np.ndarray, scale: float = 1, offsets: Any = 0) -> np.ndarray:
    """τℓ + β, as deaths × causes."""
    scores = np.concatenate([scorer.scores(answers[at : at + CHUNK]) for at in range(0, len(answers), CHUNK)])
    # Scored as an average death, one with no answer at all would favour the least distinctive causes.
    return (scale * scores + offsets) * (answers != MISSING).any(axis=1, keepdims=True)


def log_likelihood(scoring: Scoring, deaths: Deaths) -> np.ndarray:
    """Deaths × causes, from their answers and any narratives."""
    scorer, scale, offsets, words = scoring
    scores = score_answers(scorer, deaths.answers, scale, offsets)
    if words is None or deaths.narratives is None:
        return scores
    return scores + words.scores(words.vocabulary.weights(deaths.narratives))


def score_deaths(classifier: Classifier, deaths: Deaths) -> tuple[np.ndarray, float, list[Note]]:
    """The log-likelihood under each cause, and the misfit, of deaths matched to the classifier's names."""
    kept, notes = _positions(classifier, deaths), []
    if len(kept) < len(classifier.symptoms):
        text = (
            f"The classifier was calibrated on {len(classifier.symptoms)} symptoms and these deaths have "
            f"{len(kept)} of them, so its probabilities may be off. If you can, train on those alone."
        )
        notes.append(notice("method", text))
    scoring = adapted(classifier, deaths)
    if (words := scoring[-1]) is not None and deaths.narratives is not None:
        notes.append(words_note(words.vocabulary, words.vocabulary.weights(deaths.narratives)))
    elif classifier.narratives is not None:
        text = (
            "The reference's narratives were not used, as these deaths have none with its words. Name their "
            "column with narrative=, and check that both are in one language."
        )
        notes.append(notice("method", text))
    # Missing counts as no here, in both samples: the classifier does not sum it out either.
    answers = deaths.answers[(deaths.answers != MISSING).any(axis=1)]
    sizes = np.outer(classifier.cause_counts, np.ones(len(kept)))
    distance = misfit(answers == YES, classifier.yes_counts[:, kept], sizes)
    theirs = 1 - classifier.answered_counts[:, kept].sum() / sizes.sum()
    notes += _missing_notes(float(np.mean(answers == MISSING)), theirs)
    return log_likelihood(scoring, deaths), distance, notes


def _positions(classifier: Classifier, deaths: Deaths) -> np.ndarray:
    return np.array([classifier.symptoms.index(name) for name in deaths.symptoms])


def _missing_notes(ours: float, theirs: float) -> list[Note]:
    text = (
        f"{ours:.0%} of the deaths' answers are missing, against {theirs:.0%} of the reference's. The "
        "classifier takes a missing answer for an average one, so such a gap biases the fractions, and the "
        "intervals do not allow for it. Check that blanks mean the same in both files, and leave out the "
        "symptoms that one of them often lacks."
    )
    return [notice("method", text)] if abs(ours - theirs) > LARGEST_MISSING_GAP else []


def _no_signal_notes(spread: float) -> list[Note]:
    text = "The symptoms hardly tell the causes apart, so estimates repeat the reference's mix."
    return [notice("method", text)] if spread < _LOWEST_SPREAD else []


def _check_method(method: Any) -> None:
    if isinstance(method, str):
        if method != "discriminant":
            raise unknown("method", method, ["discriminant"])
    elif isinstance(method, type) or not hasattr(method, "get_params") or not _is_classifier(method):
        raise InputError(
            f"method={method!r} is not a classifier. Give 'discriminant', or one from scikit-learn such as "
            "LogisticRegression()."
        )


def _is_classifier(method: Any) -> bool:
    from sklearn.base import is_classifier

    return is_classifier(method)


def _calibrate(parts: list[np.ndarray], causes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most probable β, and τ for each of the scores ℓ, in softmax(Σ τℓ + β + log n), with β ~ N(0, 1)."""
    scores = np.array([part - part.mean(axis=1, keepdims=True) for part in parts])
    spread = np.array([part.std() or 1.0 for part in scores])
    scores, rows, sizes = scores / spread[:, None, None], np.arange(len(causes)), np.bincount(causes)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        scale, offsets = np.split(point, [len(parts)])
        logs = log_softmax(np.tensordot(scale, scores, 1) + offsets + np.log(sizes), axis=1)
        excess = np.exp(logs)
        excess[rows, causes] -= 1
        # The faint prior on τ matters only where the causes separate perfectly, and τ would grow without end.
        value = offsets @ offsets / 2 + scale @ scale / 200 - logs[rows, causes].sum()
        return value, np.append(np.tensordot(scores, excess) + scale / 100, excess.sum(axis=0) + offsets)

    start = np.append(np.ones(len(parts)), np.zeros(len(sizes)))
    limits = [*[(0, None)] * len(parts), *[(None, None)] * len(sizes)]
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-13}).x
    return best[: len(parts)] / spread, best[len(parts) :]
