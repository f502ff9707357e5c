"""The sections that only some methods have."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData, groups_of
from vamodels.methods.insilicova.physician_bias import PhysicianCodes
from vamodels.publish import plot
from vamodels.publish.naming import Names
from vamodels.publish.plot.classes import has_classes
from vamodels.publish.report import calibration, stacking
from vamodels.publish.report.blocks import Block, Paragraph, Picture, Section, Table, percent
from vamodels.results.layout import group, settings_of, strata_of


def sections(idata: InferenceData, names: Names) -> list[Section]:
    """Whichever of them a result has the content for."""
    return [
        *calibration.sections(idata, names),
        *stacking.sections(idata),
        Section("Symptom patterns", list(_classes(idata, names))),
        Section("How well the reference fits", list(_misfit(idata))),
        Section("Screening of symptoms", list(_screening(idata))),
        Section("Physicians' codes", list(_physicians(idata))),
        Section("Pregnancy and circumstances", list(_circumstances(idata))),
    ]


def _classes(idata: InferenceData, names: Names) -> Iterator[Block]:
    if not has_classes(idata):
        return
    posterior = group(idata, "posterior")
    yield Paragraph(
        "The model describes each cause as a mixture of classes, each with its own pattern of symptoms. "
        "The classes are a device for fitting the data, and need not be clinical types."
    )
    yield Picture(
        plot.class_profiles(idata, labels=names),
        "The probability of each symptom in each class, with the class's share of its cause's deaths. "
        "Very small classes are left out, and at most six causes and 40 symptoms are drawn.",
    )
    if "class_weights" in posterior and posterior.sizes["stratum"] > 1:
        caption = "How each cause's deaths divide among its classes. Each cause has classes of its own."
        yield Picture(
            plot.class_weights(idata, by=str(strata_of(idata).nunique().idxmax()), labels=names), caption
        )


def _misfit(idata: InferenceData) -> Iterator[Block]:
    if (misfit := settings_of(idata).get("misfit")) is not None:
        yield Paragraph(
            f"The misfit is {misfit:.1f}. It compares how often each symptom is reported in these deaths "
            "with the closest mix of the reference's causes: 1 to 3 is usual within one population, and over "
            "10 between sites."
        )


def _screening(idata: InferenceData) -> Iterator[Block]:
    if "screening" in groups_of(idata):
        yield Paragraph(
            "If a symptom is reported alike in both populations, its frequency here can be predicted from "
            "the reference and the estimated fractions. Symptoms that fail this test were left out."
        )
        caption = "Each symptom's predicted and observed frequency, and the test in each round."
        yield Picture(plot.symptom_screening(idata), caption)


def _physicians(idata: InferenceData) -> Iterator[Block]:
    if "physicians" not in groups_of(idata):
        return
    stored = group(idata, "physicians")
    bias = stored["bias"].stack(row=["physician", "true_category"]).transpose().to_pandas()
    codes = PhysicianCodes(pd.DataFrame(), bias, stored["coded"].to_pandas(), 0, ())
    yield Paragraph(
        f"{len(codes.coded):,} physicians gave {codes.coded.sum():,} codes. Each one's habits were estimated "
        "and allowed for before the codes were used."
    )
    caption = "How each physician codes deaths of each true category. An unbiased one fills the diagonal."
    yield Picture(plot.physician_bias(codes), caption)


def _circumstances(idata: InferenceData) -> Iterator[Block]:
    assignments = groups_of(idata).get("assignments")
    for name, label in {"pregnancy_status": "Pregnancy status", "circumstance": "Circumstance"}.items():
        if assignments is not None and name in assignments:
            counts = pd.Series(assignments[name].to_numpy()).value_counts().drop("", errors="ignore")
            cells = {
                label: counts.index,
                "Deaths": [f"{count:,}" for count in counts],
                "Share": [percent(count / counts.sum()) for count in counts],
            }
            yield Table(pd.DataFrame(cells), f"The likeliest {label.lower()} of each death, with no weights.")
