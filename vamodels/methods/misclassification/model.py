"""The hierarchical model of an algorithm's misclassification matrix (Pramanik et al., 2025).

Each row of a matrix has two simplexes: ``hit`` is (correct, wrong), and ``spread`` shares the wrong ones
among the other causes in order.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from vamodels.base.errors import unknown
from vamodels.base.notes import Note
from vamodels.engine.ops.graph import Compute, Tensor
from vamodels.engine.sampling.priors import Prior, PriorLike, Priors
from vamodels.methods.misclassification.counts import DIMS, PairedCounts, paired_counts
from vamodels.methods.misclassification.kernel import JEFFREYS
from vamodels.methods.misclassification.result import Misclassification
from vamodels.methods.misclassification.steps import ROW_KEY, keyed_matrices

POOLINGS = {
    "partial": "Each group's matrix scatters around a pooled one, which scatters around the base model.",
    "full": "All groups share one matrix, which scatters around the base model.",
    "base": "All groups share the base model's matrix, set by each cause's accuracy and pull.",
    "none": "Each group's matrix comes from its own deaths alone, with Jeffreys priors.",
}
ACCURACY_PRIOR = Prior("Beta", alpha=1, beta=1)
VARIATION_PRIOR = Prior("Beta", alpha=0.5, beta=0.5)


def misclassification(
    true: Any,
    assigned: Any = None,
    *,
    group: Any = None,
    pooling: str = "partial",
    causes: Sequence[str] | None = None,
    priors: Mapping[str, PriorLike] | None = None,
) -> pm.Model:
    """How an algorithm confuses causes, from deaths whose true cause is known.

    In the base model the algorithm recognises a cause with its intrinsic ``accuracy`` (a), and otherwise
    picks one according to its ``pull`` (ρ). Three effect sizes (ω) say how closely the pooled matrix follows
    that model (``pull_strength``) and the groups follow the pooled matrix (``sensitivity_homogeneity`` and
    ``error_homogeneity``).

    Parameters
    ----------
    true, assigned
        Each death's true and assigned cause. Or leave ``assigned`` out and give counts: a DataFrame with
        true causes as the index, a mapping from group to such a table, or a DataArray.
    group
        Each death's group, usually its country.
    pooling
        ``"partial"``; ``"full"``, the homogeneous model; ``"base"``, the base model alone; or ``"none"``.
    causes
        The causes in order, including any that no death has.
    priors
        Priors to replace the defaults: ``accuracy``, ``pull``, and 1 / (1 + ω) for each effect size, named
        ``base_variation``, ``sensitivity_variation`` and ``error_variation``.

    Returns
    -------
    pymc.Model
        ``misclassification`` is ``(group, true_cause, assigned_cause)``, and ``misclassification_new`` is the
        matrix predicted for a new group. Give the sampled result to :func:`vamodels.calibrate`.

    Examples
    --------
    >>> deaths = va.simulate.paired_causes(random_seed=1).deaths
    >>> model = va.models.misclassification(deaths.true_cause, deaths.assigned_cause, group=deaths.group)
    >>> idata = va.sample(model, random_seed=1)
    """
    return model_of_counts(paired_counts(true, assigned, group, causes), pooling, priors)


def model_of_counts(paired: PairedCounts, pooling: str, priors: Mapping[str, PriorLike] | None) -> pm.Model:
    """The model for counts that are already checked."""
    if pooling not in POOLINGS:
        raise unknown("pooling", pooling, POOLINGS)
    notes = list(paired.notes)
    if pooling == "partial" and len(paired.groups) == 1:
        pooling = "full"
        notes.append(Note("method", "One group says nothing of how groups differ, so pooling is full."))
    chosen, size = Priors(priors), len(paired.causes)
    hit_counts, spread_counts = split_counts(paired.counts)
    if pooling in ("full", "base"):
        hit_counts, spread_counts = hit_counts.sum(axis=0), spread_counts.sum(axis=0)
    totals = hit_counts.sum(axis=-1)
    rows = ("group", "true_cause")[-totals.ndim :]
    coords = {dim: list(labels) for dim, labels in paired.coords().items()}
    coords |= {"outcome": ["correct", "wrong"], "other_cause": list(range(size - 1))}

    with pm.Model(coords=coords, check_bounds=False) as model:
        if pooling == "none":
            hit, spread = pt.full((size, 2), JEFFREYS), pt.full((size, size - 1), JEFFREYS)
        else:
            accuracy = chosen.add("accuracy", ACCURACY_PRIOR, ("true_cause",))
            pull = chosen.add("pull", Prior("Dirichlet", a=np.ones(size)), ("assigned_cause",))
            hit, spread = base_rows(accuracy, pull, size)
        if pooling == "base":
            shared = pt.eye(size) * accuracy + (1 - accuracy)[:, None] * pull
            correct = pm.Binomial("correct", totals, hit[:, 0], observed=hit_counts[..., 0], dims=rows)
            pm.Multinomial(
                "errors", totals - correct, spread, observed=spread_counts, dims=(*rows, "other_cause")
            )
        else:
            if pooling != "none":
                strength = _effect_size("pull_strength", "base_variation", chosen)
                hit, spread = centred_on(hit, strength, 2), centred_on(spread, strength, size - 1)
            if pooling == "partial":
                hit, spread = _group_level(hit, spread, size, chosen)
            # The last level's rows are integrated out. Given the rest they are Beta and Dirichlet, and are
            # drawn exactly by seeding a generator with a variable that nothing else depends on.
            correct = pm.BetaBinomial(
                "correct", n=totals, alpha=hit[:, 0], beta=hit[:, 1], observed=hit_counts[..., 0], dims=rows
            )
            errors = pm.DirichletMultinomial(
                "errors", totals - correct, spread, observed=spread_counts, dims=(*rows, "other_cause")
            )
            key = pm.Normal(ROW_KEY)
            shared = _rows(key, hit + pt.stack([correct, totals - correct], axis=-1), spread + errors)
        pm.Deterministic("misclassification", pt.broadcast_to(shared, paired.counts.shape), dims=DIMS)
        if pooling != "none":
            new = _rows(-key, hit, spread) if pooling == "partial" else shared
            pm.Deterministic("misclassification_new", new, dims=DIMS[1:])
    return Misclassification(
        method="misclassification",
        settings={"pooling": pooling, "priors": chosen.used()},
        notes=(*notes, Note("method", POOLINGS[pooling])),
        paired=paired,
        own_priors=frozenset(priors or ()),
    ).attach(model)


def _group_level(hit: Tensor, spread: Tensor, size: int, chosen: Priors) -> tuple[Tensor, Tensor]:
    """Add the pooled rows, given their Dirichlet parameters, and return those of a group's rows."""
    hit = non_centred_dirichlet("pooled_sensitivity_noise", hit, ("true_cause", "outcome"))
    spread = non_centred_dirichlet("pooled_error_noise", spread, ("true_cause", "other_cause"))
    wrong = pt.zeros((size, size))[np.nonzero(~np.eye(size, dtype=bool))].set((hit[:, 1:] * spread).ravel())
    pm.Deterministic("misclassification_pooled", wrong + pt.eye(size) * hit[:, 0], dims=DIMS[1:])
    return (
        centred_on(hit, _effect_size("sensitivity_homogeneity", "sensitivity_variation", chosen), 2),
        centred_on(spread, _effect_size("error_homogeneity", "error_variation", chosen), size - 1),
    )


def _effect_size(name: str, variation_name: str, chosen: Priors) -> Tensor:
    variation = chosen.add(variation_name, VARIATION_PRIOR)
    return pm.Deterministic(name, (1 - variation) / variation)


def _rows(key: Tensor, hit: Tensor, spread: Tensor) -> Tensor:
    return Compute(keyed_matrices, pt.TensorType("float64", (None,) * hit.ndim))(key, hit, spread)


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
