"""The JSON file of a trained classifier. ``docs/reference-deaths.md`` lists its fields."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vamodels.base.errors import InputError
from vamodels.base.staging import replacing
from vamodels.base.version import __version__
from vamodels.data.who.indicators import TITLES, form_of
from vamodels.methods.reference.narratives import NarrativePart, Vocabulary, WordScorer
from vamodels.methods.reference.scorers import Discriminant, Linear

FORMAT, FORMAT_VERSION = "vamodels-classifier", 1


def write_classifier(path: str | os.PathLike[str], fields: Mapping[str, Any]) -> None:
    """Write a classifier's fields. Its notes stay out: they can quote IDs and file names."""
    scorer = fields["scorer"]
    names = ("means", "covariance") if isinstance(scorer, Discriminant) else ("slopes", "intercepts")
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        **{name: fields[name] for name in ("method", "symptoms", "causes", "scale", "accuracy", "spread")},
        "questionnaire": fields["questionnaire"],
        **{
            name: fields[name].tolist()
            for name in ("cause_counts", "answered_counts", "yes_counts", "offsets")
        },
        **{name: getattr(scorer, name).tolist() for name in ("centre", *names)},
    }
    if part := fields["narratives"]:
        content |= {
            "words": part.scorer.vocabulary.words,
            "word_idf": part.scorer.vocabulary.idf.tolist(),
            "word_slopes": part.scorer.slopes.tolist(),
            "word_intercepts": part.scorer.intercepts.tolist(),
            "scale_with_words": part.scale,
            "offsets_with_words": part.offsets.tolist(),
        }
    lines = (f" {json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in content.items())
    try:
        with replacing(path) as temporary:
            temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def read_classifier(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A classifier's fields, checked."""
    try:
        content = json.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} is not a classifier file, or is cut short. Make one with vamodels train.")
    if content.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has classifier format {content.get('format_version')!r}, and this version of vamodels "
            f"reads format {FORMAT_VERSION}. Upgrade vamodels."
        )
    try:
        return _fields(content)
    except ValueError as error:
        raise InputError(f"{path} is damaged: check {error}. Get a fresh copy, or train again.") from error


def _fields(content: Mapping[str, Any]) -> dict[str, Any]:
    def names(key: str) -> tuple[str, ...]:
        value = content.get(key)
        if (
            not isinstance(value, list)
            or not value
            or len({v for v in value if isinstance(v, str)}) != len(value)
        ):
            raise ValueError(repr(key))
        return tuple(value)

    def numbers(key: str, *shape: int, lowest: float = -np.inf, highest: Any = np.inf) -> np.ndarray:
        try:
            value = np.array(content.get(key), dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise ValueError(repr(key)) from None
        if value.shape != shape or not (np.isfinite(value) & (value >= lowest) & (value <= highest)).all():
            raise ValueError(repr(key))
        return value

    symptoms, causes = names("symptoms"), names("causes")
    width, count = len(symptoms), len(causes)
    centre, sizes = numbers("centre", width, lowest=0, highest=1), numbers("cause_counts", count, lowest=1)
    answered = numbers("answered_counts", count, width, lowest=0, highest=sizes[:, None])
    scorer: Discriminant | Linear
    if content.get("method") == "discriminant":
        scorer = Discriminant(centre, numbers("means", count, width), numbers("covariance", width, width))
        if (
            not np.allclose(scorer.covariance, scorer.covariance.T)
            or np.linalg.eigvalsh(scorer.covariance)[0] <= 0
        ):
            raise ValueError("'covariance'")
    else:
        scorer = Linear(centre, numbers("slopes", count, width), numbers("intercepts", count))
    if (questionnaire := content.get("questionnaire", form_of(symptoms))) not in (None, *TITLES):
        raise ValueError("'questionnaire'")
    narratives = None
    if "words" in content:
        words = names("words")
        vocabulary = Vocabulary(words, numbers("word_idf", len(words), lowest=1))
        narratives = NarrativePart(
            WordScorer(
                vocabulary, numbers("word_slopes", count, len(words)), numbers("word_intercepts", count)
            ),
            float(numbers("scale_with_words", lowest=0)),
            numbers("offsets_with_words", count),
        )
    return {
        "narratives": narratives,
        "questionnaire": questionnaire,
        "method": str(content.get("method")),
        "symptoms": symptoms,
        "causes": causes,
        "cause_counts": sizes.astype(int),
        "answered_counts": answered.astype(int),
        "yes_counts": numbers("yes_counts", count, width, lowest=0, highest=answered).astype(int),
        "scorer": scorer,
        "scale": float(numbers("scale", lowest=0)),
        "offsets": numbers("offsets", count),
        "accuracy": float(numbers("accuracy", lowest=0, highest=1)),
        "spread": float(numbers("spread", lowest=0)),
    }
