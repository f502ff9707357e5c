"""The causes that algorithms assigned, as counts of the study's causes."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import UNDETERMINED, label_key
from vamodels.base.notes import Note, announce, notice
from vamodels.data.deaths.causes import placeholders, split_code
from vamodels.data.deaths.strata import Strata
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.reading import read_table
from vamodels.data.who.cause_list import TITLES, UNKNOWN, line_up
from vamodels.methods.calibration.broad_causes import OF_OTHER_AGES, STILLBIRTHS, broad_cause, codes_of
from vamodels.methods.calibration.from_fit import tally_of_fit
from vamodels.methods.calibration.matrices import Matrix
from vamodels.methods.calibration.tables import apportion
from vamodels.methods.calibration.tallies import Tally, tally_of
from vamodels.results.coders import is_result

MOST_STRATA = 200
_STILLBIRTH, _NO_CAUSE, _OTHER_AGES = "stillbirth", "undetermined cause", "other ages"


@dataclass(frozen=True, eq=False)
class Assigned:
    """Deaths by algorithm and study cause. ``broad`` gives each study cause's cause in the matrices.

    ``effective`` is what a survey's ``deaths`` are worth: their weighted shares of the effective number of
    deaths. ``counts`` rounds it for the likelihood. Outside a survey the three are equal. ``weight`` is each
    algorithm's weighted total.
    """

    causes: tuple[str, ...]
    broad: tuple[str, ...]
    deaths: np.ndarray
    effective: np.ndarray
    weight: np.ndarray
    survey: bool
    left_out: pd.DataFrame

    @property
    def counts(self) -> np.ndarray:
        if not self.survey:
            return self.deaths
        return np.array([apportion(round(row.sum()), row) for row in self.effective])


@dataclass(frozen=True, eq=False)
class Counted:
    """Every algorithm's rows, labelled with study causes, and each row's place in the grid of ``strata``.

    ``left_out`` has the columns ``algorithm``, ``reason`` and ``deaths``.
    """

    causes: tuple[str, ...]
    broad: tuple[str, ...]
    tallies: dict[str, Tally]
    strata: Strata
    places: list[np.ndarray]
    left_out: pd.DataFrame
    notes: tuple[Note, ...]

    def among(self, stratum: int | None = None) -> Assigned:
        """The deaths of one stratum, or else all of them."""
        size, found = len(self.causes), []
        for tally, place in zip(self.tallies.values(), self.places, strict=True):
            cause = pd.Index(self.causes).get_indexer(tally.labels)
            rows = (cause >= 0) & (stratum is None or place == stratum)
            deaths = np.bincount(cause[rows], tally.deaths[rows], size)
            weights = tally.deaths[rows] if tally.weights is None else tally.weights[rows]
            totals = effective = np.bincount(cause[rows], weights, size)
            if tally.design is not None and totals.any():
                # A few clusters measure their effect poorly, so it is never taken below that of the weights.
                effect = max(
                    tally.design.select(rows).effect(np.eye(size)[cause[rows]], weights),
                    len(weights) * np.sum((weights / totals.sum()) ** 2),
                )
                effective = totals / totals.sum() * max(deaths.sum() / effect, 1)
            found.append((deaths.astype(np.int64), effective, totals.sum()))
        deaths, effective, weight = map(np.array, zip(*found, strict=True))
        survey = any(tally.design is not None for tally in self.tallies.values())
        return Assigned(self.causes, self.broad, deaths, effective, weight, survey, self.left_out)


def by_algorithm(assigned: Any) -> dict[str, Any]:
    """The inputs by algorithm. One algorithm's input may come bare."""
    if is_result(assigned):
        return {assigned.attrs["method"]: assigned}
    if not isinstance(assigned, Mapping) or (assigned and all(np.isscalar(v) for v in assigned.values())):
        return {"algorithm": assigned}
    names = [label_key(name) for name in assigned]
    if not names or len(set(names)) < len(names) or "ensemble" in names:
        raise InputError(
            "Give a mapping from each algorithm's name to its causes, such as {'interva': counts}. "
            "Names must differ, and 'ensemble' is taken."
        )
    return {str(name): value for name, value in assigned.items()}


