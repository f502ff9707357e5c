"""The first phase: the write-up's examples, its density, and what reads its result."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import vamodels as va
from vamodels.engine.sampling.blueprint import blueprint_of
from vamodels.results.layout import group, notes_of

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

CAUSES = ["pneumonia", "sepsis", "prematurity"]
ACCURACY, PULL = np.array([0.60, 0.70, 0.75]), np.array([0.25, 0.40, 0.35])
BASE = np.array([[0.700, 0.160, 0.140], [0.075, 0.820, 0.105], [0.0625, 0.100, 0.8375]])
OFF = ~np.eye(3, dtype=bool)


def point_of(model, **more):
    logs = np.log(PULL)
    values = {
        "accuracy_logodds__": special.logit(ACCURACY),
        "pull_simplex__": (logs - logs.mean())[:-1],
        "row_key": 0.3,
    }
    return {value.name: np.asarray((values | more)[value.name]) for value in model.value_vars}


def evaluate(model, graph, point):
    return model.compile_fn(graph, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")(
        point
    )


def rows_logp(counts, hit, spread):
    """Counts whose rows are a Beta sensitivity and Dirichlet errors, integrated out."""
    right, wrong = np.diag(counts), counts[OFF].reshape(3, 2)
    return (
        stats.betabinom.logpmf(right, counts.sum(axis=1), *hit.T).sum()
        + stats.dirichlet_multinomial.logpmf(wrong, spread, wrong.sum(axis=1)).sum()
    )


def parts(matrix):
    wrong = matrix[OFF].reshape(3, 2)
    return np.column_stack([np.diag(matrix), wrong.sum(axis=1)]), wrong / wrong.sum(axis=1, keepdims=True)


def test_the_write_ups_base_matrix_and_constant_odds(world):
    matrix = va.calibrating.base_matrix(pd.Series(ACCURACY, CAUSES), pd.Series(PULL, CAUSES)[::-1])
    np.testing.assert_allclose(matrix, BASE)
    odds = va.calibrating.constant_odds(matrix).set_index(["first", "second"])["odds"]
    assert odds["sepsis", "prematurity"] == pytest.approx(1.143, abs=5e-4)
    model = va.models.misclassification(world.counts, pooling="base")
    found = evaluate(model, model.replace_rvs_by_values([model["misclassification"]])[0], point_of(model))
    np.testing.assert_allclose(found, [BASE] * 3)
    total = world.counts.sum("group").to_numpy()
    expected = stats.multinomial.logpmf(total, total.sum(axis=1), BASE).sum()
    assert evaluate(model, model.observedlogp, point_of(model)) == pytest.approx(expected)


def test_the_homogeneous_density_is_equation_8(world):
    model = va.models.misclassification(world.counts, pooling="full")
    hit, spread = parts(BASE)
    expected = rows_logp(world.counts.sum("group").to_numpy(), 0.5 + 10 * hit, 0.5 + 10 * spread)
    point = point_of(model, base_variation_logodds__=-np.log(5))
    assert evaluate(model, model.observedlogp, point) == pytest.approx(expected)


@pytest.mark.long
@pytest.mark.parametrize("strength", [0.1, 5, 1e5])
def test_the_partly_pooled_density_is_equation_9(world, strength):
    model, noise = va.models.misclassification(world.counts), np.random.default_rng(1).normal(size=(2, 3, 2))
    point = point_of(
        model,
        base_variation_logodds__=-np.log(strength),
        sensitivity_variation_logodds__=-np.log(3),
        error_variation_logodds__=-np.log(7),
        pooled_sensitivity_noise=noise[0],
        pooled_error_noise=noise[1],
    )
    shapes = 0.5 + 2 * strength * np.array(parts(BASE))
    gammas = shapes * np.exp(noise / np.sqrt(shapes))
    hit, spread = gammas / gammas.sum(axis=2, keepdims=True)
    expected = (stats.gamma.logpdf(gammas, shapes) + np.log(gammas / np.sqrt(shapes))).sum()
    expected += sum(rows_logp(counts, 0.5 + 6 * hit, 0.5 + 14 * spread) for counts in world.counts.to_numpy())
    expected += (
        stats.beta.logpdf([1 / (1 + strength), 1 / 4, 1 / 8], 0.5, 0.5).sum()
        + np.log(2)
        + stats.norm.logpdf(0.3)
    )
    assert evaluate(model, model.logp(jacobian=False), point) == pytest.approx(expected)

    graphs = model.replace_rvs_by_values([model["misclassification"], model["misclassification_new"]])
    draw = model.compile_fn(graphs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")
    own, new = map(
        np.array,
        zip(*(draw(point | {"row_key": np.array(key)}) for key in np.linspace(0.1, 2, 150)), strict=True),
    )
    seen, prior = parts(world.counts[1].to_numpy())[0][0], 0.5 + 6 * hit[0]
    assert stats.kstest(own[:, 1, 0, 0], "beta", tuple(prior + seen)).pvalue > 1e-4
    assert stats.kstest(new[:, 0, 0], "beta", tuple(prior)).pvalue > 1e-4
    assert stats.kstest(new[:, 2, 0] / (1 - new[:, 2, 2]), "beta", tuple(0.5 + 14 * spread[2])).pvalue > 1e-4


@pytest.mark.long
def test_the_chain_gives_the_posterior_of_importance_sampling():
    """The prior's draws come from NumPy, with the pooled rows centred."""
    counts = np.array([[[6, 1, 0], [2, 3, 1], [0, 0, 0]], [[1, 3, 0], [0, 4, 0], [1, 0, 2]]])
    rng, size = np.random.default_rng(1), 150_000

    def around(shares, effect):
        gammas = rng.gamma(0.5 + 2 * effect[:, None, None] * shares)
        return gammas / gammas.sum(axis=-1, keepdims=True)

    accuracy, pull, variation = (
        rng.random((size, 3)),
        rng.dirichlet(np.ones(3), size),
        rng.beta(0.5, 0.5, (3, size)),
    )
    effects, base = (
        1 / variation - 1,
        accuracy[:, :, None] * np.eye(3) + (1 - accuracy[:, :, None]) * pull[:, None],
    )
    wrong = base[:, OFF].reshape(size, 3, 2)
    hit = around(np.stack([1 - wrong.sum(axis=2), wrong.sum(axis=2)], axis=2), effects[0])
    spread, logs = around(wrong / wrong.sum(axis=2, keepdims=True), effects[0]), np.zeros(size)
    for table in counts:
        errors = table[OFF].reshape(3, 2)
        for shares, effect, seen in (
            (hit, effects[1], np.column_stack([np.diag(table), errors.sum(axis=1)])),
            (spread, effects[2], errors),
        ):
            prior = 0.5 + 2 * np.minimum(effect, 1e9)[:, None, None] * shares
            logs += (special.betaln(*(prior + seen).T) - special.betaln(*prior.T)).sum(axis=0)
    weights = special.softmax(logs)
    values = np.column_stack([accuracy, pull, variation.T, hit[:, :, 0]])
    expected = weights @ values

    tables = {name: pd.DataFrame(table, CAUSES, CAUSES) for name, table in zip("ab", counts, strict=True)}
    fit = va.sample(
        va.models.misclassification(tables), draws=1000, tune=300, chains=1, random_seed=1, progressbar=False
    )
    posterior = group(fit, "posterior").isel(chain=0)
    names = ["accuracy", "pull", "base_variation", "sensitivity_variation", "error_variation"]
    pooled = np.diagonal(posterior["misclassification_pooled"], axis1=1, axis2=2)
    draws = np.column_stack([*(posterior[name] for name in names), pooled])
    error = np.hypot(
        draws.reshape(20, 50, -1).mean(axis=1).std(axis=0) / np.sqrt(19),
        np.sqrt(weights**2 @ (values - expected) ** 2),
    )
    assert np.max(np.abs(draws.mean(axis=0) - expected) / error) < 4.5
    assert np.max(np.abs(draws.mean(axis=0) - values.mean(axis=0)) / error) > 6  # the prior would not pass
    assert group(fit, "sample_stats")["diverging"].mean() < 0.01


