"""Methods that need no sampler."""

from vamodels.methods.assigned.estimator import assigned
from vamodels.methods.baselines.symptom_pattern import symptom_pattern
from vamodels.methods.baselines.tariff import tariff
from vamodels.methods.insilicova.physician_bias import debias_physicians
from vamodels.methods.interva.estimator import interva
from vamodels.methods.king_lu.estimator import king_lu
from vamodels.methods.king_lu.screening import screen_symptoms

__all__ = [
    "assigned",
    "debias_physicians",
    "interva",
    "king_lu",
    "screen_symptoms",
    "symptom_pattern",
    "tariff",
]
