"""A saved fit's fractions for new deaths, whose strata may have levels that it has not seen."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.labels import matched
from vamodels.base.notes import held_back, notice
from vamodels.data.deaths.calendar import fill_gaps
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.deaths.strata import StratumVariable
from vamodels.data.deaths.stratum_levels import read_levels
from vamodels.data.tables.reading import read_table
from vamodels.results.layout import group, settings_of, strata_of


def sampled_csmf(posterior: xr.Dataset) -> xr.DataArray:
    """The model's own ``csmf``, before a result weighted or widened it."""
    return next(
        posterior[name] for name in ("csmf_unweighted", "csmf_unwidened", "csmf") if name in posterior
    )


def effect_stem(name: str, taken: Collection[str]) -> str:
    """A stratum variable's name, made fit to begin PyMC's names beside those that are ``taken``."""
    stem = name.replace("/", "_").replace(":", "_")
    while stem in ("intercept", "interaction", "grade") or f"{stem}_effect" in taken:
        stem += "_"
    return stem


def trend_positions(levels: int) -> np.ndarray:
    """What each level takes of a trend, which is the change from the first to the last."""
    return np.linspace(-0.5, 0.5, levels)


def _variance(posterior: xr.Dataset, stem: str) -> xr.DataArray | None:
    """An effect's variance: each cause's, one for all of them, or none if the effect has another prior."""
    return posterior.get(f"{stem}_variance_by_cause", posterior.get(f"{stem}_variance"))


@dataclass(frozen=True, eq=False)
class Placement:
    """Where new deaths lie in a fit's grid of strata, with a row for each combination of levels among them.

    Attributes
    ----------
    codes
        Each death's row.
    stratum
        Each row's stratum of the fit, or -1 if one of its levels is new.
    like
        Rows × the fit's strata: the share of deaths among the strata that have the row's other levels.
    levels
        For each effect's stem, the level that each row starts from (or -1) and the variances that it adds.
    """

    codes: np.ndarray
    stratum: np.ndarray
    like: np.ndarray
    levels: dict[str, tuple[np.ndarray, np.ndarray]]

    def borrowed(self, values: Any) -> np.ndarray:
        """``(sample, stratum, ...)`` values for each row. A new one gets the average of those like it."""
        values, new = np.asarray(values), self.stratum < 0
        rows = values[:, self.stratum].astype(float)
        rows[:, new] = np.einsum("rs,ds...->dr...", self.like[new], values, optimize=True)
        return rows

    def effects(self, posterior: xr.Dataset) -> np.ndarray:
        """The sum of the strata's effects, as ``(sample, row, cause)``. Two causes may share one column."""
        terms = {f"{stem}_effect": (stem, *rest) for stem, rest in self.levels.items()}
        if "interaction" in posterior:
            terms["interaction"] = ("interaction", self.stratum, self.stratum < 0)
        count = posterior.sizes["sample"]
        total = variance = np.zeros((count, len(self.stratum), 1))
        for name, (stem, start, steps) in terms.items():
            values = posterior[name].to_numpy()
            total = total + values.reshape(*values.shape[:2], -1)[:, start] * (start >= 0)[:, None]
            if steps.any():
                each = np.asarray(_variance(posterior, stem)).reshape(count, 1, -1)
                variance = variance + each * steps[:, None]
            if f"{stem}_trend" in posterior:
                # A trend is not carried on. A level with no place on it may be like any of the others.
                trend, position = posterior[f"{stem}_trend"].to_numpy(), trend_positions(values.shape[1])
                total = total + trend[:, None] * np.where(start >= 0, position[start], 0)[:, None]
                variance = variance + trend[:, None] ** 2 * position.var() * (start < 0)[:, None]
        # Each death is predicted alone, so all rows may use the same normal variates.
        noise = np.random.default_rng(0).standard_normal((count, 1, total.shape[-1]))
        return total + np.sqrt(variance) * noise

    def log_fractions(self, posterior: xr.Dataset) -> np.ndarray:
        """The logs of each row's fractions, plus a constant, as ``(sample, row, cause)``.

        Any logits are preferred, as they do not rule out a cause that no fitted death could have had.
        """
        if "intercept" in posterior and "interaction" in posterior:
            logits = posterior["intercept"].to_numpy().reshape(posterior.sizes["sample"], 1, -1)
            logits = logits + self.effects(posterior)
            return logits if logits.shape[-1] > 1 else logits * np.array([0.0, 1.0])
        if "logits" in posterior:
            return self.borrowed(posterior["logits"])
        with np.errstate(divide="ignore"):
            return np.log(self.borrowed(sampled_csmf(posterior)))


