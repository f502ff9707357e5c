"""The report's sections on deaths with a verified cause."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.publish.naming import Names
from vamodels.publish.plot import verification
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table, estimates, percent
from vamodels.results import exports
from vamodels.results.layout import group


def sections(idata: InferenceData, names: Names) -> list[Section]:
    """Who was verified, and how much the estimates depend on that."""
    return [
        Section("Who was verified", list(_verified(idata, names))),
        Section("If verification depends on the cause", list(_sensitivity(idata, names))),
    ]


def _verified(idata: InferenceData, names: Names) -> Iterator[Block]:
    counts = exports.death_counts(idata)
    if not 0 < counts["verified"] < counts["analysed"]:
        return
    known = pd.Series(group(idata, "assignments")["verified_cause"].to_numpy())
    shares = known[known != ""].value_counts(normalize=True)
    leading = "; ".join(
        f"{names.inline(cause, 'cause')}, {percent(share)}" for cause, share in shares[:3].items()
    )
    yield Paragraph(
        f"{counts['verified']:,} of {counts['analysed']:,} deaths "
        f"({percent(counts['verified'] / counts['analysed'])}) have a verified cause. Among them alone the "
        f"{'causes are' if len(shares) <= 3 else 'largest fractions are'}: {leading}. Such figures mislead "
        "when some kinds of death are verified more often than others."
    )
    caption = "The share of deaths with a verified cause. The dashed line is the share among all deaths."
    yield Picture(verification.verified(idata, labels=names), caption)


def _sensitivity(idata: InferenceData, names: Names) -> Iterator[Block]:
    table = exports.stored_table(idata, "sensitivity")
    if table is None:
        return
    cause = group(idata, "sensitivity").attrs["cause"]
    name = names.inline(cause, "cause")
    yield Paragraph(
        "The estimates above assume that, among deaths with the same symptoms and stratum, the chance of "
        "being verified does not depend on the cause. The data cannot test this. Here the odds that a death "
        f"from {name} is verified are set to a multiple of the odds for other deaths in its stratum."
    )
    yield Picture(
        verification.sensitivity(table, labels=names), "The overall fractions under each assumed odds ratio."
    )
    rows = table[table["cause"] == cause]
    cells = {
        "Odds ratio": [f"{ratio:.3g}" for ratio in rows["odds_ratio"]],
        "Fraction": estimates(rows),
    }
    yield Table(pd.DataFrame(cells), f"The fraction of deaths from {name}, by odds ratio.")
