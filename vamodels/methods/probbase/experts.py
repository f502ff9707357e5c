"""The expert tables ("probbases") for the WHO 2012, 2016 and 2022 indicators."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.data.datasets.download import fetch
from vamodels.data.deaths.deaths import NO, YES
from vamodels.data.who.indicators import INDICATORS, TITLES, indicator_name
from vamodels.methods.probbase.layouts import LAYOUTS, SCALE, Layout
from vamodels.methods.probbase.table import (
    NOMINAL,
    Answer,
    GradeTable,
    Outcomes,
    Rules,
    WhoExtras,
    parse_grades,
)


def expert_table(questionnaire: str) -> GradeTable:
    """The published table for ``"who2012"``, ``"who2016"`` or ``"who2022"``."""
    return _parsed(questionnaire, fetch(LAYOUTS[questionnaire].table_file))


@cache
def _parsed(questionnaire: str, path: Path) -> GradeTable:
    file = LAYOUTS[questionnaire].table_file
    origin = f"the {TITLES[questionnaire]} expert table {file}, by InterVA (Byass et al.) and openVA"
    table = who_table(_read(path), questionnaire, origin)
    assert table.who is not None
    # The table for WHO 2012 states its version only in its name.
    return replace(table, who=replace(table.who, version=table.version or "probbase 3"))


def layout_of(frame: pd.DataFrame) -> str | None:
    """The questionnaire whose probbase this is, if it has a probbase's columns."""
    if not any(key.startswith(("dontask", "b_0101")) for key in _column_keys(frame.columns)):
        return None
    known = {(len(INDICATORS[key]) + 1, layout.width): key for key, layout in LAYOUTS.items()}
    if (shape := _graded_rows(frame).shape) in known:
        return known[shape]
    shapes = " or ".join(f"{rows} × {columns} ({TITLES[key]})" for (rows, columns), key in known.items())
    raise InputError(
        f"The grade table looks like a probbase, but has {len(frame)} rows × {frame.shape[1]} columns, not "
        f"{shapes}. Edit the published file's cells only, or give a plain table of symptoms × causes."
    )


def who_table(frame: pd.DataFrame, questionnaire: str, origin: str) -> GradeTable:
    """Read a probbase: a row of prior grades, then a row for each indicator."""
    layout, symptoms = LAYOUTS[questionnaire], INDICATORS[questionnaire]
    frame = _graded_rows(frame)
    # The names file has a row for each graded column: its key, its label, then its code and full name.
    names = _read(fetch(layout.names_file))
    names.index += layout.pregnancy_columns.start
    written = [indicator_name(name) for name in frame.iloc[1:, layout.name_column]]
    _require_order("row", written, symptoms, questionnaire)
    frame = frame.set_axis(["prior", *symptoms])

    def described(columns: slice) -> pd.DataFrame:
        return names.loc[columns.start : columns.stop - 1]

    def graded(columns: slice, rows: slice = slice(None), scale: dict[str, float] = SCALE) -> np.ndarray:
        keys = [_column_keys(x) for x in (frame.columns[columns], described(columns).iloc[:, 0])]
        _require_order("column", keys[0], keys[1], questionnaire)
        return parse_grades(frame.iloc[rows, columns], blank="N", names=tuple(scale))

    def outcomes(columns: slice) -> Outcomes:
        values = NOMINAL[graded(columns)]
        return Outcomes(tuple(described(columns).iloc[:, 1]), values[0], values[1:])

    causes, grades = (
        described(layout.cause_columns),
        graded(layout.cause_columns, slice(1, None), layout.scale),
    )
    exclusive = {}
    if layout.group_column is not None:
        groups = frame.iloc[1:, layout.group_column].str.strip().replace("NA", "")
        exclusive = {name: np.flatnonzero(groups == name).tolist() for name in groups if name}
    extras = WhoExtras(
        questionnaire=questionnaire,
        rules=_rules(frame.iloc[1:], layout),
        codes=tuple(causes.iloc[:, 2].str.extract(r"^([\d.]+(?: & [\d.]+)?)")[0]),
        pregnancy=outcomes(layout.pregnancy_columns),
        circumstances=outcomes(layout.circumstance_columns) if layout.circumstance_columns else None,
        version=next((cell.strip() for cell in frame.iloc[0] if re.match(r"(?i)\s*probbase\b", cell)), None),
        exclusive=tuple(map(tuple, exclusive.values())),
    )
    informative = [YES] * len(symptoms)
    if layout.informative_column is not None:
        letters = frame.iloc[1:, layout.informative_column]
        informative = [_answer(letter, name) for name, letter in letters.items()]
    return GradeTable(
        symptoms=symptoms,
        causes=tuple(causes.iloc[:, 1]),
        grades=grades,
        probabilities=np.array(list(layout.scale.values()))[grades],
        informative=np.array(informative, dtype=np.int8),
        prior=NOMINAL[graded(layout.cause_columns, slice(1))[0]],
        origin=origin,
        who=extras,
    )


