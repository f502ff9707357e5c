"""Plots of misclassification, and of fractions before and after calibration."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError, unknown
from vamodels.base.language import in_language, tr
from vamodels.methods.calibration.tables import before_and_after
from vamodels.methods.misclassification.matrices import first_phase, mean_matrix
from vamodels.publish import formats
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot import style
from vamodels.results.layout import group as group_of
from vamodels.results.layout import settings_of, strata_of
from vamodels.results.tables import summarise

_MOST_NUMBERED = 12
_MOST_PANELS = 12
MOST_STRATA_DRAWN = 15


@in_language
def misclassification(
    idata: InferenceData,
    *,
    group: str | None = None,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Mean misclassification matrices as heat maps, in percent of each true cause's deaths.

    Parameters
    ----------
    idata
        A result of :func:`vamodels.models.misclassification`, for each group's matrix and a new group's. Or a
        calibrated result, for each algorithm's matrix as given and as used.
    group
        One group or algorithm to draw. ``"other"`` is a new group.
    labels, ax, language
        As in :func:`csmf`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each matrix, with true causes in rows.

    Examples
    --------
    >>> va.plot.misclassification(idata).savefig("matrices.png")  # doctest: +SKIP
    """
    calibrated = "calibration" in groups_of(idata)
    tables = _calibrated(idata, group) if calibrated else _fitted(idata, group)
    if len(tables) > _MOST_PANELS:
        raise InputError(f"{len(tables)} matrices are too many for one figure. Choose one with group=.")
    size = len(next(iter(tables.values())))
    wide = 3 if size <= 6 and not calibrated else 2
    columns = min(wide, len(tables)) if ax is None else len(tables)
    rows, side = math.ceil(len(tables) / columns), float(np.clip(0.33 * size + 0.8, 2.4, 7))
    figure, axes = style.figure(
        rows, columns, width=1.9 + side * columns * 1.1, height=1.5 + side * rows, grid=None, ax=ax
    )
    for position, (panel, (title, table)) in enumerate(zip(axes.flat, tables.items(), strict=False)):
        _heat_map(panel, table.to_numpy(), Names(labels, idata).each(table.index, "cause"))
        panel.set_title(style.literal(title, wrap=34), loc="left", fontsize=10)
        panel.tick_params(labelleft=position % columns == 0, labelbottom=position + columns >= len(tables))
    for spare in axes.flat[len(tables) :]:
        spare.remove()
    shown = list(axes.flat[: len(tables)])
    assigned = tr("Assigned cause (% of the true cause's deaths)")
    style.axis_labels(shown, assigned, tr("True cause"), shared=ax is None)
    return figure


@in_language
def accuracy_and_pull(
    idata: InferenceData, *, interval: float = 0.95, labels: Labels = None, language: str | None = None
) -> Figure:
    """Each cause's intrinsic accuracy and pull, from a result of :func:`vamodels.models.misclassification`.

    The dashed line is the pull of an algorithm that favours no cause. ``labels`` and ``language`` are as in
    :func:`csmf`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for accuracy and one for pull, with a row for each cause.

    Examples
    --------
    >>> va.plot.accuracy_and_pull(idata)  # doctest: +SKIP
    """
    posterior = first_phase(idata)
    if "accuracy" not in posterior or "pull" not in posterior:
        raise InputError(
            "With pooling='none' there is no base model, so no accuracy or pull. Use another pooling."
        )
    causes = Names(labels, idata).each(posterior["true_cause"].to_numpy(), "cause")
    figure, axes = style.figure(1, 2, height=1.2 + 0.32 * len(causes), grid="x", sharey=True)
    titles = {
        "accuracy": tr("Intrinsic accuracy: recognised by design"),
        "pull": tr("Pull: where the rest go"),
    }
    for ax, (name, title) in zip(axes[0], titles.items(), strict=True):
        summary = summarise(idata, np.concatenate(posterior[name].to_numpy()), interval)
        ax.hlines(range(len(causes)), summary["lower"], summary["upper"], color=style.BLUE, linewidth=2)
        ax.plot(summary["mean"], range(len(causes)), "o", color=style.BLUE)
        ax.set_title(title, loc="left", fontsize=10)
        ax.set_xlim(0, 1 if name == "accuracy" else None)
        style.percent(ax, "x")
    axes[0, 1].axvline(1 / len(causes), color=style.GREY, linestyle="--", linewidth=1)
    _cause_axis(axes[0, 0], causes)
    figure.supxlabel(tr("Mean and {level} interval", level=formats.percent(interval, "g")), fontsize=10)
    return figure


