"""How much each kind of evidence counted in a stacked fit, and how methods fared on held-out deaths."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.language import marked, tr
from vamodels.publish.disclosure import FEWEST_DEATHS
from vamodels.publish.formats import number, percent, signed
from vamodels.publish.report.blocks import Block, Paragraph, Section, Table
from vamodels.results.layout import group

_SOURCES = {
    "experts": marked("The experts' grades"),
    "reference": marked("The reference deaths"),
    "local": marked("The verified deaths' answers"),
    "narratives": marked("The verified deaths' narratives"),
}
_SCORES = {
    "csmf_accuracy": marked("CSMF accuracy"),
    "top_cause": marked("Top cause right"),
    "log_score": marked("Log score"),
}


def sections(idata: InferenceData) -> list[Section]:
    return [
        Section(tr("The weight of the evidence"), list(_weights(idata))),
        Section(tr("Methods tested on the verified deaths"), list(_cross_validation(idata))),
    ]


def _weights(idata: InferenceData) -> Iterator[Block]:
    if "scores" not in groups_of(idata):
        return
    scores, posterior = group(idata, "scores").to_dataframe(), group(idata, "posterior")
    yield Paragraph(
        tr(
            "Each source of evidence scores every death for each cause, and the verified deaths decide its "
            "weight. A weight near 1 takes the source at its word, and one near 0 ignores it. Sources that "
            "say much the same share one weight between them. With few verified deaths, a weight stays near "
            "its prior."
        )
    )
    sources = [tr(_SOURCES[x]) if x in _SOURCES else tr("Coder: {name}", name=x) for x in scores.index]
    columns = [(tr("Source"), sources)]
    if "score_weight" in posterior:
        draws = posterior["score_weight"].stack(sample=("chain", "draw")).to_pandas().T
        summary = zip(draws.mean(), draws.quantile(0.025), draws.quantile(0.975), strict=True)
        columns.append((tr("Weight"), [signed(*row, "z.2f") for row in summary]))
    accuracy = scores["accuracy"].where(scores["verified"] >= FEWEST_DEATHS)
    columns += [
        (tr("Deaths scored"), [number(count) for count in scores["deaths"]]),
        (tr("With a verified cause"), [number(count) for count in scores["verified"]]),
        (tr("Right on its own"), [percent(share) for share in accuracy]),
    ]
    caption = tr(
        "The weight that each source earned. The last column is the share of verified deaths whose cause the "
        "source scored highest, without having seen that cause."
    )
    yield Table(columns, caption)


def _cross_validation(idata: InferenceData) -> Iterator[Block]:
    if "cross_validation" not in groups_of(idata):
        return
    table = group(idata, "cross_validation").to_dataframe()
    yield Paragraph(
        tr(
            "The causes of the {deaths} verified deaths were hidden, a part at a time, and each method had "
            "to recover them. Counting gives every hidden death the mix of the other verified causes. Each "
            "part is small, so its CSMF accuracy is lower than that of the whole fit: use it only to rank "
            "the methods. This test cannot show a bias in which deaths were verified, and such a bias harms "
            "counting most.",
            deaths=table["deaths"].iloc[0],
        )
    )
    caption = tr("Scores on held-out verified deaths, with standard errors. Higher is better in each column.")
    yield Table([(str(name), list(cells)) for name, cells in cross_validation_cells(table).items()], caption)


def cross_validation_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Each score with its standard error, as text."""
    cells = {tr("Method"): table["method"].to_list()}
    for name, label in _SCORES.items():
        pairs = zip(table[name], table[f"{name}_se"], strict=True)
        cells[tr(label)] = [f"{number(score, '.2f')} ({number(error, '.2f')})" for score, error in pairs]
    return pd.DataFrame(cells)
