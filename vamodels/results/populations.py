"""A population table, read as the person-years that a result's deaths occurred in."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.labels import fold, name_key
from vamodels.base.notes import notice
from vamodels.data.tables.columns import Column
from vamodels.data.tables.reading import Source, Table, read_table
from vamodels.data.vocabulary.ages import age_limits, band_in_days, unit_of
from vamodels.data.vocabulary.sexes import sexes
from vamodels.data.vocabulary.totals import means_everyone
from vamodels.results.counted import death_values
from vamodels.results.layout import group
from vamodels.results.level_tables import LevelTable
from vamodels.results.variables import BLANK, table_variables

# Headers in English, French, Portuguese, Spanish and Swahili, as ``name_key`` gives them.
_THOUSANDS = "(in|en|em|kwa)?(thousands?|1?000s?|x1000|milliers|milhares|miles|mil|maelfu)"
_PERSON_YEARS = (
    "(persons?|personnes?|pessoas?|personas?)(years?|annees?|anos?)(atrisk)?|p(years|yrs)|anospersonas?"
)
_PEOPLE = (
    "(total|midyear)?pop(ulation|ulacao)?(total)?|poblacion|habitant(e?s)|idadiyawatu|effectifs?|people|"
    "residents|persons|personnes|pessoas|personas"
)
_DEATHS = "(total|all|allcause|registered)?deaths|deces|obitos|mortes|muertes|defunciones|(idadiya)?vifo"
_PERIOD = re.compile(r"(\d{4})-(?:Q([1-4])|(0[1-9]|1[0-2])(?:-\d\d)?)")
_YEAR = re.compile(r"(19|20)\d\d")
_REMEDY = "Give the person-years lived in that time, in a column named 'person_years'."


@dataclass(frozen=True, eq=False)
class Population:
    """A population table, with each row's person-years and any deaths from all causes.

    ``headers`` are those of the numbers, the person-years' first. ``counts_people`` is false if the table
    itself says that they are person-years.
    """

    levels: LevelTable
    headers: list[str]
    years: np.ndarray
    deaths: np.ndarray | None
    counts_people: bool

    @classmethod
    def read(cls, idata: InferenceData, population: Source) -> "Population":
        table, variables = _stacked(read_table(population)), table_variables(idata)
        exposure, people = (_header(table, f"({words})({_THOUSANDS})?") for words in (_PERSON_YEARS, _PEOPLE))
        if (years := exposure or people) is None:
            raise InputError(
                f"The population table has no column 'population' or 'person_years', only "
                f"{listing(table.columns)}. Give it a row for each group, and a column 'population'."
            )
        headers = [years, *filter(None, [_header(table, _DEATHS)])]
        variables = {name: levels for name, levels in variables.items() if table.find(name) not in headers}
        levels, months = LevelTable.of(table, variables, "The population table"), _months(idata, variables)
        levels, year = _in_years_of_deaths(levels, variables, months)
        amounts = [levels.amounts(header) for header in headers]
        if re.search(f"{_THOUSANDS}$", name_key(years)):
            amounts[0] = 1000 * amounts[0]
        if len(headers) == 1:
            _check_unused(levels, [*headers, people, year])
            if exposure is None:
                amounts[0] = amounts[0] * _years_lived(idata, levels, variables, year, months)
        return cls(levels, headers, amounts[0], amounts[1] if len(amounts) > 1 else None, exposure is None)

    def check_size(self, deaths: float) -> None:
        """Refuse a population that is too small for so many deaths."""
        # Only newborns die at a rate above a half, and only estimates in thousands have parts of people.
        most = 2.0 if not self.counts_people else 0.1 if (self.years % 1).any() else 0.5
        if deaths > most * self.years.sum():
            raise InputError(
                f"There are {deaths:,.0f} deaths in {self.years.sum():,.0f} person-years. Is the population "
                f"given in thousands? Then name its column '{self.headers[0]} (thousands)'. If it is right, "
                "name it 'person_years'."
            )


def _stacked(table: Table) -> Table:
    """A table that has a column for each sex, year or band of age, with a row for each instead."""
    if _header(table, f"({_PERSON_YEARS})({_THOUSANDS})?") or _header(table, _DEATHS):
        return table
    headers = list(table.columns)
    bands = [header for header in headers if band_in_days(header)]
    of_sex = zip(headers, sexes(re.sub(r"^pop(ulation)?", "", name_key(x)) for x in headers), strict=True)
    layouts = {
        "sex": {header: sex for header, sex in of_sex if sex},
        "year": {header: header for header in headers if _YEAR.fullmatch(header)},
        "age": {header: header for header in bands} if age_limits(bands) is not None else {},
    }
    for name, labels in layouts.items():
        if len(set(labels.values())) == len(labels) > 1 and table.find(name) is None:
            totals = [x for x in headers if means_everyone(x) or re.fullmatch(_PEOPLE, name_key(x))]
            long = table.take(np.tile(np.arange(len(table)), len(labels)))
            columns = {x: column for x, column in long.columns.items() if x not in (*labels, *totals)}
            columns[name] = Column.of(np.repeat(list(labels.values()), len(table)))
            columns["population"] = Column.of(np.concatenate([table.columns[x].cells() for x in labels]))
            return replace(long, columns=columns)
    return table


def _header(table: Table, words: str) -> str | None:
    found = [header for header in table.columns if re.fullmatch(words, name_key(header))]
    if len(found) > 1:
        raise InputError(
            f"The population table has the columns {listing(found)}, which mean the same. Keep one."
        )
    return found[0] if found else None


def _check_unused(levels: LevelTable, used: list[str | None]) -> None:
    """Say which columns of numbers go unused, as they may be the deaths under another name."""
    table = levels.table
    others = [header for header in table.columns if header not in (*used, *levels.headers.values())]
    if unused := [x for x in others if all(re.fullmatch(r"[\d.,\s]+", v) for v in table.columns[x].values)]:
        text = f"The population table's numbers in {listing(unused)} are not used."
        notice("data", f"{text} To scale the rates to deaths from all causes, name their column 'deaths'.")


def _are_years(name: str, levels: Iterable[object]) -> bool:
    words = re.split(r"[\W_]+", fold(re.sub("(?<=[a-z])(?=[A-Z])", " ", name)))
    named = any(word in ("time", "period") or (len(word) > 1 and unit_of(word) == "years") for word in words)
    return named and all(_YEAR.fullmatch(str(level)) for level in levels if level != BLANK)


def _periods(levels: Iterable[object]) -> np.ndarray | None:
    """The first and last month, counted from the year 0, of each day, month or quarter."""
    found = [_PERIOD.fullmatch(str(level)) for level in levels if level not in ("", BLANK)]
    if not found or not all(found):
        return None
    year, quarter, month = np.array([match.groups("0") for match in found if match], dtype=int).T
    if (
        len(found) > 1
        and all(match and len(match[0]) == 7 for match in found)
        and (month == (year + 1) % 100).all()
    ):  # financial years, such as 2010-11
        return None
    return 12 * year[:, None] + np.where(quarter[:, None], 3 * quarter[:, None] - [3, 1], month[:, None] - 1)


def _months(idata: InferenceData, variables: dict[str, list[object]]) -> range | None:
    """The months that the deaths cover, if the result knows them."""
    dates = death_values(idata, "date_of_death")
    if dates is not None and (dated := dates != "").any():
        day, days = pd.factorize(dates[dated], sort=True)
        mistyped = len(day) // 200
        if (ends := _periods(days[np.sort(day)[[mistyped, -1 - mistyped]]])) is not None:
            return range(ends.min(), ends.max() + 1)
    spans = [periods for levels in variables.values() if (periods := _periods(levels)) is not None]
    spans += [
        12 * np.array([[int(str(x))] for x in levels if x != BLANK]) + [0, 11]
        for name, levels in variables.items()
        if levels != [BLANK] and _are_years(name, levels)
    ]
    # A column such as the year of birth or of interview may cover more, so the shortest is taken.
    return min((range(span.min(), span.max() + 1) for span in spans), key=len, default=None)


def _in_years_of_deaths(
    levels: LevelTable, variables: dict[str, list[object]], months: range | None
) -> tuple[LevelTable, str | None]:
    """The table without the years in which no death falls, and the header of its years."""
    table = levels.table
    header = next((name for name, x in table.columns.items() if _are_years(name, x.values)), None)
    if header is None or months is None:
        return levels, header
    column, name = table.columns[header], {x: name for name, x in levels.headers.items()}.get(header)
    wanted = set(map(str, variables[name] if name else range(months[0] // 12, months[-1] // 12 + 1)))
    if len(column.values) == 1 and set(column.values) != wanted:  # a census, which stands for every year
        return replace(levels, headers={x: own for x, own in levels.headers.items() if x != name}), header
    if lacking := sorted(wanted - {*column.values, BLANK}):
        raise InputError(
            f"The population table has no row for {listing(lacking)}, when deaths occurred. Add it."
        )
    return replace(levels, table=table.take(column.where(x in wanted for x in column.values))), header


def _years_lived(
    idata: InferenceData,
    levels: LevelTable,
    variables: dict[str, list[object]],
    year: str | None,
    months: range | None,
) -> float:
    """The years that each person in a row of the table lived through, unless that is in doubt."""
    table = levels.table
    for name, header in levels.headers.items():
        if _periods(variables[name]) is not None or name_key(name) in ("month", "quarter", "week"):
            raise InputError(f"The population table has a row for each {header!r}, not for a year. {_REMEDY}")
    listed = [] if year is None else [int(value) for value in table.columns[year].values]
    if months is None:
        if len(listed) == 1:
            text = f"The population is of {listed[0]}, so the deaths are taken to be those of one year."
            notice("data", f"{text} If they are not, give 'person_years' in its place.")
        return 1
    span = " to ".join(f"{month // 12}-{month % 12 + 1:02}" for month in (months[0], months[-1]))
    if len(listed) == 1 and not listed[0] == months[0] // 12 == months[-1] // 12:
        text = f"The population of {listed[0]} is taken to have lived through the deaths' time, {span}."
        notice("data", f"{text} Name the column 'person_years' if it counts those already.")
        return len(months) / 12
    # By chance, the first and last of a few deaths fall well inside their period.
    deaths = float(group(idata, "constant_data")["deaths"].sum())
    if abs(len(months) - 12 * max(len(listed), 1)) > max(1, 6 * len(months) / deaths):
        given = f"whole years, {listing(listed)}" if listed else "no year"
        raise InputError(f"The deaths are from {span}, and the population table gives {given}. {_REMEDY}")
    return 1
