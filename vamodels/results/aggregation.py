"""A result's fractions, summed draw by draw over strata and over causes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from vamodels.compat import InferenceData
from vamodels.errors import InputError, Note, listing, notice, unknown
from vamodels.labels import label_key, matched
from vamodels.results.layout import CSMF_DIMS, group, strata_of

By: TypeAlias = str | Sequence[str] | None
CauseGroups: TypeAlias = str | Mapping[str, str | Sequence[str]] | pd.Series | None


@dataclass(frozen=True, eq=False)
class Draws:
    """Fractions as ``(draw, population, cause)``. A population is one combination of the ``by`` variables.

    ``populations`` has a row for each. ``members`` gives each stratum's population.
    """

    values: np.ndarray
    populations: pd.DataFrame
    causes: list[str]
    deaths: np.ndarray
    weight: np.ndarray
    members: np.ndarray

    def cells(self) -> pd.DataFrame:
        """One row per population and cause, the cause varying fastest."""
        table = self.populations.loc[self.populations.index.repeat(len(self.causes))].reset_index(drop=True)
        return extended(table, {"cause": self.causes * len(self.populations)})


def extended(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Add columns to a table that starts with stratum variables, never overwriting one."""
    for name in columns:
        if name in table.columns:
            raise InputError(
                f"The stratum variable {name!r} has the name of a column of this table. "
                "Rename it in the data and fit again."
            )
    return table.assign(**columns)


def variables_of(idata: InferenceData, by: By) -> list[str]:
    """Check ``by`` against a result's stratum variables."""
    names = [] if by is None else [by] if isinstance(by, str) else list(dict.fromkeys(by))
    known = list(strata_of(idata).columns)
    for name in names:
        if name not in known:
            if not known:
                raise InputError(
                    f"This result has no strata, so it cannot be split by {name!r}. "
                    f"Read the deaths with strata=[{name!r}] and fit again."
                )
            raise unknown("stratum variable", name, known)
    return names


def populations_of(strata: pd.DataFrame, names: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """The combinations of some stratum variables in level order, and each stratum's place among them."""
    codes = np.zeros(len(strata), dtype=np.int64)
    for name in names:
        position, levels = pd.factorize(strata[name])
        codes = codes * len(levels) + position
    _, first, members = np.unique(codes, return_index=True, return_inverse=True)
    return strata.iloc[first][list(names)].reset_index(drop=True), members


def csmf_draws(
    idata: InferenceData, *, by: By = None, cause_groups: CauseGroups = None, variable: str = "csmf"
) -> Draws:
    """Average a posterior variable over the strata of each population, weighting by deaths or weights."""
    constant = group(idata, "constant_data")
    posterior = group(idata, "posterior")
    if variable not in posterior:
        raise InputError(f"This {idata.attrs['method']} result holds no cause fractions.")
    populations, members = populations_of(strata_of(idata), variables_of(idata, by))
    if not np.array_equal(posterior["stratum"].to_numpy(), constant["stratum"].to_numpy()):
        raise InputError("The result's posterior and constant_data have different strata. Use by= instead.")
    source = posterior[variable].transpose(*CSMF_DIMS).to_numpy()
    source = source.reshape(-1, *source.shape[2:])
    weight = constant["weight"].to_numpy()
    # Only a model says anything about the underlying fraction where nobody died.
    predicts = variable == "csmf" and idata.attrs["draw_kind"] not in ("point", "bootstrap")

    values = np.full((len(source), len(populations), source.shape[2]), np.nan)
    order = np.argsort(members, kind="stable")
    for index, strata in enumerate(np.split(order, np.cumsum(np.bincount(members))[:-1])):
        filled = strata[weight[strata] > 0]
        if len(filled):
            values[:, index] = np.einsum(
                "dsc,s->dc", source[:, filled], weight[filled] / weight[filled].sum()
            )
        elif predicts:
            values[:, index] = source[:, strata].mean(axis=1)
    draws = Draws(
        values,
        populations,
        [str(cause) for cause in posterior["cause"].to_numpy()],
        np.bincount(members, constant["deaths"].to_numpy()).round().astype(np.int64),
        np.bincount(members, weight),
        members,
    )
    if cause_groups is None:
        return draws
    names, membership = grouping(idata, draws.causes, cause_groups)
    return replace(draws, values=values @ membership, causes=names)


def grouping(
    idata: InferenceData, causes: Sequence[str], cause_groups: CauseGroups
) -> tuple[list[str], np.ndarray]:
    """The groups' names, and a causes × groups array of zeros and ones."""
    if isinstance(cause_groups, str):
        named = _broad_groups(idata, cause_groups)
    elif isinstance(cause_groups, Mapping | pd.Series):
        named = cause_to_group(causes, cause_groups)
    else:
        raise InputError("Give cause_groups as 'broad', as {cause: group} or as {group: [causes]}.")
    labels = [named.get(cause) or cause for cause in causes]
    names = list(dict.fromkeys([name for name in named.values() if name in labels] + labels))
    return names, (np.array(labels, dtype=object)[:, None] == np.array(names, dtype=object)).astype(float)


def cause_to_group(
    causes: Sequence[str], given: Mapping[str, Any] | pd.Series, notes: list[Note] | None = None
) -> dict[str, str]:
    """Read ``{cause: group}`` or ``{group: [causes]}``, adding any notice to ``notes``."""
    pairs: list[tuple[object, object]] = []
    for key, value in given.items():
        if isinstance(value, Iterable) and not isinstance(value, str):
            pairs += [(cause, key) for cause in value]
        elif pd.isna(value) or not str(value).strip():
            raise InputError(f"The cause {key!r} has a blank group. Name its group, or leave the cause out.")
        else:
            pairs.append((key, value))
    named: dict[str, str] = {}
    strangers = []
    for (label, name), cause in zip(pairs, matched([label for label, _ in pairs], causes), strict=True):
        if cause is None:
            strangers.append(label)
        elif named.setdefault(cause, str(name)) != str(name):
            raise InputError(f"The cause {cause!r} is in both {named[cause]!r} and {name!r}. Keep it in one.")
    # A list may cover more causes than the fit has, but an entry like a cause left out is a misspelling.
    left = {label_key(cause): cause for cause in causes if cause not in named}
    for label in strangers if left else ():
        if not named or get_close_matches(label_key(label), left, cutoff=0.75):
            raise unknown("cause", label, left.values())
    if strangers and left:
        text = f"The cause groups list causes that this fit does not have: {listing(strangers)}."
        (notes if notes is not None else []).append(notice("data", text))
    return named


def _broad_groups(idata: InferenceData, name: str) -> dict[str, str]:
    constant = group(idata, "constant_data")
    if name != "broad":
        raise InputError(
            f"cause_groups={name!r} cannot be used. Give 'broad', {{cause: group}} or {{group: [causes]}}."
        )
    if "cause_group" not in constant:
        raise InputError(
            "Broad groups are known only for the WHO cause list, and this result has other causes. "
            "Give your own cause_groups, as {cause: group}."
        )
    pairs = zip(constant["cause"].to_numpy(), constant["cause_group"].to_numpy(), strict=True)
    return {str(cause): str(label) for cause, label in pairs}
