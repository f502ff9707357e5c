"""A calibrated classifier, trained on reference deaths at one site and used at another."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from vamodels.data.deaths import MISSING, YES, Deaths
from vamodels.errors import InputError, Note, listing, notice, unknown
from vamodels.reference.classifier_file import read_classifier, write_classifier
from vamodels.reference.counts import CHUNK, answer_counts, rank_within_cause
from vamodels.reference.matching import labelled_reference, rare_cause_notes
from vamodels.reference.misfit import misfit
from vamodels.reference.scorers import Discriminant, Fitted, Scorer
from vamodels.runtime import Seed, seeded

_FOLDS = 5
_REVEALING_DEATHS, _REVEALING_ANSWERS = 10, 5
_LOWEST_SPREAD = 0.05
_LARGEST_MISSING_GAP = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Classifier:
    """What :func:`vamodels.train` learned. Give it to :func:`vamodels.models.transfer` as the reference.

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

    def __repr__(self) -> str:
        return (
            f"Classifier ({self.method}): {len(self.causes)} causes, {len(self.symptoms)} symptoms, "
            f"{self.cause_counts.sum():,} reference deaths, held-out top-cause accuracy {self.accuracy:.2f}"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file of totals and coefficients, with no individual records.

        The totals of a cause with very few deaths reveal those deaths' answers, so a notice names
        any cause with fewer than 10. So would the covariances of a symptom with fewer than 5 yes or 5 no
        answers, and those are written as 0. A scikit-learn classifier can be saved only if it is linear.
        """
        scorer = self.scorer.as_linear() if isinstance(self.scorer, Fitted) else self.scorer
        if scorer is None:
            raise InputError(
                f"A {self.method} cannot be saved: it would need a pickle, and may hold individual records. "
                "Train with method='discriminant' or a linear classifier such as LogisticRegression."
            )
        if rare := np.array(self.causes)[self.cause_counts < _REVEALING_DEATHS].tolist():
            notice(
                "data",
                f"These causes have fewer than {_REVEALING_DEATHS} reference deaths, so the file can reveal "
                f"those deaths' answers: {listing(rare, 20)}. Merge or remove them before you share it.",
            )
        if self.cause_counts.sum() <= len(self.symptoms):
            notice(
                "data",
                f"With {self.cause_counts.sum():,} reference deaths and {len(self.symptoms):,} symptoms, the "
                "file can reveal the deaths' answers. Share it only as you would the records themselves.",
            )
        if isinstance(scorer, Discriminant):
            # If one death alone has a symptom, that symptom's covariances spell out the death's record.
            yes, answered = self.yes_counts.sum(axis=0), self.answered_counts.sum(axis=0)
            scorer = scorer.uncorrelated(np.minimum(yes, answered - yes) < _REVEALING_ANSWERS)
        write_classifier(path, vars(self) | {"scorer": scorer})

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
        Deaths with known causes.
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

    # Each cause's deaths are dealt out from where the last cause stopped, which keeps the folds even.
    folds = (rank_within_cause(causes, seeded(random_seed)[1]) + (np.cumsum(sizes) - sizes)[causes]) % _FOLDS
    held_out = np.empty((len(causes), count))
    for fold in np.unique(folds):
        held_out[folds == fold] = fit(folds != fold).scores(answers[folds == fold])
    if not np.isfinite(held_out).all():
        raise InputError(f"{type(method).__name__} gave scores that are not finite. Use another classifier.")
    scale, offsets = _calibrate(held_out, causes)

    top = (scale * held_out + offsets + np.log(sizes)).argmax(axis=1)
    spread = float(scale * held_out.std(axis=1).mean())
    yes_counts, answered_counts = answer_counts(reference)
    return Classifier(
        method=method if isinstance(method, str) else type(method).__name__,
        symptoms=reference.symptoms,
        causes=reference.causes,
        cause_counts=sizes,
        answered_counts=answered_counts,
        yes_counts=yes_counts,
        scorer=fit(slice(None)),
        scale=scale,
        offsets=offsets,
        accuracy=float(np.mean(top == causes)),
        spread=spread,
        notes=(*reference.notes, *_no_signal_notes(spread)),
    )


def score_deaths(classifier: Classifier, deaths: Deaths) -> tuple[np.ndarray, float, list[Note]]:
    """The log-likelihood under each cause, and the misfit, of deaths matched to the classifier's names."""
    kept = np.array([classifier.symptoms.index(name) for name in deaths.symptoms])
    scorer, answers, notes = classifier.scorer, deaths.answers, []
    if len(kept) < len(classifier.symptoms):
        text = (
            f"The classifier was calibrated on {len(classifier.symptoms)} symptoms and these deaths have "
            f"{len(kept)} of them, so its probabilities may be off. If you can, train on those alone."
        )
        notes.append(notice("method", text))
        if isinstance(scorer, Discriminant):
            scorer = scorer.on_symptoms(kept)
        else:
            answers = np.full((len(deaths), len(classifier.symptoms)), MISSING, dtype=np.int8)
            answers[:, kept] = deaths.answers
    scores = np.concatenate([scorer.scores(answers[at : at + CHUNK]) for at in range(0, len(deaths), CHUNK)])
    scores = classifier.scale * scores + classifier.offsets
    # Scored as an average death, one with no answer at all would favour the least distinctive causes.
    blank = (deaths.answers == MISSING).all(axis=1)
    scores[blank] = 0
    # Missing counts as no here, in both samples: the classifier does not sum it out either.
    answers, sizes = deaths.answers[~blank], np.outer(classifier.cause_counts, np.ones(len(kept)))
    distance = misfit(answers == YES, classifier.yes_counts[:, kept], sizes)
    theirs = 1 - classifier.answered_counts[:, kept].sum() / sizes.sum()
    return scores, distance, [*notes, *_missing_notes(float(np.mean(answers == MISSING)), theirs)]


def _missing_notes(ours: float, theirs: float) -> list[Note]:
    text = (
        f"{ours:.0%} of the deaths' answers are missing, against {theirs:.0%} of the reference's. The "
        "classifier takes a missing answer for an average one, so such a gap biases the fractions, and the "
        "intervals do not allow for it. Check that blanks mean the same in both files, and leave out the "
        "symptoms that one of them often lacks."
    )
    return [notice("method", text)] if abs(ours - theirs) > _LARGEST_MISSING_GAP else []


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


def _calibrate(scores: np.ndarray, causes: np.ndarray) -> tuple[float, np.ndarray]:
    """The most probable τ and β in softmax(τℓ + β + log n), with β ~ N(0, 1)."""
    scores = scores - scores.mean(axis=1, keepdims=True)
    spread = scores.std() or 1.0
    scores, rows, sizes = scores / spread, np.arange(len(causes)), np.bincount(causes)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        scale, offsets = point[0], point[1:]
        logs = log_softmax(scale * scores + offsets + np.log(sizes), axis=1)
        excess = np.exp(logs)
        excess[rows, causes] -= 1
        # The faint prior on τ matters only where the causes separate perfectly, and τ would grow without end.
        value = offsets @ offsets / 2 + scale**2 / 200 - logs[rows, causes].sum()
        return value, np.append((excess * scores).sum() + scale / 100, excess.sum(axis=0) + offsets)

    start = np.append(1.0, np.zeros(len(sizes)))
    limits = [(0, None), *[(None, None)] * len(sizes)]
    best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=limits, options={"ftol": 1e-13}).x
    return float(best[0] / spread), best[1:]
