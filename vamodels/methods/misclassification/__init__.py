"""How an algorithm confuses causes: the first phase of calibration."""

from vamodels.methods.method import Method

MISCLASSIFICATION = Method(
    "misclassification",
    "misclassification matrices",
    "The model learns how an algorithm assigns deaths whose true cause is known, for use in calibration.",
    assumptions=("The confirmed causes are right.",),
    citations=(
        "Pramanik S, Zeger SL, Blau DM, Datta A. Modeling structure and country-specific heterogeneity in "
        "misclassification matrices of verbal autopsy-based cause of death classifiers. Annals of Applied "
        "Statistics 2025.",
    ),
    sampled=True,
)
