"""The latent classes of each cause: their symptoms, and their shares across strata."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.optimize import linear_sum_assignment

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.language import in_language, tr
from vamodels.publish import formats
from vamodels.publish.disclosure import FEWEST_DEATHS
from vamodels.publish.naming import Labels, Names
from vamodels.publish.plot import style
from vamodels.publish.plot.fractions import chosen_causes
from vamodels.results.aggregation import variables_of
from vamodels.results.layout import group, strata_of
from vamodels.results.variables import By, populations_of

_DRAWS = 200
MOST_CAUSES = 6
_MOST_SYMPTOMS = 40
_SMALLEST_SHARE = 0.02


@in_language
def class_profiles(
    idata: InferenceData,
    *,
    causes: str | Sequence[str] | None = None,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Plot each latent class's symptom probabilities, with its share of its cause's deaths.

    Class numbers mean nothing between draws, so classes are first matched by their profiles, then numbered
    by size. Those under five deaths or 2% of a cause are left out, and of many symptoms the 40 that differ
    most are drawn.

    Parameters
    ----------
    causes
        The causes to draw. The default is the six largest.
    labels, ax, language
        As in :func:`csmf`. Each cause has a panel.

    Returns
    -------
    matplotlib.figure.Figure
        A heat map for each cause, with classes in rows and symptoms in columns.

    Examples
    --------
    >>> va.plot.class_profiles(idata).savefig("profiles.png")
    """
    classes, named = {}, Names(labels, idata)
    for cause in _causes(idata, causes):
        profiles, deaths = matched_classes(idata, cause)
        share = deaths.sum(axis=0) / deaths.sum()
        classes[cause] = profiles[: _shown(deaths)], share[: _shown(deaths)]
    symptoms = group(idata, "posterior")["symptom"].to_numpy()
    spread = np.concatenate([profiles for profiles, _ in classes.values()]).std(axis=0)
    kept = np.sort(np.argsort(-spread, kind="stable")[:_MOST_SYMPTOMS])
    heights = [len(share) for _, share in classes.values()]
    height = 1.1 + 0.35 * len(heights) + 0.25 * sum(heights)
    figure, axes = style.figure(len(heights), width=9, height=height, height_ratios=heights, grid=None, ax=ax)
    for panel, (cause, (profiles, share)) in zip(axes[:, 0], classes.items(), strict=True):
        image = panel.imshow(
            profiles[:, kept], cmap=style.SEQUENTIAL, vmin=0, vmax=1, aspect="auto", interpolation="none"
        )
        panel.set_xticks([])
        rows = [f"{_class(index)} ({formats.percent(part, '.0f')})" for index, part in enumerate(share)]
        panel.set_yticks(range(len(share)), rows)
        panel.set_title(style.literal(named(cause, "cause")), loc="left", fontsize=10)
        panel.spines[:].set_visible(False)
        panel.tick_params(length=0)
    ticks = [style.literal(named(name, "symptom"), most=24) for name in symptoms[kept]]
    axes[-1, 0].set_xticks(range(len(kept)), ticks, rotation=45, ha="right", rotation_mode="anchor")
    bar = figure.colorbar(image, ax=axes, shrink=min(1.0, 3 / height), label=tr("Probability of the symptom"))
    style.percent(bar.ax)
    return figure


