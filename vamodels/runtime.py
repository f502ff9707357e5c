"""Seeds, cores and worker processes."""

import os
from typing import TypeAlias

import numpy as np

from vamodels.errors import whole_number

Seed: TypeAlias = int | np.random.Generator | None


def seeded(random_seed: Seed) -> tuple[int, np.random.Generator]:
    """The seed that repeats a run, and its generator. A generator, or no seed, draws the seed."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        random_seed = int(np.random.default_rng(random_seed).integers(2**31))
    seed = whole_number("random_seed", random_seed, 0)
    return seed, np.random.default_rng(seed)


def usable_cores(asked: int | None, option: str = "cores") -> int:
    """The number of cores that was asked for, or else all that this process may use."""
    if asked is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return whole_number(option, asked, 1)
