"""What a result keeps of its reference, in order to predict new deaths. It keeps no death's record."""

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.base.notes import held_back
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.reference.classifier import Classifier
from vamodels.methods.reference.counts import answer_counts
from vamodels.methods.reference.matching import keep_symptoms, labelled_reference
from vamodels.methods.reference.sharing import FEWEST
from vamodels.results.layout import group, settings_of

#: The group of a result that holds what its method learned, beyond the posterior.
PREDICTOR = "predictor"


def reference_hash(reference: Deaths | Classifier, symptoms: Sequence[str] | None = None) -> str:
    """A digest of a labelled reference's totals, on these symptoms or all. Its classifier has the same."""
    if isinstance(reference, Classifier):
        totals = np.array([reference.yes_counts, reference.answered_counts])
    else:
        totals = np.array(answer_counts(reference))
    names = sorted(reference.symptoms if symptoms is None else symptoms)
    totals = totals[..., [reference.symptoms.index(name) for name in names]]
    return hashlib.sha256(json.dumps([reference.causes, names, totals.tolist()]).encode()).hexdigest()[:16]


def predictor_group(learned: xr.Dataset | None, cause_counts: np.ndarray) -> dict[str, xr.Dataset]:
    """The group to add to a result, if each cause has so many deaths that it shows no one's answers."""
    return {PREDICTOR: learned} if learned is not None and cause_counts.min() >= FEWEST else {}


def stored_or_learned(
    idata: InferenceData, reference: Deaths | Classifier | None, learn: Callable[[Deaths], xr.Dataset]
) -> xr.Dataset:
    """A result's predictor, or else the same learned again from its reference."""
    stored = groups_of(idata).get(PREDICTOR)
    return learn(reference_deaths(idata, reference)) if stored is None else stored


def reference_deaths(idata: InferenceData, reference: Deaths | Classifier | None) -> Deaths:
    """The reference as the fit used it. Any other is refused."""
    if not isinstance(reference, Deaths):
        raise InputError(
            f"This {idata.attrs['method']} result cannot predict without the reference deaths that it was "
            "fitted with, and a result holds no one's record. Give them with reference=."
        )
    with held_back():  # the fit has given these
        reference = labelled_reference(reference)
    fitted = tuple(group(idata, "answer_counts")["symptom"].to_numpy())
    if set(fitted) <= set(reference.symptoms):
        reference = replace(keep_symptoms(reference, fitted), notes=())
    check_reference(idata, reference)
    return reference


def check_reference(idata: InferenceData, reference: Deaths | Classifier) -> None:
    """Refuse a classifier, or labelled deaths, that a result was not fitted with."""
    settings, causes = settings_of(idata), group(idata, "constant_data")["cause"].to_numpy()
    symptoms = group(idata, "answer_counts")["symptom"].to_numpy().tolist()
    size = int(reference.cause_counts.sum()) if isinstance(reference, Classifier) else len(reference)
    if (
        size != settings["reference_deaths"]
        or reference.causes != tuple(causes[: len(reference.causes)])
        or not set(symptoms) <= set(reference.symptoms)
        or settings.get("reference_hash") not in (None, reference_hash(reference, symptoms))
    ):
        but = ", but other answers or causes" if size == settings["reference_deaths"] else ""
        raise InputError(
            "This is not the reference that the result was fitted with. That one had "
            f"{settings['reference_deaths']:,} deaths, and this one has {size:,}{but}. Give the "
            "same file, read in the same way."
        )
