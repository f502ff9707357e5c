"""What can be measured of each interview: from a raw export, or with less to go on from a table of deaths."""

import numpy as np
import pandas as pd

from vamodels.data.deaths.deaths import MISSING, Deaths
from vamodels.data.tables.columns import Column
from vamodels.data.who.age_bands import age_bands
from vamodels.data.who.odk import Conversion, form
from vamodels.data.who.odk.dates import as_times, minutes_between
from vamodels.data.who.odk.headers import Headers
from vamodels.data.who.odk.interviews import DUPLICATE, POSSIBLE_DUPLICATE, REFUSED
from vamodels.data.who.odk.output import EXCLUSION, ID
from vamodels.data.who.odk.spelling import plain_answer


def of_export(headers: Headers, conversion: Conversion, dates: str | None) -> pd.DataFrame:
    """A row for each submission."""
    columns, size = headers.table.columns, len(conversion)
    unsure, answered = np.zeros(size), np.zeros(size)
    for header, question in headers.numbered().items():
        column = columns[header]
        if question != form.CONSENT and len(column.values) <= 50:
            words = [plain_answer(value) for value in column.values]
            # In a count, 0 and 1 are not no and yes.
            worded = [
                bool(word) and not value[0].isdigit()
                for word, value in zip(words, column.values, strict=True)
            ]
            if column.counts()[worded].sum() > column.counts()[[word != "" for word in words]].sum() / 2:
                answered += column.where(worded)
                unsure += column.where(word == "dk" for word in words)

    def first(*names: str) -> Column | None:
        found = (header for name in names for header in headers.matches(name))
        return next((columns[header] for header in found if any(columns[header].values)), None)

    interviewed, died = as_times(
        [
            first(form.INTERVIEWED, "today", form.STARTED, "start"),
            conversion.table.columns[conversion.table.require("date_of_death")],
        ],
        size,
        dates,
    )
    minutes = minutes_between(first(form.STARTED, "start"), first(form.ENDED, "end"), size, dates)
    recall = (interviewed.astype("M8[D]") - died) / np.timedelta64(1, "D")
    return with_conflicts(
        _reasons(conversion.table.columns[EXCLUSION].cells()).assign(
            unsure=unsure,
            answered=answered,
            minutes=np.where(minutes > 0, minutes, np.nan),
            recall_days=np.where(recall >= 0, recall, np.nan),
        ),
        conversion,
    )


def of_deaths(deaths: Deaths) -> pd.DataFrame:
    """A row for each death that was read.

    Here "don't know" looks like a question that was not asked. So only those symptoms count that nearly all
    deaths of the same age band answer.
    """
    bands = age_bands(deaths)
    band = np.zeros(len(deaths), dtype=int) if bands is None else pd.factorize(bands)[0]
    counts = np.zeros((len(deaths), 2))
    for rows in (band == code for code in np.unique(band) if deaths.symptoms):
        missing = deaths.answers[rows] == MISSING
        share = 1 - missing.mean(axis=0)
        usual = share >= 0.8 * np.quantile(share[share > 0], 0.9) if share.any() else share > 0
        counts[rows, 0], counts[rows, 1] = missing[:, usual].sum(axis=1), usual.sum()
    reasons = deaths.roster.to_numpy()
    return _reasons(reasons).join(pd.DataFrame(counts, np.flatnonzero(reasons == ""), ["unsure", "answered"]))


def with_conflicts(interviews: pd.DataFrame, conversion: Conversion) -> pd.DataFrame:
    """Add what a conversion found to check."""
    ids, conflicts = pd.Index(conversion.table.columns[ID].cells()), conversion.conflicts
    age, repeat = (
        ids.isin(conflicts["id"][conflicts["topic"] == topic]) for topic in ("age", POSSIBLE_DUPLICATE)
    )
    return interviews.assign(age_conflicts=age, duplicates=interviews["duplicates"] | repeat)


def _reasons(reasons: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"refusals": reasons == REFUSED, "duplicates": reasons == DUPLICATE})
