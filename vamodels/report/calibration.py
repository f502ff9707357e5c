"""The report's sections on calibration and on misclassification."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from vamodels.compat import InferenceData, groups_of
from vamodels.methods.calibration.tables import before_and_after
from vamodels.methods.misclassification.matrices import is_first_phase
from vamodels.plot import matrices
from vamodels.report.blocks import Block, Heading, Paragraph, Picture, Section, Table, estimate, percent
from vamodels.results.exports import stored_table
from vamodels.results.layout import group, settings_of

_MOST_MATRICES = 6
_MOST_GROUPS = 11

# From benchmarks/calibration_coverage.py. docs/calibration.md has the design and the Monte Carlo errors.
_COVERAGE = (
    "In simulations where the true fractions could be anything, 95% intervals contained the truth 91% to "
    "92% of the time in the plain mode with a shrinkage of 0, 58% to 78% in the plain mode with its usual "
    "shrinkage of 4, and 54% to 63% in the default mode. In all of them the matrix suited the deaths."
)


def sections(idata: InferenceData) -> list[Section]:
    """The fractions before and after, and the matrices. They are empty for a result with neither."""
    if "calibration" not in groups_of(idata):
        return [Section("Misclassification", list(_first_phase(idata)) if is_first_phase(idata) else [])]
    return [
        Section("Before and after calibration", list(_fractions(idata))),
        Section("Misclassification", list(_matrices(idata))),
    ]


def _fractions(idata: InferenceData) -> Iterator[Block]:
    table, settings = before_and_after(idata), settings_of(idata)
    names = settings["algorithms"]
    which = f"the ensemble of {', '.join(names)}" if len(names) > 1 else f"those of {names[0]}"
    yield Paragraph(
        f"The estimates above are {which}, calibrated in the {settings['mode']} mode with path correction "
        f"{'on' if settings['path_correction'] else 'off'} and a shrinkage of {settings['shrinkage']:g}. "
        f"{_COVERAGE}"
    )
    yield Picture(matrices.calibration(idata), "The fractions before and after calibration.")
    for name, part in table.groupby("algorithm", sort=False):
        rows = part[["mean", "lower", "upper", "held_out"]].itertuples(index=False)
        cells = {
            "Cause": list(part["cause"]),
            "Uncalibrated": [percent(share) for share in part["uncalibrated"]],
            "Calibrated": [f"{percent(row[0])} (held out)" if row[3] else estimate(*row[:3]) for row in rows],
        }
        headers = {
            "deaths": "Deaths assigned",
            "calibrated_deaths": "Calibrated deaths",
            "ensemble_deaths": "By the ensemble",
        }
        for column, header in headers.items():
            if column in part and part[column].notna().all():
                cells[header] = [f"{count:,}" for count in part[column]]
        yield Heading("The ensemble" if name == "ensemble" else str(name))
        pooled = "The uncalibrated fractions pool the algorithms' counts."
        yield Table(
            pd.DataFrame(cells), pooled if name == "ensemble" else f"{part['deaths'].sum():,} deaths."
        )
    if (left_out := stored_table(idata, "left_out")) is not None:
        yield Heading("Deaths left out")
        left_out = left_out[["algorithm", "reason"]].assign(deaths=left_out["deaths"].map("{:,}".format))
        yield Table(left_out.rename(columns=str.capitalize), "These are in none of the fractions.", labels=2)


def _matrices(idata: InferenceData) -> Iterator[Block]:
    record = group(idata, "calibration")
    names, causes = record["algorithm"].to_numpy(), record["cause"].to_numpy()
    reasons = record["held_out"].to_numpy()
    cells = {
        "Algorithm": names,
        "Matrix": record["source"].to_numpy(),
        "Held out": [
            "; ".join(f"{causes[at]} ({row[at]})" for at in np.flatnonzero(row != "")) or "none"
            for row in reasons
        ],
        "Path weight": [f"{weight:.2f}" for weight in record["path_weight"].to_numpy()],
    }
    caption = (
        "A path weight of 0 uses the matrix as it is, and 1 replaces it by the identity: no calibration."
    )
    yield Table(pd.DataFrame(cells), caption, labels=3)
    if len(names) <= _MOST_MATRICES:
        caption = (
            "How each algorithm assigns the deaths from each true cause. Grey rows and columns are held out."
        )
        yield Picture(matrices.misclassification(idata), caption)


def _first_phase(idata: InferenceData) -> Iterator[Block]:
    counts = group(idata, "constant_data")["counts"]
    cells = counts.sum("assigned_cause").to_pandas().map("{:,}".format).rename_axis("Group").reset_index()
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
        yield Picture(matrices.misclassification(idata, group=name), caption)
    if "accuracy" in group(idata, "posterior"):
        caption = "The algorithm recognises a cause with its accuracy, and otherwise picks one by its pull."
        yield Picture(matrices.accuracy_and_pull(idata), caption)
