"""The transfer method's causes for new deaths, and the coefficients that a result keeps for that."""

from dataclasses import replace

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.new_deaths import NewDeaths, fixed_factor, with_symptoms_of
from vamodels.methods.reference.classifier import (
    Classifier,
    Scoring,
    adapted,
    log_likelihood,
    train_on_labelled,
)
from vamodels.methods.reference.narratives import Vocabulary, WordScorer
from vamodels.methods.reference.possible import log_allowed
from vamodels.methods.reference.scorers import Linear
from vamodels.methods.reference.stored import PREDICTOR, check_reference, reference_deaths
from vamodels.results.layout import settings_of


def coefficients(classifier: Classifier, deaths: Deaths) -> xr.Dataset | None:
    """The calibrated scores that these deaths get, if they are linear."""
    scorer, scale, offsets, words = adapted(classifier, deaths)
    if (linear := scorer.as_linear()) is None:
        return None
    learned = xr.Dataset(
        {
            "centre": ("symptom", linear.centre),
            "slopes": (("cause", "symptom"), scale * linear.slopes),
            "intercepts": ("cause", scale * linear.intercepts + offsets),
        }
    )
    if words is None:
        return learned
    return learned.assign(
        word_idf=("word", words.vocabulary.idf),
        word_slopes=(("cause", "word"), words.slopes),
        word_intercepts=("cause", words.intercepts),
    ).assign_coords(word=np.array(words.vocabulary.words, dtype=object))


def over_all_causes(deaths: Deaths, scores: np.ndarray) -> np.ndarray:
    """Scores of the reference's causes, with minus infinity for others and for those ruled out."""
    scores = scores + log_allowed(deaths, deaths.causes[: scores.shape[1]])
    others = [(0, 0), (0, len(deaths.causes) - scores.shape[1])]
    return np.pad(scores - scores.max(axis=1, keepdims=True), others, constant_values=-np.inf)


def predict(
    idata: InferenceData, deaths: Deaths, *, reference: Deaths | Classifier | None = None
) -> tuple[Deaths, np.ndarray]:
    """The classifier's scores, weighed with the model's own fractions at each draw."""
    deaths = with_symptoms_of(idata, deaths)
    if not settings_of(idata).get("narratives"):
        deaths = replace(deaths, narratives=None)
    elif deaths.narratives is None:
        raise InputError(
            "The fit used narratives, and these deaths have none. Name their column with narrative=."
        )
    stored = groups_of(idata).get(PREDICTOR)
    scoring = _retrained(idata, deaths, reference) if stored is None else _restored(stored)
    scores = over_all_causes(deaths, log_likelihood(scoring, deaths))
    return deaths, NewDeaths(idata, deaths).probabilities(fixed_factor(scores))


def _restored(stored: xr.Dataset) -> Scoring:
    x = {name: variable.to_numpy() for name, variable in stored.variables.items()}
    words = None
    if "word" in x:
        words = WordScorer(
            Vocabulary(tuple(x["word"]), x["word_idf"]), x["word_slopes"], x["word_intercepts"]
        )
    return Linear(x["centre"], x["slopes"], x["intercepts"]), 1.0, np.zeros(1), words


def _retrained(idata: InferenceData, deaths: Deaths, reference: Deaths | Classifier | None) -> Scoring:
    method = settings_of(idata)["classifier"]
    if not isinstance(reference, Classifier) and method == "discriminant":
        reference = train_on_labelled(reference_deaths(idata, reference))
    if not isinstance(reference, Classifier) or reference.method != method:
        raise InputError(f"This result was fitted with a {method} classifier. Give that as reference=.")
    check_reference(idata, reference)
    return adapted(reference, deaths)
