"""From files or DataFrames to :class:`Deaths`."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from vamodels.base.errors import InputError
from vamodels.base.limits import check_limits
from vamodels.base.notes import Note, announce, held_back, notice
from vamodels.data.causes.lists import AS_GIVEN, CauseList, read_cause_list, with_cause_list
from vamodels.data.causes.pairs import Pairs
from vamodels.data.causes.verified import file_names, placeholder_notes, with_verified, without_pending
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.identity import names_cause
from vamodels.data.deaths.table_checks import leaking_symptoms
from vamodels.data.joining import join_deaths
from vamodels.data.one_table import Options, read_one, tables_in
from vamodels.data.tables.columns import text_of
from vamodels.data.tables.dates import check_date_order
from vamodels.data.tables.reading import Source, Table
from vamodels.data.who.indicators import INDICATORS
from vamodels.data.who.odk import Conversion

_LISTS = {"strata", "symptoms", "ignore", "design_strata", "keep", "unknown_causes"}


def read_deaths(
    path_or_frame: "Source | Conversion | Sequence[Source | Conversion]",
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
    verified: Any = None,
    cause_list: "str | Pairs | None" = None,
) -> Deaths:
    """Read a table with one row per death. Print the result to see how it was read.

    Parameters
    ----------
    path_or_frame
        A DataFrame, or a CSV, Excel, Stata or Parquet file. An ODK or Kobo export of the WHO 2016 or 2022
        questionnaire is converted first, and gains the columns that :func:`vamodels.convert` describes.
        To choose how, pass what that function returns. A list of these is read as one set of deaths, in which
        an interview counts once. It may mix the 2016 and 2022 forms.
    id
        The column of IDs. By default one with a name such as ``id``, else the rows are numbered from 1.
        ``False`` always numbers them.
    cause
        The column of verified causes, blank for the unverified. By default one with a name such as
        ``cause``, if there is one. ``False`` reads no causes. With ``verified``, it is a column of that.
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
    verified
        Verified causes that are kept apart from the answers, to be joined by ID: a file or DataFrame of IDs
        and causes, a Series indexed by ID, or a list of these. A death with a blank or no row is unverified.
    cause_list
        Which labels are one cause. By default, ICD-10 and ICD-11 codes become the causes of WHO's list, and
        other labels stay as they are. ``"who2022"`` gives every label WHO's title, and ``"as-given"`` merges
        only spellings. It may also be your own table from label to cause: a mapping, DataFrame or file.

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
    >>> answers, review = pd.DataFrame({"id": ["a", "b"], "fever": [1, 0]}), pd.Series({"b": "B50.9"})
    >>> read_deaths(answers, verified=review).causes
    ('Malaria',)
    """
    given = {name: x for name, x in locals().items() if name != "path_or_frame" and x is not None}
    check_date_order(dates)
    reviews, chosen = _each(verified), read_cause_list(cause_list)
    if reviews and cause is False:
        raise InputError("verified= gives causes, and cause=False asks for none. Leave one out.")
    options = Options(
        id=id,
        cause=False if reviews else cause,
        strata=_names(strata),
        symptoms=None if symptoms is None else _names(symptoms),
        ignore=_names(ignore),
        levels=levels or {},
        blank=blank,
        weights=weights,
        dates=dates,
        sheet=sheet,
        encoding=encoding,
        narrative=narrative,
        cluster=_names(cluster),
        design_strata=_names(design_strata),
        keep=_names(keep),
        unknown_causes=_names(unknown_causes),
        answers=answers,
    )
    # Results store these options, so they hold plain lists, and neither the verified causes nor a path.
    given |= {name: getattr(options, name) for name in given.keys() & _LISTS}
    given |= {"verified": ", ".join(file_names(reviews)) or None, "cause_list": chosen}
    deaths = _read_all(_each(path_or_frame), options)
    deaths = replace(deaths, reading={name: x for name, x in given.items() if x is not None})
    if reviews:
        deaths = with_verified(_noting_own_causes(deaths), reviews, cause or None, options.unknown_causes)
    return _with_causes(deaths, chosen)


def _each(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


def _names(names: Any) -> list[str]:
    if names is None or names is False:
        return []
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [name if isinstance(name, str) else text_of(name) for name in (names if several else [names])]


def _read_all(sources: Sequence["Source | Conversion"], options: Options) -> Deaths:
    if not sources:
        raise InputError("There is no table of deaths to read. Give a file's path or a pandas DataFrame.")
    names, parts = [], []
    for number, source in enumerate(sources, 1):
        name = _name_of(source, number)
        with _about(name) if len(sources) > 1 else nullcontext():
            tables = tables_in(source, options)
        for place, table in enumerate(tables):
            names.append(f"{name} (WHO {('2016', '2022')[place]})" if len(tables) > 1 else name)
            with _about(names[-1]) if len(sources) > 1 or len(tables) > 1 else nullcontext():
                parts.append(read_one(table, options))
    return join_deaths(parts, names)


@contextmanager
def _about(name: str) -> Iterator[None]:
    """Say which of several tables a block's notices and errors concern."""
    try:
        with held_back() as held:
            yield
    except InputError as error:
        raise InputError(str(error) if name in str(error) else f"{name}: {error}") from None
    for note in held:
        announce(note.about(name))


def _name_of(source: "Source | Conversion", number: int) -> str:
    table = source.table if isinstance(source, Conversion) else source
    if isinstance(table, str | os.PathLike):
        return Path(table).name
    return table.source if isinstance(table, Table) and table.source != "the table" else f"Table {number}"


def _noting_own_causes(deaths: Deaths) -> Deaths:
    """Causes beside the answers give way to those of ``verified=``."""
    notes = [
        notice(
            "data", f"Column {name!r} is not used, as the causes are from verified=.", kind="unused-causes"
        )
        for name, column in deaths.other_columns.items()
        if names_cause(str(name)) and (column != "").any()
    ]
    return replace(deaths, notes=(*deaths.notes, *notes))


def _with_causes(deaths: Deaths, cause_list: CauseList) -> Deaths:
    """Settle which labels are one cause, and check the causes against the answers."""
    if deaths.cause_column is None and not deaths.causes:
        note = Note("data", "No column was read as the cause, so no death is verified.")
        return replace(deaths, notes=(*deaths.notes, note))
    # Causes that can only be tabulated may be many, and "unknown" is one of them.
    if not deaths.symptoms and deaths.narratives is None:
        return with_cause_list(deaths, cause_list or AS_GIVEN)
    deaths = with_cause_list(without_pending(deaths), cause_list)
    check_limits(causes=len(deaths.causes))
    standard = {
        name for form, names in INDICATORS.items() if form in (deaths.questionnaire or "") for name in names
    }
    doubts = (*placeholder_notes(deaths), *leaking_symptoms(deaths, standard))
    return replace(deaths, notes=(*deaths.notes, *doubts))
