"""One table's rows as :class:`Deaths`, with each cause as it is written."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import fold, name_key
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, notice
from vamodels.data.causes.columns import is_row_numbers, output_column
from vamodels.data.deaths import design, identity, rows, table_checks
from vamodels.data.deaths.answers import Answers, interpret_columns, own_codes, read_answers
from vamodels.data.deaths.causes import read_causes
from vamodels.data.deaths.deaths import MISSING, UNVERIFIED, Deaths
from vamodels.data.deaths.roles import Roles, find_roles
from vamodels.data.deaths.strata import Strata
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.reading import Source, Table, read_table
from vamodels.data.vocabulary.answers import NO_WORDS, YES_WORDS, word_of
from vamodels.data.who import derived_columns as carried
from vamodels.data.who.indicators import INDICATORS, TITLES, indicator_name, recognise
from vamodels.data.who.odk import Conversion, convert
from vamodels.data.who.odk.headers import is_export
from vamodels.data.who.odk.output import EXCLUSION, ID, ROW_NUMBER
from vamodels.data.who.odk.versions import split_by_form

# A flag for verification would tell a model what it must not use.
_NEVER_SYMPTOMS = {"verified", "isverified", "verificado", "exclusionreason"}
# What ODK Central says of a submission, in columns that may hold only 0 and 1.
_NEVER_SYMPTOMS |= {"attachmentspresent", "attachmentsexpected", "edits", "submitterid", "formversion"}
_ORDERS = {
    "number": "as numbers",
    "date": "by date",
    "band": "as bands",
    "given": "as given",
    "text": "as text",
}


@dataclass(frozen=True)
class Options:
    """The options of :func:`vamodels.read_deaths` that apply to each table."""

    id: str | Literal[False] | None
    cause: str | Literal[False] | None
    strata: list[str]
    symptoms: list[str] | None
    ignore: list[str]
    levels: Mapping[str, Iterable[Any]]
    blank: Literal["no", "missing"] | None
    weights: str | None
    dates: Literal["day-first", "month-first"] | None
    sheet: str | int | None
    encoding: str | None
    narrative: str | None
    cluster: list[str]
    design_strata: list[str]
    keep: list[str]
    unknown_causes: list[str]
    answers: Mapping[str, Any] | None

    @property
    def several(self) -> dict[str, list[str]]:
        """The columns that are named for each role that may have several."""
        return {
            "stratum": self.strata,
            "ignore": self.ignore,
            "cluster": self.cluster,
            "design stratum": self.design_strata,
            "keep": self.keep,
        }


def tables_in(source: "Source | Conversion", options: Options) -> Sequence[Table | Conversion]:
    """The table in a file, or one for each form in an export that has both WHO 2016 and 2022."""
    if isinstance(source, Conversion):
        return [source]
    table = read_table(source, sheet=options.sheet, encoding=options.encoding)
    check_limits(deaths=len(table))
    return split_by_form(table) if _to_convert(table, options) else [table]


def read_one(source: Table | Conversion, options: Options) -> Deaths:
    """Read a table, or convert and read an export."""
    codes, dates = own_codes(options.answers), options.dates
    table, conversion, id_column = _converted(source, options)
    table, derived = carried.with_derived(table, options.strata, options.keep, dates)
    notes = list(table.notes)
    if conversion is not None and codes:
        notes.append(notice("data", "answers= was not used, as a WHO export has the form's own codes."))
        codes = {}
    named = {
        "ID": id_column,
        "cause": options.cause,
        "weight": options.weights,
        "narrative": options.narrative,
    }
    if options.cause is None and options.symptoms == [] and not identity.cause_columns(table):
        named["cause"] = output_column(table)
    columns = find_roles(table, named, options.several, options.symptoms)

    table = rows.without_blank_rows(table, columns.id, notes)
    candidates, required = _candidates(table, columns)
    readings = interpret_columns(table, candidates, required, codes)
    numbered = _is_numbered(table, columns.id, named=bool(options.id))
    if conversion is None:
        totals, found = rows.find_totals(table, readings, columns.weight, columns.narrative)
        if len(totals):
            table = table.take(np.delete(np.arange(len(table)), totals))
            readings = interpret_columns(table, candidates, required, codes)
        notes += [*found, *rows.check_shape(table, readings, columns.id, columns.not_symptoms)]
        notes += _id_notes(table, columns.id)
    if numbered:
        notes.append(Note("data", "The deaths' IDs are the numbers of their rows.", kind="row-numbers"))
    roster = pd.Series("", index=identity.read_ids(table, columns.id), dtype=object)
    if (reasons := carried.exclusion_reasons(table, columns.strata.values(), derived, notes)) is not None:
        roster[:], table = reasons, table.take(reasons == "")
        readings = interpret_columns(table, candidates, required, codes)
    read = read_answers(table, readings, required, options.blank)
    table, read = rows.without_empty_rows(table, read, columns, roster, notes)
    counted = roster.to_numpy() == ""

    orders = _given_orders(table, options.levels, columns)
    grid = _read_strata(table, columns.strata, orders, dates, notes)
    causes, cause_codes = _read_causes(table, columns.cause, options.unknown_causes, notes)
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
        numbered=numbered,
    )
    if aside := [
        h for h in others if h not in {*columns.cluster, *columns.design_strata, *columns.kept.values()}
    ]:
        text = f"Columns set aside: {listing(aside, 8)}."
        notes.append(Note("data", text, kind="set-aside", details=tuple(aside if len(aside) > 8 else ())))
    notes += table_checks.repeated_rows(deaths, table)
    deaths = replace(deaths, notes=tuple(dict.fromkeys(notes)))
    if conversion is not None:
        deaths = replace(deaths, changes=conversion.changes)
    return (
        deaths if deaths.weights is None else deaths.exclude(deaths.weights == 0, "a survey weight of zero")
    )


def _to_convert(table: Table, options: Options) -> bool:
    # Symptoms that name the export's own columns ask for its answers as they are.
    return is_export(table) and not any(map(table.find, options.symptoms or ()))


def _converted(
    table: Table | Conversion, options: Options
) -> tuple[Table, Conversion | None, str | Literal[False] | None]:
    """The table to read, the conversion that it came from if it is an export, and its column of IDs."""
    if isinstance(table, Conversion):
        return table.table, table, options.id
    if not _to_convert(table, options):
        return table, None, options.id
    named = [name for names in options.several.values() for name in names]
    named += [name for name in (options.cause, options.weights, options.narrative) if name]
    keep = [name for name in named if name_key(name) != carried.FORM or table.find(name)]
    conversion = convert(table, id=options.id, keep=keep, dates=options.dates)
    return conversion.table, conversion, ID


def _is_numbered(table: Table, header: str | None, *, named: bool) -> bool:
    """Whether the IDs only count rows, here or in the export that the table was converted from."""
    if header is None:
        return True
    if header == ID and ROW_NUMBER in table.columns:
        return np.array_equal(table.columns[ID].cells(), table.columns[ROW_NUMBER].cells())
    return not named and is_row_numbers(table, header)


def _read_causes(
    table: Table, header: str | None, unknown_causes: Sequence[str], notes: list[Note]
) -> tuple[tuple[str, ...], np.ndarray]:
    if header is None:
        return (), np.full(len(table), UNVERIFIED, dtype=np.int32)
    table.refuse_error_cells(header)
    causes, codes, found = read_causes(table.columns[header], header, unknown_causes)
    notes += found
    return causes, codes


def _id_notes(table: Table, header: str | None) -> list[Note]:
    notes = [Note("data", f"IDs are from column {header!r}.")] if header else []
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
        text += f" These are also symptoms, unless listed in ignore=: {listing(both)}."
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
        among = f", among {listing(free)}" if free else ""
        raise InputError(
            f"No column of yes/no answers was found in {table.source}{among}. Write answers as yes/no or "
            "1/0, one column for each symptom, or say what your codes mean with answers=. To tabulate causes "
            "that are already assigned, give symptoms=[] and use the model 'assigned'."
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
    shown = listing(names, 3 if questionnaire else 30)
    notes.append(Note("data", f"{len(names):,} symptoms, with {missing:.1%} of answers missing: {shown}."))
    notes += read.notes
    return tuple(names), questionnaire