def test_two_causes_and_the_prior_predictive():
    model = va.models.misclassification(list("aabbab"), list("abbbaa"), group=list("xxxyyy"))
    matrices, correct = pm.draw(
        [model["misclassification"], model["correct"]], 5, random_seed=1, mode="FAST_COMPILE"
    )
    np.testing.assert_allclose(matrices.sum(axis=-1), np.ones((5, 2, 2)))
    assert (correct <= [[2, 1], [1, 2]]).all()


def test_no_pooling_is_jeffreys_posterior(world, unpooled):
    counts = world.counts.sel(group="Mali").to_numpy()[1]
    draws = group(unpooled, "posterior")["misclassification"].sel(group="Mali").to_numpy()[0, :, 1]
    assert stats.kstest(draws[:, 1], "beta", (counts[1] + 0.5, counts[0] + counts[2] + 0.5)).pvalue > 1e-4
    assert (
        stats.kstest(draws[:, 0] / (1 - draws[:, 1]), "beta", (counts[0] + 0.5, counts[2] + 0.5)).pvalue
        > 1e-4
    )


def test_a_saved_result_gives_the_exact_leave_one_out_score(world, unpooled, tmp_path):
    loaded, counts = va.load(va.save(unpooled, tmp_path / "fit.nc")), world.counts.to_numpy()
    assert loaded.attrs == unpooled.attrs
    right, total = np.einsum("gii->gi", counts)[..., None], counts.sum(axis=2, keepdims=True)
    wrong = (total - right - 0.5) / total * (counts - 0.5) / np.maximum(total - right, 1)
    exact = np.log(np.where(OFF, wrong, (right - 0.5) / total)[counts > 0]) @ counts[counts > 0]
    assert va.scoring.loo(loaded).elpd == pytest.approx(exact, abs=3)
    model = va.models.misclassification(world.counts[::-1, ::-1], pooling="none")
    other = va.sample(model, draws=200, tune=0, chains=1, random_seed=2, progressbar=False)
    ranked = va.scoring.compare({"stored": loaded, "model": other}, criterion="waic", models={"model": model})
    np.testing.assert_allclose(ranked["elpd"], exact, atol=5)
    assert ranked["se_diff"].max() < 2  # the deaths line up, whatever the order of the tables


