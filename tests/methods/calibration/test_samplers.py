"""The second phase's samplers against answers that need no chain."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from scipy import stats

import vamodels as va
from vamodels.engine.ops.conjugate import from_unconstrained
from vamodels.methods.calibration import hmc_kernel as uncertain_matrices
from vamodels.methods.calibration import steps as steps
from vamodels.results.layout import group

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

PLAIN = {"mode": "plain", "shrinkage": 0}
COUNTS = np.array([[14, 3, 8], [9, 0, 12]])
PARAMETERS = np.array([[[6, 2, 1], [0.02, 3, 2], [1, 0.4, 5]], [[4, 1, 3], [2, 5, 0.3], [1, 1, 8.0]]])


def labelled(values, matrix):
    if np.ndim(values) == 3:
        return xr.DataArray(
            values,
            {"true_cause": list(matrix), "assigned_cause": list(matrix)},
            ("draw", "true_cause", "assigned_cause"),
        )
    return (
        pd.DataFrame(values, matrix.index, matrix.columns)
        if np.ndim(values) == 2
        else pd.Series(values, matrix.index)
    )


def weighted_prior(counts, draw_matrices, concentration=(1, 1, 1), size=300_000):
    """Posterior moments of the fractions and their standard errors, by importance sampling from the prior."""
    rng = np.random.default_rng(0)
    fractions, logs = rng.dirichlet(concentration, size), np.zeros(size)
    for own, draw in zip(counts, draw_matrices, strict=True):
        logs += np.log((fractions[:, :, None] * draw(rng, size)).sum(axis=1)) @ own
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    moments = np.hstack([fractions, fractions**2])
    mean = weights @ moments
    return mean, np.sqrt(weights**2 @ (moments - mean) ** 2)


def dirichlet(parameters):
    return lambda rng, size: np.stack([rng.dirichlet(row, size) for row in parameters], axis=1)


def largest_z(draws, expected):
    moments = np.hstack([draws, draws**2])
    errors = np.std([batch.mean(axis=0) for batch in np.array_split(moments, 40)], axis=0) / np.sqrt(39)
    return np.max(np.abs(moments.mean(axis=0) - expected[0]) / np.hypot(errors, expected[1]))


@pytest.fixture(scope="module")
def exact():
    return weighted_prior(COUNTS, [dirichlet(rows) for rows in PARAMETERS])


def ensemble(calibrate, matrix, values, /, **options):
    assigned = {name: labelled(counts, matrix) for name, counts in zip("ab", COUNTS, strict=True)}
    matrices = {name: labelled(own, matrix) for name, own in zip("ab", values, strict=True)}
    return group(calibrate(assigned, matrices=matrices, **(PLAIN | {"draws": 2500} | options)), "posterior")


@pytest.mark.long
def test_dirichlet_rows_give_the_exact_ensemble_and_single_posteriors(calibrate, matrix, exact):
    posterior = ensemble(calibrate, matrix, PARAMETERS)
    assert largest_z(posterior["csmf_overall"][0].to_numpy(), exact) < 4
    alone = weighted_prior(COUNTS[1:], [dirichlet(PARAMETERS[1])])
    assert largest_z(posterior["csmf_by_algorithm"][0, :, 1].to_numpy(), alone) < 4


@pytest.mark.long
def test_the_default_ensemble_is_the_mixture_of_the_exact_single_posteriors(calibrate, matrix):
    posterior = ensemble(calibrate, matrix, PARAMETERS, mode="default")
    alone = np.array([weighted_prior([n], [dirichlet(a)]) for n, a in zip(COUNTS, PARAMETERS, strict=True)])
    for k, expected in enumerate(alone):
        assert largest_z(posterior["csmf_by_algorithm"][0, :, k].to_numpy(), expected) < 4
    assert largest_z(posterior["csmf_overall"][0].to_numpy(), alone.mean(axis=0)) < 4


@pytest.mark.parametrize("move", ["impute", "hmc_move"])
def test_each_move_is_right_alone(move):
    parameters, rng = np.maximum(PARAMETERS, 0.5), np.random.default_rng(1)
    shapes, counts = np.vstack([np.ones(3), *parameters]), COUNTS.astype(float)
    state, draws = np.log(shapes / shapes.sum(axis=1, keepdims=True)), np.empty((20_000, 3))
    tuning = uncertain_matrices.tune_hmc(state, shapes, counts) if move == "hmc_move" else ()
    for draw in draws:
        getattr(uncertain_matrices, move)(rng, state, shapes, counts, *tuning)
        draw[:] = np.exp(state[0])
    assert largest_z(draws, weighted_prior(COUNTS, [dirichlet(rows) for rows in parameters])) < 4


def test_the_check_catches_a_move_that_forgets_an_algorithm(calibrate, matrix, exact, monkeypatch):
    def forgetful(rng, state, shapes, counts, *tuning):
        return uncertain_matrices.hmc_move(
            rng, state, shapes, counts * (np.arange(len(counts)) == 0)[:, None], *tuning
        )

    monkeypatch.setattr(steps, "hmc_move", forgetful)
    assert (
        largest_z(ensemble(calibrate, matrix, PARAMETERS, draws=1000)["csmf_overall"][0].to_numpy(), exact)
        > 5
    )


def test_fixed_matrices_with_shrinkage_give_the_exact_posterior(calibrate, matrix):
    means = PARAMETERS / PARAMETERS.sum(axis=2, keepdims=True)
    draws = ensemble(calibrate, matrix, means, matrix="fixed", shrinkage=2)["csmf_overall"][0].to_numpy()
    known = [lambda *_, mean=mean: mean for mean in means]
    assert largest_z(draws, weighted_prior(COUNTS, known, 1 + 3 * 2 * COUNTS.sum(axis=0) / COUNTS.sum())) < 4
    assert largest_z(draws, weighted_prior(COUNTS, known)) > 5


def test_samples_use_the_draws_themselves(calibrate, matrix):
    counts, pair = np.array([700, 200, 100]), np.array([np.eye(3), np.eye(3)[[1, 0, 2]]]) * 0.85 + 0.05
    fit = calibrate(
        labelled(counts, matrix), matrices=labelled(pair, matrix), matrix="samples", draws=1500, **PLAIN
    )
    posterior = group(fit, "posterior").isel(chain=0)
    chosen = posterior["matrix_draw"].to_numpy()
    assert stats.binomtest(int(chosen.sum()), len(chosen)).pvalue > 1e-4
    for index, own in enumerate(pair):
        expected = weighted_prior([counts], [lambda *_, own=own: own])
        assert largest_z(posterior["csmf_overall"].to_numpy()[chosen == index], expected) < 4


@pytest.mark.parametrize("kind", ["fixed", "prior"])
def test_the_write_ups_assigned_fractions_are_inverted(calibrate, matrix, kind):
    counts = labelled([305_000, 455_000, 240_000], matrix)
    fit = calibrate(counts, matrices=matrix * (1e5 if kind == "prior" else 1), matrix=kind, **PLAIN)
    np.testing.assert_allclose(va.csmf(fit)["mean"], [0.3, 0.5, 0.2], atol=0.001)


def test_a_singular_matrix_leaves_the_split_that_it_cannot_see_to_the_prior(calibrate, matrix):
    singular = labelled([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]], matrix)
    counts = labelled([400, 400, 0], matrix)
    fit = calibrate(counts, matrices=singular, matrix="fixed", draws=2000, **PLAIN)
    draws = group(fit, "posterior")["csmf_overall"][0].to_numpy()[::4]
    assert stats.kstest(draws[:, 0] / draws[:, :2].sum(axis=1), "uniform").pvalue > 1e-4
    assert stats.kstest(draws[:, 2], "beta", (1, 802)).pvalue > 1e-4
    assert np.isfinite(va.csmf(calibrate(counts, matrices=singular, matrix="fixed"))["mean"]).all()


def test_the_models_density_is_equation_12(matrix):
    model = va.models.calibration(labelled(COUNTS[0], matrix), labelled(PARAMETERS[1], matrix), mode="plain")
    fractions, rows = np.array([0.2, 0.3, 0.5]), matrix.to_numpy()
    free = {"fractions": fractions[None], "matrix_1": rows[None]}
    point = {
        f"{name}_simplex__": (np.log(x) - np.log(x).mean(-1, keepdims=True))[..., :-1]
        for name, x in free.items()
    }
    expected = stats.dirichlet.logpdf(fractions, 1 + 3 * 4 * COUNTS[0] / 25)
    expected += sum(map(stats.dirichlet.logpdf, rows, PARAMETERS[1])) + stats.multinomial.logpmf(
        COUNTS[0], 25, fractions @ rows
    )
    assert model.compile_logp(jacobian=False, mode="FAST_COMPILE")(point) == pytest.approx(expected)


@pytest.mark.long
def test_the_seed_decides_the_draws_whatever_the_cores(calibrate, matrix):
    def draws(**options):
        fit = calibrate(
            labelled([40, 50, 30], matrix), matrices=30 * matrix, draws=20, tune=5, chains=2, **options
        )
        return group(fit, "posterior")["csmf"].to_numpy()

    first = draws()
    np.testing.assert_array_equal(first, draws(cores=2))
    assert not np.array_equal(first[0], first[1])
    assert not np.array_equal(first, draws(random_seed=2))


def test_a_users_own_sampling_and_prior(matrix):
    prior = {"fractions": va.Prior("Dirichlet", a=np.array([3000.0, 1000, 1000]))}
    model = va.models.calibration(labelled([4, 5, 3], matrix), 30 * matrix, priors=prior)
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        draws = pm.sample(
            100, tune=20, chains=1, model=model, step=va.gibbs_steps(model), progressbar=False, random_seed=1
        )
    np.testing.assert_allclose(va.csmf(va.complete_result(draws, model))["mean"], [0.6, 0.2, 0.2], atol=0.01)


def test_samples_spread_as_widely_as_a_long_chain_when_causes_are_many():
    rng, causes = np.random.default_rng(1), 25
    own = 0.3 * np.eye(causes) + 0.7 * rng.dirichlet(np.full(causes, 0.5), causes)
    counts = rng.multinomial(1000, rng.dirichlet(np.full(causes, 0.3)))[None]

    def spread(copies, size):
        update = steps._Known(counts, [[0]], np.tile(own, (copies, 1, 1, 1)), np.ones(causes))
        draws = [update.parts[0][2][:1]]
        for _ in range(size):
            draws.append(from_unconstrained(update.draw(rng, draws[-1])[0]))
        return np.std(draws[1:], axis=0)

    # The ratio's standard error is about 0.02.
    assert np.mean(spread(2, 250) / spread(1, 4000)) == pytest.approx(1, abs=0.06)


def test_samples_refuse_a_prior_that_would_let_the_counts_choose_the_matrix(matrix):
    def learned(name, dims):
        return pm.Dirichlet(name, pm.Gamma("weight", 2, 1) * np.ones(3), dims=dims)

    draws = labelled(np.array([matrix, matrix]), matrix)
    with pytest.raises(va.InputError, match="needs a Dirichlet prior with fixed"):
        va.models.calibration(
            labelled(COUNTS[0], matrix), draws, matrix="samples", priors={"fractions": learned}
        )
