"""Causes of death and cause-specific mortality fractions (CSMFs) from verbal autopsies."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
