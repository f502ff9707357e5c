"""The tables that the bulletin, report, workbook and CSV files share. Each is made once, if needed."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.base.language import checked_language, tr
from vamodels.base.notes import announce, held_back
from vamodels.data.tables.reading import Source, read_table
from vamodels.publish.formats import joined, listed, span
from vamodels.publish.naming import Labels, Names
from vamodels.results.cause_groups import CauseGroups, Without, table_causes
from vamodels.results.exports import usual_groups
from vamodels.results.layout import group, has_realised, strata_of
from vamodels.results.rates import population_variables, rates
from vamodels.results.standards import Standard, StandardTable, age_variable
from vamodels.results.tables import csmf, csmf_change, leading
from vamodels.results.uncertainty import design_effects, has_intervals, stillbirths
from vamodels.results.variables import By, by_names, table_variables
from vamodels.results.worths import MethodError

Tables: TypeAlias = By | Sequence[By]


class View(NamedTuple):
    """One way to split the deaths: a ``by=``, its variables, and those of them that have merged levels."""

    by: list[Any]
    variables: list[str]
    merged: tuple[str, ...] = ()


OVERALL = View([], [])


class Publication:
    """The arguments of :func:`vamodels.write_report`, and the tables that they ask for."""

    def __init__(
        self,
        idata: InferenceData,
        cause_groups: CauseGroups = None,
        change: Mapping[str, Any] | None = None,
        tables: Tables = None,
        labels: Labels = None,
        population: "Source | None" = None,
        standard: Standard = None,
        without: Without = None,
        method_error: MethodError = True,
        language: str | None = None,
    ) -> None:
        self.idata, self.change, self.names = idata, change, Names(labels, idata)
        self.language, self.method_error = checked_language(language), method_error
        self.own_groups, self.groups = cause_groups, usual_groups(idata, cause_groups)
        self.weighted = "weight" in groups_of(idata).get("assignments", ())
        self.population = None if population is None else read_table(population)
        self.fixed_shares = isinstance(standard, str) and standard.casefold() == "observed"
        self.who_standard = isinstance(standard, str) and standard.casefold() == "who"
        self.standard = None if self.fixed_shares else standard
        if self.who_standard and population is None:
            raise InputError("standard='who' standardises rates. Give population= too.")
        self.standardises_rates = population is not None and self.standard is not None
        self._made: dict[str, pd.DataFrame] = {}
        self._said: set[str] = set()

        strata = [str(name) for name in strata_of(idata)]
        self.strata = [View([name], [name]) for name in strata]
        if len(strata) > 1:
            self.strata.append(View(strata, strata))
        self.finest = [OVERALL, *self.strata][-1]
        wanted = [] if tables is None else [tables] if isinstance(tables, str | Mapping) else tables
        views = [self._view(by) for by in wanted]
        self.asked_for = [view for at, view in enumerate(views) if view not in (OVERALL, *views[:at])]
        self.tables = [view for view in self.asked_for if view not in self.strata]
        self.stillbirths_apart = without is None and self._has_stillbirths()
        self.without = stillbirths(idata) if self.stillbirths_apart else self._causes(without)

    def title(self, view: View) -> str:
        """A view's variables in words."""
        names = {variable: self.names.inline(variable) for variable in view.variables}
        return joined(tr("{name} (merged)", name=names[x]) if x in view.merged else names[x] for x in names)

    def group_names(self, view: View, groups: pd.DataFrame) -> list[str]:
        """A name for each row of a table by this view. One that only the model informs is marked."""
        levels = [self.names.each(groups[name], name) for name in view.variables]
        names = [", ".join(parts) for parts in zip(*levels, strict=True)]
        predicted = groups.get("predicted", [False] * len(groups))
        pairs = zip(names, predicted, strict=True)
        return [tr("{name} (predicted)", name=name) if unseen else name for name, unseen in pairs]

    def periods(self) -> str:
        """The two sides of the change that was asked for, in words."""
        assert self.change is not None
        variable, sides = self.change["variable"], self.changes().attrs
        before, after = (self.period(variable, sides[side]) for side in ("before", "after"))
        words = {"variable": self.names.inline(variable), "before": before, "after": after}
        return tr("Before is {variable} {before}. After is {variable} {after}.", **words)

    def period(self, variable: str, chosen: Sequence[Any]) -> str:
        """Some levels of a variable in words: three or more in a row are given by their ends."""
        places = [self.levels[variable].index(level) for level in chosen]
        named = [self.names.inline(level, variable) for level in chosen]
        return span(named[0], named[-1]) if max(places) - min(places) + 1 == len(named) > 2 else joined(named)

    def apart_title(self) -> str:
        return tr("Stillbirths") if self.stillbirths_apart else tr("Causes shown apart")

    def left_out(self) -> str:
        """A sentence on the causes that are shown apart."""
        if self.stillbirths_apart:
            return tr("Stillbirths are shown apart, and left out of the denominator.")
        named = listed(self.names.inline(cause, "cause") for cause in self.without)
        return tr("Some causes ({causes}) are shown apart, and left out of the denominator.", causes=named)

    def notes(self, table: pd.DataFrame) -> list[str]:
        """What a reader of one of these tables must be told."""
        return [tr(text) for text in table.attrs.get("notes", ())]

    def own_notes(self, table: pd.DataFrame) -> list[str]:
        """Those of its notes that are not true of every table, as a page says each thing once."""
        return [note for note in self.notes(table) if note not in self.notes(self.fractions())]

    def fractions(self, view: View = OVERALL, *, grouped: bool = False) -> pd.DataFrame:
        """:func:`vamodels.csmf` with every column that the result can fill."""
        return self._full(view, self.groups if grouped else None, self.without)

    def leading(self, view: View, top: int) -> pd.DataFrame:
        """Each group's largest causes."""
        table = self.fractions(view)
        return leading(table, table["cause"].nunique(), top)

    def apart(self, view: View = OVERALL, total: str | None = None) -> pd.DataFrame:
        """The causes that are shown apart, as fractions of all the deaths: singly, or as one ``total``."""
        others = list(self.fractions()["cause"])
        groups = {others[0]: others} | ({} if total is None else {total: self.without})
        table = self._full(view, groups, [])
        return table[table["cause"] != others[0]].reset_index(drop=True)

    def changes(self, change: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """The change that was asked for, in the user's own grouping if there is one. Or else another."""
        usual = {"without": self.without, "standard": self._shares}
        if change is None:
            change = {"cause_groups": self.own_groups, **(self.change or {})}
        options = usual | dict(change)
        return self._table(csmf_change, **{name: x for name, x in sorted(options.items()) if x is not None})

    def standardised_fractions(self) -> Iterator[tuple[View, pd.DataFrame]]:
        """Fractions under a standard, for each view that it does not split. With a population, none."""
        if self.standard is None or self.population is not None:
            return
        fixed = StandardTable.read(self.standard, self.levels).levels.headers
        for view in [OVERALL, *self.strata, *self.tables]:
            if fixed.keys().isdisjoint(view.variables):
                yield view, self._table(csmf, by=view.by, standard=self.standard, without=self.without)

    def rates(
        self, view: View = OVERALL, *, standardised: bool = False, grouped: bool = False
    ) -> pd.DataFrame:
        """:func:`vamodels.rates`, for one of :attr:`rate_views`."""
        return self._table(
            rates,
            population=self.population,
            by=view.by,
            cause_groups=self.groups if grouped else None,
            standard=self.standard if standardised else None,
            without=self.without,
        )

    @cached_property
    def rate_views(self) -> list[tuple[View, bool]]:
        """Each view that the population allows, and whether its rates can be standardised."""
        if self.population is None:
            return []
        known, variables = population_variables(self.idata, self.population), self.levels
        views = [OVERALL, *(View([name], [name]) for name in known)]
        views += [
            v for v in (*self.strata, *self.tables) if set(v.variables) <= set(known) and v not in views
        ]
        if self.standard is None:
            return [(view, False) for view in views]
        if self.who_standard:
            fixed = {age_variable({name: variables[name] for name in known})}
        else:
            fixed = set(StandardTable.read(self.standard, variables).levels.headers)
        return [(view, fixed.isdisjoint(view.variables)) for view in views]

    @cached_property
    def design_effects(self) -> pd.DataFrame | None:
        """Each cause's design effect, if the deaths are a survey."""
        return design_effects(self.idata)

    @cached_property
    def levels(self) -> dict[str, list[Any]]:
        """Every variable that a table may be split by, with its levels."""
        return table_variables(self.idata)

    @cached_property
    def has_intervals(self) -> bool:
        return has_intervals(self.idata, self.method_error)

    @property
    def _shares(self) -> str | None:
        return "observed" if self.fixed_shares else None

    def _full(self, view: View, groups: CauseGroups, without: list[str]) -> pd.DataFrame:
        return self._table(
            csmf,
            by=view.by,
            cause_groups=groups,
            standard=self._shares,
            without=without,
            realised=has_realised(self.idata),
            counts=True,
            codes=groups is None and "cause_code" in group(self.idata, "constant_data"),
        )

    def _table(self, make: Callable[..., pd.DataFrame], **options: Any) -> pd.DataFrame:
        """Make a table once. Its notices join its notes, and one that many tables raise is raised once."""
        brief = {name: x if isinstance(x, list | str | bool | dict) else id(x) for name, x in options.items()}
        if (key := repr((make, brief))) in self._made:
            return self._made[key]
        with held_back() as held:
            table = self._made[key] = make(self.idata, **{"method_error": self.method_error} | options)
        notices = [note.text for note in held]
        table.attrs["notes"] = list(dict.fromkeys([*table.attrs.get("notes", ()), *notices]))
        for note in held:
            if note.text not in self._said:
                self._said.add(announce(note).text)
        return table

    def _view(self, by: By) -> View:
        if isinstance(by, str) and by not in self.levels:
            by = [name.strip() for name in by.split(",")]
        items = [] if by is None else [by] if isinstance(by, str | Mapping) else list(by)
        merged = [name for item in items if isinstance(item, Mapping) for name in item if item[name]]
        variables = by_names(self.idata, items)
        return View(items if merged else variables, variables, tuple(merged))

    def _has_stillbirths(self) -> bool:
        """Whether some of the deaths are stillbirths, and some are not."""
        if not (causes := stillbirths(self.idata)):
            return False
        return (
            0
            < float(group(self.idata, "posterior")["csmf_overall"].sel(cause=causes).sum("cause").mean())
            < 1
        )

    def _causes(self, without: Without) -> list[str]:
        """The single causes that ``without`` stands for, as it may name their groups."""
        if without is None or not len(without):
            return []
        kept = table_causes(self.idata, self.own_groups, without).membership
        causes = group(self.idata, "posterior")["cause"].to_numpy()
        return [] if kept is None else [str(cause) for cause in causes[~kept.any(axis=1)]]
