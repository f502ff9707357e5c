"""How much each kind of evidence counted in a stacked fit, and how methods fared on held-out deaths."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.methods.stacked import ASSUMED
from vamodels.publish.report.blocks import Block, Paragraph, Section, Table, percent
from vamodels.results.layout import group, settings_of

_SOURCES = {
    "reference": "The reference deaths",
    "local": "The verified deaths' answers",
    "narratives": "The verified deaths' narratives",
}
_SCORES = {"csmf_accuracy": "CSMF accuracy", "top_cause": "Top cause right", "log_score": "Log score"}


def sections(idata: InferenceData) -> list[Section]:
    return [
        Section("The weight of the evidence", list(_weights(idata))),
        Section("Methods tested on the verified deaths", list(_cross_validation(idata))),
    ]


def _weights(idata: InferenceData) -> Iterator[Block]:
    if "scores" not in groups_of(idata):
        return
    scores, posterior = group(idata, "scores").to_dataframe(), group(idata, "posterior")
    yield Paragraph(ASSUMED[settings_of(idata)["verification"]])
    yield Paragraph(
        "Each source of evidence scores every death for each cause, and the verified deaths decide its "
        "weight. A weight near 1 takes the source at its word, and one near 0 ignores it. Sources that say "
        "much the same share one weight between them. With few verified deaths, a weight stays near its "
        "starting value: 0.5, or 1 for the verified deaths' own scores when there is no reference."
    )
    cells = {"Source": [_SOURCES.get(name, f"Coder: {name}") for name in scores.index]}
    if "score_weight" in posterior:
        draws = posterior["score_weight"].stack(sample=("chain", "draw")).to_pandas().T
        summary = zip(draws.mean(), draws.quantile(0.025), draws.quantile(0.975), strict=True)
        cells["Weight (95% interval)"] = [f"{x:.2f} ({low:.2f} to {high:.2f})" for x, low, high in summary]
    cells |= {
        "Deaths scored": [f"{count:,}" for count in scores["deaths"]],
        "Verified": [f"{count:,}" for count in scores["verified"]],
        "Right on its own": [percent(share) for share in scores["accuracy"]],
    }
    caption = (
        "The weight that each source earned. The last column is the share of verified deaths whose cause the "
        "source scored highest, without having seen that cause."
    )
    yield Table(pd.DataFrame(cells), caption)


def _cross_validation(idata: InferenceData) -> Iterator[Block]:
    if "cross_validation" not in groups_of(idata):
        return
    table = group(idata, "cross_validation").to_dataframe()
    yield Paragraph(
        f"The causes of the {table['deaths'].iloc[0]:,} verified deaths were hidden, a part at a time, and "
        "each method had to recover them. Counting gives every hidden death the mix of the other verified "
        "causes. Each part is small, so its CSMF accuracy is lower than that of the whole fit: use it only "
        "to rank the methods. This test cannot show a bias in which deaths were verified, and such a bias "
        "harms counting most."
    )
    caption = "Scores on held-out verified deaths, with standard errors. Higher is better in each column."
    yield Table(cross_validation_cells(table), caption)


def cross_validation_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Each score with its standard error, as text."""
    cells = {"Method": table["method"].to_list()} | {
        label: [f"{x:.2f} ({error:.2f})" for x, error in zip(table[name], table[f"{name}_se"], strict=True)]
        for name, label in _SCORES.items()
    }
    return pd.DataFrame(cells)
