"""Speed, convergence and simulation-based calibration of the misclassification model.

python benchmarks/calibration_matrices.py convergence
python benchmarks/calibration_matrices.py ranks [REPLICATES]

``convergence`` uses only public functions, so it also times any other version that is on PYTHONPATH.
"""

import os
import sys
import tempfile
import warnings

# Empty caches, so that the first fit shows what compiling costs.
_CACHE = tempfile.TemporaryDirectory()
os.environ |= {"NUMBA_CACHE_DIR": _CACHE.name, "PYTENSOR_FLAGS": f"base_compiledir={_CACHE.name}"}

import arviz as az  # noqa: E402
import numpy as np  # noqa: E402
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
from scipy import stats  # noqa: E402

import vamodels as va  # noqa: E402

EFFECT_SIZES = ("pull_strength", "sensitivity_homogeneity", "error_homogeneity")


def cpu_seconds() -> float:
    """Those of this process and of any compiler that it ran."""
    return sum(os.times()[:4])


def convergence() -> None:
    counts = va.simulate.paired_causes(groups=7, causes=9, deaths=60, random_seed=1).counts
    rows = counts.sum("assigned_cause").to_numpy()
    print(f"{rows.size} rows: {(rows == 0).sum()} empty, {(rows < 5).sum()} with under 5 deaths")
    model, options = va.models.misclassification(counts), {"cores": 1, "random_seed": 1, "progressbar": False}
    began = cpu_seconds()
    va.sample(model, draws=2, tune=2, chains=1, **options)
    print(f"CPU seconds to compile: {cpu_seconds() - began:.0f}")
    began = cpu_seconds()
    posterior = va.sample(model, draws=2000, **options).posterior
    seconds, fewest = cpu_seconds() - began, min(float(v.min()) for v in az.ess(posterior).data_vars.values())
    print(f"CPU seconds to sample: {seconds:.0f}")
    print(
        f"highest R-hat: {max(float(v.max()) for v in az.rhat(posterior).data_vars.values()):.4f} (target "
        "1.01)"
    )
    print(f"lowest bulk ESS: {fewest:.0f}, or {fewest / seconds:.0f} a CPU second")


def ranks(replicates: int = 120) -> None:
    """Truths come from the prior by way of the simulator, which shares no code with the model."""
    from vamodels.methods.misclassification.model import split_counts

    rng, totals = np.random.default_rng(1), np.array([[12, 3, 0], [6, 20, 2], [1, 8, 10]])
    empty = va.simulate.paired_causes(groups=3, causes=3, random_seed=1).counts * 0
    model = va.models.misclassification(empty + totals[:, :, None] * np.eye(3, dtype=int))
    # Rows keep their totals, so one compiled sampler serves every replicate.
    correct, errors = pytensor.shared(totals), pytensor.shared(np.zeros((3, 3, 2), dtype=int))
    model = pm.observe(model, {"correct": correct, "errors": errors})
    names = [*EFFECT_SIZES, "accuracy", "pull", "misclassification_pooled", "misclassification"]
    outputs = model.replace_rvs_by_values([model[name] for name in names])
    read = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore")
    steps, start = va.gibbs_steps(model), model.initial_point()
    for step in steps:
        step.rng = rng

    found: dict[str, list[np.ndarray]] = {name: [] for name in names}
    kept, thin, tune = 39, 8, 100
    for _ in range(replicates):
        sizes = 1 / rng.beta(0.5, 0.5, 3) - 1
        truth = va.simulate.paired_causes(
            groups=3,
            causes=3,
            accuracy=rng.random(3),
            pull=rng.dirichlet(np.ones(3)),
            random_seed=rng,
            **dict(zip(EFFECT_SIZES, sizes, strict=True)),
        )
        hits, spread = split_counts(rng.multinomial(totals, truth.misclassification.to_numpy()))
        correct.set_value(hits[..., 0])
        errors.set_value(spread)
        point, draws = start, []
        for turn in range(tune + kept * thin):
            for step in steps:
                point, _ = step.step(point)
            if turn >= tune and (turn - tune) % thin == thin - 1:
                draws.append(read(point))
        true = [*sizes, truth.accuracy, truth.pull, truth.pooled, truth.misclassification]
        for name, value, drawn in zip(names, true, zip(*draws, strict=True), strict=True):
            found[name].append((np.array(drawn) < np.asarray(value)).sum(axis=0).ravel())

    p_values = []
    for name, values in found.items():
        bins = np.array(values) // 5
        tests = [stats.chisquare(np.bincount(column, minlength=8)).pvalue for column in bins.T]
        p_values += tests
        inside = np.mean((np.array(values) >= 2) & (np.array(values) < kept - 1))
        print(
            f"{name}: lowest of {len(tests)} p-values {min(tests):.3f}; inside the 90% interval {inside:.1%}"
        )
    print(
        f"Bonferroni p-value of uniform ranks: {min(1, min(p_values) * len(p_values)):.3f} (target over 0.05)"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    checks = {"convergence": convergence, "ranks": ranks}
    for name in sys.argv[1:2] or checks:
        checks[name](*map(int, sys.argv[2:]))
