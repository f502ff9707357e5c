"""The report's methods: a paragraph to paste into a paper, its references, and the assumptions."""

from collections.abc import Iterator

from vamodels.base.compat import InferenceData
from vamodels.methods import method_of
from vamodels.publish.publication import Publication
from vamodels.publish.report import intervals
from vamodels.publish.report.blocks import Block, Bullets, Heading, Paragraph, Section, joined
from vamodels.results.convergence import has_chains
from vamodels.results.exports import death_counts
from vamodels.results.layout import group, notes_of, settings_of, strata_of
from vamodels.results.tables import has_fractions
from vamodels.results.uncertainty import has_intervals


def section(asked: Publication) -> Section:
    """The section that a reviewer reads."""
    return Section("Methods", list(_blocks(asked)))


def _blocks(asked: Publication) -> Iterator[Block]:
    idata, method = asked.idata, method_of(asked.idata)
    yield Paragraph(" ".join(filter(None, [*_analysis(asked), *_estimates(asked)])))
    if method.citations:
        yield Heading("References")
        yield Bullets(method.citations, numbered=True)
    if method.assumptions:
        yield Heading("The estimates rest on these assumptions")
        yield Bullets(method.assumptions)
    if notes := [note.text for note in notes_of(idata) if note.topic == "method"]:
        yield Heading("Notes on this fit")
        yield Bullets(notes)


def _analysis(asked: Publication) -> Iterator[str]:
    idata, method, counts = asked.idata, method_of(asked.idata), death_counts(asked.idata)
    excluded = f", after excluding {counts['excluded']:,} of {counts['read']:,}" * bool(counts["excluded"])
    yield f"We analysed {counts['analysed']:,} deaths{excluded}."
    if counts["verified"]:
        yield f"The cause was known for {counts['verified']:,} of them."
    cited = f" [{', '.join(str(n + 1) for n in range(len(method.citations)))}]" * bool(method.citations)
    what = "Cause-specific mortality fractions" if has_fractions(idata) else "Misclassification rates"
    strata = [asked.names.inline(name) for name in strata_of(idata)]
    within = f", in strata of {joined(strata)}" if strata else ""
    yield (
        f"{what} were estimated with vamodels {idata.attrs['package_version']}{within} "
        f"(method: {method.title}{cited})."
    )
    yield method.summary
    if options := "; ".join(_options(idata)):
        yield f"Its settings were: {options}."
    if has_chains(idata):
        chains, draws = (group(idata, "posterior").sizes[name] for name in ("chain", "draw"))
        yield f"Estimates are means over {chains} Markov chain{'s' * (chains > 1)} of {draws:,} kept draws."


def _options(idata: InferenceData) -> Iterator[str]:
    """The method's simple options, without which nobody could repeat the analysis."""
    settings = settings_of(idata)
    for name in method_of(idata).options:
        if isinstance(value := settings.get(name), str | int | float) and value is not False:
            yield name.replace("_", " ") + f" = {value}" * (value is not True)


def _estimates(asked: Publication) -> Iterator[str]:
    if not has_fractions(asked.idata):
        return
    if asked.weighted:
        yield "Deaths were weighted by their survey weights."
    if has_intervals(asked.idata):
        yield intervals.meaning(asked.idata)
        yield f"They include {joined(intervals.sources(asked)[0])}, and assume that the method is right."
    if (design := asked.design_effects) is not None:
        yield f"The design effect was {design.attrs['design_effect']:.2f}."
    if asked.without:
        yield asked.left_out()
    if asked.population is not None:
        yield "Rates are deaths per 100,000 person-years."
    if asked.standardises_rates:
        which = "WHO's world standard population" if asked.who_standard else "a given standard population"
        yield f"They were standardised directly to {which}."
