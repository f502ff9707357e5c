"""Correcting an algorithm's cause fractions for its misclassification, and examining its mistakes."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
