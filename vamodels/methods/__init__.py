"""The registry of methods. Each has a folder, whose ``__init__.py`` holds its record."""

from typing import TYPE_CHECKING

import lazy_loader

from vamodels.methods.assigned import ASSIGNED
from vamodels.methods.baselines import SYMPTOM_PATTERN, TARIFF
from vamodels.methods.calibration import CALIBRATION
from vamodels.methods.insilicova import INSILICOVA
from vamodels.methods.interva import INTERVA
from vamodels.methods.king_lu import KING_LU, KING_LU_BAYES
from vamodels.methods.latent_class import LATENT_CLASS
from vamodels.methods.method import Method
from vamodels.methods.misclassification import MISCLASSIFICATION
from vamodels.methods.stacked import STACKED
from vamodels.methods.transfer import TRANSFER

if TYPE_CHECKING:
    from vamodels.base.compat import InferenceData

__getattr__ = lazy_loader.attach(__name__, submodules=["calibrating", "estimators", "models"])[0]

METHODS = {
    method.name: method
    for method in (
        LATENT_CLASS,
        STACKED,
        INSILICOVA,
        INTERVA,
        KING_LU,
        KING_LU_BAYES,
        TRANSFER,
        TARIFF,
        SYMPTOM_PATTERN,
        ASSIGNED,
        MISCLASSIFICATION,
        CALIBRATION,
    )
}


def method_of(idata: "InferenceData") -> Method:
    """The record of a result's method. A user's own model has only its name."""
    name = idata.attrs.get("method", "")
    return METHODS.get(name, Method(name, name))
