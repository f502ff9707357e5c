"""How well the misclassification model predicts a group that it has not seen."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.runtime import Seed, seeded
from vamodels.engine.sampling.chains import sample
from vamodels.engine.sampling.priors import PriorLike
from vamodels.methods.misclassification.counts import paired_counts
from vamodels.methods.misclassification.matrices import absolute_errors, interval_scores
from vamodels.methods.misclassification.model import model_of_counts
from vamodels.results.layout import group as group_of


def leave_one_group_out(
    true: Any,
    assigned: Any = None,
    *,
    group: Any = None,
    pooling: str = "partial",
    causes: Sequence[str] | None = None,
    priors: Mapping[str, PriorLike] | None = None,
    draws: int = 500,
    tune: int = 500,
    chains: int = 2,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Refit without each group in turn, and score the prediction of its deaths.

    The arguments are those of :func:`vamodels.models.misclassification` and :func:`vamodels.sample`.

    Returns
    -------
    pandas.DataFrame
        For each ``group``: its ``deaths``; the mean ``absolute_error`` and 95% ``interval_score`` of the
        predicted rates against the observed ones, over rows with deaths (lower is better); and the
        ``log_score``, the mean log probability of a death's assigned cause (higher is better).

    Examples
    --------
    >>> counts = va.simulate.paired_causes(groups=4, random_seed=1).counts
    >>> va.calibrating.leave_one_group_out(counts, pooling="full", random_seed=1)
    """
    paired, rng = paired_counts(true, assigned, group, causes), seeded(random_seed)[1]
    present = np.flatnonzero(paired.counts.any(axis=(1, 2)))
    if len(present) < 2:
        raise InputError(
            "Leaving a group out needs deaths from two groups or more. Give each death's group=."
        )
    run = partial(sample, draws=draws, tune=tune, chains=chains, cores=cores, progressbar=progressbar)
    scores = []
    for index in present:
        # A group with no deaths has the matrix that the model predicts for a new one.
        hidden = paired.counts.copy()
        hidden[index] = 0
        model = model_of_counts(replace(paired, counts=hidden), pooling, priors)
        drawn = group_of(run(model, random_seed=rng), "posterior")["misclassification"].to_numpy()
        seen = paired.counts[index].any(axis=1)
        counts = paired.counts[index, seen]
        matrices = np.concatenate(drawn[:, :, index])[:, seen]
        totals = counts.sum(axis=1, keepdims=True)
        # Observed rates are noisy, so their interval includes the sampling of this many deaths.
        replicated = rng.multinomial(totals[:, 0], matrices) / totals
        scores.append(
            {
                "group": paired.groups[index],
                "deaths": int(counts.sum()),
                "absolute_error": absolute_errors(matrices, counts / totals).mean(),
                "interval_score": interval_scores(replicated, counts / totals, 0.95).mean(),
                "log_score": (counts * np.log(matrices.mean(axis=0))).sum() / counts.sum(),
            }
        )
    return pd.DataFrame(scores)
