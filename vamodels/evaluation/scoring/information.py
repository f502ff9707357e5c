"""How well a model predicts deaths that it has not seen: WAIC and leave-one-out cross-validation (LOO).

Both work in blocks of deaths, and have the same fields under every version of ArviZ. LOO uses its
Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry 2017).
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from vamodels.base.compat import InferenceData, groups_of, pareto_smoothed, without_ties
from vamodels.base.errors import InputError, unknown
from vamodels.base.notes import notice
from vamodels.methods import method_of
from vamodels.results.layout import group

_BLOCK = 2_000_000
_FEWEST_DRAWS = 25
_HIGHEST_VARIANCE = 0.4


@dataclass(frozen=True, eq=False)
class PredictiveScore:
    """What :func:`waic` and :func:`loo` return.

    Attributes
    ----------
    criterion
        ``"waic"`` or ``"loo"``.
    elpd, se
        The expected log predictive density, summed over deaths, and its standard error. Higher is better.
    p
        The effective number of parameters.
    unreliable
        How many deaths have a term that cannot be trusted.
    pointwise
        Each death's ``elpd`` and ``p``, and for LOO its ``pareto_k``.
    """

    criterion: str
    elpd: float
    se: float
    p: float
    unreliable: int
    pointwise: pd.DataFrame = field(repr=False)


def waic(idata: InferenceData, *, model: Any = None) -> PredictiveScore:
    """The widely applicable information criterion, on the log scale.

    Parameters
    ----------
    idata
        A posterior. It needs either ``log_likelihood=True`` at sampling, or ``model``.
    model
        The model that was sampled. The log-likelihood is then computed a block of deaths at a time.

    Returns
    -------
    PredictiveScore
        The ``elpd`` (higher is better) with its ``se``, and each death's term.

    Examples
    --------
    >>> va.scoring.waic(idata, model=model).elpd
    """
    terms = _pointwise(idata, model, _waic_terms)
    return _score("waic", terms, terms["p"] > _HIGHEST_VARIANCE, "Try loo.")


def loo(idata: InferenceData, *, model: Any = None) -> PredictiveScore:
    """Approximate leave-one-out cross-validation, on the log scale. The arguments are those of :func:`waic`.

    Returns
    -------
    PredictiveScore
        The ``elpd`` (higher is better) with its ``se``, and each death's term and Pareto k.

    Examples
    --------
    >>> va.scoring.loo(idata, model=model).pointwise.nlargest(5, "pareto_k")
    """
    terms = _pointwise(idata, model, _loo_terms)
    sizes = group(idata, "posterior").sizes
    limit = min(1 - 1 / math.log10(sizes["chain"] * sizes["draw"]), 0.7)
    return _score("loo", terms, terms["pareto_k"] > limit, "More draws, or a simpler model, may help.")


def compare(
    fits: Mapping[str, InferenceData],
    *,
    criterion: Literal["loo", "waic"] = "loo",
    models: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Rank fits of the same deaths by how well they predict.

    Parameters
    ----------
    fits
        The results, by name.
    models
        The models, under the same names, of the fits that have no stored log-likelihood.

    Returns
    -------
    pandas.DataFrame
        One row per fit, the best first: ``rank``, ``elpd``, ``se``, ``p``, ``elpd_diff`` (how far it is below
        the best), ``se_diff`` (the standard error of that gap) and ``unreliable``.

    Examples
    --------
    >>> va.scoring.compare({"one class": simple, "ten classes": rich})  # doctest: +SKIP
    """
    scorers = {"loo": loo, "waic": waic}
    if criterion not in scorers:
        raise unknown("criterion", criterion, scorers)
    if not isinstance(fits, Mapping) or len(fits) < 2 or hasattr(fits, "attrs"):
        raise InputError("Give at least two fits by name, as in compare({'simple': first, 'rich': second}).")
    for name in models or {}:
        if name not in fits:
            raise unknown("fit in models=", name, fits)
    (first, reference), *others = fits.items()
    for name, idata in others:
        ours, theirs = (method_of(fit).likelihood_of for fit in (reference, idata))
        if ours != theirs:
            raise InputError(
                f"{first!r} is a model of {ours}, and {name!r} of {theirs}, so their likelihoods cannot be "
                "compared. Score both on held-out deaths, with vamodels.cross_validate."
            )
        if idata.attrs.get("input_hash") != reference.attrs.get("input_hash"):
            raise InputError(
                f"{first!r} and {name!r} were fitted to different deaths, answers or verified causes, so "
                "their scores cannot be compared. Fit both to the same data."
            )
    scores = {name: scorers[criterion](idata, model=(models or {}).get(name)) for name, idata in fits.items()}
    ranked = sorted(scores, key=lambda name: -scores[name].elpd)
    best, rows = scores[ranked[0]].pointwise["elpd"], []
    for rank, name in enumerate(ranked):
        score = scores[name]
        if not score.pointwise.index.equals(best.index):
            raise InputError(f"{ranked[0]!r} and {name!r} predict different things, so cannot be compared.")
        gap = best.to_numpy() - score.pointwise["elpd"].to_numpy()
        rows.append((rank, score.elpd, score.se, score.p, gap.sum(), _standard_error(gap), score.unreliable))
    columns = ["rank", "elpd", "se", "p", "elpd_diff", "se_diff", "unreliable"]
    return pd.DataFrame(rows, index=pd.Index(ranked, name="fit"), columns=columns)