@in_language
def class_weights(
    idata: InferenceData,
    *,
    by: By = None,
    causes: str | Sequence[str] | None = None,
    labels: Labels = None,
    ax: style.Target = None,
    language: str | None = None,
) -> Figure:
    """Plot how each cause's deaths divide among its latent classes, numbered as in :func:`class_profiles`.

    Parameters
    ----------
    by
        The stratum variables, each drawn on its own. The default is all of them.
    causes
        The causes to draw. The default is the six largest.
    labels, ax, language
        As in :func:`csmf`. Each cause has a panel for each variable.

    Returns
    -------
    matplotlib.figure.Figure
        Stacked bars, in a row of panels for each cause.

    Examples
    --------
    >>> va.plot.class_weights(idata, by="month").savefig("weights.png")
    """
    chosen, strata, named = _causes(idata, causes), strata_of(idata), Names(labels, idata)
    if "class_weights" not in group(idata, "posterior"):
        raise InputError("This fit has one class for each cause, so there are no class weights to draw.")
    names = list(strata.columns) if by is None else variables_of(idata, by)
    views = [populations_of(strata, [name]) for name in names] or [populations_of(strata, [])]
    widths = np.array([np.sqrt(len(levels)) for levels, _ in views])
    figure, axes = style.figure(
        len(chosen),
        len(views),
        width=9,
        height=1.2 + 1.7 * len(chosen),
        sharey=True,
        sharex="col",
        width_ratios=widths,
        grid=None,
        ax=ax,
    )
    shades = [*style.colours(6), "#f0e442", "#6a3d9a", "#8c564b", "#004d40"]
    handles = {}
    for row, cause in zip(axes, chosen, strict=True):
        _, deaths = matched_classes(idata, cause)
        shown = min(_shown(deaths), len(shades))
        for panel, (levels, members) in zip(row, views, strict=True):
            totals = np.zeros((len(levels), deaths.shape[1]))
            np.add.at(totals, members, deaths)
            share = totals / np.maximum(totals.sum(axis=1, keepdims=True), np.finfo(float).tiny)
            bottom = share.cumsum(axis=1) - share
            for index in range(shown):
                handles[index] = style.bars(panel, share[:, index], shades[index], bottom=bottom[:, index])
            if shown < share.shape[1]:
                rest = share[:, shown:].sum(axis=1)
                handles[len(shades)] = style.bars(panel, rest, style.GRID, bottom=bottom[:, shown])
        row[0].set_ylim(0, 1)
        row[0].set_ylabel(style.literal(named(cause, "cause"), wrap=20, most=50), fontsize=10)
        style.percent(row[0])
    for panel, (levels, _), width in zip(axes[-1], views, widths / widths.sum(), strict=True):
        name = "".join(levels.columns)
        ticks = named.each(levels[name], name) if names else [tr("All deaths")]
        style.level_ticks(panel, ticks, room=int(85 * width) + 1)
        panel.set_xlabel(style.literal(named(name)), fontsize=10)
    keys = [_class(index) if index < len(shades) else tr("the rest") for index in sorted(handles)]
    ordered = [handles[index] for index in sorted(handles)]
    if ax is None:
        figure.legend(ordered, keys, loc="outside right upper", frameon=False, fontsize=9)
    else:
        axes[0, -1].legend(ordered, keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure


def has_classes(idata: InferenceData) -> bool:
    """Whether a result holds each latent class's probability of each symptom."""
    return "symptom" in getattr(group(idata, "posterior").get("symptom_profiles"), "dims", ())


def matched_classes(idata: InferenceData, cause: str) -> tuple[np.ndarray, np.ndarray]:
    """One cause's classes × symptoms profiles and strata × classes expected deaths, largest class first."""
    posterior = group(idata, "posterior").sel(cause=cause)
    step = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS)
    posterior = posterior.isel(draw=slice(None, None, step))
    profiles = _draws(posterior["symptom_profiles"], "latent_class", "symptom")
    deaths = (_draws(posterior["csmf"], "stratum") * group(idata, "constant_data")["weight"].to_numpy())[
        ..., None
    ]
    if "class_weights" in posterior:
        deaths = deaths * _draws(posterior["class_weights"], "stratum", "latent_class")
    # An empty class's profile is a draw from the prior, so every draw of a class counts by its size.
    size = deaths.sum(axis=1)[..., None] + np.finfo(float).tiny
    centre, rows = profiles[-1], np.arange(len(profiles))[:, None]
    for _ in range(4):
        cost = size * ((centre**2).sum(axis=1) - 2 * profiles @ centre.T)
        order = np.array([linear_sum_assignment(draw.T)[1] for draw in cost])
        centre = (size * profiles)[rows, order].sum(axis=0) / size[rows, order].sum(axis=0)
    expected = np.take_along_axis(deaths, order[:, None], axis=2).mean(axis=0)
    ranking = np.argsort(-expected.sum(axis=0), kind="stable")
    return centre[ranking], expected[:, ranking]


def _draws(variable: xr.DataArray, *dims: str) -> np.ndarray:
    if "latent_class" in dims and "latent_class" not in variable.dims:
        variable = variable.expand_dims("latent_class")
    values = variable.transpose("chain", "draw", *dims).to_numpy().astype(float)
    return values.reshape(-1, *values.shape[2:])


def _shown(deaths: np.ndarray) -> int:
    """How many classes are large enough to draw. The profile of a few deaths is close to their answers."""
    return max(1, int((deaths.sum(axis=0) >= max(_SMALLEST_SHARE * deaths.sum(), FEWEST_DEATHS)).sum()))


def _class(index: int) -> str:
    return tr("class {number}", number=index + 1)


def _causes(idata: InferenceData, causes: str | Sequence[str] | None) -> list[str]:
    if not has_classes(idata):
        raise InputError(f"This {idata.attrs['method']} result has no latent classes. Fit latent_class.")
    overall = group(idata, "posterior")["csmf_overall"].mean(["chain", "draw"]).to_pandas()
    if causes is not None:
        return chosen_causes(causes, list(overall.index))
    return [cause for cause in overall.index if cause in overall.nlargest(MOST_CAUSES).index]
