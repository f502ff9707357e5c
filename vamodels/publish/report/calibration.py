"""The report's sections on calibration and on misclassification."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.language import marked, tr
from vamodels.methods.calibration.tables import before_and_after, unshrunk_fractions
from vamodels.methods.misclassification.matrices import is_first_phase
from vamodels.publish.disclosure import without_folders
from vamodels.publish.formats import capital, estimates, joined, listed, number, percent
from vamodels.publish.naming import Names
from vamodels.publish.plot import matrices
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table
from vamodels.results.exports import stored_table
from vamodels.results.layout import group, settings_of, strata_of
from vamodels.results.tables import csmf

_MOST_MATRICES = 6
_MOST_GROUPS = 11
_COUNTS = {
    "deaths": marked("Deaths assigned"),
    "calibrated_deaths": marked("Calibrated deaths"),
    "ensemble_deaths": marked("By the ensemble"),
}


def sections(idata: InferenceData, named: Names) -> list[Section]:
    """The fractions before and after, and the matrices. A result with neither has no such section."""
    if "calibration" in groups_of(idata):
        return [
            Section(tr("Before and after calibration"), list(_fractions(idata, named))),
            Section(tr("Misclassification"), list(_matrices(idata, named))),
        ]
    return (
        [Section(tr("Misclassification"), list(_first_phase(idata, named)))] if is_first_phase(idata) else []
    )


def _fractions(idata: InferenceData, named: Names) -> Iterator[Block]:
    table, by = before_and_after(idata), list(strata_of(idata).columns)
    yield Paragraph(" ".join(_what_was_done(idata, table)))
    if group(idata, "calibration").sizes.get("stratum", 1) <= matrices.MOST_STRATA_DRAWN:
        caption = tr("The fractions before and after calibration.")
        yield Picture(matrices.calibration(idata, labels=named), caption)
    if by and "unshrunk_mean" in table:
        own = csmf(idata)
        columns = [(tr("Cause"), named.each(own["cause"], "cause")), (tr("Calibrated"), estimates(own))]
        columns.append((tr("Unshrunk"), estimates(unshrunk_fractions(idata))))
        yield Table(columns, tr("Calibrated and unshrunk fractions, with the strata pooled."))
    for name, part in table.groupby("algorithm", sort=False):
        yield _algorithm(str(name), part, by, named)
    if (left_out := stored_table(idata, "left_out")) is not None:
        columns = [(tr("Algorithm"), list(left_out["algorithm"])), (tr("Reason"), list(left_out["reason"]))]
        columns.append((tr("Deaths"), [number(count) for count in left_out["deaths"]]))
        yield Table(columns, tr("Deaths left out. These are in none of the fractions."), labels=2)


def _what_was_done(idata: InferenceData, table: pd.DataFrame) -> Iterator[str]:
    settings = settings_of(idata)
    names = joined(settings["algorithms"])
    if len(settings["algorithms"]) == 1:
        yield tr("The estimates above are those of {algorithms}, calibrated.", algorithms=names)
    elif settings.get("ensemble") == "average":
        yield tr("The estimates above are the average of {algorithms}, each calibrated.", algorithms=names)
    else:
        yield tr(
            "The estimates above are the ensemble of {algorithms}, calibrated jointly.", algorithms=names
        )
    if settings["path_correction"] or settings["shrinkage"]:
        yield tr("They were shrunk toward the uncalibrated fractions, for comparison with published work.")
    if "unshrunk_mean" in table:
        yield tr(
            "Believe the unshrunk intervals. The others miss the truth far more often than 1 time in 20 when "
            "an algorithm is far off."
        )


def _algorithm(name: str, part: pd.DataFrame, by: list[str], named: Names) -> Table:
    columns = [(capital(named(variable)), named.each(part[variable], variable)) for variable in by]
    columns.append((tr("Cause"), named.each(part["cause"], "cause")))
    columns.append((tr("Uncalibrated"), [percent(share) for share in part["uncalibrated"]]))
    calibrated = [
        tr("{share} (held out)", share=percent(mean)) if held else text
        for mean, held, text in zip(part["mean"], part["held_out"], estimates(part), strict=True)
    ]
    columns.append((tr("Calibrated"), calibrated))
    if "unshrunk_mean" in part:
        columns.append(
            (tr("Unshrunk"), estimates(part, [f"unshrunk_{x}" for x in ("mean", "lower", "upper")]))
        )
    for column, header in _COUNTS.items():
        if column in part and part[column].notna().all():
            columns.append((tr(header), [number(count) for count in part[column]]))
    if name == "ensemble":
        caption = tr("The ensemble before and after calibration. The uncalibrated fractions pool the counts.")
    else:
        deaths = number(part["deaths"].sum())
        caption = tr("The {deaths} deaths of {name} before and after calibration.", deaths=deaths, name=name)
    return Table(columns, caption, labels=len(by) + 1)


def _matrices(idata: InferenceData, named: Names) -> Iterator[Block]:
    record = group(idata, "calibration")
    rows = record[["source", "path_weight"]].to_dataframe(list(record["path_weight"].dims)).reset_index()
    held_out = record["held_out"].to_numpy().reshape(len(rows), -1)
    guarded = (held_out != "").any() or (rows["path_weight"] > 0).any()
    rows = rows if guarded else rows.drop_duplicates(["algorithm", "source"])
    columns = [(tr("Algorithm"), list(rows["algorithm"]))]
    columns.append((tr("Matrix"), [without_folders(source) for source in rows["source"]]))
    if guarded:
        causes = named.each(record["cause"].to_numpy(), "cause")
        levels = strata_of(idata).set_axis(group(idata, "constant_data")["stratum"].to_numpy())
        columns[:0] = [(capital(named(x)), named.each(levels.loc[rows["stratum"], x], x)) for x in levels]
        held = [listed(f"{causes[at]} ({row[at]})" for at in np.flatnonzero(row != "")) for row in held_out]
        columns.append((tr("Held out"), [text or "–" for text in held]))
        columns.append((tr("Path weight"), [number(weight, ".2f") for weight in rows["path_weight"]]))
        caption = tr(
            "The matrices and their safeguards. A path weight of 0 uses the matrix as it is, and 1 replaces "
            "it by the identity: no calibration."
        )
        yield Table(columns, caption, labels=len(columns) - 1)
    else:
        yield Table(columns, tr("Where each matrix comes from."), labels=2)
    if record.sizes["algorithm"] <= _MOST_MATRICES:
        caption = tr("How each algorithm assigns the deaths from each true cause. Any grey part is held out.")
        yield Picture(matrices.misclassification(idata, labels=named), caption)


def _first_phase(idata: InferenceData, named: Names) -> Iterator[Block]:
    counts = group(idata, "constant_data")["counts"]
    totals = counts.sum("assigned_cause").to_pandas()
    columns = [(tr("Group"), list(totals.index))]
    for cause, name in zip(totals.columns, named.each(totals.columns, "cause"), strict=True):
        columns.append((name, [number(count) for count in totals[cause]]))
    caption = tr("Paired deaths by true cause. A group with few leans on the others, if they are pooled.")
    yield Table(columns, caption)
    together = settings_of(idata)["pooling"] in ("full", "base") or counts.sizes["group"] <= _MOST_GROUPS
    for own in [None] if together else counts["group"].to_numpy()[:_MOST_GROUPS]:
        caption = tr("How the algorithm assigns the deaths from each true cause.")
        yield Picture(matrices.misclassification(idata, group=own, labels=named), caption)
    if "accuracy" in group(idata, "posterior"):
        caption = tr(
            "The algorithm recognises a cause with its accuracy, and otherwise picks one by its pull."
        )
        yield Picture(matrices.accuracy_and_pull(idata, labels=named), caption)
