"""Calibration of an algorithm's fractions for its misclassification."""

from vamodels.methods.method import Method
from vamodels.methods.misclassification import MISCLASSIFICATION

CALIBRATION = Method(
    "calibration",
    "calibration for misclassification",
    "An algorithm confuses causes in systematic ways. Calibration learns that confusion from deaths with a "
    "confirmed cause, and removes it from the algorithm's fractions.",
    assumptions=(
        "The algorithm confuses causes here as it did among the deaths with a confirmed cause.",
        "The causes were assigned by the same algorithm, with the same settings, as in those deaths.",
    ),
    citations=MISCLASSIFICATION.citations,
    sampled=True,
)
