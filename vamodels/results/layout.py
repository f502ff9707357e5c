"""The one layout that every method's result has. ``docs/api.md`` describes it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData, from_groups, group_if_any, groups_of
from vamodels.base.errors import InputError
from vamodels.base.notes import Note
from vamodels.base.version import __version__
from vamodels.data.deaths.deaths import MISSING, NO, YES, Deaths
from vamodels.data.deaths.strata import Strata
from vamodels.data.deaths.survey import Design, design_notes
from vamodels.data.who.cause_list import UNKNOWN, broad_group, who_codes
from vamodels.results.changes import changes_group
from vamodels.results.kept import PARTICULARS, from_answers, kept_group, particular
from vamodels.results.precision import LARGE, coarsened

FORMAT_VERSION = 2

DrawKind = Literal["posterior", "widened", "compatible", "bootstrap", "point"]
#: What each death adds to a point estimate. ``counted.py`` defines them.
Rule = Literal["mean", "top", "likely", "explained"]
CSMF_DIMS = ("chain", "draw", "stratum", "cause")
_OWN_NAMES = ("stratum", "cause", "deaths", "verified", "weight", "cause_code", "cause_group")


class Totals(NamedTuple):
    """Each stratum's number of deaths and their weight, for a method that sees no individual deaths."""

    strata: Strata
    deaths: np.ndarray
    weight: np.ndarray


def build_result(
    *,
    method: str,
    kind: DrawKind,
    csmf: np.ndarray,
    causes: Sequence[str],
    deaths: Deaths | Totals | int,
    cause_probability: np.ndarray | None = None,
    rule: Rule | None = None,
    predicted: np.ndarray | None = None,
    realised: np.ndarray | None = None,
    parameters: xr.Dataset | None = None,
    assignments: Mapping[str, tuple[Sequence[str], np.ndarray]] | None = None,
    groups: Mapping[str, xr.Dataset] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    notes: Iterable[Note] = (),
    input_hash: str | None = None,
) -> InferenceData:
    """Assemble a result.

    ``csmf`` and ``realised`` are ``(chain, draw, stratum, cause)``. ``deaths`` is a count or totals
    for a method that sees no individual deaths. ``cause_probability`` and the ``(dims, values)`` pairs in
    ``assignments`` have one row per analysed death; rows for the excluded ones are added here.
    ``rule`` says how a point estimate follows from those probabilities, if it is an average over deaths.
    ``predicted`` has the probabilities that each verified death would have if its cause were unknown.
    ``parameters`` joins the posterior group, and ``groups`` holds any further groups.
    """
    constant = _constant_data(deaths, causes)
    coords = {
        "chain": np.arange(csmf.shape[0]),
        "draw": np.arange(csmf.shape[1]),
        "stratum": constant["stratum"].to_numpy(),
        "cause": constant["cause"].to_numpy(),
    }
    share = constant["weight"].to_numpy() / constant["weight"].to_numpy().sum()
    posterior = xr.Dataset({"csmf": (CSMF_DIMS, csmf)}, coords=coords)
    if realised is not None:
        posterior["csmf_realised"] = (CSMF_DIMS, realised)
    if parameters is not None:
        posterior = posterior.merge(parameters, join="exact", compat="no_conflicts")
    if csmf.size > LARGE:
        posterior = coarsened(posterior)
    overall = np.einsum("ijsc,s->ijc", posterior["csmf"].to_numpy(), share)
    posterior["csmf_overall"] = (("chain", "draw", "cause"), overall)
    if cause_probability is not None and cause_probability.size > LARGE and kind != "point":
        cause_probability = cause_probability.astype(np.float32).astype(float)

    made = {"posterior": posterior, "constant_data": constant}
    if isinstance(deaths, Deaths):
        notes = (*deaths.notes, *design_notes(deaths), *notes)
        input_hash = input_hash or deaths.fingerprint()
        per_death = dict(assignments or {})
        if cause_probability is not None:
            per_death["cause_probability"] = (("death", "cause"), cause_probability)
        made["assignments"] = _assignments(deaths, causes, per_death)
        made["answer_counts"] = _answer_counts(deaths)
        if (design := Design.of(deaths)).declared:
            made["design"] = _design(design)
        if deaths.kept is not None:
            made["kept"] = kept_group(deaths.kept, deaths.answers)
        if predicted is not None:
            made["predicted"] = xr.Dataset({"cause_probability": (("verified", "cause"), predicted)})
        if len(deaths.changes):
            made["changes"] = changes_group(deaths.changes)
    attrs = {
        "method": method,
        "draw_kind": kind,
        "rule": rule or "",
        "settings": json.dumps(dict(settings or {}), default=plain),
        "notes": json.dumps([asdict(note) for note in notes]),
        "seed": "" if seed is None else str(seed),
        "package_version": __version__,
        "format_version": FORMAT_VERSION,
        "input_hash": input_hash or "",
    }
    idata = from_groups({**made, **(groups or {})}, attrs)
    remember(idata, deaths.reading if isinstance(deaths, Deaths) else {})
    return idata


