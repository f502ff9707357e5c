"""The report's sections on deaths with a verified cause."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.base.language import tr
from vamodels.publish.disclosure import FEWEST_DEATHS
from vamodels.publish.formats import estimates, listed, number, percent
from vamodels.publish.naming import Names
from vamodels.publish.plot import verification
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table
from vamodels.results import exports
from vamodels.results.layout import group


def sections(idata: InferenceData, names: Names) -> list[Section]:
    """Who was verified, and how much the estimates depend on that."""
    return [
        Section(tr("Who was verified"), list(_verified(idata, names))),
        Section(tr("If verification depends on the cause"), list(_sensitivity(idata, names))),
    ]


def _verified(idata: InferenceData, names: Names) -> Iterator[Block]:
    counts = exports.death_counts(idata)
    if not FEWEST_DEATHS <= counts["verified"] < counts["analysed"]:
        return
    known = pd.Series(group(idata, "assignments")["verified_cause"].to_numpy())
    shares = known[known != ""].value_counts(normalize=True)[:3]
    yield Paragraph(
        tr(
            "Among the verified deaths alone, the largest fractions are: {causes}. Such figures mislead when "
            "some kinds of death are verified more often than others.",
            causes=listed(f"{names.inline(cause, 'cause')}, {percent(x)}" for cause, x in shares.items()),
        )
    )
    caption = tr("The share of deaths with a verified cause. The dashed line is the share among all deaths.")
    yield Picture(verification.verified(idata, labels=names), caption)


def _sensitivity(idata: InferenceData, names: Names) -> Iterator[Block]:
    table = exports.stored_table(idata, "sensitivity")
    if table is None:
        return
    cause = group(idata, "sensitivity").attrs["cause"]
    name = names.inline(cause, "cause")
    yield Paragraph(
        tr(
            "The estimates above assume that, among deaths with the same symptoms and stratum, the chance of "
            "being verified does not depend on the cause. The data cannot test this. Here the odds that a "
            "death from {cause} is verified are set to a multiple of the odds for other deaths in its "
            "stratum.",
            cause=name,
        )
    )
    caption = tr("The overall fractions under each assumed odds ratio.")
    yield Picture(verification.sensitivity(table, labels=names), caption)
    rows = table[table["cause"] == cause]
    columns = [(tr("Odds ratio"), [number(ratio, ".3g") for ratio in rows["odds_ratio"]])]
    columns.append((tr("Share of deaths"), estimates(rows)))
    yield Table(columns, tr("The fraction of deaths from {cause}, by odds ratio.", cause=name))
