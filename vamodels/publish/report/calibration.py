"""The report's sections on calibration and on misclassification."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.methods.calibration.tables import before_and_after, unshrunk_fractions
from vamodels.methods.misclassification.matrices import is_first_phase
from vamodels.publish.naming import Names
from vamodels.publish.plot import matrices
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table, estimates, percent
from vamodels.results.exports import stored_table
from vamodels.results.layout import group, settings_of, strata_of
from vamodels.results.tables import csmf

_MOST_MATRICES = 6
_MOST_GROUPS = 11

_WHICH = (
    "Believe the unshrunk intervals. The others keep close to the uncalibrated fractions, and miss the truth "
    "far more often than 1 time in 20 when an algorithm is far off. They are for comparison with published "
    "work."
)


def sections(idata: InferenceData, named: Names) -> list[Section]:
    """The fractions before and after, and the matrices. They are empty for a result with neither."""
    if "calibration" not in groups_of(idata):
        return [
            Section("Misclassification", list(_first_phase(idata, named)) if is_first_phase(idata) else [])
        ]
    return [
        Section("Before and after calibration", list(_fractions(idata, named))),
        Section("Misclassification", list(_matrices(idata, named))),
    ]


def _fractions(idata: InferenceData, named: Names) -> Iterator[Block]:
    table, settings, by = before_and_after(idata), settings_of(idata), list(strata_of(idata).columns)
    names = settings["algorithms"]
    which = f"the ensemble of {', '.join(names)}" if len(names) > 1 else f"those of {names[0]}"
    yield Paragraph(
        f"The estimates above are {which}, calibrated in the {settings['mode']} mode with path correction "
        f"{'on' if settings['path_correction'] else 'off'} and a shrinkage of {settings['shrinkage']:g}."
    )
    if "unshrunk_mean" in table:
        yield Paragraph(f"The unshrunk result beside them has none of those safeguards. {_WHICH}")
    if group(idata, "calibration").sizes.get("stratum", 1) <= matrices.MOST_STRATA_DRAWN:
        yield Picture(
            matrices.calibration(idata, labels=named), "The fractions before and after calibration."
        )
    if by and "unshrunk_mean" in table:
        own, unshrunk = csmf(idata), unshrunk_fractions(idata)
        cells = {
            "Cause": named.each(own["cause"], "cause"),
            "Calibrated": estimates(own),
            "Unshrunk": estimates(unshrunk),
        }
        yield Table(pd.DataFrame(cells), "Calibrated and unshrunk fractions, with the strata pooled.")
    for name, part in table.groupby("algorithm", sort=False):
        cells = {named(variable): named.each(part[variable], variable) for variable in by}
        cells["Cause"] = named.each(part["cause"], "cause")
        cells["Uncalibrated"] = [percent(share) for share in part["uncalibrated"]]
        cells["Calibrated"] = [
            f"{percent(mean)} (held out)" if held else text
            for mean, held, text in zip(part["mean"], part["held_out"], estimates(part), strict=True)
        ]
        if "unshrunk_mean" in part:
            cells["Unshrunk"] = estimates(part, [f"unshrunk_{x}" for x in ("mean", "lower", "upper")])
        headers = {
            "deaths": "Deaths assigned",
            "calibrated_deaths": "Calibrated deaths",
            "ensemble_deaths": "By the ensemble",
        }
        for column, header in headers.items():
            if column in part and part[column].notna().all():
                cells[header] = [f"{count:,}" for count in part[column]]
        if name == "ensemble":
            caption = "The ensemble before and after calibration. The uncalibrated fractions pool the counts."
        else:
            caption = f"The {part['deaths'].sum():,} deaths of {name} before and after calibration."
        yield Table(pd.DataFrame(cells), caption, labels=len(by) + 1)
    if (left_out := stored_table(idata, "left_out")) is not None:
        left_out = left_out[["algorithm", "reason"]].assign(deaths=left_out["deaths"].map("{:,}".format))
        yield Table(
            left_out.rename(columns=str.capitalize),
            "Deaths left out. These are in none of the fractions.",
            labels=2,
        )


def _matrices(idata: InferenceData, named: Names) -> Iterator[Block]:
    record = group(idata, "calibration")
    names, causes = record["algorithm"].to_numpy(), named.each(record["cause"].to_numpy(), "cause")
    rows = record[["source", "path_weight"]].to_dataframe(list(record["path_weight"].dims)).reset_index()
    levels = strata_of(idata).set_axis(group(idata, "constant_data")["stratum"].to_numpy())
    cells = {named(x): named.each(levels.loc[rows["stratum"], x], x) for x in levels.columns}
    cells |= {
        "Algorithm": rows["algorithm"],
        "Matrix": rows["source"],
        "Held out": [
            "; ".join(f"{causes[at]} ({row[at]})" for at in np.flatnonzero(row != "")) or "none"
            for row in record["held_out"].to_numpy().reshape(len(rows), -1)
        ],
        "Path weight": rows["path_weight"].map("{:.2f}".format),
    }
    caption = (
        "The matrices and their safeguards. A path weight of 0 uses the matrix as it is, and 1 replaces it "
        "by the identity: no calibration."
    )
    yield Table(pd.DataFrame(cells), caption, labels=len(cells) - 1)
    if len(names) <= _MOST_MATRICES:
        caption = "How each algorithm assigns the deaths from each true cause. Any grey part is held out."
        yield Picture(matrices.misclassification(idata, labels=named), caption)


def _first_phase(idata: InferenceData, named: Names) -> Iterator[Block]:
    counts = group(idata, "constant_data")["counts"]
    cells = counts.sum("assigned_cause").to_pandas().map("{:,}".format)
    cells = cells.set_axis(named.each(cells.columns, "cause"), axis=1).rename_axis("Group").reset_index()
    yield Table(
        cells, "Paired deaths by true cause. A row with few leans on the other groups, if they are pooled."
    )
    shared = settings_of(idata)["pooling"] in ("full", "base")
    for name in (
        [None]
        if shared or counts.sizes["group"] <= _MOST_GROUPS
        else counts["group"].to_numpy()[:_MOST_GROUPS]
    ):
        caption = "How the algorithm assigns the deaths from each true cause."
        yield Picture(matrices.misclassification(idata, group=name, labels=named), caption)
    if "accuracy" in group(idata, "posterior"):
        caption = "The algorithm recognises a cause with its accuracy, and otherwise picks one by its pull."
        yield Picture(matrices.accuracy_and_pull(idata, labels=named), caption)
