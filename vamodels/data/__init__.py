"""From a file to ``Deaths``."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, submodules=["datasets"])[0]
