"""From a file or a DataFrame to :class:`Deaths`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.deaths import design, identity, rows, table_checks
from vamodels.data.deaths.answers import (
    NO_WORDS,
    YES_WORDS,
    Answers,
    interpret_columns,
    own_codes,
    read_answers,
    word_of,
)
from vamodels.data.deaths.causes import read_causes
from vamodels.data.deaths.deaths import MISSING, UNVERIFIED, Deaths
from vamodels.data.deaths.roles import Roles, find_roles
from vamodels.data.deaths.strata import Strata
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.columns import text_of
from vamodels.data.tables.dates import check_date_order
from vamodels.data.tables.reading import Source, Table, read_table
from vamodels.data.who import derived_columns as carried
from vamodels.data.who.indicators import INDICATORS, TITLES, indicator_name, recognise
from vamodels.data.who.odk import Conversion, convert
from vamodels.data.who.odk.headers import is_export
from vamodels.data.who.odk.output import EXCLUSION, ID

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
    narrative: str | None = None,
    cluster: str | None = None,
    design_strata: str | Sequence[str] | None = None,
    keep: str | Sequence[str] | None = None,
    unknown_causes: str | Sequence[Any] | None = None,
    answers: Mapping[str, Any] | None = None,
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
        The symptom columns. By default, all remaining columns of yes/no answers. ``[]`` reads none, for
        causes that are only to be tabulated.
    ignore
        Columns that are not symptoms, whatever they hold. They are kept in ``other_columns``.
    levels
        The order of a stratum variable's or kept column's levels, as in ``{"season": ["dry", "wet"]}``.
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
    narrative
        The column of free text. No result, report or message repeats it.
    cluster, design_strata
        The column of sampling units, such as villages, and the column or columns of the strata within which
        they were drawn. Intervals allow for them.
    keep
        Columns to store in the result, for tables. Keeping a column does not change the fit.
    unknown_causes
        Words or codes in the cause column that mean "not verified", as a blank does.
    answers
        What the table's own codes mean, as in ``{"yes": [1], "no": [2], "missing": [9]}``.

    Returns
    -------
    Deaths
        The deaths, with a note of everything that was assumed, left out or found suspicious.

    Examples
    --------
    >>> frame = pd.DataFrame({"sex": ["f", "m"], "cause": ["malaria", None], "fever": ["yes", "no"]})
    >>> deaths = read_deaths(frame, strata=["sex"])
    >>> deaths.answers.tolist(), deaths.verified.tolist()
    ([[1], [0]], [True, False])
    """
    given = {name: x for name, x in locals().items() if name != "path_or_frame" and x is not None}
    check_date_order(dates)
    codes = own_codes(answers)
    named = {"ID": id, "cause": cause, "weight": weights, "narrative": narrative}
    lists = {
        "stratum": strata,
        "ignore": ignore,
        "cluster": cluster,
        "design stratum": design_strata,
        "keep": keep,
    }
    several = {role: _names(names) for role, names in lists.items()}
    conversion = path_or_frame if isinstance(path_or_frame, Conversion) else None
    table = (
        path_or_frame.table
        if isinstance(path_or_frame, Conversion)
        else read_table(path_or_frame, sheet=sheet, encoding=encoding)
    )
    check_limits(deaths=len(table))
    # Symptoms that name the export's own columns ask for its answers as they are.
    if conversion is None and is_export(table) and not any(map(table.find, _names(symptoms))):
        wanted = (*several.values(), cause, weights, narrative)
        conversion = convert(table, id=id, keep=[n for names in wanted for n in _names(names)], dates=dates)
        table, named["ID"] = conversion.table, ID
    table, derived = carried.with_sex_and_age(table, [*several["stratum"], *several["keep"]])
    notes = list(table.notes)
    if conversion is not None and codes:
        notes.append(notice("data", "answers= was not used, as a WHO export has the form's own codes."))
        codes = {}
    columns = find_roles(table, named, several, None if symptoms is None else _names(symptoms))

    table = rows.without_blank_rows(table, columns.id, notes)
    candidates, required = _candidates(table, columns)
    readings = interpret_columns(table, candidates, required, codes)
    if conversion is None:
        totals, found = rows.find_totals(table, readings, columns.weight, columns.narrative)
        if len(totals):
            table = table.take(np.delete(np.arange(len(table)), totals))
            readings = interpret_columns(table, candidates, required, codes)
        notes += [*found, *rows.check_shape(table, readings, columns.id, columns.not_symptoms)]
        notes += _id_notes(table, columns.id)
    roster = pd.Series("", index=identity.read_ids(table, columns.id), dtype=object)
    if (reasons := carried.exclusion_reasons(table, columns.strata.values(), derived)) is not None:
        notes += carried.exclusion_notes(table, reasons)
        roster[:], table = reasons, table.take(reasons == "")
        readings = interpret_columns(table, candidates, required, codes)
    read = read_answers(table, readings, required, blank)
    table, read = rows.without_empty_rows(table, read, columns, roster, notes)
    counted = roster.to_numpy() == ""

    orders = _given_orders(table, levels or {}, columns)
    grid = _read_strata(table, columns.strata, orders, dates, notes)
    if columns.cause:
        tabulated = not read.headers and not columns.narrative
        causes, cause_codes, found = read_causes(
            table, columns.cause, _names(unknown_causes), as_given=tabulated
        )
        notes += found
    else:
        causes, cause_codes = (), np.full(len(table), UNVERIFIED, dtype=np.int32)
        notes.append(Note("data", "No column was read as the cause, so no death is verified."))
    names, questionnaire = _name_symptoms(table, read, columns, notes)
    used = {*columns.claimed, *read.headers, table.find(EXCLUSION)}
    others = {header: column.cells() for header, column in table.columns.items() if header not in used}
    deaths = Deaths(
        ids=roster.index.to_numpy(dtype=object)[counted],
        symptoms=names,
        answers=read.matrix,
        causes=causes,
        cause_codes=cause_codes,
        strata=grid,
        weights=_read_weights(table, columns.weight, notes) if columns.weight else None,
        other_columns=pd.DataFrame(others, dtype=object),
        cause_column=columns.cause,
        questionnaire=questionnaire,
        excluded=None if counted.all() else roster,
        narratives=design.read_narratives(table, columns.narrative, notes) if columns.narrative else None,
        clusters=design.read_units(table, columns.cluster, "cluster", notes),
        design_strata=design.read_units(table, columns.design_strata, "design stratum", notes),
        kept=_read_kept(table, columns.kept, read.headers, orders, dates, notes),
    )
    if aside := [
        h for h in others if h not in {*columns.cluster, *columns.design_strata, *columns.kept.values()}
    ]:
        notes.append(Note("data", f"Columns set aside: {listing(aside, 20)}."))
    notes += [*table_checks.leaking_symptoms(deaths), *table_checks.repeated_rows(deaths, table)]
    deaths = replace(deaths, notes=tuple(dict.fromkeys(notes)), reading=given)
    if conversion is not None:
        deaths = replace(deaths, changes=conversion.changes)
    return (
        deaths if deaths.weights is None else deaths.exclude(deaths.weights == 0, "a survey weight of zero")
    )


