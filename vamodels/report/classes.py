"""The report's section on latent classes."""

from vamodels.compat import InferenceData
from vamodels.plot.classes import class_profiles, class_weights
from vamodels.report.blocks import Block, Paragraph, Picture, Section
from vamodels.results.layout import group


def sections(idata: InferenceData) -> list[Section]:
    """What each cause looks like, and how that differs between strata."""
    posterior = group(idata, "posterior")
    if "symptom_profiles" not in posterior:
        return []
    blocks: list[Block] = [
        Paragraph(
            "The model describes each cause as a mixture of classes, each with its own pattern of symptoms. "
            "The classes are a device for fitting the data, and need not be clinical types."
        ),
        Picture(
            class_profiles(idata),
            "The probability of each symptom in each class, with the class's share of its cause's deaths. "
            "Very small classes are left out, and at most six causes and 40 symptoms are drawn.",
        ),
    ]
    if "class_weights" in posterior and posterior.sizes["stratum"] > 1:
        caption = "How each cause's deaths divide among its classes. Each cause has classes of its own."
        blocks.append(Picture(class_weights(idata), caption))
    return [Section("Symptom patterns", blocks)]
