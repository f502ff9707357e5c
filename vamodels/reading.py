"""From a file or a DataFrame to :class:`Deaths`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from vamodels.data import identity
from vamodels.data.answers import NO_WORDS, YES_WORDS, read_answers, word_of
from vamodels.data.deaths import MISSING, UNVERIFIED, Deaths
from vamodels.data.strata import Strata
from vamodels.data.stratum_levels import read_levels
from vamodels.errors import InputError, Note, listing, notice, unknown
from vamodels.labels import name_key
from vamodels.limits import check_limits
from vamodels.tables.dates import check_date_order
from vamodels.tables.reading import Source, Table, read_table
from vamodels.who import derived_columns as carried
from vamodels.who.indicators import INDICATORS, TITLES, indicator_name, recognise
from vamodels.who.odk import Conversion, convert
from vamodels.who.odk.headers import is_export
from vamodels.who.odk.output import EXCLUSION, ID

# Results have dimensions, variables or table columns with these names.
RESERVED = frozenset(
    {"cause", "stratum", "death", "deaths", "verified", "weight", "chain", "draw", "symptom", "csmf"}
    | {"class", "mean", "sd", "lower", "upper"}
)
# A flag for verification would tell a model what it must not use.
_NEVER_SYMPTOMS = {"verified", "isverified", "verificado", "exclusionreason"}
_ORDERS = {
    "number": "as numbers",
    "date": "by date",
    "band": "as bands",
    "given": "as given",
    "text": "as text",
}


def read_deaths(
    path_or_frame: "Source | Conversion",
    *,
    id: str | Literal[False] | None = None,
    cause: str | Literal[False] | None = None,
    strata: str | Sequence[str] | None = None,
    symptoms: Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    levels: Mapping[str, Iterable[Any]] | None = None,
    blank: Literal["no", "missing"] | None = None,
    weights: str | None = None,
    dates: Literal["day-first", "month-first"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Deaths:
    """Read a table with one row per death. Print the result to see how it was read.

    Parameters
    ----------
    path_or_frame
        A DataFrame, or a CSV, Excel, Stata or Parquet file. An ODK or Kobo export of the WHO 2016 or 2022
        questionnaire is converted first, and gains the columns that :func:`vamodels.convert` describes.
        To choose how, pass what that function returns.
    id
        The column of IDs. By default one with a name such as ``id``, else the rows are numbered from 1.
        ``False`` always numbers them.
    cause
        The column of verified causes, blank for the unverified. By default one with a name such as
        ``cause``, if there is one. ``False`` reads no causes.
    strata
        The columns whose values define the strata.
    symptoms
        The symptom columns. By default, all remaining columns of yes/no answers.
    ignore
        Columns that are not symptoms, whatever they hold. They are kept in ``other_columns``.
    levels
        The order of a stratum variable's levels, as in ``{"season": ["dry", "wet"]}``.
    blank
        What a blank answer means. By default it is missing, except in openVA's ``Y``/blank/``.`` coding.
    weights
        The column of survey weights.
    dates
        How to read ``03/04/2021``, if no other date in the table settles it.
    sheet
        A workbook's sheet, by name or by number from 1.
    encoding
        A text file's encoding, if the one that was found is wrong.

    Returns
    -------
    Deaths
        The coded answers, verified causes and strata, with a record of how they were read.

    Examples
    --------
    >>> frame = pd.DataFrame({"sex": ["f", "m"], "cause": ["malaria", None], "fever": ["yes", "no"]})
    >>> deaths = read_deaths(frame, strata=["sex"])
    >>> deaths.answers.tolist(), deaths.verified.tolist()
    ([[1], [0]], [True, False])
    """
    check_date_order(dates)
    by = _names(strata)
    conversion = path_or_frame if isinstance(path_or_frame, Conversion) else None
    table = (
        path_or_frame.table
        if isinstance(path_or_frame, Conversion)
        else read_table(path_or_frame, sheet=sheet, encoding=encoding)
    )
    check_limits(deaths=len(table))
    # Symptoms that name the export's own columns ask for its answers as they are.
    if conversion is None and is_export(table) and not any(map(table.find, _names(symptoms))):
        keep = [*by, *_names(ignore), *(name for name in (cause, weights) if name)]
        conversion = convert(table, id=id, keep=keep, dates=dates)
        table, id = conversion.table, ID
    table, derived = carried.with_sex_and_age(table, by)

    roles: dict[str, str] = {}
    id_header = _claim(table, roles, id, "ID") if id else None
    cause_header = _claim(table, roles, cause, "cause") if cause else None
    weight_header = _claim(table, roles, weights, "weight") if weights else None
    stratum_headers = {name: _claim(table, roles, name, "stratum") for name in by}
    listed = (
        None
        if symptoms is None
        else {_claim(table, roles, name, "symptom"): name for name in _names(symptoms)}
    )
    ignored = {table.require(name, "column to ignore") for name in _names(ignore)}
    if id is None and (id_header := identity.find_id(table, {*roles, *ignored})):
        roles[id_header] = "ID"
    if cause is None and (cause_header := identity.find_cause(table, {*roles, *ignored})):
        roles[cause_header] = "cause"

    notes = list(table.notes)
    ids = identity.read_ids(table, id_header)
    if conversion is None:
        text = f"IDs are from column {id_header!r}." if id_header else "Deaths are numbered from 1, in order."
        notes.append(Note("data", text))
        if id_header is None and table.blank_rows:
            text = (
                f"{table.blank_rows:,} blank rows are not counted. If they are deaths with no answers, add "
                "a column of IDs."
            )
            notes.append(notice("data", text))
    roster = None
    if (reasons := carried.exclusion_reasons(table, stratum_headers.values(), derived)) is not None:
        notes += carried.exclusion_notes(table, reasons)
        roster = pd.Series(reasons, index=ids, dtype=object)
        table, ids = table.take(reasons == ""), ids[reasons == ""]
    grid = _read_strata(table, stratum_headers, levels or {}, dates, notes)
    if cause_header:
        causes, cause_codes, cause_notes = identity.read_causes(table, cause_header)
        notes += cause_notes
    else:
        causes, cause_codes = (), np.full(len(table), UNVERIFIED, dtype=np.int32)
        notes.append(Note("data", "No column was read as the cause, so no death is verified."))
    survey_weights = identity.read_weights(table, weight_header) if weight_header else None
    if survey_weights is not None:
        span = f"{survey_weights.min():g} to {survey_weights.max():g}"
        notes.append(Note("data", f"Survey weights are from column {weight_header!r}, and run from {span}."))

    free = _free_columns(table, {*roles, *ignored})
    names, headers, answers, questionnaire = _read_symptoms(table, free, listed, blank, notes)
    used = {*roles, *headers, table.find(EXCLUSION)}
    aside = [header for header in table.columns if header not in used]
    if aside:
        notes.append(Note("data", f"Columns set aside: {listing(aside, 20)}."))
    deaths = Deaths(
        ids=ids,
        symptoms=names,
        answers=answers,
        causes=causes,
        cause_codes=cause_codes,
        strata=grid,
        weights=survey_weights,
        other_columns=pd.DataFrame({header: table.columns[header].cells() for header in aside}, dtype=object),
        cause_column=cause_header,
        questionnaire=questionnaire,
        excluded=roster,
        notes=tuple(notes),
    )
    if conversion is not None:
        deaths = replace(deaths, changes=conversion.changes)
    return (
        deaths if survey_weights is None else deaths.exclude(survey_weights == 0, "a survey weight of zero")
    )


def _names(names: str | Iterable[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else [str(name) for name in names]


def _claim(table: Table, roles: dict[str, str], name: str, role: str) -> str:
    header = table.require(name, f"{role} column")
    if header in roles:
        both = (
            f"twice as a {role}" if roles[header] == role else f"both as the {roles[header]} and as a {role}"
        )
        raise InputError(f"Column {header!r} is named {both}. Name it once.")
    roles[header] = role
    return header


def _read_strata(
    table: Table,
    headers: Mapping[str, str],
    levels: Mapping[str, Iterable[Any]],
    dates: str | None,
    notes: list[Note],
) -> Strata:
    orders = {}
    for key, order in levels.items():
        name = next((name for name, header in headers.items() if header == table.find(key)), None)
        if name is None:
            raise unknown("stratum variable in levels=", key, headers)
        if isinstance(order, str | set):
            raise InputError(f"The levels of {key!r} must be a list in order, such as ['dry', 'wet'].")
        orders[name] = order
    variables = {}
    for name, header in headers.items():
        if name in RESERVED:
            raise InputError(
                f"A stratum variable cannot be called {name!r}, as results cannot hold that name. "
                f"Rename the column, for example to '{name}_group'."
            )
        variables[name], found = read_levels(table, header, orders.get(name), dates)
        values = variables[name].levels
        shown = listing(values) if len(values) <= 8 else f"{str(values[0])!r} to {str(values[-1])!r}"
        order = _ORDERS[variables[name].order]
        notes += [
            *found,
            Note("data", f"Stratum variable {name!r} has {len(values):,} levels, ordered {order}: {shown}."),
        ]
    check_limits(strata=math.prod(len(variable.levels) for variable in variables.values()))
    return Strata(variables)


def _free_columns(table: Table, taken: set[str]) -> list[str]:
    """The columns that may be symptoms."""
    free = [header for header in table.columns if header not in taken]
    if table.find(EXCLUSION) and (questionnaire := recognise(free)):  # the rest was only carried along
        return [header for header in free if indicator_name(header) in INDICATORS[questionnaire]]
    return [header for header in free if name_key(header) not in _NEVER_SYMPTOMS]


def _read_symptoms(
    table: Table, free: list[str], listed: Mapping[str, str] | None, blank: str | None, notes: list[Note]
) -> tuple[tuple[str, ...], list[str], np.ndarray, str | None]:
    """The symptoms' names, their headers, the answers and the questionnaire."""
    questionnaire = recognise(table.columns)
    known = set(INDICATORS[questionnaire]) if questionnaire else set()
    if listed is None:
        candidates = [header for header in free if not header.lower().startswith("unnamed")]
        required = {header for header in candidates if indicator_name(header) in known}
    else:
        candidates, required = list(listed), set(listed)
        check_limits(symptoms=len(listed))
    read = read_answers(table, candidates, required, blank)
    if not read.headers and listed is None:
        raise InputError(
            f"No column of yes/no answers was found in {table.source}, among "
            f"{listing(free) or 'none left over'}. Write answers as yes/no or 1/0, one column for each "
            "symptom."
        )
    if (
        table.source != "the table"
        and len(read.headers) > 1
        and all(word_of(h) in YES_WORDS | NO_WORDS for h in read.headers)
    ):
        raise InputError(f"{table.source} starts with answers, not with a header. Add a row of column names.")
    names = [
        indicator_name(h) if indicator_name(h) in known else (listed or {}).get(h, h) for h in read.headers
    ]
    seen: dict[str, str] = {}
    for name, header in zip(names, read.headers, strict=True):
        if seen.setdefault(name.casefold(), header) != header:
            raise InputError(
                f"Columns {seen[name.casefold()]!r} and {header!r} are the same symptom. Remove one."
            )

    if questionnaire:
        notes.append(Note("data", f"The columns are the {TITLES[questionnaire]} indicators."))
        if listed is None and (absent := [name for name in INDICATORS[questionnaire] if name not in seen]):
            notes.append(
                notice(
                    "data", f"{len(absent)} of its indicators are not among the symptoms: {listing(absent)}."
                )
            )
    missing = np.count_nonzero(read.matrix == MISSING) / max(read.matrix.size, 1)
    notes.append(
        Note("data", f"{len(names):,} symptoms, with {missing:.1%} of answers missing: {listing(names, 30)}.")
    )
    notes += read.notes
    return tuple(names), read.headers, read.matrix, questionnaire
