"""The unit of the speed figures: the CPU time of one label sweep written in plain NumPy.

A sweep scores each death under each component, draws a component for it and counts the answers by
component, in float64 on one thread. Times in sweeps carry over between fast and slow machines.
"""

import statistics
import time

import numpy as np
from threadpoolctl import threadpool_limits


def sweep_ms(deaths: int, symptoms: int, components: int) -> float:
    """The median CPU milliseconds of a sweep, over at least seven sweeps and one second."""
    rng = np.random.default_rng(0)
    present = (rng.random((deaths, symptoms)) < 0.3).astype(float)
    design = np.concatenate([present, 1 - present], axis=1)
    chances = rng.uniform(0.05, 0.95, (components, symptoms))

    def timed() -> float:
        began = time.process_time()
        log_odds = design @ np.log(np.concatenate([chances, 1 - chances], axis=1)).T
        running = np.cumsum(np.exp(log_odds - log_odds.max(axis=1, keepdims=True)), axis=1)
        drawn = np.sum(running < rng.random((deaths, 1)) * running[:, -1:], axis=1)
        np.identity(components)[drawn].T @ design
        return time.process_time() - began

    with threadpool_limits(1):
        seconds = [timed() for _ in range(7)]
        while sum(seconds) < 1:
            seconds.append(timed())
    return 1e3 * statistics.median(seconds)
