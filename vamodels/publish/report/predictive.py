"""The section on whether the fitted model could have produced the data."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.engine.sampling.predictive import ASSIGNED, ASSOCIATION, RATE, VERIFIED
from vamodels.evaluation.scoring.predictive import predictive_check
from vamodels.publish import plot
from vamodels.publish.naming import Names
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table, estimate, percent

_MOST_LISTED = 5
_MEANINGS = {
    RATE: "Some symptoms are reported more or less often than the model allows. Its grades or its reference, "
    "if it has any, may not suit these deaths, or a missing answer may stand for a no.",
    ASSOCIATION: "Some symptoms go together more or less than the model allows. Symptoms that repeat one "
    "another then count twice, and single deaths look too certain. More latent classes can help.",
    VERIFIED: "Given their answers, the verified deaths have some causes more or less often than the model "
    "expects. It is then likely to err in the same way among the unverified deaths.",
    ASSIGNED: "Some causes were assigned more or less often than the model allows. Its misclassification "
    "matrices may not hold for every group or algorithm.",
}


def sections(idata: InferenceData, names: Names) -> list[Section]:
    """The section, if the result holds a predictive check."""
    if "predictive_check" not in groups_of(idata):
        return []
    return [Section("How well the model fits", list(_blocks(predictive_check(idata), names)))]


def _blocks(check: pd.DataFrame, names: Names) -> Iterator[Block]:
    flagged = check[check["flagged"]]
    if len(flagged):
        verdict = (
            f"Of {len(check):,} statistics, {len(flagged):,} are flagged: they are further from the "
            "replicates than chance explains. The intervals in this report do not allow for that. With many "
            "deaths even a small gap is flagged, so judge each by its size."
        )
    else:
        verdict = (
            f"None of {len(check):,} statistics is further from the replicates than chance explains. That "
            "does not prove the model right, and says nothing of whether verification favoured some causes."
        )
    yield Paragraph(
        "The fitted model was used to simulate the data many times over, and the real data were compared "
        f"with these replicates. {verdict}"
    )
    for statistic in flagged["statistic"].unique():
        yield Paragraph(_MEANINGS[statistic])
    yield Picture(
        plot.predictive_check(check),
        "Observed statistics against the model's. Each point is one statistic, among all deaths or in one "
        "group of them. Grey bars span 95% of the replicates, and red crosses are flagged.",
    )
    if len(flagged):
        largest = flagged.loc[flagged["z"].abs().sort_values(ascending=False).index]
        largest = (
            largest.groupby("statistic")
            .head(_MOST_LISTED)
            .sort_values("statistic", kind="stable", ascending=False)
        )
        columns = ["Statistic", "Of", "Among", "Deaths", "Observed", "Replicates (95% range)"]
        yield Table(
            pd.DataFrame([_cells(row, names) for row in largest.to_dict("records")], columns=columns),
            "The largest flagged gaps of each kind.",
            labels=3,
        )


def _cells(row: dict, names: Names) -> list[str]:
    observed, replicates = row["observed"], (row["mean"], row["lower"], row["upper"])
    if row["statistic"] == ASSOCIATION:
        values = [f"{observed:.2f}", "{:.2f} ({:.2f} to {:.2f})".format(*replicates)]
    else:
        values = [percent(observed), estimate(*replicates)]
    variable, _, level = row["stratum"].partition("=")
    among = (
        f"{names(variable)}: {names(level, variable)}"
        if level
        else "All deaths"
        if variable == "all"
        else variable
    )
    item = names(row["item"], "cause") if row["statistic"] == VERIFIED else row["item"]
    return [row["statistic"].capitalize(), item, among, f"{row['deaths']:,}", *values]
