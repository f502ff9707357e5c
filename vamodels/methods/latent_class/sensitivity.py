"""How far the CSMFs rest on the assumption that verification does not depend on the cause."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from vamodels.base.compat import InferenceData, with_groups
from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import matched
from vamodels.base.notes import held_back, notice
from vamodels.base.runtime import seeded
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.csmf_prior import Effects
from vamodels.engine.sampling.chains import sample
from vamodels.engine.sampling.priors import PriorLike
from vamodels.methods.latent_class.model import latent_class
from vamodels.methods.latent_class.verification import check_odds_ratios
from vamodels.results.layout import add_notes, table_group
from vamodels.results.tables import csmf


def verification_sensitivity(
    deaths: Deaths,
    *,
    cause: str,
    odds_ratios: Sequence[float] = (0.25, 0.5, 1, 2, 4),
    by: Sequence[str] = (),
    classes: int = 10,
    effects: Effects = None,
    priors: Mapping[str, PriorLike] | None = None,
    **sampling: Any,
) -> pd.DataFrame:
    """Refit the latent class model as if one cause had other odds of being verified.

    The data cannot say which odds ratio is right. Choose the range from how deaths were picked.

    Parameters
    ----------
    cause, odds_ratios
        A ratio of 2 means that, within a stratum, a death from ``cause`` had twice the odds of any other of
        being verified. The ordinary model assumes 1. Each ratio takes one fit.
    by
        Stratum variables to keep apart, as in :func:`vamodels.csmf`.
    classes, effects, priors
        As in :func:`vamodels.models.latent_class`.
    **sampling
        Options of :func:`vamodels.sample`.

    Returns
    -------
    DataFrame
        ``odds_ratio``, then the columns of :func:`vamodels.csmf`.

    Examples
    --------
    >>> table = va.verification_sensitivity(deaths, cause="covid", odds_ratios=[0.5, 2], classes=1, draws=200)
    >>> va.plot.sensitivity(table)
    """
    if "model" in sampling:
        raise InputError(
            "This analysis refits only the latent class model, so leave out model=. With stacking, compare "
            "the fit with one that has verification='by-cause'."
        )
    options = inspect.signature(verification_sensitivity).parameters | inspect.signature(sample).parameters
    for name in sampling.keys() - options.keys():
        raise unknown("option", name, options.keys() - {"deaths", "model", "sampling"})
    if not len(odds_ratios):
        raise InputError("odds_ratios= is empty. Give some, such as [0.5, 1, 2].")
    for ratio in odds_ratios:
        check_odds_ratios(deaths, {cause: ratio})
    by = [by] if isinstance(by, str) else list(by)
    for name in set(by) - set(deaths.strata.variables):
        raise unknown("stratum variable in by=", name, deaths.strata.variables)
    tables = []
    for ratio in sorted(set(map(float, odds_ratios))):
        model = latent_class(
            deaths, classes=classes, effects=effects, priors=priors, verification_odds={cause: ratio}
        )
        table = csmf(sample(model, **sampling), by=by)
        table.insert(0, "odds_ratio", ratio)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def fit_with_sensitivity(deaths: Deaths, options: dict[str, Any], sampler: dict[str, Any]) -> InferenceData:
    """Sample the model, and keep with it the table from any refits under other odds of verification."""
    own = {name: value for name, value in options.items() if name not in ("sensitivity", "odds_ratios")}
    model = latent_class(deaths, **own)
    if "sensitivity" not in options:
        return sample(model, **sampler)
    cause = matched([options["sensitivity"]], deaths.causes)[0] or options["sensitivity"]
    # The one seed that the result records must repeat every fit.
    sampler = sampler | {"random_seed": seeded(sampler["random_seed"])[0]}
    unused = ("sensitivity", "log_likelihood", "summed_out")
    refits = {name: value for name, value in (options | sampler).items() if name not in unused}
    # The refits go first, so that a mistake in their options is found before any sampling.
    with held_back() as held:
        table = verification_sensitivity(deaths, cause=cause, **refits)
    idata = sample(model, **sampler)
    if doubts := [note.text for note in held if note.kind == "convergence"]:
        text = (
            f"In the sensitivity analysis, {len(doubts)} of the refits drew a warning. The first: {doubts[0]}"
        )
        add_notes(idata, [notice("sampling", text, kind="convergence")])
    return with_groups(idata, sensitivity=table_group(table, "row").assign_attrs(cause=cause))
