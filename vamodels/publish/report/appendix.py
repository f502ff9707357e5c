"""The report's record: how the data was read, whether the chains converged, and the settings."""

import json
from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from vamodels.base.compat import InferenceData, groups_of
from vamodels.publish.naming import Names
from vamodels.publish.plot import style
from vamodels.publish.report.blocks import Block, Bullets, Paragraph, Picture, Section, Table, percent
from vamodels.results import exports
from vamodels.results.changes import changed_answers
from vamodels.results.convergence import HIGHEST_R_HAT, LOWEST_ESS, convergence, has_chains, material
from vamodels.results.layout import group, notes_of, settings_of, strata_of
from vamodels.results.tables import has_fractions

_MOST_TRACED_DRAWS = 400


def sections(idata: InferenceData, names: Names) -> list[Section]:
    """The sections that close every report."""
    return [
        Section("How the data was read", list(_reading(idata, names))),
        Section("Convergence", list(_convergence(idata, names))),
        Section("Settings", [_settings(idata)]),
    ]


def _notes(idata: InferenceData, topic: str) -> Iterator[Block]:
    if texts := [note.text for note in notes_of(idata) if note.topic == topic]:
        yield Bullets(texts)


def _reading(idata: InferenceData, names: Names) -> Iterator[Block]:
    yield from _notes(idata, "data")
    if len(excluded := exports.exclusions(idata)):
        cells = pd.DataFrame({"Reason": excluded.index, "Deaths": [f"{count:,}" for count in excluded]})
        yield Table(cells, "Excluded deaths. Each keeps its row in causes.csv, with the reason.")
    if len(changes := changed_answers(idata)):
        reasons = changes["reason"].value_counts()
        cells = pd.DataFrame({"Reason": reasons.index, "Answers": [f"{count:,}" for count in reasons]})
        yield Table(cells[:200], f"Changed answers. The file changed_answers.csv lists all {len(changes):,}.")
    if "answer_counts" in groups_of(idata):
        counts = group(idata, "answer_counts")["deaths"].to_pandas()
        cells = pd.DataFrame({"Symptom": map(names, counts.index)})
        for answer in counts.columns:
            cells[answer.capitalize()] = [f"{count:,}" for count in counts[answer]]
        yield Table(cells, "The answers to each symptom, among the analysed deaths.", fold=len(cells) > 12)


def _convergence(idata: InferenceData, names: Names) -> Iterator[Block]:
    yield from _notes(idata, "sampling")
    if not has_chains(idata) or not has_fractions(idata):
        return
    table = material(convergence(idata))
    if table.empty:
        return
    sizes = group(idata, "posterior").sizes
    yield Paragraph(
        f"The estimates summarise {sizes['chain']} chain{'s' * (sizes['chain'] > 1)} of {sizes['draw']:,} "
        f"draws. R-hat measures how far the chains disagree, and should be at most {HIGHEST_R_HAT}. The "
        "effective sample size is the number of independent draws that they are worth, and should be at "
        f"least {LOWEST_ESS}. Fractions that are fixed, or surely under 0.1%, are not judged."
    )
    worst = table.nlargest(5, "r_hat")
    cells = {
        "Stratum": [_stratum(idata, stratum, names) for stratum in worst["stratum"]],
        "Cause": names.each(worst["cause"], "cause"),
        "Fraction": worst["mean"].map(percent),
        "R-hat": worst["r_hat"].map("{:.3f}".format),
        "Effective sample size": worst["ess_bulk"].map("{:,.0f}".format),
    }
    yield Table(pd.DataFrame(cells), f"The highest R-hats among {len(table):,} fractions.", labels=2)
    traced = pd.concat(
        [table[table["stratum"] == "overall"].nlargest(1, "mean"), worst[:1]]
    ).drop_duplicates()
    caption = (
        "Each chain's draws of the largest fraction, and of the one with the highest R-hat. "
        "They should overlap, and show no trend."
    )
    yield Picture(_traces(idata, traced, names), caption)


def _stratum(idata: InferenceData, label: str, names: Names) -> str:
    if label == "overall":
        return label
    levels = (
        strata_of(idata)
        .astype(object)
        .set_axis(group(idata, "constant_data")["stratum"].to_numpy())
        .loc[label]
    )
    return ", ".join(
        f"{names.inline(name)} {names.inline(level, str(name))}" for name, level in levels.items()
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
        ax.set_xlabel("Draw", fontsize=10)
        style.percent(ax)
    return figure


def _settings(idata: InferenceData) -> Table:
    attrs = idata.attrs
    settings = {"method": attrs["method"], **settings_of(idata), "seed": attrs["seed"] or None}
    settings |= {"kind of draws": attrs["draw_kind"], "input hash": attrs["input_hash"] or None}
    if isinstance(settings.get("priors"), dict):
        settings |= {f"prior of {name}": prior for name, prior in settings.pop("priors").items()}
    rows = [(name, _worded(value)) for name, value in settings.items()]
    return Table(
        pd.DataFrame(rows, columns=["Setting", "Value"]), "The settings that made this result.", 2, fold=False
    )


def _worded(value: object) -> str:
    if value is None or value in ({}, []):
        return "none"
    if isinstance(value, dict):
        return "; ".join(f"{name}: {_worded(item)}" for name, item in value.items())
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
