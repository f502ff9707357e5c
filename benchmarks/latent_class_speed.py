"""CPU per kept iteration of the latent class sampler, through ``va.sample``, and its peak memory.

Each size runs in a process of its own. The time per iteration is the difference between a short run and a
long one, so it leaves out what is spent once. The figures are medians of several such pairs.

    python benchmarks/latent_class_speed.py [small] [large] [huge]
"""

import resource
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

from sweep import sweep_ms

import vamodels as va

# Deaths per stratum, symptoms, missing share, the two runs' draws, pairs of runs, and target in sweeps.
SIZES = {
    "small": (100, 10, 0.0, (1000, 5000), 9, 0.25),
    "large": (2572, 14, 0.1, (100, 700), 3, 0.12),
    "huge": (25720, 14, 0.1, (100, 500), 1, None),
}


def measure(name):
    each, symptoms, missing, runs, pairs, target = SIZES[name]
    warnings.simplefilter("ignore", va.Notice)
    deaths = va.simulate.outbreak(
        deaths_per_stratum=each, symptoms=symptoms, missing=missing, random_seed=1
    ).deaths
    model = va.models.latent_class(deaths, effects={"sex": "fixed", "month": "rw1", "age": "rw1"})

    def seconds(draws):
        began = time.process_time()
        va.sample(model, draws=draws, tune=20, chains=1, cores=1, random_seed=1, progressbar=False)
        return time.process_time() - began

    seconds(4)  # loads the kernels
    times, once, sweeps = [], [], []
    for _ in range(pairs):
        short, long = map(seconds, runs)
        times.append(1e3 * (long - short) / (runs[1] - runs[0]))
        once.append(short - times[-1] * runs[0] / 1e3)
        if len(times) == 1:  # before a sweep's own arrays can raise it
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
                1 if sys.platform == "darwin" else 1024
            )
        if target:
            sweeps.append(times[-1] / sweep_ms(len(deaths), symptoms, 20))
    ms = statistics.median(times)
    line = (
        f"{len(deaths):>9,} × {symptoms}: {ms:7.2f} ms an iteration, "
        f"{1e6 * ms / len(deaths):.0f} ns a death, {statistics.median(once):.1f} s once; "
        f"peak {peak / 1e9:.2f} GB, {peak / len(deaths):,.0f} B a death"
    )
    if target:
        low, middle, high = min(sweeps), statistics.median(sweeps), max(sweeps)
        line += f"; {middle:.3f} sweeps, {low:.3f} to {high:.3f} (target {target})"
    return line


if __name__ == "__main__":
    for size in sys.argv[1:] or SIZES:
        with ProcessPoolExecutor(1) as pool:
            print(pool.submit(measure, size).result(), flush=True)