def count_causes(
    inputs: Mapping[str, Any],
    matrices: Mapping[str, Matrix],
    age_group: str | None,
    cause_map: Mapping[str, str] | None,
    stillbirths: str,
    unknown_causes: Collection[str],
    by: Sequence[str],
    cut_down: bool,
) -> Counted:
    """Put each algorithm's deaths under the causes that will be calibrated.

    With ``cut_down``, a cause of the matrices that no table of counts names is no part of the study.
    """
    if stillbirths not in ("exclude", "other"):
        raise unknown("choice for stillbirths", stillbirths, ("exclude", "other"))
    known = _shared_causes(matrices)
    own = {key: (cause, cause) for key, cause in known.items()} | _custom(cause_map, known)
    grouping = _Grouping(known, own, age_group, stillbirths, {*map(label_key, unknown_causes)})

    notes: list[Note] = []
    tallies: dict[str, Tally] = {}
    broad: dict[str, str] = {}
    complete = False
    for name, given in inputs.items():
        fit = is_result(given)
        tally = tally_of_fit(name, given, matrices[name], age_group, by) if fit else tally_of(name, given, by)
        positions, labels = pd.factorize(tally.labels)
        read = grouping.read(name, list(labels)).assign(
            deaths=np.bincount(positions, tally.deaths).astype(int)
        )
        kept = read[read["cause"] != ""]
        broad |= dict(zip(kept["cause"], kept["broad"], strict=True))
        complete |= tally.per_death or bool(kept["grouped"].any())
        left_out = tally.left_out + Counter(
            read[read["cause"] == ""].groupby("finding", sort=False)["deaths"].sum().to_dict()
        )
        tallies[name] = replace(
            tally, labels=read["cause"].to_numpy(dtype=object)[positions], left_out=left_out
        )
        notes += [*tally.notes, *_report_left_out(name, int(kept["deaths"].sum()), left_out)]
        notes += _report_findings(name, read[read["deaths"] > 0], age_group)

    unused = [cause for cause in known.values() if cause not in broad.values()]
    if not complete:
        notes += _report_gaps(
            tallies, [*broad] if cut_down else [*broad, *unused], unused if cut_down else []
        )
    if complete or (unused and not cut_down):
        # The algorithms could have chosen any cause, so one that they never chose has a count of 0.
        broad |= {cause: cause for cause in unused}
        order = list(known.values())
        broad = dict(sorted(broad.items(), key=lambda pair: order.index(pair[1])))
    if len(broad) < 2:
        raise InputError(f"Calibration needs at least two causes, and there is only {listing(broad)}.")
    strata, places = _strata(list(tallies.values()), by, notes)
    rows = [(name, *pair) for name, tally in tallies.items() for pair in tally.left_out.items()]
    table = pd.DataFrame(rows, columns=["algorithm", "reason", "deaths"]).astype({"deaths": int})
    return Counted(tuple(broad), tuple(broad.values()), tallies, strata, places, table, tuple(notes))


@dataclass(frozen=True)
class _Grouping:
    """What labels mean. By key, ``known`` has the matrices' causes, and ``own`` each study cause's pair."""

    known: Mapping[str, str]
    own: Mapping[str, tuple[str, str]]
    age_group: str | None
    stillbirths: str
    no_cause: Collection[str]

    def read(self, name: str, labels: list[str]) -> pd.DataFrame:
        """Each label's study ``cause`` and ``broad`` one, or blanks, with any ``finding`` to report.

        A label is ``grouped`` if it is one of an algorithm's specific causes, and not a study cause's name.
        """
        vague, rows = placeholders(labels), []
        by_code = line_up(labels, [cause for cause, _ in self.own.values()])
        for label, code, same in zip(labels, codes_of(labels), by_code, strict=True):
            keys = [label_key(reading) for reading in (label, *split_code(label)[::-1]) if reading.strip()]
            spelt = next((key for key in keys if key in self.own), None)
            unknown_cause = (
                code == UNKNOWN or any(key in UNDETERMINED for key in keys) or (not code and label in vague)
            )
            if label_key(label) in self.no_cause or (unknown_cause and spelt is None):
                pair, finding = ("", ""), _NO_CAUSE
            elif spelt or same:
                pair, finding = self.own[spelt or label_key(same)], ""
            elif code.startswith(STILLBIRTHS):
                counted = self.stillbirths == "other" and "other" in self.known
                pair, finding = self.own["other"] if counted else ("", ""), _STILLBIRTH
            elif code and self.age_group and (key := broad_cause(code, self.age_group)) in self.known:
                pair = self.own[key]
                finding = _OTHER_AGES if code.startswith(OF_OTHER_AGES[self.age_group]) else ""
            else:
                raise self._unlisted(name, label, code)
            rows.append((*pair, finding, spelt is None and finding != _STILLBIRTH))
        return pd.DataFrame(rows, labels, ["cause", "broad", "finding", "grouped"])

    def _unlisted(self, name: str, label: str, code: str) -> InputError:
        remedy = (
            "Say which of the matrix's causes it belongs to with cause_map=. If it means no cause, list it "
            "in unknown_causes=. If it is a total, remove its row."
        )
        if self.age_group is None and code:
            remedy = "Give age_group= to group it as CHAMPS does, or use cause_map=."
        causes = [
            *(cause for cause, _ in self.own.values()),
            *(TITLES.values() if self.age_group and not code else ()),
        ]
        return InputError(f"{name}: {unknown('cause', label, causes)} {remedy}")