def place(idata: InferenceData, deaths: Deaths) -> Placement:
    """Find the deaths' strata. A level that is new to the fit, and that it cannot draw, is refused."""
    fitted, posterior, effects = (
        strata_of(idata),
        group(idata, "posterior"),
        settings_of(idata).get("effects", ""),
    )
    own_names = dict(zip(map(str, fitted), matched(fitted, list(deaths.strata.variables)), strict=True))
    if absent := [name for name, own in own_names.items() if own is None]:
        raise InputError(
            f"The fit is stratified by {listing(absent)}, and these deaths are not. Read them with "
            f"strata={list(fitted)}."
        )
    # A user's own prior for a term leaves no variance to draw a new level with.
    can_draw = isinstance(effects, dict) and ("interaction" in posterior) == (
        "interaction_variance" in posterior
    )
    _, first, codes = np.unique(deaths.stratum_codes, return_index=True, return_inverse=True)
    agrees, new = np.ones((len(first), len(fitted)), dtype=bool), np.zeros(len(first), dtype=bool)
    levels: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    for name, own in own_names.items():
        grid, known = pd.factorize(fitted[name])
        variable, stem = deaths.strata.variables[str(own)], effect_stem(name, [f"{x}_effect" for x in levels])
        kind = (
            effects[name] if can_draw and len(known) > 1 and _variance(posterior, stem) is not None else None
        )
        start, steps = _find_levels(name, known.tolist(), variable, kind)
        start, steps = start[variable.codes[first]], steps[variable.codes[first]]
        agrees &= (start[:, None] == grid) | (steps > 0)[:, None]
        new |= steps > 0
        if len(known) > 1 and f"{stem}_effect" in posterior:
            levels[stem] = (start, steps)
    like = agrees * (group(idata, "constant_data")["deaths"].to_numpy() + 1e-9)
    return Placement(
        codes, np.where(new, -1, agrees.argmax(axis=1)), like / like.sum(axis=1)[:, None], levels
    )


def _find_levels(
    name: str, known: list[Any], variable: StratumVariable, kind: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """For each level: the known one that it starts from, or -1, and its steps from there."""
    spelling = matched(variable.levels, [str(level) for level in known])
    position = {str(level): index for index, level in enumerate(known)}
    start = np.array([position.get(level or "", -1) for level in spelling])
    used = np.isin(np.arange(len(start)), variable.codes)
    steps = np.zeros(len(start))
    if (start[used] >= 0).all():
        return start, steps
    # Read as one column, "Mar" meets "March" and a new period takes its place in the calendar.
    with held_back():
        column = pd.DataFrame({"level": [str(level) for level in (*known, *variable.levels)]})
        merged = read_levels(read_table(column), "level")[0]
    same = merged.codes[len(known) :, None] == merged.codes[: len(known)]
    start = np.where((start < 0) & same.any(axis=1), same.argmax(axis=1), start)
    if not (new := used & (start < 0)).any():
        return start, steps
    head = f"The fit has no {name} {listing(np.array(variable.levels, dtype=object)[new])}"
    if kind == "iid":
        notice("method", f"{head}, so the effect of such a level is drawn from the spread of the others.")
        return start, new.astype(float)
    if kind != "rw1":
        raise InputError(
            f"{head}, and can say nothing of a new level: that takes a random walk (rw1) or an iid effect "
            f"over two or more levels. Its levels are {listing(known, 20)}. Correct the value, or fit again."
        )
    if merged.order in ("number", "date") and (np.diff(merged.codes[: len(known)]) > 0).all():
        theirs, ours = np.split(fill_gaps(merged, name).codes, [len(known)])
    else:  # only the order that the user gave can place them
        ours = np.arange(len(start))
        theirs = ours[start >= 0]
        if variable.order != "given" or start[theirs].tolist() != list(range(len(known))):
            raise InputError(
                f"{head}, and the random walk cannot tell where that comes. Give the fit's levels and the "
                f"new ones in order, with levels={{{name!r}: [...]}} (--levels)."
            )
    beyond = np.maximum(ours - theirs[-1], theirs[0] - ours) / np.diff(theirs).mean()
    if (beyond[new] <= 0).any():
        raise InputError(
            f"{head}, which falls between the steps of its random walk. Use its levels: {listing(known, 20)}."
        )
    most = beyond[new].max()
    unit = "step" if most == 1 else "steps"
    notice("method", f"{head}, so the random walk is carried on for {most:.3g} {unit}.")
    return np.where(new, np.where(ours > theirs[-1], len(known) - 1, 0), start), np.where(new, beyond, 0)
