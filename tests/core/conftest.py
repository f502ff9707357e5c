import numpy as np
import pytest

from vamodels.data.deaths import Deaths
from vamodels.data.strata import Strata, StratumVariable


@pytest.fixture(scope="session")
def make_deaths():
    """Random deaths, spread over a grid of strata such as ``{"sex": 2, "month": 3}``."""

    def make(count=60, *, strata=None, causes=2, symptoms=3, verified=0.5, missing=0.1, seed=0, weights=None):
        rng = np.random.default_rng(seed)
        cause = np.arange(count) % causes
        answers = rng.random((count, symptoms)) < rng.uniform(0.1, 0.9, (causes, symptoms))[cause]
        shown = (rng.random(count) < verified) | (np.arange(count) < causes)
        variables = {
            name: StratumVariable(tuple(range(1, size + 1)), rng.integers(size, size=count), "number")
            for name, size in (strata or {}).items()
        }
        return Deaths(
            ids=np.array([f"d{i}" for i in range(count)], dtype=object),
            symptoms=tuple(f"s{j}" for j in range(symptoms)),
            answers=np.where(rng.random(answers.shape) < missing, -1, answers).astype(np.int8),
            causes=tuple(f"cause {c}" for c in range(causes)),
            cause_codes=np.where(shown, cause, -1).astype(np.int32),
            strata=Strata(variables),
            weights=weights,
        )

    return make