def table_group(table: pd.DataFrame, dim: str) -> xr.Dataset:
    """A table as a group, one variable per column."""
    return xr.Dataset({name: (dim, _storable(column)) for name, column in table.items()})


def group(idata: InferenceData, name: str) -> xr.Dataset:
    """One group of a result."""
    if (found := group_if_any(idata, name)) is None:
        method = idata.attrs.get("method")
        if method is None:
            raise InputError(
                "This is not a vamodels result. After your own pm.sample, call "
                "vamodels.complete_result(idata, model)."
            )
        raise InputError(
            f"This {method} result has no {name!r} group. It has: {', '.join(groups_of(idata))}."
        )
    return found


def settings_of(idata: InferenceData) -> dict[str, Any]:
    """The options that made a result."""
    return json.loads(idata.attrs["settings"])


def analysis_of(idata: InferenceData) -> dict[str, Any]:
    """How a result's deaths were read and which tables were asked for, as the keys of a config file."""
    return json.loads(idata.attrs.get("analysis", "{}"))


def remember(idata: InferenceData, keys: Mapping[str, Any]) -> None:
    """Store what :func:`analysis_of` gives, in place."""
    idata.attrs["analysis"] = json.dumps(dict(keys), default=plain)


def notes_of(idata: InferenceData) -> list[Note]:
    """A result's record of how its data was read and what its method did."""
    return [Note(**note) for note in json.loads(idata.attrs["notes"])]


def add_notes(idata: InferenceData, notes: Iterable[Note]) -> None:
    """Extend a result's record in place."""
    idata.attrs["notes"] = json.dumps([asdict(note) for note in (*notes_of(idata), *notes)])


def strata_of(idata: InferenceData) -> pd.DataFrame:
    """One row per stratum, one column per stratum variable. First appearance gives the levels' order."""
    constant = group(idata, "constant_data")
    names = json.loads(constant.attrs["strata"])
    return pd.DataFrame(
        {name: constant[_stored_name(name)].to_numpy() for name in names},
        index=range(constant.sizes["stratum"]),
    )


def design_of(idata: InferenceData) -> Design:
    """How a result's analysed deaths were drawn."""
    stored = group_if_any(idata, "design")
    if stored is None:
        return Design.numbered(np.zeros(int(analysed_rows(idata).sum()), dtype=int))
    cluster = stored["cluster"].to_numpy() if "cluster" in stored else None
    return Design.numbered(stored["design_stratum"].to_numpy(), cluster)


def kept_of(idata: InferenceData) -> pd.DataFrame:
    """The kept columns as categoricals, with a row for each death read. An excluded one is blank."""
    stored = group_if_any(idata, "kept")
    if stored is None:
        return pd.DataFrame()
    analysed = analysed_rows(idata)
    codes = np.full((len(analysed), stored.sizes["column"]), -1)
    codes[analysed] = stored["level"].to_numpy()
    columns = zip(codes.T, *(stored[x].to_numpy() for x in ("column", "levels", "ordered")), strict=True)
    return pd.DataFrame(
        {
            str(name): pd.Categorical.from_codes(own, json.loads(levels), ordered=bool(ordered))
            for own, name, levels, ordered in columns
        }
    )


def analysed_rows(idata: InferenceData) -> np.ndarray:
    """Whether each death that was read was analysed."""
    return group(idata, "assignments")["stratum_index"].to_numpy() >= 0


def describe_deaths(deaths: Deaths) -> InferenceData:
    """The groups of a result that describe its deaths, for looking at them before any fit."""
    groups = {"constant_data": _constant_data(deaths, deaths.causes), "answer_counts": _answer_counts(deaths)}
    return from_groups(groups, {"method": "unfitted"})


def is_scale(idata: InferenceData, variable: str) -> bool:
    """Whether a stratum variable's levels are numbers, dates or bands, so that neighbours are alike."""
    return level_orders(idata).get(variable) in ("number", "date", "band")


def level_orders(idata: InferenceData) -> dict[str, str]:
    """Where the order of each stratum variable's levels comes from, as in ``StratumVariable.order``."""
    attrs = group(idata, "constant_data").attrs
    return dict(zip(json.loads(attrs["strata"]), json.loads(attrs["level_order"]), strict=True))


def has_realised(idata: InferenceData) -> bool:
    """Whether a result holds the fraction among its own deaths."""
    return "csmf_realised" in group(idata, "posterior")