def _names(names: Any) -> list[str]:
    if names is None or names is False:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [name if isinstance(name, str) else text_of(name) for name in (names if several else [names])]


def _id_notes(table: Table, header: str | None) -> list[Note]:
    notes = [
        Note(
            "data", f"IDs are from column {header!r}." if header else "Deaths are numbered from 1, in order."
        )
    ]
    if header is None and table.blank_rows:
        text = (
            f"{table.blank_rows:,} blank rows are not counted. If they are deaths with no answers, add a "
            "column of IDs."
        )
        notes.append(notice("data", text))
    return notes


def _read_weights(table: Table, header: str, notes: list[Note]) -> np.ndarray:
    weights = identity.read_weights(table, header)
    span = f"{weights.min():g} to {weights.max():g}"
    notes.append(Note("data", f"Survey weights are from column {header!r}, and run from {span}."))
    notes += table_checks.doubtful_weights(weights, table, header)
    return weights


def _given_orders(table: Table, levels: Mapping[str, Iterable[Any]], columns: Roles) -> dict[str, list[Any]]:
    """The option ``levels``, by header."""
    headers, orders = columns.strata | columns.kept, {}
    for key, order in levels.items():
        if table.find(key) not in headers.values():
            raise unknown("stratum variable in levels=", key, headers)
        if isinstance(order, str | set):
            raise InputError(f"The levels of {key!r} must be a list in order, such as ['dry', 'wet'].")
        orders[table.require(key)] = list(order)
    return orders


