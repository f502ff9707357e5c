"""Counting causes that were given elsewhere."""

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, with_groups
from vamodels.base.errors import InputError
from vamodels.base.labels import matched
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note, notice
from vamodels.data.causes.lists import (
    AS_GIVEN,
    UNDETERMINED,
    WHO,
    as_written,
    read_cause_list,
    with_cause_list,
)
from vamodels.data.causes.pairs import Pairs
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.data.who.cause_list import TITLES, UNKNOWN, broad_group, who_code, who_codes
from vamodels.results.layout import build_result, group


def assigned(deaths: Deaths, *, cause_list: "str | Pairs | None" = None) -> InferenceData:
    """Tabulate the causes that physicians or another program gave.

    Labels are taken as given, "Ill-defined" too, and only the spellings of one code are merged. A death with
    a blank cause stays in the denominator, as ``Undetermined``.

    Parameters
    ----------
    deaths
        Deaths with their causes. Read a file that has no answers with ``symptoms=[]``.
    cause_list
        ``"who2022"`` reads the labels as ICD codes, or as WHO's codes or names, and counts WHO's causes. A
        label that does not map is listed, and counts as ``Undetermined``. It may also be your own table from
        label to cause. The default is the one that the deaths were read with, if any.

    Returns
    -------
    InferenceData
        A point estimate, whose tables have intervals for sampling error alone.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3], "cause": ["B54", "B50.9", "I64"]})
    >>> idata = va.estimators.assigned(va.read_deaths(coded, symptoms=[]), cause_list="who2022")
    >>> va.csmf(idata, codes=True)[["cause", "code", "mean"]].round(2)
         cause   code  mean
    0  Malaria  01.05  0.67
    1   Stroke  04.02  0.33
    """
    chosen, read_with = read_cause_list(cause_list), deaths.reading.get("cause_list")
    guessed = "cause" not in deaths.reading
    if guessed and deaths.cause_column == "verified_cause" and "cause_1" in deaths.other_columns:
        raise InputError(
            "This table has a fit's causes. Say which to count: cause='cause_1' for each death's top cause, "
            "or cause='verified_cause'."
        )
    if not deaths.verified.any():
        raise InputError("No death has a cause to count. Name the column of assigned causes with cause=.")
    written = as_written(deaths)
    deaths = (
        written if read_with and chosen in (None, read_with) else with_cause_list(written, chosen or AS_GIVEN)
    )
    chosen = chosen or read_with
    labels, notes = deaths.known_causes(), []
    if blank := labels.isna().sum():
        text = f"{blank:,} of {len(deaths):,} deaths have no cause, and count as {UNDETERMINED}."
        notes.append(notice("data", text, kind="no-cause", count=blank))
    labels = labels.fillna(matched([UNDETERMINED], deaths.causes)[0] or UNDETERMINED)
    found, order = set(labels), TITLES.values() if chosen == WHO else deaths.causes
    causes = [cause for cause in dict.fromkeys([*order, UNDETERMINED]) if cause in found]
    if chosen is None and len(causes) > 20 and np.mean([who_code(c) is not None for c in causes]) > 0.8:
        notes.append(
            Note("data", "These look like ICD or WHO causes, which cause_list='who2022' would group.")
        )
    check_limits(causes=len(causes))
    check_memory(16 * len(deaths) * len(causes), "Each death's cause", "Tabulate fewer years at a time.")
    shares = np.identity(len(causes))[pd.Index(causes).get_indexer(labels)]
    idata = build_result(
        method="assigned",
        kind="point",
        csmf=weighted_shares(deaths, shares)[None, None],
        causes=causes,
        deaths=deaths.without_causes(),  # assigned is not verified
        cause_probability=shares,
        rule="mean",
        settings={"cause_list": chosen},
        notes=notes,
        input_hash=written.fingerprint(),
    )
    if chosen != WHO:
        return idata
    pairs = zip(causes, who_codes(causes), strict=True)
    codes = ["" if cause == UNDETERMINED else code for cause, code in pairs]
    constant = group(idata, "constant_data").assign(
        cause_code=("cause", np.array(codes, dtype=object)),
        cause_group=("cause", np.array([broad_group(code or UNKNOWN) for code in codes], dtype=object)),
    )
    return with_groups(idata, constant_data=constant)
