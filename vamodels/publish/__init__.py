"""From a result to figures, pages and a workbook."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, submodules=["plot"])[0]
