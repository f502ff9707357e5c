"""Moved to ``vocabulary``."""

from vamodels.data.vocabulary.answers import means_unknown

__all__ = ["means_unknown"]
