"""A row of measures for each interviewer, or other group of interviews."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.labels import name_key
from vamodels.base.notes import notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.design import read_kept
from vamodels.data.quality import interviews as measure
from vamodels.data.quality.outliers import standing_out
from vamodels.data.reading import read_deaths
from vamodels.data.tables.dates import check_date_order
from vamodels.data.tables.reading import Source, Table, read_table
from vamodels.data.who.derived_columns import with_sex_and_age
from vamodels.data.who.odk import Conversion, convert, form
from vamodels.data.who.odk.headers import Headers, is_export

INTERVIEWER, BLANK = "interviewer", "(blank)"
# After the form's own question, the names that ODK and Kobo give to whoever submitted it.
_INTERVIEWERS = [INTERVIEWER, form.INTERVIEWER, "interviewer_id", "interviewer_name", "enumerator"]
_INTERVIEWERS += ["SubmitterName", "submitter_name", "submitted_by", "username"]
#: What it means to stand out in each measure, by sign.
_REASONS = {
    "refusals": {1: "many refusals"},
    "duplicates": {1: "many duplicates"},
    "dont_know": {1: 'often "don\'t know"'},
    "age_conflicts": {1: "many conflicting ages"},
    "minutes": {-1: "short interviews", 1: "long interviews"},
    "recall_days": {-1: "short recall", 1: "long recall"},
}


def quality(
    export: "Source | Conversion | Deaths",
    *,
    by: str | Sequence[str] | None = None,
    id: str | Literal[False] | None = None,
    dates: Literal["day-first", "month-first"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Measure the interviews' quality for each interviewer or other group, and mark those that stand out.

    If all groups work alike, the chance that any is marked is at most 5%. A mark is a reason to look: an
    interviewer may stand out because their district or its deaths do.

    Parameters
    ----------
    export
        A raw ODK or Kobo export, as a file or DataFrame, which gives every measure. Any other table of
        deaths, a conversion or a :class:`vamodels.Deaths` gives only some, and the rest are blank.
    by
        The column, or columns, that name each interview's group. By default the interviewer.
    id, dates, sheet, encoding
        As for :func:`vamodels.read_deaths`.

    Returns
    -------
    pandas.DataFrame
        The ``by`` columns; the counts ``interviews``, ``refusals`` and ``duplicates``; ``dont_know``, that
        answer's share of the answers to yes/no and choice questions; the count ``age_conflicts``; the median
        ``minutes`` of an interview and ``recall_days`` from death to interview; and ``stands_out``, with
        its ``reason``.

    Examples
    --------
    >>> export = va.simulate.who2016_survey(400, provinces=2, random_seed=1).export
    >>> marked = va.quality(export).query("stands_out")
    """
    check_date_order(dates)
    if isinstance(export, Deaths):
        table = _columns_of(export)
    else:
        table = (
            export.table
            if isinstance(export, Conversion)
            else read_table(export, sheet=sheet, encoding=encoding)
        )
    headers = Headers(table)
    names = _group_names(headers, [by] if isinstance(by, str) else list(by or ()))

    if isinstance(export, Deaths):
        # An excluded death has left its columns behind, so the counts would all be 0.
        interviews = measure.of_deaths(export).loc[export.roster.to_numpy() == "", ["unsure", "answered"]]
    elif is_export(table):
        conversion = convert(table, id=id, keep=list(names.values()), dates=dates)
        table, interviews = conversion.table, measure.of_export(headers, conversion, dates)
    else:
        table = with_sex_and_age(table, names.values())[0]
        deaths = read_deaths(table, id=id, cause=False, keep=list(names.values()), dates=dates)
        if len(deaths.roster) < len(table):  # it ends in totals
            return quality(deaths, by=list(names))
        interviews = measure.of_deaths(deaths)
        if isinstance(export, Conversion):
            interviews = measure.with_conflicts(interviews, export)

    groups = {}
    for name, header in names.items():
        levels = read_kept(table, table.require(header), None, dates, [])
        groups[name] = levels.add_categories(BLANK).fillna(BLANK) if levels.isna().any() else levels
    return _summary(interviews.reset_index(drop=True), groups)


def _columns_of(deaths: Deaths) -> Table:
    columns = {name: np.array(v.levels)[v.codes] for name, v in deaths.strata.variables.items()}
    for frame in (deaths.other_columns, deaths.kept):
        columns |= {} if frame is None else dict(frame.items())
    return read_table(pd.DataFrame(columns or {"id": deaths.ids}))


def _group_names(headers: Headers, by: list[str]) -> dict[str, str]:
    """Each name to group by, with what to look for in the table."""
    found = (headers.table.find(name) or next(iter(headers.matches(name)), None) for name in _INTERVIEWERS)
    interviewer = next((h for h in found if h and any(headers.table.columns[h].values)), None)
    if not by and interviewer is None:
        notice("data", "No column names the interviewer, so there is one row. Name a column with by=.")
        return {}
    if taken := {*by} & {"interviews", *_REASONS, "stands_out", "reason"}:
        raise InputError(f"The table of quality has its own column {taken.pop()!r}. Rename yours.")
    return {
        name: interviewer if interviewer and name_key(name) == INTERVIEWER else name
        for name in by or [INTERVIEWER]
    }


def _summary(interviews: pd.DataFrame, groups: dict[str, pd.Categorical]) -> pd.DataFrame:
    values = interviews.reindex(columns=[*_REASONS, "unsure", "answered"]).astype(float)
    # A refusal has no answers, and a duplicate would count an interview twice.
    values.loc[(values["refusals"] == 1) | (values["duplicates"] == 1), values.columns[2:]] = np.nan
    values["dont_know"] = values["unsure"] / values["answered"]
    keys = [pd.Series(levels, name=name) for name, levels in groups.items()] or [np.zeros(len(values))]
    grouped = values.groupby(keys, observed=True)
    sums = grouped.sum(min_count=1)
    summary = pd.DataFrame(
        {
            "interviews": grouped.size(),
            **sums[["refusals", "duplicates"]].astype("Int64"),
            "dont_know": sums["unsure"] / sums["answered"],
            "age_conflicts": sums["age_conflicts"].astype("Int64"),
            **grouped[["minutes", "recall_days"]].median(),
        }
    )
    # A refusal has no date or age to be grouped by, so refusals in a blank group say nothing.
    for levels in groups.values():
        values.loc[levels == BLANK, "refusals"] = np.nan
    marks = standing_out(
        grouped.ngroup().to_numpy(),
        [(values[name].to_numpy(), list(signs)) for name, signs in _REASONS.items()],
    )
    reasons = [
        "; ".join(texts[sign] for texts, sign in zip(_REASONS.values(), row, strict=True) if sign)
        for row in marks
    ]
    summary = summary.assign(stands_out=marks.any(axis=1), reason=reasons).reset_index(drop=not groups)
    return summary.astype(dict.fromkeys(groups, object))