def _strata(
    tallies: Sequence[Tally], by: Sequence[str], notes: list[Note]
) -> tuple[Strata, list[np.ndarray]]:
    """One grid for all the algorithms, and the place of each one's rows in it."""
    sizes, variables = [len(tally.labels) for tally in tallies], {}
    for name in by:
        columns = [tally.levels[name] for tally in tallies]
        order = [level for x in columns if hasattr(x, "cat") for level in x.cat.categories]
        joined = pd.concat([column.astype(object) for column in columns], ignore_index=True)
        # A fit's own order of text levels is kept, as an unordered Categorical's is in any table.
        column = pd.Categorical(joined, list(dict.fromkeys([*order, *joined.dropna()]))) if order else joined
        table = read_table(pd.DataFrame({"row": range(len(joined)), "level": column}))
        variables[name], said = read_levels(replace(table, columns={name: table.columns["level"]}), name)
        notes += said
    strata = Strata(variables)
    if len(strata) > MOST_STRATA:
        raise InputError(
            f"by={list(by)!r} asks for {len(strata):,} calibrations, and the limit is {MOST_STRATA}. Use "
            "fewer variables, or one with fewer levels."
        )
    codes = [variable.codes for variable in variables.values()]
    place = np.ravel_multi_index(codes, strata.shape) if by else np.zeros(sum(sizes), dtype=int)
    return strata, np.split(place, np.cumsum(sizes)[:-1])


def _shared_causes(matrices: Mapping[str, Matrix]) -> dict[str, str]:
    (first, matrix), *others = matrices.items()
    known = {label_key(cause): cause for cause in matrix.causes}
    for name, other in others:
        if differing := known.keys() ^ {label_key(cause) for cause in other.causes}:
            raise InputError(
                f"The matrices of {first!r} and {name!r} do not both have {listing(sorted(differing))}. "
                "Give every algorithm the same causes."
            )
    return known


def _custom(cause_map: Mapping[str, str] | None, known: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    custom = {}
    for cause, parent in ({} if cause_map is None else cause_map).items():
        if label_key(parent) not in known:
            raise InputError(f"cause_map, at {cause!r}: {unknown('broad cause', parent, known.values())}")
        if label_key(cause) in known and label_key(cause) != label_key(parent):
            raise InputError(
                f"cause_map makes {cause!r} part of {parent!r}, but the matrix has {cause!r} as a cause of "
                "its own. Give your cause another name."
            )
        custom[label_key(cause)] = (known.get(label_key(cause), str(cause)), known[label_key(parent)])
    return custom


def _report_left_out(name: str, kept: int, left_out: Counter[str]) -> list[Note]:
    reasons = "; ".join(f"{reason} ({deaths:,})" for reason, deaths in left_out.items())
    if kept == 0:
        raise InputError(f"{name} has no deaths to calibrate. Left out: {reasons or 'none'}.")
    if not left_out:
        return []
    text = (
        f"{name}: {left_out.total():,} of {kept + left_out.total():,} deaths are left out: {reasons}. "
        f"The fractions describe the other {kept:,}."
    )
    return [notice("data", text, kind="left out", count=left_out.total())]


def _report_findings(name: str, read: pd.DataFrame, age_group: str | None) -> list[Note]:
    who = "newborn" if age_group == "neonate" else "child aged 1 to 59 months"
    texts = {
        _NO_CAUSE: "have a label that is read as no cause",
        _STILLBIRTH: "are stillbirths, which count as 'other'",
        _OTHER_AGES: f"have a cause that no {who} is given, so the input may hold other ages. Give that age "
        "group's deaths alone, or a file with a column of ages",
    }
    # Blanks, and stillbirths that are left out, need no more than their count among the deaths left out.
    read = read[(read.index != "") & ((read["finding"] != _STILLBIRTH) | (read["cause"] != ""))]
    notes = []
    for kind, text in texts.items():
        if count := (found := read.loc[read["finding"] == kind, "deaths"]).sum():
            said = f"{name}: {count:,} deaths {text}."
            notes.append(announce(Note("data", said, kind == _OTHER_AGES, kind, count, tuple(found.index))))
    return notes


def _report_gaps(tallies: Mapping[str, Tally], causes: list[str], unused: list[str]) -> list[Note]:
    notes = [
        notice("data", f"{name} has no count for {listing(absent)}, so it is taken as 0.")
        for name, tally in tallies.items()
        if (absent := [cause for cause in causes if cause not in tally.labels])
    ]
    if unused:
        text = (
            f"There is no count for {listing(unused)}, so the matrix is cut down to the other causes. If the "
            "algorithm could have chosen it and did not, give it a count of 0."
        )
        notes.append(notice("method", text))
    return notes
