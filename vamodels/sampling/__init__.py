"""Choosing steps, running chains and completing results."""

from vamodels.sampling.chains import sample
from vamodels.sampling.choosing import gibbs_steps
from vamodels.sampling.completing import complete_result

__all__ = ["complete_result", "gibbs_steps", "sample"]
