"""The report's record: whether the chains converged, and the result's notes."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData
from vamodels.base.language import is_english, tr
from vamodels.publish import trust
from vamodels.publish.formats import number, percent
from vamodels.publish.naming import Names
from vamodels.publish.plot import style
from vamodels.publish.report.blocks import Block, Bullets, Heading, Paragraph, Picture, Section, Table
from vamodels.results.convergence import HIGHEST_R_HAT, LOWEST_ESS, convergence, has_chains, material
from vamodels.results.layout import group, notes_of, strata_of
from vamodels.results.tables import has_fractions

_MOST_TRACED_DRAWS = 400


def reading(idata: InferenceData) -> Section:
    """The result's notes, warnings first. An English page has given the grave ones already."""
    notes = [note for note in notes_of(idata) if not (trust.is_grave(note) and is_english())]
    parts = {
        tr("Warnings"): [note.text for note in notes if note.warning],
        tr("How the data was read"): [x.text for x in notes if x.topic == "data" and not x.warning],
        tr("Notes on this fit"): [x.text for x in notes if x.topic != "data" and not x.warning],
    }
    blocks: list[Block] = []
    for heading, texts in parts.items():
        if texts:
            blocks += [Heading(heading), Bullets(list(dict.fromkeys(texts)), english=True)]
    return Section(tr("The record of the analysis"), blocks)


def convergence_section(idata: InferenceData, names: Names) -> Section:
    return Section(tr("Convergence"), list(_convergence(idata, names)))


def _convergence(idata: InferenceData, names: Names) -> Iterator[Block]:
    if not has_chains(idata) or not has_fractions(idata) or (table := material(convergence(idata))).empty:
        return
    yield Paragraph(
        tr(
            "R-hat measures how far the chains disagree, and should be at most {r_hat}. The effective sample "
            "size is the number of independent draws that they are worth, and should be at least {size}. "
            "Fractions that are fixed, or surely under 0.1%, are not judged.",
            r_hat=number(HIGHEST_R_HAT, "g"),
            size=LOWEST_ESS,
        )
    )
    worst = table.nlargest(5, "r_hat")
    columns = [
        (tr("Stratum"), [_stratum(idata, stratum, names) for stratum in worst["stratum"]]),
        (tr("Cause"), names.each(worst["cause"], "cause")),
        (tr("Share of deaths"), [percent(share) for share in worst["mean"]]),
        ("R-hat", [number(r_hat, ".3f") for r_hat in worst["r_hat"]]),
        (tr("Effective sample size"), [number(size) for size in worst["ess_bulk"]]),
    ]
    yield Table(
        columns, tr("The highest R-hats among {fractions} fractions.", fractions=len(table)), labels=2
    )
    if any(note.warning and note.topic == "sampling" for note in notes_of(idata)):
        traced = pd.concat([table[table["stratum"] == "overall"].nlargest(1, "mean"), worst[:1]])
        caption = tr(
            "Each chain's draws of the largest fraction, and of the one with the highest R-hat. They should "
            "overlap, and show no trend."
        )
        yield Picture(_traces(idata, traced.drop_duplicates(), names), caption)


def _stratum(idata: InferenceData, label: str, names: Names) -> str:
    if label == "overall":
        return tr("All deaths")
    strata = strata_of(idata).astype(object).set_axis(group(idata, "constant_data")["stratum"].to_numpy())
    return ", ".join(
        f"{names.inline(x)} {names.inline(level, str(x))}" for x, level in strata.loc[label].items()
    )


def _traces(idata: InferenceData, cells: pd.DataFrame, names: Names) -> Figure:
    posterior = group(idata, "posterior")
    posterior = posterior.isel(draw=slice(None, None, max(1, posterior.sizes["draw"] // _MOST_TRACED_DRAWS)))
    figure, axes = style.panels(len(cells), height=1.5)
    for ax, stratum, cause in zip(axes, cells["stratum"], cells["cause"], strict=True):
        draws = posterior["csmf_overall"] if stratum == "overall" else posterior["csmf"].sel(stratum=stratum)
        chains = draws.sel(cause=cause).transpose("chain", "draw").to_numpy()
        for chain, colour in zip(chains, style.colours(len(chains)), strict=True):
            ax.plot(posterior["draw"], chain, color=colour, linewidth=0.6, alpha=0.7)
        heading = f"{names.inline(cause, 'cause')}, {_stratum(idata, stratum, names)}"
        ax.set_title(style.literal(heading, wrap=50), loc="left", fontsize=10)
        ax.set_xlabel(tr("Draw"), fontsize=10)
        style.percent(ax)
    return figure
