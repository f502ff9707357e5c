"""The groups that a stacked result adds: what each score covers, and what predicts new deaths."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.reference.classifier import Classifier
from vamodels.methods.reference.narratives import Vocabulary, WordScorer
from vamodels.methods.reference.scorers import Linear
from vamodels.methods.stacked.cause_list import AGES
from vamodels.methods.stacked.coders import Codebook
from vamodels.methods.stacked.covariates import Propensity
from vamodels.methods.stacked.experts import Experts
from vamodels.methods.stacked.imputing import Fallback
from vamodels.methods.stacked.local import FEWEST_DEATHS
from vamodels.methods.stacked.scorecard import Scorecard

_WORDS = ("shared_words", "local_words")


def scores_group(deaths: Deaths, scores: Mapping[str, np.ndarray], base: np.ndarray | None) -> xr.Dataset:
    """For each score: the deaths and verified deaths that it covers, its accuracy and its spread.

    Any ``base`` (deaths × causes) is added to a score before its top cause is taken.
    """
    rows = []
    for values in scores.values():
        covered = values.any(axis=1)
        checked = covered & deaths.verified
        top = (values[checked] + (0 if base is None else base[checked])).argmax(axis=1)
        right = top == deaths.cause_codes[checked]
        rows.append(
            (
                covered.sum(),
                checked.sum(),
                right.mean() if checked.any() else np.nan,
                values.std(axis=1).mean(),
            )
        )
    columns = zip(("deaths", "verified", "accuracy", "spread"), zip(*rows, strict=True), strict=True)
    return xr.Dataset({name: ("score", np.array(x)) for name, x in columns}, {"score": _labels(scores)})


def predictor_group(
    card: Scorecard,
    classifier: Classifier | None,
    experts: Experts | None,
    propensity: Propensity | None = None,
    fallback: Fallback | None = None,
    mode: np.ndarray | None = None,
) -> xr.Dataset:
    """The scorecard, with the propensity and any fallback, or else a by-cause fit's coefficients."""
    # The slopes of a cause with so few reference deaths would spell out their records.
    shown = np.ones((len(card.log_mix), 1))
    stored: dict[str, tuple] = {"log_mix": ("cause", card.log_mix)}

    def add(name: str, scorer: Linear | WordScorer, rows: str) -> None:
        slopes = scorer.slopes * shown[: len(scorer.slopes)] if rows != "propensity" else scorer.slopes
        columns = "symptom" if isinstance(scorer, Linear) else "word"
        stored.update(
            {f"{name}_slopes": ((rows, columns), slopes), f"{name}_intercepts": (rows, scorer.intercepts)}
        )
        if isinstance(scorer, Linear):
            stored[f"{name}_centre"] = (columns, scorer.centre)
        else:
            stored.update(
                word=(columns, _labels(scorer.vocabulary.words)), idf=(columns, scorer.vocabulary.idf)
            )

    if classifier is not None and card.reference is not None:
        shown[: len(card.offsets), 0] = classifier.cause_counts >= FEWEST_DEATHS
        stored |= {"scale": ((), card.scale), "offsets": ("reference_cause", card.offsets)}
        if (linear := card.reference.as_linear()) is not None:
            add("reference", linear, "reference_cause")
    for age, scorer in card.local.items():
        add("local" if experts is None else AGES[age], scorer, "cause")
    if experts is not None:
        stored["age_mix"] = (("age", "cause"), card.age_mix)
        stored["membership"] = (("age", "graded_cause", "cause"), experts.membership)
        stored["reach"] = (("age", "sex", "cause"), experts.reach)
    if fallback is not None:
        stored["fallback_shares"] = (("age", "cause"), fallback.shares)
        stored["fallback_tilts"] = (("age", "cause"), fallback.tilts)
    for name, rows in zip(_WORDS, ("reference_cause", "cause"), strict=True):
        if (words := getattr(card, name)) is not None:
            add(name, words, rows)
    for number, book in enumerate(card.codebooks.values()):
        stored[f"label_{number}"] = (f"label_{number}", _labels([*book.labels, ""]))
        stored[f"codebook_{number}"] = (("cause", f"label_{number}"), book.table)
    if propensity is not None:
        add("propensity", propensity.answers, "propensity")
        stored["term"] = ("term", _labels([*propensity.levels, "weight"]))
        stored["propensity_terms"] = ("term", np.array([*propensity.levels.values(), propensity.weight]))
    if mode is not None:
        stored["mode"] = ("coefficient", mode)
    return xr.Dataset(stored | {"withheld": ("cause", shown[:, 0] == 0)})


def read_predictor(stored: xr.Dataset, coders: list[str]) -> tuple[Scorecard, Propensity | None]:
    """The inverse of :func:`predictor_group`. A reference that is not linear is left as ``None``."""
    arrays = {str(name): variable.to_numpy() for name, variable in stored.variables.items()}

    def linear(name: str) -> Linear:
        return Linear(*(arrays[f"{name}_{part}"] for part in ("centre", "slopes", "intercepts")))

    def words(name: str) -> WordScorer | None:
        if f"{name}_slopes" not in arrays:
            return None
        vocabulary = Vocabulary(tuple(arrays["word"]), arrays["idf"])
        return WordScorer(vocabulary, arrays[f"{name}_slopes"], arrays[f"{name}_intercepts"])

    local = AGES if "age_mix" in arrays else ("local",)
    card = Scorecard(
        arrays["log_mix"],
        {age: linear(name) for age, name in enumerate(local) if f"{name}_slopes" in arrays},
        arrays.get("age_mix"),
        linear("reference") if "reference_slopes" in arrays else None,
        float(arrays.get("scale", 1)),
        arrays.get("offsets", np.empty(0)),
        words(_WORDS[0]),
        words(_WORDS[1]),
        {
            x: Codebook(tuple(arrays[f"label_{n}"][:-1]), arrays[f"codebook_{n}"])
            for n, x in enumerate(coders)
        },
    )
    if "term" not in arrays:
        return card, None
    *levels, (_, weight) = zip(arrays["term"], arrays["propensity_terms"], strict=True)
    return card, Propensity(linear("propensity"), dict(levels), weight)


def _labels(names: "Mapping[str, object] | list[str] | tuple[str, ...]") -> np.ndarray:
    return np.array(list(names), dtype=object)
