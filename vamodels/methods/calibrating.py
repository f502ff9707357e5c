"""Correcting an algorithm's cause fractions for its misclassification, and examining its mistakes."""

from vamodels.methods.calibration.tables import before_and_after
from vamodels.methods.misclassification.constant_odds import constant_odds
from vamodels.methods.misclassification.matrices import base_matrix, dirichlet_rows, mean_matrix
from vamodels.methods.misclassification.validation import leave_one_group_out

__all__ = [
    "base_matrix",
    "before_and_after",
    "constant_odds",
    "dirichlet_rows",
    "leave_one_group_out",
    "mean_matrix",
]
