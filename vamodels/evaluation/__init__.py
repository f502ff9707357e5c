"""Known truth, and scores against it."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, submodules=["scoring", "simulate"])[0]
