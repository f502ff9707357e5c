"""How far a result can be trusted, in the words that the bulletin, the report and the workbook share."""

from collections.abc import Iterator

from vamodels.base.compat import InferenceData
from vamodels.base.language import marked, tr, trn
from vamodels.base.notes import Note
from vamodels.publish.formats import joined, percent
from vamodels.publish.publication import Publication
from vamodels.results.exports import death_counts
from vamodels.results.layout import notes_of, settings_of
from vamodels.results.uncertainty import interval_sources

REALISED = marked(
    "The share of deaths describes the population from which these deaths come, so its interval also allows "
    "for chance in who died. “Among these deaths” describes these very deaths, and is uncertain only because "
    "their causes are."
)
WEIGHTED = marked("Fractions use the survey weights, and deaths by cause are weighted totals.")
STANDARDISED = marked(
    "These fractions give each level the share of deaths that the standard gives it, so groups with "
    "different mixes of deaths can be compared. They describe no real population."
)
NO_INTERVALS = marked("This result has no measure of uncertainty, so no intervals are shown.")
SOURCES = {
    "method": marked("the method's own error, as measured elsewhere on deaths with known causes"),
    "causes": marked("doubt about which cause each death had"),
    "sampling": marked("chance in who died"),
    "shares": marked("chance in each stratum's share of the deaths"),
    "weights": marked("the unequal survey weights"),
    "clusters": marked("the sampling of deaths in clusters"),
    "design_strata": marked("the strata of the survey's design"),
}
_COUNTS = {
    "read": marked("Deaths read"),
    "excluded": marked("Deaths excluded"),
    "analysed": marked("Deaths analysed"),
    "verified": marked("With a verified cause"),
}
_UNVALIDATED = marked(
    "The causes rest on experts' grades for the WHO 2022 questionnaire that have not been validated. Treat "
    "these figures as provisional."
)
_UNSETTLED = marked(
    "The computation did not pass its checks. Do not publish these figures until it has been run again for "
    "longer."
)


def counts(idata: InferenceData) -> dict[str, int]:
    """The numbers of deaths, by their names in words."""
    return {tr(_COUNTS[name]): count for name, count in death_counts(idata).items()}


def is_grave(note: Note) -> bool:
    """Whether a note must be read before any figure is."""
    return note.warning and (note.topic == "sampling" or note.kind == "unvalidated-grades")


def grave_warnings(idata: InferenceData) -> list[str]:
    """What those notes come to, for a reader who is no analyst."""
    grave = filter(is_grave, notes_of(idata))
    texts = [_UNSETTLED if note.topic == "sampling" else _UNVALIDATED for note in grave]
    return [tr(text) for text in dict.fromkeys(texts)]


def about_causes(idata: InferenceData) -> list[str]:
    """What must be said beside a table of causes."""
    if any(note.kind == "cause-not-in-form" for note in notes_of(idata)):
        return [tr("COVID-19 is counted only among deaths recorded with the WHO 2022 questionnaire.")]
    return []


def sources(asked: Publication) -> dict[str, bool]:
    """Whether the intervals include each source of error that this result has."""
    found = dict(interval_sources(asked.idata, asked.method_error))
    if asked.fixed_shares and "shares" in found:
        found["shares"] = False
    return {name: found[name] for name in SOURCES if name in found}


def in_plain_words(asked: Publication) -> list[str]:
    """Short paragraphs on what was verified, and on what the intervals include."""
    return [" ".join(_verified(asked.idata)), " ".join(_intervals(asked))]


def verified_share(idata: InferenceData) -> str:
    """A sentence on how many deaths have a verified cause."""
    found = death_counts(idata)
    return trn(
        "{count} of the {deaths} deaths ({share}) has a verified cause.",
        "{count} of the {deaths} deaths ({share}) have a verified cause.",
        found["verified"],
        deaths=found["analysed"],
        share=percent(found["verified"] / found["analysed"], ".0f"),
    )


def selection(idata: InferenceData) -> str:
    """How the verified deaths are assumed to have been chosen."""
    settings = settings_of(idata)
    if settings.get("verification") == "by-cause" or settings.get("verification_odds"):
        return tr(
            "The analysis assumes that some causes were likelier to be verified than others, as happens in "
            "hospitals, and allows for that."
        )
    return tr(
        "The analysis assumes that the deaths to verify were not chosen for their cause, beyond what the "
        "interview shows. If they were, the figures may be far off."
    )


def _verified(idata: InferenceData) -> Iterator[str]:
    found = death_counts(idata)
    if idata.attrs["method"] == "assigned":
        yield tr("Each death already had a cause, from a physician or a program. These causes were counted.")
    elif idata.attrs["method"] == "calibration":
        yield tr(
            "A computer algorithm gave each death a cause from an interview with the family. Its figures "
            "were corrected for the mistakes that it made on other deaths, whose causes were confirmed."
        )
    elif found["verified"] == found["analysed"]:
        yield tr("Every death has a verified cause.")
    elif found["verified"]:
        yield verified_share(idata)
        yield tr("The causes of the others were estimated from an interview with the family.")
        yield selection(idata)
    else:
        yield tr(
            "No death has a verified cause. The causes were estimated from an interview with the family, so "
            "these data cannot show how often they are wrong here."
        )


def _intervals(asked: Publication) -> Iterator[str]:
    if not asked.has_intervals:
        yield tr(NO_INTERVALS)
        return
    found = sources(asked)
    included = [tr(SOURCES[name]) for name in ("sampling", "causes") if found.get(name)]
    if found.get("weights") or found.get("clusters") or found.get("design_strata"):
        included.append(tr("the design of the survey"))
    yield tr("The range beside each figure is its 95% interval.")
    if included:
        yield tr("The intervals include {sources}.", sources=joined(included))
    if found.get("method"):
        yield tr("They include the method's own error, as measured elsewhere on deaths with known causes.")
        yield tr("A difference between periods or groups assumes that the method errs alike in each.")
    elif "method" in found or not found.get("causes"):
        yield tr("They leave out mistakes in the causes, so the truth may well lie outside them.")
    yield tr("Deaths that were never reported are not represented.")