@in_language
def calibration(
    idata: InferenceData,
    *,
    interval: float = 0.95,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """The fractions before and after calibration, with a panel for each algorithm and the ensemble.

    A calibration with ``by`` has a panel for each stratum, which shows the ensemble if there is one.
    ``labels``, ``ax`` and ``language`` are as in :func:`csmf`.

    Returns
    -------
    matplotlib.figure.Figure
        A row for each cause in each panel.

    Examples
    --------
    >>> va.plot.calibration(idata).savefig("calibration.png")  # doctest: +SKIP
    """
    table, by = before_and_after(idata, interval=interval), list(strata_of(idata).columns)
    if by:
        table = table[table["algorithm"] == table["algorithm"].iloc[-1]]
    keys, named = by or ["algorithm"], Names(labels, idata)
    parts, causes = list(table.groupby(keys, sort=False)), named.each(table["cause"].unique(), "cause")
    if len(parts) > MOST_STRATA_DRAWN:
        raise InputError(f"{len(parts)} strata are too many for one figure. Use vamodels.plot.csmf with by=.")
    both = "unshrunk_mean" in table
    figure, axes = style.panels(
        len(parts),
        columns=3 if len(parts) > 4 else 2,
        height=(0.34 if both else 0.3) * len(causes) + 0.3,
        grid="x",
        sharex=True,
        sharey=True,
        ax=ax,
    )
    place, level = np.arange(len(causes)) - (0.17 if both else 0), formats.percent(interval, "g")
    calibrated, before = tr("Calibrated, with {level} interval", level=level), tr("Uncalibrated")
    for panel, (name, part) in zip(axes, parts, strict=True):
        held = part["held_out"].to_numpy()
        free = part[~held]
        panel.hlines(place[~held], free["lower"], free["upper"], color=style.BLUE, linewidth=2)
        panel.plot(free["mean"], place[~held], "o", color=style.BLUE, label=calibrated)
        panel.plot(free["uncalibrated"], place[~held], "o", color=style.RED, fillstyle="none", label=before)
        if table["held_out"].any():
            label = tr("Held out: not calibrated, no interval")
            panel.plot(part["mean"][held], place[held], "x", color=style.GREY, label=label, clip_on=False)
        if both:
            panel.hlines(place + 0.34, part["unshrunk_lower"], part["unshrunk_upper"], color=style.GREEN)
            label = tr("Unshrunk, with {level} interval", level=level)
            panel.scatter(part["unshrunk_mean"], place + 0.34, 16, style.GREEN, marker="D", label=label)
        panel.set_title(style.literal(", ".join(map(named, name, keys)), most=36), loc="left", fontsize=10)
        style.percent(panel, "x")
    for panel in axes:
        panel.set_xlim(left=0)
        _cause_axis(panel, causes)
    style.axis_labels(axes, tr("Share of deaths"), "", shared=ax is None)
    if ax is None:
        key = axes[0].get_legend_handles_labels()
        figure.legend(*key, loc="outside upper center", ncols=4, frameon=False, fontsize=8)
    else:
        axes[0].legend(fontsize=8)
    return figure


def _calibrated(idata: InferenceData, algorithm: str | None) -> dict[str, pd.DataFrame]:
    record = group_of(idata, "calibration")
    names = list(record["algorithm"].to_numpy())
    if algorithm is not None and algorithm not in names:
        raise unknown("algorithm", algorithm, names)
    tables = {}
    for name in names if algorithm is None else [algorithm]:
        own = record.sel(algorithm=name)
        tables[tr("{name}, as given", name=name)] = own["matrix"].to_pandas()
        # Each stratum corrects the matrix in its own way.
        if "stratum" not in own.dims and not np.allclose(own["matrix"], own["corrected_matrix"]):
            free = own["held_out"].to_numpy() == ""
            used = own["corrected_matrix"].to_pandas().where(np.outer(free, free))
            tables[tr("{name}, as used", name=name)] = used
    return tables


def _fitted(idata: InferenceData, name: str | None) -> dict[str, pd.DataFrame]:
    posterior = first_phase(idata)
    groups = list(posterior["group"].to_numpy())
    if name is not None:
        return {
            tr("A new group") if name == "other" and name not in groups else name: mean_matrix(
                idata, group=name
            )
        }
    if settings_of(idata)["pooling"] in ("full", "base"):
        return {tr("All groups"): mean_matrix(idata, group=groups[0])}
    tables = {label: mean_matrix(idata, group=label) for label in groups}
    if "misclassification_new" in posterior:
        tables[tr("A new group")] = posterior["misclassification_new"].mean(("chain", "draw")).to_pandas()
    return tables


def _heat_map(ax: Axes, values: np.ndarray, causes: list[str]) -> None:
    size = len(causes)
    edges = np.arange(size + 1) - 0.5
    ax.pcolormesh(edges, edges, np.ma.masked_invalid(values), cmap=style.SEQUENTIAL, vmin=0, vmax=1)
    ax.set_facecolor(style.GRID)
    for (row, column), value in np.ndenumerate(values) if size <= _MOST_NUMBERED else ():
        if not np.isnan(value):
            look = {
                "color": "white" if value > 0.55 else style.INK,
                "weight": "bold" if row == column else None,
            }
            ax.text(column, row, f"{100 * value:.0f}", ha="center", va="center", fontsize=8, **look)  # type: ignore[arg-type]
    labels = [style.literal(cause, most=26) for cause in causes]
    ax.set_xticks(range(size), labels, rotation=45, ha="right", rotation_mode="anchor")
    _cause_axis(ax, causes)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0, labelsize=9 if size <= 20 else 6)


def _cause_axis(ax: Axes, causes: list[str]) -> None:
    ax.set_yticks(range(len(causes)), [style.literal(cause, most=30) for cause in causes])
    ax.set_ylim(len(causes) - 0.5, -0.5)