def _read_kept(
    table: Table,
    headers: Mapping[str, str],
    symptoms: Sequence[str],
    orders: Mapping[str, list[Any]],
    dates: str | None,
    notes: list[Note],
) -> pd.DataFrame | None:
    if not headers:
        return None
    text = f"Columns kept for tables: {listing(headers, 20)}."
    if both := [header for header in headers.values() if header in symptoms]:
        text += f" These are also symptoms, unless listed in ignore= (--ignore): {listing(both)}."
    notes.append(Note("data", text))
    return pd.DataFrame(
        {n: design.read_kept(table, h, orders.get(h), dates, notes) for n, h in headers.items()}
    )


def _read_strata(
    table: Table,
    headers: Mapping[str, str],
    orders: Mapping[str, list[Any]],
    dates: str | None,
    notes: list[Note],
) -> Strata:
    variables = {}
    for name, header in headers.items():
        variables[name], found = read_levels(table, header, orders.get(header), dates)
        values = variables[name].levels
        shown = listing(values) if len(values) <= 8 else f"{str(values[0])!r} to {str(values[-1])!r}"
        order = _ORDERS[variables[name].order]
        notes += [
            *found,
            Note("data", f"Stratum variable {name!r} has {len(values):,} levels, ordered {order}: {shown}."),
        ]
    check_limits(strata=math.prod(len(variable.levels) for variable in variables.values()))
    return Strata(variables)


def _candidates(table: Table, columns: Roles) -> tuple[list[str], set[str]]:
    """The columns that may be symptoms, and those that must be."""
    if columns.symptoms is not None:
        check_limits(symptoms=len(columns.symptoms))
        return list(columns.symptoms), set(columns.symptoms)
    free = [header for header in table.columns if header not in columns.not_symptoms]
    if table.find(EXCLUSION) and (questionnaire := recognise(free)):  # the rest was only carried along
        free = [header for header in free if indicator_name(header) in INDICATORS[questionnaire]]
    free = [h for h in free if name_key(h) not in _NEVER_SYMPTOMS and not fold(h).startswith("unnamed")]
    known = set(INDICATORS.get(recognise(table.columns) or "", ()))
    return free, {header for header in free if indicator_name(header) in known}


def _name_symptoms(
    table: Table, read: Answers, columns: Roles, notes: list[Note]
) -> tuple[tuple[str, ...], str | None]:
    """The symptoms' names, and the questionnaire that they are from."""
    questionnaire, listed = recognise(table.columns), columns.symptoms
    known = set(INDICATORS[questionnaire]) if questionnaire else set()
    if not read.headers and listed is None and not columns.narrative:
        free = [header for header in table.columns if header not in columns.not_symptoms]
        raise InputError(
            f"No column of yes/no answers was found in {table.source}, among "
            f"{listing(free) or 'none left over'}. Write answers as yes/no or 1/0, one column for each "
            "symptom, or say what your codes mean with answers= (--answers). To tabulate causes that are "
            "already assigned, give symptoms=[] and use the model 'assigned'."
        )
    if not read.headers:
        notes.append(Note("data", "No column was read as a symptom."))
        return (), questionnaire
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
    return tuple(names), questionnaire
