"""The experiments on misclassification matrices and calibration."""
