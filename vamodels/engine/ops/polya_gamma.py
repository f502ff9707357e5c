"""The Pólya-Gamma distribution.

``pm.PolyaGamma`` is not used: it raises for an empty stratum, and its default method is far off when both
the count and the log odds are large.
"""

import math

import numpy as np

from vamodels.engine.ops.variates import drawing_kernel


def polya_gamma(rng: np.random.Generator, h: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Draws of PG(h, z) for h ≥ 0, from ``float64`` arrays of one shape. PG(0, z) is 0."""
    return _polya_gamma(rng, h.ravel(), z.ravel()).reshape(h.shape)


@drawing_kernel
def _polya_gamma(rng: np.random.Generator, h: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The defining series of Gamma variates, with one Gamma for its tail.

    The mean and variance are exact. The terms fall as 1/k² once k passes |z|/2π, and enough are drawn to
    leave the tail under a thousandth of the third cumulant. Small counts are skewed, so they get more.
    """
    draws = np.zeros(len(h))
    for i in range(len(h)):
        if h[i] <= 0:
            continue
        x = abs(z[i])
        if not math.isfinite(x + h[i]):
            raise FloatingPointError(
                "A Pólya-Gamma parameter is not finite. Check the priors of the effects."
            )
        if x < 0.02:  # the closed forms cancel near 0
            mean, variance = 1 / 4 - x**2 / 48 + x**4 / 480, 1 / 24 - x**2 / 120 + 17 * x**4 / 13440
        else:
            tanh = math.tanh(x / 2)
            mean, variance = tanh / (2 * x), (2 * tanh - x * (1 - tanh**2)) / (4 * x**3)
        for k in range((20 if h[i] < 10 else 5) + int(min(x, 400.0) / 2)):
            scale = 1 / (2 * math.pi**2 * (k + 0.5) ** 2 + x**2 / 2)
            draws[i] += scale * rng.standard_gamma(h[i])
            mean -= scale
            variance -= scale**2
        draws[i] += variance / mean * rng.standard_gamma(h[i] * mean**2 / variance)
    return draws
