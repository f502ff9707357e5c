"""Whether a fitted model could have produced the data that it was fitted to."""

from typing import Any

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, whole_number
from vamodels.base.runtime import Seed
from vamodels.engine.sampling.predictive import REPLICATES
from vamodels.results.layout import group


def predictive_check(
    idata: InferenceData, model: Any = None, *, replicates: int = REPLICATES, random_seed: Seed = 0
) -> pd.DataFrame:
    """Statistics of the data, beside those of replicates: data sets simulated from the fitted model.

    The statistics are each symptom's rate, the log odds ratios between symptoms, and each cause's share of
    the verified deaths. Each is given for all deaths and for each level of each stratum variable. Symptoms
    are checked only if the model generates answers. A model that is right is flagged in at most 6% of fits.

    Parameters
    ----------
    idata
        A sampled model's result. Without ``model``, the check that was stored with it is returned.
    model
        The model that was sampled, to compute the check afresh.
    replicates, random_seed
        For a check that is computed afresh. The defaults give the stored one.

    Returns
    -------
    pandas.DataFrame
        One row for each ``statistic``, ``stratum`` and ``item`` (a symptom, a pair or a cause): the
        ``deaths`` behind it, its ``observed`` value, and the replicates' ``mean`` and 95% range from
        ``lower`` to ``upper``. ``z`` is the gap in the replicates' standard deviations. ``p_value`` is the
        share of replicates whose largest gap in that kind of statistic is as large, and a row is ``flagged``
        if that is 0.02 or less.

    Examples
    --------
    >>> va.predictive_check(idata).query("flagged")
    """
    posterior, method = group(idata, "posterior"), idata.attrs.get("method")
    if model is None:
        if (replicates, random_seed) != (REPLICATES, 0):
            raise InputError(
                "replicates= and random_seed= are for a check computed afresh. Give the model too."
            )
        if (stored := groups_of(idata).get("predictive_check")) is None:
            raise InputError(
                f"This {method} result holds no predictive check. If it is from a sampled model, give that "
                "as well: predictive_check(idata, model). An estimator has no model to simulate from."
            )
        return stored.to_dataframe().reset_index(drop=True)
    from vamodels.engine.sampling.blueprint import matching_blueprint

    count = whole_number("replicates", replicates, 50, 2000)
    table = matching_blueprint(model, idata).predictive_check(model, posterior, count, random_seed)
    if table is None:
        raise InputError(
            f"This {method} model has nothing to check: it generates no answers, and fewer than 10 of its "
            "deaths are verified."
        )
    return table