def _constant_data(deaths: Deaths | Totals | int, causes: Sequence[str]) -> xr.Dataset:
    if isinstance(deaths, Deaths):
        strata, codes = deaths.strata, deaths.stratum_codes
        count = np.bincount(codes, minlength=len(strata))
        verified = np.bincount(codes[deaths.verified], minlength=len(strata))
        weight = np.bincount(codes, weights=deaths.weights, minlength=len(strata))
    else:
        if not isinstance(deaths, Totals):
            deaths = Totals(Strata({}), np.array([deaths]), np.array([deaths]))
        strata, count, weight = deaths
        verified = np.zeros_like(count)
    table, labels = strata.table(), strata.labels()
    orders = [variable.order for variable in strata.variables.values()]
    columns = {_stored_name(str(name)): _storable(column) for name, column in table.items()}
    columns |= {"deaths": count, "verified": verified, "weight": weight.astype(float)}
    return xr.Dataset(
        {name: ("stratum", values) for name, values in columns.items()} | _who_causes(causes),
        coords={"stratum": np.array(labels, dtype=object), "cause": np.array(causes, dtype=object)},
        attrs={"strata": json.dumps(list(table.columns)), "level_order": json.dumps(orders)},
    )


def _who_causes(causes: Sequence[str]) -> dict[str, tuple[str, np.ndarray]]:
    """Each cause's code and broad group, if all are WHO's."""
    codes = [code for code in who_codes(causes) if code is not None]
    if not codes or len(codes) < len(causes):
        return {}
    found = {"cause_code": ["" if x == UNKNOWN else x for x in codes], "cause_group": map(broad_group, codes)}
    return {name: ("cause", np.array(list(values), dtype=object)) for name, values in found.items()}


def _assignments(
    deaths: Deaths, causes: Sequence[str], per_death: Mapping[str, tuple[Sequence[str], np.ndarray]]
) -> xr.Dataset:
    roster = deaths.roster
    analysed = roster.to_numpy() == ""

    def with_excluded(values: np.ndarray) -> np.ndarray:
        if analysed.all():
            return values
        blank = {"f": np.nan, "i": -1, "b": False}.get(values.dtype.kind, "")
        dtype = object if blank == "" else values.dtype
        full = np.full((len(roster), *values.shape[1:]), blank, dtype=dtype)
        full[analysed] = values
        return full

    known = np.array([*deaths.causes, ""], dtype=object)[deaths.cause_codes]
    columns = {"stratum_index": (("death",), deaths.stratum_codes), "verified_cause": (("death",), known)}
    if deaths.weights is not None:
        columns["weight"] = (("death",), deaths.weights)
    columns |= {name: (("death",), values) for name, values in from_answers(deaths).items()}
    columns |= {name: (("death",), x) for name in PARTICULARS if (x := particular(deaths, name)) is not None}
    # Without fastpath, xarray has pandas look for dates in text, which makes a new string for each death.
    variables = {
        name: xr.Variable(dims, with_excluded(values), fastpath=True)
        for name, (dims, values) in {**columns, **per_death}.items()
    }
    variables["excluded"] = xr.Variable("death", roster.to_numpy(dtype=object), fastpath=True)
    coords = {"death": roster.index.to_numpy(dtype=object), "cause": np.array(causes, dtype=object)}
    return xr.Dataset(variables, coords)


def _design(design: Design) -> xr.Dataset:
    """Numbers stand for the labels, which may name villages or households."""
    columns = {"design_stratum": design.stratum, "cluster": design.cluster}
    return xr.Dataset(
        {name: ("analysed", codes.astype(np.int32)) for name, codes in columns.items() if codes is not None}
    )


def _stored_name(variable: str) -> str:
    """A stratum variable's name in ``constant_data``.

    Birth ``weight`` must not replace the survey weights, and a DataTree reads a slash as a path.
    """
    if variable in _OWN_NAMES:
        return f"{variable} (stratum variable)"
    return variable.replace("/", "\N{DIVISION SLASH}")


def _answer_counts(deaths: Deaths) -> xr.Dataset:
    """How often each symptom was answered yes, no or not at all, among all deaths and the verified."""
    everyone, verified = (
        np.column_stack([(answers == x).sum(axis=0, dtype=np.int32) for x in (YES, NO, MISSING)]).astype(int)
        for answers in (deaths.answers, deaths.answers[deaths.verified])
    )
    dims = ("symptom", "answer")
    return xr.Dataset(
        {"deaths": (dims, everyone), "verified": (dims, verified)},
        coords={
            "symptom": np.array(deaths.symptoms, dtype=object),
            "answer": np.array(["yes", "no", "missing"], dtype=object),
        },
        attrs={"questionnaire": deaths.questionnaire or ""},
    )


def _storable(column: pd.Series) -> np.ndarray:
    return column.to_numpy() if pd.api.types.is_numeric_dtype(column) else column.to_numpy(dtype=object)


def plain(value: Any) -> Any:
    """A setting that JSON has no form for, as a result stores it."""
    if isinstance(value, range | set):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
