"""A result's deaths as DHIS2 events, with the reason for each that cannot be one."""

from typing import Any

import numpy as np
import pandas as pd

from vamodels.analysis.servers.program import Program
from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, listing
from vamodels.base.version import __version__
from vamodels.data.tables.reading import Table
from vamodels.results.layout import analysed_rows, group, notes_of
from vamodels.results.tables import top_causes
from vamodels.results.variables import find_levels, levels_of_deaths, table_variables


def event_table(idata: InferenceData, places: Table, algorithm: str, program: Program) -> pd.DataFrame:
    """A row for each death that was read, with the values of its event as text.

    ``reason`` says why the death cannot be sent, or is blank. ``place`` has its levels of the variables that
    ``places`` gives an ``org_unit`` for.
    """
    assignments = groups_of(idata).get("assignments")
    if assignments is None or "cause_probability" not in assignments:
        raise InputError(
            f"This {idata.attrs['method']} result has no cause for each death to send. Give a fit."
        )
    if "date_of_death" not in assignments:
        raise InputError(
            "The result holds no dates of death, which DHIS2 requires. Fit an export of the WHO form, or WHO "
            "indicators with a column date_of_death of dates such as 2025-06-17."
        )
    if any(note.kind == "row-numbers" for note in notes_of(idata)):
        raise InputError(
            "The deaths have only row numbers, so a second send could overwrite other deaths' events. Fit a "
            "file that has an ID for each death."
        )

    def stored(name: str) -> pd.Series:
        return pd.Series(assignments[name].to_numpy() if name in assignments else "", table.index, object)

    top = top_causes(idata, top=1)
    table = pd.DataFrame({"id": top.index.to_numpy(dtype=object)}, dtype=object)
    # InterVA names no cause under 40%, and a bare top cause would pass for its finding.
    named = stored("interva_cause_1") if "interva_cause_1" in assignments else top["cause_1"].to_numpy()
    verified = stored("verified_cause")
    causes = verified.where(verified != "", named).fillna("")
    sexes = program.sexes.model_dump()
    table = table.assign(
        event=table["id"].map(program.event_uid),
        date=pd.to_datetime(stored("date_of_death"), format="%Y-%m-%d", errors="coerce")
        .dt.strftime("%Y-%m-%d")
        .fillna(""),
        sex=stored("sex").map(lambda sex: sexes.get(sex, sexes["unknown"])),
        age=stored("age_years").where(stored("age_years").str.fullmatch(r"\d+"), ""),
        cause=causes.map(program.cause_codes(list(causes.unique()))),
        algorithm=algorithm,
        instance=table["id"].where(table["id"].str.startswith("uuid:"), ""),
    ).join(_org_units(idata, places))
    reasons = [
        (~analysed_rows(idata), "excluded from the fit: " + stored("excluded")),
        (table["date"] == "", "no date of death"),
        (table["org_unit"] == "", f"{places.source} has no org unit for " + table["place"].map(" / ".join)),
        (causes == "", "no cause"),
        (
            table["cause"] == "",
            "the program has no code for " + causes + "; add one under [causes] in a mapping",
        ),
    ]
    applies, texts = zip(*reasons, strict=True)
    return table.assign(reason=np.select(list(applies), list(texts), default=""))


def _org_units(idata: InferenceData, places: Table) -> pd.DataFrame:
    """Each death's ``place`` and ``org_unit``."""
    variables, column = table_variables(idata), places.require("org_unit")
    headers = [header for header in places.columns if header != column]
    by = {name: header for name in variables if (header := places.find(name)) in headers}
    if not by and (headers or len(places) > 1):
        raise InputError(
            f"{places.source} needs a column named after one of the fit's strata or kept columns, which are "
            f"{listing(variables) or 'none'}. For another, fit again and keep it."
        )
    positions = {
        name: find_levels(list(places.frame[header]), variables[name]) for name, header in by.items()
    }
    units: dict[tuple[str, ...], str] = {}
    for row, unit in enumerate(places.frame[column]):
        if unit and all(at[row] >= 0 for at in positions.values()):
            place = tuple(str(variables[name][at[row]]) for name, at in positions.items())
            if units.setdefault(place, unit) != unit:
                raise InputError(
                    f"{places.place(row)}: {' / '.join(place)} has a second org unit. Keep one, or add a "
                    "column that tells them apart and keep it in the fit."
                )
    analysed = analysed_rows(idata)
    of_death: list[tuple[str, ...]] = [()] * len(analysed)
    if by:
        for at, levels in zip(
            np.flatnonzero(analysed), levels_of_deaths(idata, list(by)).astype(object).to_numpy(), strict=True
        ):
            of_death[at] = tuple(map(str, levels))
    return pd.DataFrame({"place": of_death, "org_unit": [units.get(place, "") for place in of_death]})


def as_events(table: pd.DataFrame, program: Program, date_key: str = "occurredAt") -> list[dict[str, Any]]:
    """The rows of :func:`event_table` as DHIS2 takes them. A null clears what an earlier send stored."""
    elements = {name: uid for name, uid in program.elements.model_dump().items() if uid}
    return [
        {
            "event": row["event"],
            "program": program.program,
            "programStage": program.stage,
            "orgUnit": row["org_unit"],
            date_key: row["date"],
            "status": "COMPLETED",
            "dataValues": [
                {"dataElement": uid, "value": row[name] or None} for name, uid in elements.items()
            ],
        }
        for row in table.to_dict("records")
    ]


def suggested_algorithm(idata: InferenceData) -> str:
    """A code in the program's six parts, for an administrator to add. No published one names vamodels."""
    form = (
        group(idata, "answer_counts").attrs.get("questionnaire")
        if "answer_counts" in groups_of(idata)
        else ""
    )
    return "|".join(["vamodels", __version__, idata.attrs["method"], "-", form or "-", "-"])
