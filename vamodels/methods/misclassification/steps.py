"""The misclassification model's steps, and the exact draws of the rows that are integrated out."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from vamodels.engine.ops.conjugate import to_unconstrained
from vamodels.engine.ops.graph import Draw, new_rng
from vamodels.engine.steps.gibbs import GibbsStep, is_free, prior_parameters, random_parents
from vamodels.methods.misclassification.kernel import LEVELS, sweep

ROW_KEY = "row_key"
VARIATIONS = ("base_variation", "sensitivity_variation", "error_variation")
NOISES = ("pooled_sensitivity_noise", "pooled_error_noise")


def hierarchy_step(model: pm.Model, pooling: str) -> GibbsStep | None:
    """The step for everything above the groups' rows, if its priors are Beta and Dirichlet."""
    if pooling not in LEVELS:
        return None
    levels = LEVELS[pooling]
    described = ["accuracy", "pull", *VARIATIONS[: (0, 1, 3)[levels]]]
    names = [*described, *(NOISES if levels == 2 else ())]
    priors = []
    for name in described:
        parameters = prior_parameters(model, name, "Dirichlet" if name == "pull" else "Beta")
        if parameters is None or {rv.name for rv in random_parents(model, parameters)} & set(names):
            return None
        size = len(model.coords["true_cause"]) if model[name].ndim else 1
        priors.append(pt.stack([pt.zeros(size) + parameters[end] for end in (0, -1)], axis=1))
    if (
        not all(is_free(model, name) for name in names)
        or is_free(model, "correct")
        or is_free(model, "errors")
    ):
        return None
    rng, types = new_rng(), [model.rvs_to_values[model[name]].type for name in names]
    given = (pt.concatenate(priors), model["correct"], model["errors"], *(model[name] for name in names))
    next_rng, *values = Draw(partial(_draw_hierarchy, levels), *types)(rng, *given)
    return GibbsStep("matrices", model, rng, next_rng, dict(zip(names, values, strict=True)))


def _draw_hierarchy(
    levels: int,
    rng: np.random.Generator,
    priors: np.ndarray,
    correct: np.ndarray,
    errors: np.ndarray,
    accuracy: np.ndarray,
    pull: np.ndarray,
    *rest: np.ndarray,
) -> list[np.ndarray]:
    """Move the model's variables into the kernel's flat state, sweep, and move them back."""
    causes, variations = len(pull), len(priors) - 2 * len(pull)
    width, first_cell = max(2, causes - 1), 2 * causes + len(VARIATIONS)
    errors = errors.reshape(-1, causes, causes - 1).transpose(1, 2, 0)
    counts = np.zeros((2 * causes, width + 1, errors.shape[2]))
    counts[:causes, 0], counts[:causes, 1] = correct.reshape(-1, causes).T, errors.sum(axis=1)
    counts[causes:, : causes - 1] = errors
    counts[:, width] = counts.sum(axis=1)

    state, prior = np.zeros(first_cell + 2 * causes * width), np.ones((first_cell, 2))
    prior[: len(priors)] = priors
    top, cells = state[: len(priors)], state[first_cell:].reshape(2 * causes, width)
    noises = [cells[:causes, :2], cells[causes:, : causes - 1]] if levels == 2 else []
    top[:] = logit(np.concatenate([accuracy, pull, rest[:variations]]).clip(max=1 - 1e-15))
    # The Gammas' total says nothing about the pull, so it comes from its prior.
    top[causes : 2 * causes] = np.log(pull * rng.standard_gamma(priors[causes : 2 * causes, 0].sum()))
    for noise, value in zip(noises, rest[variations:], strict=True):
        noise[:] = value
    sweep(rng, state, levels, prior, counts)
    return [top[:causes], to_unconstrained(top[causes : 2 * causes]), *top[2 * causes :], *noises]


def row_key_step(model: pm.Model) -> GibbsStep | None:
    """No density depends on the key but its own, so its conditional is its prior."""
    if prior_parameters(model, ROW_KEY, "Normal") is None:
        return None
    rng = new_rng()
    next_rng, key = Draw(_standard_normal, pt.dscalar)(rng)
    return GibbsStep("row key", model, rng, next_rng, {ROW_KEY: key})


def _standard_normal(rng: np.random.Generator) -> float:
    return rng.standard_normal()


def draw_matrices(rng: np.random.Generator, hit: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Matrices from the parameters of each row's (correct, wrong) Beta and of its errors' Dirichlet."""
    hit, spread = rng.standard_gamma(hit), rng.standard_gamma(spread)
    hit /= hit.sum(axis=-1, keepdims=True)
    spread *= hit[..., 1:] / spread.sum(axis=-1, keepdims=True)
    causes = hit.shape[-2]
    diagonal = np.eye(causes, dtype=bool)
    matrices = np.empty((*hit.shape[:-1], causes))
    matrices[..., diagonal] = hit[..., 0]
    matrices[..., ~diagonal] = spread.reshape(*hit.shape[:-2], -1)
    return matrices


def keyed_matrices(key: np.ndarray, hit: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """``draw_matrices`` with a generator seeded by the bits of the number ``key``."""
    return draw_matrices(np.random.default_rng(int(np.float64(key).view(np.uint64))), hit, spread)
