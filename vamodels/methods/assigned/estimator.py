"""Counting causes that were given elsewhere."""

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, with_groups
from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import matched, name_key
from vamodels.base.limits import check_limits, check_memory
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.data.who.cause_list import TITLES, broad_group, who_code
from vamodels.data.who.icd import is_ambiguous
from vamodels.results.layout import build_result, group

_UNDETERMINED = "Undetermined"


def assigned(deaths: Deaths, *, cause_list: str | None = None) -> InferenceData:
    """Tabulate the causes that physicians or another program gave.

    Labels are taken as given, "Ill-defined" too. A death with a blank cause stays in the denominator, as
    ``Undetermined``.

    Parameters
    ----------
    deaths
        Deaths with their causes. Read a file that has no answers with ``symptoms=[]``.
    cause_list
        ``"who2022"`` reads the labels as ICD-10 codes, or as WHO's codes or titles, and counts WHO's causes.
        A label that does not map is listed, and counts as ``Undetermined``.

    Returns
    -------
    InferenceData
        A point estimate, whose tables have intervals for sampling error alone.

    Examples
    --------
    >>> coded = pd.DataFrame({"id": [1, 2, 3], "cause": ["B54", "B50.9", "I64"]})
    >>> va.csmf(va.estimators.assigned(va.read_deaths(coded, symptoms=[]), cause_list="who2022"), codes=True)
    """
    if cause_list is not None and name_key(str(cause_list)) != "who2022":
        raise unknown("cause list", cause_list, ["who2022"])
    if not deaths.verified.any():
        raise InputError("No death has a cause to count. Name the column of assigned causes with cause=.")
    given = deaths.known_causes().fillna("")
    counts, notes = given.value_counts(), []
    if blank := counts.get("", 0):
        text = f"{blank:,} of {len(deaths):,} deaths have no cause, and count as {_UNDETERMINED}."
        notes.append(notice("data", text))
    if cause_list is None:
        causes = [cause for cause in deaths.causes if cause in counts]
        names = {cause: cause for cause in causes} | {
            "": matched([_UNDETERMINED], causes)[0] or _UNDETERMINED
        }
    else:
        names, more = _who_causes(counts.drop("", errors="ignore"))
        causes, notes = list(TITLES.values()), notes + more
    labels = given.map(names).fillna(_UNDETERMINED)
    found = set(labels)
    causes = [cause for cause in dict.fromkeys([*causes, _UNDETERMINED]) if cause in found]
    if cause_list is None and len(causes) > 20 and np.mean([who_code(c) is not None for c in causes]) > 0.8:
        notes.append(
            Note("data", "These look like ICD-10 or WHO causes, which cause_list='who2022' would group.")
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
        settings={"cause_list": cause_list and "who2022"},
        notes=notes,
        input_hash=deaths.fingerprint(),
    )
    if cause_list is None:
        return idata
    code = {title: code for code, title in TITLES.items()}
    constant = group(idata, "constant_data").assign(
        cause_code=("cause", np.array([code.get(cause, "") for cause in causes], dtype=object)),
        cause_group=(
            "cause",
            np.array([broad_group(code.get(cause, "99")) for cause in causes], dtype=object),
        ),
    )
    return with_groups(idata, constant_data=constant)


def _who_causes(counts: pd.Series) -> tuple[dict[str, str], list[Note]]:
    """WHO's title for each label that maps, and the record of those that do not."""
    names = {label: TITLES[code] for label in counts.index if (code := who_code(label))}
    if not names:
        raise InputError(
            f"None of the causes is an ICD-10 or WHO code: {listing(counts.index)}. Name the column of codes "
            "with cause=, or leave out cause_list=."
        )
    notes = [Note("data", f"{len(names):,} labels were mapped to WHO's 2022 list of causes.")]
    if len(strays := counts.drop(list(names))):
        text = (
            f"{strays.sum():,} deaths have a code that is not in WHO's 2022 list. They stay in the "
            f"denominator, as {_UNDETERMINED}: {listing(strays.index, 200)}."
        )
        notes.append(notice("data", text))
    if vague := [label for label in counts.index if is_ambiguous(label)]:
        text = (
            f"{counts[vague].sum():,} deaths have an ICD-10 code whose fourth character would decide between "
            f"two causes, and which was read as .9, unspecified: {listing(vague, 40)}. Give the full codes "
            "if you can."
        )
        notes.append(notice("data", text))
    return names, notes
