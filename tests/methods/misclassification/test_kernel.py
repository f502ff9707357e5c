"""The first phase's sweep, by Geweke's joint-distribution test, and the steps that a model gets."""

import numpy as np
import pymc as pm
import pytest
from scipy import special

import vamodels as va
from vamodels.engine.ops.conjugate import from_unconstrained
from vamodels.engine.sampling.assign_steps import assign_steps
from vamodels.methods.misclassification import kernel, steps

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

# Groups × causes. Rows are empty, short enough to multiply out, and longer.
TOTALS = np.array([[3, 14, 0, 5], [1, 6, 2, 25]])
PRIORS = np.array([[2, 1], [1, 1], [1, 3], [2, 2], [1, 1], [2, 2], [0.8, 0.8], [3, 3], *[[0.5, 0.5]] * 3])


def dirichlet(rng, shapes):
    gammas = rng.standard_gamma(shapes)
    return gammas / gammas.sum(axis=-1, keepdims=True)


def base_model(accuracy, pull):
    size = len(pull)
    matrix = accuracy[:, None] * np.eye(size) + (1 - accuracy[:, None]) * pull
    wrong = matrix[~np.eye(size, dtype=bool)].reshape(size, size - 1)
    return [np.column_stack([np.diag(matrix), wrong.sum(axis=1)]), wrong / wrong.sum(axis=1, keepdims=True)]


def around(shares, variation):
    return 0.5 + shares.shape[-1] * (1 / variation - 1) * shares


def largest_z(levels, causes, iterations, draw=steps._draw_hierarchy):
    """Alternate the sweep with fresh counts. Each variable's prior quantile must then stay uniform."""
    rng, totals = np.random.default_rng(1), TOTALS[: max(levels, 1), :causes]
    count = (0, 1, 3)[levels]
    priors = PRIORS[[*range(causes), *range(4, 4 + causes), *range(8, 8 + count)]]
    accuracy, pull, variations = np.full(causes, 0.5), np.full(causes, 1 / causes), np.full(count, 0.5)
    noises = [np.zeros((causes, 2)), np.zeros((causes, causes - 1))] if levels == 2 else []
    others = priors.copy()
    others[causes : 2 * causes, 1] = priors[causes : 2 * causes, 0].sum() - priors[causes : 2 * causes, 0]
    quantiles = []
    for _ in range(iterations):
        found = [special.betainc(*others.T, np.concatenate([accuracy, pull, variations]))]
        rows = base_model(accuracy, pull)
        for part in range(2 * (levels > 0)):
            shapes = around(rows[part], variations[0])
            if levels == 2:
                gammas = shapes * np.exp(noises[part] / np.sqrt(shapes))
                found.append(special.gammainc(shapes, gammas).ravel())
                shapes = around(gammas / gammas.sum(axis=1, keepdims=True), variations[1 + part])
            rows[part] = dirichlet(rng, np.broadcast_to(shapes, (len(totals), *shapes.shape)))
        quantiles.append(np.concatenate(found))
        correct = rng.binomial(totals, rows[0][..., 0])
        errors = rng.multinomial(totals - correct, rows[1])
        logits, free, *rest = draw(levels, rng, priors, correct, errors, accuracy, pull, *variations, *noises)
        accuracy, pull = special.expit(logits), from_unconstrained(free)
        variations, noises = special.expit(np.array(rest[:count])), rest[count:]
    centred = np.array(quantiles) - 0.5
    moments = np.hstack([centred, centred**2 - 1 / 12])
    batches = moments.reshape(40, -1, moments.shape[1]).mean(axis=1)
    return np.max(np.abs(batches.mean(axis=0)) / (batches.std(axis=0, ddof=1) / np.sqrt(40)))


@pytest.mark.long
@pytest.mark.parametrize(
    ("levels", "causes", "iterations"), [(2, 4, 8000), (2, 2, 4000), (1, 4, 4000), (0, 3, 4000)]
)
def test_the_sweep_keeps_the_joint_distribution(levels, causes, iterations):
    assert largest_z(levels, causes, iterations) < 4.5


@pytest.mark.long
def test_the_check_catches_a_sweep_that_counts_the_errors_twice():
    def doubled(levels, rng, priors, correct, errors, *values):
        return steps._draw_hierarchy(levels, rng, priors, 2 * correct, 2 * errors, *values)

    assert largest_z(2, 4, 2000, doubled) > 6


@pytest.mark.parametrize("scale", [1e-2, 30, 2e3, 1e15])
def test_the_likelihood_is_precise_for_any_effect_size(scale):
    shapes, counts = 0.5 + scale * np.array([0.2, 0.8]), np.array([[0.0, 3, 40], [8, 9, 500], [8, 12, 540]])
    terms = [
        sum(np.log(start + np.arange(n)).sum() for n in row)
        for start, row in zip([*shapes, shapes.sum()], counts, strict=True)
    ]
    assert kernel._log_likelihood(shapes, counts, 2) == pytest.approx(
        terms[0] + terms[1] - terms[2], abs=1e-7
    )


@pytest.mark.long
def test_nuts_takes_over_only_what_the_sweep_cannot_draw(world):
    def left(model, nuts=()):
        return {rv.name for rv in assign_steps(model, nuts, 1)[1]}

    beta = {"accuracy": va.Prior("Beta", alpha=np.array([1.0, 2, 3]), beta=2)}
    assert not left(va.models.misclassification(world.counts, priors=beta))
    everything = {"accuracy", "pull", "base_variation"}
    model = va.models.misclassification(world.counts, pooling="full")
    assert left(model, ["pull"]) == everything
    assert left(pm.do(model, {"pull_strength": 5.0})) == everything
    uniform = {"accuracy": va.Prior("Uniform", lower=0.2, upper=0.9)}
    assert left(va.models.misclassification(world.counts, pooling="full", priors=uniform)) == everything


def test_a_users_prior_reaches_the_sweep(world):
    priors = {"accuracy": va.Prior("Beta", alpha=np.array([1e5, 2e5, 3e5]), beta=1e5)}
    model = va.models.misclassification(world.counts, pooling="base", priors=priors)
    fit = va.sample(model, draws=30, tune=10, chains=1, random_seed=1, progressbar=False)
    np.testing.assert_allclose(
        fit.posterior["accuracy"].mean(("chain", "draw")), [1 / 2, 2 / 3, 3 / 4], atol=0.002
    )