def _require_order(what: str, found: Sequence[str], wanted: Sequence[str], questionnaire: str) -> None:
    """Positions say which rows are ages or injuries and which causes are external, so nothing may move."""
    for name, expected in zip(found, wanted, strict=True):
        if name != expected:
            raise InputError(
                f"The grade table has the {what} {name!r} where a {TITLES[questionnaire]} probbase has "
                f"{expected!r}. Keep the published file's {what}s and their order."
            )


def _graded_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """The cells as text, without the row of causes' names that the official workbook has under its header."""
    frame = frame.astype(object).fillna("").astype(str)
    return frame.iloc[int((frame.iloc[:1, -10:].map(len) > 3).to_numpy().sum() > 5) :]


def _read(path: Path) -> pd.DataFrame:
    if path.suffix == ".csv":
        return pd.read_csv(path, encoding="latin-1", dtype=str, keep_default_na=False)
    import rdata

    # rdata gives a matrix of text flat, so its shape and headers are read from its attributes.
    parsed = rdata.parser.parse_file(path)
    (cells,) = rdata.conversion.convert(parsed).values()
    about = rdata.conversion.convert(replace(parsed, object=parsed.object.value[0].attributes))
    headers = about.get("dimnames", [None, None])[1]
    return pd.DataFrame(cells.reshape(about["dim"], order="F"), columns=headers).fillna("")


def _column_keys(headers: Iterable[str]) -> list[str]:
    """``B_SEPSIS.C.7`` carries its database type after the name."""
    return [str(header).split(".")[0].strip().lower() for header in headers]


def _answer(letter: str, row: object) -> int:
    if letter.strip().upper() not in ("Y", "N"):
        raise InputError(f"The grade table has {letter!r} for an answer in row {row!r}. Write Y or N.")
    return YES if letter.strip().upper() == "Y" else NO


def _rules(rows: pd.DataFrame, layout: Layout) -> tuple[Rules, ...]:
    if layout.dont_ask_columns is None or layout.ask_if_column is None:
        return ()
    position = {name: index for index, name in enumerate(rows.index)}

    def cited(cell: str, row: object) -> Answer | None:
        if not cell:
            return None
        name, letter = (cell, "y") if layout.informative_column is None else (cell[:-1], cell[-1])
        name = indicator_name(name)
        if name not in position:
            raise InputError(
                f"A rule in row {row!r} of the grade table cites {cell!r}, which is none of its indicators. "
                "Correct the rule or empty the cell."
            )
        return position[name], _answer(letter, row)

    rules = []
    for name, row in zip(rows.index, rows.to_numpy()[:, : layout.pregnancy_columns.start], strict=True):
        cells = [cell.strip().lower() for cell in row]
        neonate = None if layout.neonate_column is None else cited(cells[layout.neonate_column], name)
        rules.append(
            Rules(
                dont_ask=tuple(filter(None, (cited(cell, name) for cell in cells[layout.dont_ask_columns]))),
                ask_if=cited(cells[layout.ask_if_column], name),
                neonate_only=None if neonate is None else neonate[0],
            )
        )
    return tuple(rules)
