"""What a result's intervals include, and what a reader of its tables should be told."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.labels import label_key
from vamodels.results.aggregation import extended
from vamodels.results.cause_groups import CauseGroups, table_causes
from vamodels.results.counted import counted_shares, death_values
from vamodels.results.estimates import Estimate
from vamodels.results.layout import design_of, group, settings_of, strata_of
from vamodels.results.worths import MethodError, Worth, worths_of

SAMPLING_ONLY = (
    "The intervals are of sampling error alone. They take each death's assigned cause to be right."
)
METHOD_ERROR = (
    "The intervals include the method's own error, as measured on deaths with known causes elsewhere. "
    "Verifying some of these deaths would narrow them."
)
BLURRED_CHANGE = (
    "A method that confuses causes finds only part of a real change, so the true one may be larger than its "
    "interval says."
)
NO_INTERVAL = (
    "This estimate has no interval, as it is not an average over deaths. For one, fit it again with "
    "bootstrap=300."
)
PREDICTED = (
    "A row marked as predicted rests on a group with no deaths, of which only the model says anything."
)
BLANK_ROW = "A row is blank if one of the periods or standard levels that it needs has no deaths."
ONE_CLUSTER = "Where all of a row's deaths are in one cluster, its interval cannot allow for clustering."


def has_intervals(idata: InferenceData, method_error: MethodError = True) -> bool:
    """Whether a result's tables have intervals."""
    sizes = group(idata, "posterior").sizes
    return (
        sizes["chain"] * sizes["draw"] > 1
        or counted_shares(idata) is not None
        or bool(worths_of(idata, method_error))
    )


def is_survey(idata: InferenceData) -> bool:
    """Whether the deaths have weights, clusters or design strata."""
    groups = groups_of(idata)
    return "design" in groups or "weight" in groups.get("assignments", ())


def interval_sources(idata: InferenceData, method_error: MethodError = True) -> dict[str, bool]:
    """Whether the intervals include each source of error.

    ``causes`` is doubt about each death's cause, and ``sampling`` chance in who died. ``shares`` (of the
    strata), ``weights``, ``clusters`` and ``design_strata`` are listed only where the result has them.
    ``method``, the method's own error, is listed unless verified deaths of this population measure it.
    """
    measured, groups = has_intervals(idata, False), groups_of(idata)
    included = bool(worths_of(idata, method_error))
    sources = {"causes": measured and idata.attrs["draw_kind"] != "point", "sampling": measured or included}
    if included or worths_of(idata) or idata.attrs["method"] == "assigned":
        sources["method"] = included
    present = {"shares": len(strata_of(idata)) > 1, "weights": "weight" in groups.get("assignments", ())}
    if "design" in groups:
        design = design_of(idata)
        present |= {"clusters": design.cluster is not None, "design_strata": len(design.sizes) > 1}
    # A calibration has no deaths of its own, and records the design of the fit that it read.
    present |= dict.fromkeys(settings_of(idata).get("survey", ()), True)
    return sources | {name: measured for name, applies in present.items() if applies}


def design_effects(idata: InferenceData, *, cause_groups: CauseGroups = None) -> pd.DataFrame | None:
    """Each cause's design effect and effective number of deaths, or ``None`` if the deaths are no survey.

    ``attrs`` has ``design_effect`` and ``effective_deaths`` for all causes together, and the numbers of
    ``clusters`` (0 if there are none) and ``design_strata``.
    """
    if not is_survey(idata):
        return None
    shares = counted_shares(idata)
    if shares is None and (shares := death_values(idata, "cause_probability")) is None:
        return None
    causes, design = table_causes(idata, cause_groups), design_of(idata)
    actual, simple = design.variances_of_mean(causes.summed(shares), death_values(idata, "weight"))
    actual, simple = np.append(actual, actual.sum()), np.append(simple, simple.sum())
    effect = np.divide(
        actual, simple, out=np.full(len(actual), np.nan), where=np.minimum(actual, simple) > 1e-20
    )
    effective = len(shares) / effect
    table = pd.DataFrame(
        {"cause": causes.names, "design_effect": effect[:-1], "effective_deaths": effective[:-1]}
    )
    table.attrs = {
        "design_effect": float(effect[-1]),
        "effective_deaths": float(effective[-1]),
        "clusters": 0 if design.cluster is None else int(design.sizes.sum()),
        "design_strata": len(design.sizes),
    }
    return table


def stillbirths(idata: InferenceData) -> list[str]:
    """The result's causes that are stillbirths in WHO's list."""
    constant = group(idata, "constant_data")
    if "cause_group" not in constant:
        return []
    pairs = zip(constant["cause"].to_numpy(), constant["cause_group"].to_numpy(), strict=True)
    return [str(cause) for cause, name in pairs if label_key(name) == "stillbirth"]


def annotated(
    table: pd.DataFrame, estimate: Estimate, worths: Mapping[str, Worth], more: Sequence[str] = ()
) -> pd.DataFrame:
    """An estimate's table, with its predictions marked and its notes in ``attrs``."""
    idata, notes = estimate.idata, list(more)
    if worths:
        notes.append(METHOD_ERROR)
    elif not estimate.measured:
        notes.append(NO_INTERVAL)
    elif idata.attrs["draw_kind"] == "point":
        notes.append(SAMPLING_ONLY)
    if (np.isnan(estimate.mean[:, 0]) & (estimate.deaths > 0)).any():
        notes.append(BLANK_ROW)
    if estimate.in_one_cluster.any():
        notes.append(ONE_CLUSTER)
    if (predicted := estimate.predicted).any():
        table = extended(table, {"predicted": predicted.repeat(len(estimate.causes.names))})
        notes.append(PREDICTED)
    table.attrs["notes"] = notes
    return table
