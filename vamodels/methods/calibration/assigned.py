"""The causes that algorithms assigned, as counts of the study's causes."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing, unknown
from vamodels.base.labels import UNDETERMINED, label_key
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.causes import placeholders, split_code
from vamodels.data.deaths.strata import Strata
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.reading import read_table
from vamodels.data.who.cause_list import who_code
from vamodels.methods.calibration.broad_causes import BROAD_CAUSE, OF_OTHER_AGES, STILLBIRTHS, specific_cause
from vamodels.methods.calibration.from_fit import tally_of_fit
from vamodels.methods.calibration.matrices import Matrix
from vamodels.methods.calibration.tables import apportion
from vamodels.methods.calibration.tallies import Tally, tally_of
from vamodels.methods.misclassification.matrices import is_result

MOST_STRATA = 200
_STILLBIRTH, _NO_CAUSE = "stillbirth", "undetermined cause"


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
) -> Counted:
    """Put each algorithm's deaths under the causes that will be calibrated."""
    if stillbirths not in ("exclude", "other"):
        raise unknown("choice for stillbirths", stillbirths, ("exclude", "other"))
    known = _shared_causes(matrices)
    listed = {k: known[v] for k, v in BROAD_CAUSE.get(age_group or "", {}).items() if v in known}
    own = {key: (cause, cause) for key, cause in known.items()} | _custom(cause_map, known)
    specific = {label_key(cause): (parent, parent) for cause, parent in listed.items()}
    stillborn, other_ages = (
        {*map(label_key, x)} for x in (STILLBIRTHS, OF_OTHER_AGES.get(age_group or "", ()))
    )
    meanings, no_cause = {*own, *specific, *stillborn}, {*map(label_key, unknown_causes)}

    notes: list[Note] = []
    tallies: dict[str, Tally] = {}
    broad: dict[str, str] = {}
    complete = False
    for name, given in inputs.items():
        fit = is_result(given)
        tally = tally_of_fit(name, given, matrices[name], age_group, by) if fit else tally_of(name, given, by)
        notes += tally.notes
        complete |= tally.per_death
        codes, labels = pd.factorize(tally.labels)
        vague, left_out, causes, misplaced = placeholders(list(labels)), Counter(tally.left_out), [], {}
        as_other, unnamed = 0, {}
        for label, deaths in zip(labels, np.bincount(codes, tally.deaths).astype(int).tolist(), strict=True):
            key = "" if label_key(label) in no_cause else _meaning(label, meanings)
            if key in stillborn and key not in own and stillbirths == "other" and "other" in known:
                key = "other"
                as_other += deaths
            if key in own or key in specific:
                cause, parent = own.get(key) or specific[key]
                broad[cause] = parent
                complete |= key not in own
                if key not in own and key in other_ages and deaths:
                    misplaced[label] = deaths
            elif key in stillborn:
                cause, left_out[_STILLBIRTH] = "", left_out[_STILLBIRTH] + deaths
            elif not key or key in UNDETERMINED or label in vague:
                cause, left_out[_NO_CAUSE] = "", left_out[_NO_CAUSE] + deaths
                if deaths and label.strip():
                    unnamed[label] = deaths
            else:
                raise _unlisted(name, label, [cause for cause, _ in own.values()], listed, age_group)
            causes.append(cause)
        tally = replace(tally, labels=np.array(causes, dtype=object)[codes], left_out=+left_out)
        if as_other:
            notes.append(Note("data", f"{name}: {as_other:,} stillbirths count as 'other'.", count=as_other))
        if unnamed:
            text = f"{name}: the labels of {sum(unnamed.values()):,} deaths are read as no cause."
            notes.append(
                Note("data", text, kind="no cause", count=sum(unnamed.values()), details=tuple(unnamed))
            )
        notes += _report_left_out(name, int(tally.deaths[tally.labels != ""].sum()), tally.left_out)
        notes += _report_other_ages(name, misplaced, age_group)
        tallies[name] = tally

    unused = [cause for cause in known.values() if cause not in broad.values()]
    if complete:
        # The algorithms could have chosen any cause, so one that they never chose has a count of 0.
        broad |= {cause: cause for cause in unused}
        order = list(known.values())
        broad = dict(sorted(broad.items(), key=lambda pair: order.index(pair[1])))
    else:
        notes += _report_gaps(tallies, list(broad), unused)
    if len(broad) < 2:
        raise InputError(f"Calibration needs at least two causes, and there is only {listing(broad)}.")
    strata, places = _strata(list(tallies.values()), by, notes)
    rows = [(name, *pair) for name, tally in tallies.items() for pair in tally.left_out.items()]
    table = pd.DataFrame(rows, columns=["algorithm", "reason", "deaths"]).astype({"deaths": int})
    return Counted(tuple(broad), tuple(broad.values()), tallies, strata, places, table, tuple(notes))


def _meaning(label: str, keys: Collection[str]) -> str:
    """The key of a label as it stands, or without its code, or of the cause that its code stands for."""
    code, title = split_code(label)
    readings = [label, title, code] + ([specific_cause(who)] if (who := who_code(label)) else [])
    readings = [label_key(reading) for reading in readings if reading.strip()]
    return next((key for key in readings if key in keys or key in UNDETERMINED), label_key(label))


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
    if cause_map is not None and not isinstance(cause_map, Mapping | pd.Series):
        raise InputError(
            "cause_map must map each study cause to a cause in the matrix: {'asphyxia': 'ipre'}."
        )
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


def _unlisted(
    name: str, label: str, causes: list[str], specific: Mapping[str, str], age_group: str | None
) -> InputError:
    remedy = (
        "Say which of the matrix's causes it belongs to with cause_map=. If it means no cause, list it in "
        "unknown_causes=. If it is a total, remove its row."
    )
    grouped = {label_key(cause) for listed in BROAD_CAUSE.values() for cause in listed}
    if age_group is None and _meaning(label, grouped) in grouped:
        remedy = "Give age_group= to group it as CHAMPS does, or use cause_map=."
    return InputError(f"{name}: {unknown('cause', label, dict.fromkeys([*causes, *specific]))} {remedy}")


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


def _report_other_ages(name: str, misplaced: Mapping[str, int], age_group: str | None) -> list[Note]:
    if not misplaced:
        return []
    who = "newborn" if age_group == "neonate" else "child aged 1 to 59 months"
    text = (
        f"{name}: {sum(misplaced.values()):,} deaths have a cause that no {who} is given, so the input "
        "may hold other ages. Give that age group's deaths alone, or a file with a column of ages."
    )
    return [notice("data", text, kind="other ages", count=sum(misplaced.values()), details=misplaced)]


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