def _score(criterion: str, terms: pd.DataFrame, doubtful: pd.Series, remedy: str) -> PredictiveScore:
    if count := int(doubtful.sum()):
        text = f"{criterion.upper()} is unreliable for {count:,} of {len(terms):,} observations. {remedy}"
        notice("sampling", text)
    elpd = terms["elpd"].to_numpy()
    return PredictiveScore(
        criterion, float(elpd.sum()), _standard_error(elpd), float(terms["p"].sum()), count, terms
    )


def _standard_error(terms: np.ndarray) -> float:
    return math.sqrt(len(terms) * terms.var())


def _pointwise(
    idata: InferenceData, model: Any, terms: Callable[[np.ndarray], dict[str, np.ndarray]]
) -> pd.DataFrame:
    sizes, kind = group(idata, "posterior").sizes, idata.attrs.get("draw_kind", "posterior")
    if kind != "posterior":
        raise InputError(
            f"WAIC and LOO need draws from a posterior, and this {idata.attrs['method']} result's are of the "
            f"kind {kind!r}. Score it against known causes instead, for example with csmf_accuracy."
        )
    draws = sizes["chain"] * sizes["draw"]
    if draws < _FEWEST_DRAWS:
        raise InputError(
            f"WAIC and LOO cannot be estimated from {draws} draws. Sample a few hundred or more."
        )
    labels, blocks = _log_likelihood(idata, model)
    parts, step = [], max(1, _BLOCK // draws)
    for block in blocks:
        flat = block.reshape(draws, -1)
        for start in range(0, flat.shape[1], step):
            parts.append(
                pd.DataFrame(terms(np.array(flat[:, start : start + step].T, dtype=float, order="C")))
            )
    return pd.concat(parts).set_axis(labels)


def _log_likelihood(idata: InferenceData, model: Any) -> tuple[pd.Index, Iterator[np.ndarray]]:
    """The observations' labels, and their log-likelihood in ``(chain, draw, observation)`` blocks."""
    if model is not None:
        from vamodels.engine.sampling.blueprint import log_likelihood_blocks, matching_blueprint

        dim, labels = matching_blueprint(model, idata).observations()
    if stored := groups_of(idata).get("log_likelihood"):
        (values,) = stored.data_vars.values()
        values = values.transpose("chain", "draw", ...)
        axes = [values.get_index(dim) for dim in values.dims[2:]]
        return axes[0] if len(axes) == 1 else pd.MultiIndex.from_product(axes), iter([values.to_numpy()])
    if model is None:
        raise InputError(
            "This result has no log-likelihood. Give the model that it came from (model=, or models= in "
            "compare), or sample with log_likelihood=True."
        )
    return pd.Index(labels, name=dim), log_likelihood_blocks(model, idata)


def _log_mean(log_likelihood: np.ndarray) -> np.ndarray:
    return logsumexp(log_likelihood, axis=1) - math.log(log_likelihood.shape[1])


def _waic_terms(log_likelihood: np.ndarray) -> dict[str, np.ndarray]:
    variance = log_likelihood.var(axis=1)
    return {"elpd": _log_mean(log_likelihood) - variance, "p": variance}


def _loo_terms(log_likelihood: np.ndarray) -> dict[str, np.ndarray]:
    """For ``(observation, draw)``."""
    log_weights, shape = pareto_smoothed(without_ties(log_likelihood))
    elpd = logsumexp(log_weights + log_likelihood, axis=1)
    return {"elpd": elpd, "p": _log_mean(log_likelihood) - elpd, "pareto_k": shape}