def test_labels_and_tables_give_the_same_counts(world):
    deaths = world.deaths.copy()
    deaths.loc[len(deaths)] = ["Mali", "sepsis", None]
    with pytest.warns(va.Notice, match="1 of 901 paired deaths are left out"):
        model = va.models.misclassification(
            deaths["true_cause"],
            deaths["assigned_cause"][::-1].str.upper(),
            group=deaths["group"],
            causes=CAUSES,
        )
    np.testing.assert_array_equal(blueprint_of(model).paired.counts, world.counts)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((["a", "b"], ["a"]), {}, "as many"),
        ((["a", "b"], ["x", "y"]), {}, "no label in common"),
        ((["a", "a"], ["a", "a"]), {}, "needs two causes"),
        ((["a", "b"], ["a", "b"]), {"pooling": "partly"}, "Did you mean 'partial'"),
        ((["a", "b"], ["a", "b"]), {"causes": ["a", "c"]}, "Unknown cause 'b'"),
        ((pd.DataFrame(BASE, CAUSES, CAUSES),), {}, "whole numbers"),
        ((pd.crosstab(pd.Series(list("ab")), pd.Series(list("ab")), margins=True),), {}, "totals"),
        ((pd.Series(list("ab")), pd.Series(list("ab"), [5, 6])), {}, "different indexes"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(va.InputError, match=message):
        va.models.misclassification(*arguments, **options)


def test_dirichlet_rows_recover_those_of_a_new_group(world, pooled, unpooled):
    np.testing.assert_allclose(
        va.calibrating.dirichlet_rows(pooled, group="other"), 20 * world.pooled + 0.5, rtol=0.2
    )
    with pytest.raises(va.InputError, match="say nothing about a new one"):
        va.calibrating.mean_matrix(unpooled, group="other")
    with pytest.raises(va.InputError, match="Say whose"):
        va.calibrating.mean_matrix(pooled)


def test_constant_odds_tell_the_base_model_from_another():
    def lowest_p(strength):
        exact = dict.fromkeys(["sensitivity_homogeneity", "error_homogeneity"], np.inf)
        world = va.simulate.paired_causes(
            causes=4, deaths=2000, pull_strength=strength, random_seed=1, **exact
        )
        return va.calibrating.constant_odds(world.counts)["p_value"].min()

    assert lowest_p(np.inf) > 1e-3 > 1e-8 > lowest_p(1)


def test_scores_match_by_label(world, unpooled):
    draws, truth = group(unpooled, "posterior")["misclassification"][0].to_numpy(), world.misclassification
    shuffled = truth.isel(true_cause=[2, 0, 1], group=[1, 2, 0])
    assert va.scoring.absolute_error(unpooled, shuffled) == pytest.approx(
        np.abs(draws.mean(axis=0) - truth).mean()
    )
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    expected = high - low + 20 * np.abs(np.clip(truth, low, high) - truth)
    assert va.scoring.interval_score(unpooled, world, interval=0.9) == pytest.approx(expected.mean())
    assert (
        len(
            va.scoring.absolute_error(
                unpooled, world.counts * (truth["true_cause"] != "sepsis"), pointwise=True
            )
        )
        == 18
    )


def test_a_group_left_out_teaches_nothing_about_itself(world):
    scores = va.calibrating.leave_one_group_out(
        world.counts[:2], pooling="none", draws=500, tune=0, chains=1, random_seed=1, progressbar=False
    )
    right = np.einsum("gii->g", world.counts[:2]) / 300
    np.testing.assert_allclose(
        scores["log_score"], right * np.log(0.5) + (1 - right) * np.log(0.25), atol=0.1
    )


@pytest.mark.parametrize("kind", ["prior", "fixed", "samples"])
def test_both_phases_chained(world, pooled, calibrate, kind):
    truth = np.array([0.45, 0.2, 0.35])
    counts = pd.Series((1e4 * truth @ va.calibrating.mean_matrix(pooled, group="Kenya")).round(), CAUSES)
    options = {"matrices": pooled, "matrix": kind, "mode": "plain", "shrinkage": 0}
    table = va.csmf(calibrate(counts, country="kenya", **options))
    assert ((table["lower"] < truth) & (truth < table["upper"])).all()
    elsewhere = calibrate(counts, country="Nepal", draws=10, **options)
    assert any("predicted for a new group" in note.text for note in notes_of(elsewhere))
