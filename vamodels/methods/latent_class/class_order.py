"""Swapping the places of latent classes.

The likelihood ignores the classes' order, and the stick-breaking prior does not. Each order is a mode of its
own, and the other updates never leave it.
"""

import math

import numpy as np

from vamodels.engine.ops.variates import drawing_kernel


@drawing_kernel
def draw_order(rng: np.random.Generator, counts: np.ndarray, concentration: np.ndarray) -> np.ndarray:
    """For each cause, the old class at each new place, after a pass of swaps between neighbours.

    ``counts`` is strata × causes × classes. With the weights integrated out, the order matters only through
    Γ(ω + n_K) / Γ(1 + n_K) / ∏ (ω + n_k + ... + n_K), over k < K, in each stratum.
    """
    strata, causes, classes = counts.shape
    order = np.empty((causes, classes), dtype=np.int64)
    later = np.empty(strata)
    for c in range(causes):
        for k in range(classes):
            order[c, k] = k
        for g in range(strata):
            later[g] = concentration[g, c]
        for k in range(classes - 2, -1, -1):
            first, second = order[c, k], order[c, k + 1]
            log_ratio = 0.0
            for g in range(strata):
                a, b = counts[g, c, first], counts[g, c, second]
                if a != b and k == classes - 2:
                    log_ratio += math.lgamma(later[g] + a) - math.lgamma(1 + a)
                    log_ratio -= math.lgamma(later[g] + b) - math.lgamma(1 + b)
                elif a != b:
                    log_ratio += math.log((later[g] + b) / (later[g] + a))
            # Barker's rule. Metropolis's would swap equal classes every time, and so could cycle.
            if rng.random() * (1 + math.exp(-log_ratio)) < 1:
                order[c, k], order[c, k + 1] = second, first
            for g in range(strata):
                later[g] += counts[g, c, order[c, k + 1]]
    return order


def relabel(component: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Each death's class under a new order, from its old ``cause * classes + class``."""
    return order.argsort(axis=1).astype(np.int16).take(component)
