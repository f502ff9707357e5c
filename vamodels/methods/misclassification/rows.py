"""A matrix row as a sensitivity and the shares of its errors, and how one level's rows centre the next's.

Each row has two simplexes: ``hit`` is (correct, wrong), and ``spread`` shares the wrong ones among the
other causes in order. The functions work on tensors, with any leading dimensions.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

#: Jeffreys' prior, which is all that is left of a row's prior when an effect size is 0.
JEFFREYS = 0.5


def other_causes(causes: int) -> np.ndarray:
    """For each cause, the positions of the others."""
    return np.nonzero(~np.eye(causes, dtype=bool))[1].reshape(causes, causes - 1)


def split_counts(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Count tables as their ``hit`` and ``spread`` counts."""
    causes = counts.shape[-1]
    errors = counts[..., np.arange(causes)[:, None], other_causes(causes)]
    return np.stack([np.diagonal(counts, axis1=-2, axis2=-1), errors.sum(axis=-1)], axis=-1), errors


def base_rows(accuracy: Any, pull: Any, causes: int) -> tuple[Any, Any]:
    """The base model: a death is recognised with its cause's accuracy, and otherwise follows the pull."""
    others = pull[other_causes(causes)]
    rest = others.sum(axis=-1)
    return pt.stack([accuracy + (1 - accuracy) * pull, (1 - accuracy) * rest], axis=-1), others / rest[
        :, None
    ]


def centred_on(shares: Any, effect_size: Any, categories: int) -> Any:
    """Dirichlet parameters worth ``effect_size`` deaths in each category, centred on ``shares``."""
    return JEFFREYS + categories * effect_size * shares


def non_centred_dirichlet(name: str, parameters: Any, dims: tuple[str, str]) -> Any:
    """Dirichlet rows, made from Gamma variables whose logs are standardised.

    Rows sampled directly form a funnel with the effect size, which squeezes them onto their centre as
    it grows. The standardised values tend to a standard normal instead. The change of variables is exact.
    """
    deviation = pm.CustomDist(
        name, parameters, logp=_standardised_logp, random=_standardised_draws, support_point=_zero, dims=dims
    )
    gammas = parameters * pt.exp(deviation / pt.sqrt(parameters))
    return gammas / gammas.sum(axis=-1, keepdims=True)


def _standardised_logp(value: Any, shape: Any) -> Any:
    log_ratio = value / pt.sqrt(shape)
    exact = (shape - 0.5) * pt.log(shape) - shape - pt.gammaln(shape)
    # Stirling's series, where the terms above cancel to nothing but rounding error.
    constant = pt.switch(shape > 1e3, -0.5 * np.log(2 * np.pi) - 1 / (12 * shape), exact)
    return constant + shape * (log_ratio - pt.expm1(log_ratio))


def _standardised_draws(shape: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
    return np.sqrt(shape) * np.log(rng.standard_gamma(shape, size) / shape)


def _zero(rv: Any, *_: Any) -> Any:
    return pt.zeros_like(rv)
