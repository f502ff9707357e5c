"""The causes that algorithms assigned, as counts of the study's causes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from vamodels.errors import InputError, Note, listing, notice, unknown
from vamodels.labels import UNDETERMINED, fold, label_key
from vamodels.methods.calibration.broad_causes import BROAD_CAUSE, STILLBIRTHS
from vamodels.methods.calibration.from_fit import top_causes_of
from vamodels.methods.calibration.matrices import Matrix
from vamodels.methods.misclassification.matrices import is_result


@dataclass(frozen=True, eq=False)
class Assigned:
    """Deaths by algorithm and study cause.

    ``broad`` gives each study cause's cause in the matrices. ``left_out`` has the columns ``algorithm``,
    ``reason`` and ``deaths``.
    """

    causes: tuple[str, ...]
    broad: tuple[str, ...]
    counts: np.ndarray
    left_out: pd.DataFrame
    notes: tuple[Note, ...]


@dataclass
class _Tally:
    labels: dict[str, int]
    per_death: bool
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[Note] = field(default_factory=list)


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
) -> Assigned:
    """Count each algorithm's deaths under the causes that will be calibrated."""
    if stillbirths not in ("exclude", "other"):
        raise unknown("choice for stillbirths", stillbirths, ("exclude", "other"))
    known = _shared_causes(matrices)
    custom = _custom(cause_map, known)
    listed = {k: known[v] for k, v in BROAD_CAUSE.get(age_group or "", {}).items() if v in known}
    specific = {label_key(cause): parent for cause, parent in listed.items()}
    notes: list[Note] = []
    left_out: list[tuple[str, str, int]] = []
    counted: dict[str, Counter[str]] = {}
    broad: dict[str, str] = {}
    complete = False
    for name, given in inputs.items():
        tally, counts = _tally(name, given, matrices[name], age_group), Counter[str]()
        notes += tally.notes
        complete |= tally.per_death
        for label, deaths in tally.labels.items():
            key = label_key(label)
            if key in custom or key in known:
                cause, parent = custom[key] if key in custom else (known[key], known[key])
            elif key in specific:
                cause = parent = specific[key]
                complete = True
            elif fold(label) in STILLBIRTHS and stillbirths == "other" and "other" in known:
                cause = parent = known["other"]
                if deaths:
                    notes.append(
                        Note("data", f"{name}: {deaths:,} deaths from {label!r} count as {cause!r}.")
                    )
            elif fold(label) in STILLBIRTHS or key in UNDETERMINED or not key:
                tally.left_out["stillbirth" if fold(label) in STILLBIRTHS else "undetermined cause"] += deaths
                continue
            else:
                raise _unlisted(name, label, [*known.values(), *dict(custom.values())], listed, age_group)
            broad[cause] = parent
            counts[cause] += deaths
        notes += _report_left_out(name, counts.total(), +tally.left_out)
        left_out += [(name, reason, deaths) for reason, deaths in (+tally.left_out).items()]
        counted[name] = counts

    unused = [cause for cause in known.values() if cause not in broad.values()]
    if complete:
        # The algorithms could have chosen any cause, so one that they never chose has a count of 0.
        broad |= {cause: cause for cause in unused}
        order = list(known.values())
        broad = dict(sorted(broad.items(), key=lambda pair: order.index(pair[1])))
    else:
        notes += _report_gaps(counted, list(broad), unused)
    if len(broad) < 2:
        raise InputError(f"Calibration needs at least two causes, and there is only {listing(broad)}.")
    return Assigned(
        tuple(broad),
        tuple(broad.values()),
        np.array([[counts[cause] for cause in broad] for counts in counted.values()], dtype=np.int64),
        pd.DataFrame(left_out, columns=["algorithm", "reason", "deaths"]).astype({"deaths": int}),
        tuple(notes),
    )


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
    remedy = "Say which of the matrix's causes it belongs to with cause_map=."
    if age_group is None and any(fold(label) in listed for listed in BROAD_CAUSE.values()):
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
    return [notice("data", text)]


def _report_gaps(counted: Mapping[str, Counter[str]], causes: list[str], unused: list[str]) -> list[Note]:
    notes = [
        notice("data", f"{name} has no count for {listing(absent)}, so it is taken as 0.")
        for name, counts in counted.items()
        if (absent := [cause for cause in causes if cause not in counts])
    ]
    if unused:
        text = (
            f"There is no count for {listing(unused)}, so the matrix is cut down to the other causes. If the "
            "algorithm could have chosen it and did not, give it a count of 0."
        )
        notes.append(notice("method", text))
    return notes


def _tally(name: str, given: Any, matrix: Matrix, age_group: str | None) -> _Tally:
    if is_result(given):
        labels, left_out, notes = top_causes_of(name, given, matrix, age_group)
        return _Tally(_label_counts(labels), True, left_out, notes)
    if isinstance(given, pd.DataFrame):
        return _tally_table(name, given)
    if isinstance(given, Mapping):
        given = pd.Series(dict(given), dtype=object)
        if not all(isinstance(value, str) for value in given):
            return _Tally(_whole_counts(name, given), False)
    if isinstance(given, pd.Series) and pd.api.types.is_numeric_dtype(given.infer_objects()):
        return _Tally(_whole_counts(name, given), False)
    if np.ndim(given) != 1:
        raise InputError(
            f"{name}: cannot read causes from a {type(given).__name__}. Give counts by cause (a mapping or a "
            "Series), one cause label per death, or a vamodels result."
        )
    return _Tally(_label_counts(pd.Series(given)), True)


def _tally_table(name: str, table: pd.DataFrame) -> _Tally:
    if all(pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes):
        if table.shape[1] == 1:  # counts indexed by cause
            return _Tally(_whole_counts(name, table.iloc[:, 0]), False)
        values = table.to_numpy(dtype=float, na_value=np.nan)
        bad = ~np.isin(values, (0, 1)).all(axis=1) | (values.sum(axis=1) != 1)
        if bad.any():
            raise InputError(
                f"{name}: row {str(table.index[bad][0])!r} does not have a single 1 among 0s. A deaths × "
                "causes table marks one cause for each death. For probabilities, give each death's top "
                "cause."
            )
        return _Tally(_whole_counts(name, table.sum().astype(int)), False)
    if table.shape[1] != 2:
        raise InputError(
            f"{name}: a table needs two columns (ID and cause, or cause and count), and this has "
            f"{listing(table.columns)}. Pass the column of causes alone."
        )
    first, second = table.iloc[:, 0], table.iloc[:, 1]
    if pd.api.types.is_numeric_dtype(second):
        return _Tally(_whole_counts(name, second.set_axis(first)), False)
    if first.duplicated().any():
        raise InputError(
            f"{name}: the ID {str(first[first.duplicated()].iloc[0])!r} is repeated in column "
            f"{first.name!r}. Give one row for each death."
        )
    return _Tally(_label_counts(second), True)


def _label_counts(labels: pd.Series) -> dict[str, int]:
    return dict(Counter(labels.astype(object).where(labels.notna(), "").astype(str)))


def _whole_counts(name: str, counts: pd.Series) -> dict[str, int]:
    whole = Counter[str]()
    for cause, count in counts.items():
        if (
            isinstance(count, bool)
            or not isinstance(count, Real)
            or not 0 <= float(count) < 1e12
            or count % 1
        ):
            raise InputError(
                f"{name}: the count of {str(cause)!r} is {count}. Give whole numbers of deaths, not "
                "fractions: the number of deaths sets the width of the intervals."
            )
        whole["" if pd.isna(cause) else str(cause)] += int(float(count))
    return dict(whole)
