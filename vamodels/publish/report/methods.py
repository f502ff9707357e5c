"""The report's methods: paragraphs to paste into a paper, the assumptions, and the references."""

from collections.abc import Iterator

from vamodels.base.compat import InferenceData
from vamodels.base.language import marked, tr, trn
from vamodels.methods import method_of
from vamodels.publish import disclosure, trust
from vamodels.publish.formats import joined, listed, number, span
from vamodels.publish.publication import Publication
from vamodels.publish.report.blocks import Block, Bullets, Heading, Paragraph, Section
from vamodels.results.convergence import has_chains
from vamodels.results.exports import death_counts
from vamodels.results.layout import group, settings_of, strata_of
from vamodels.results.tables import has_fractions
from vamodels.results.worths import worths_of

_KINDS = {
    "posterior": marked("Ranges in brackets are 95% credible intervals."),
    "widened": marked(
        "Ranges in brackets are 95% intervals, widened by a tuned allowance for the difference between these "
        "deaths and the reference. They are not a posterior."
    ),
    "compatible": marked(
        "Ranges in brackets are 95% intervals from draws made as the openVA software makes them. They are "
        "not the posterior of a stated model."
    ),
    "bootstrap": marked("Ranges in brackets are 95% intervals, with sampling error from the bootstrap."),
    "point": marked("Ranges in brackets are 95% intervals."),
}
_EFFECTS = {
    "fixed": marked("a fixed effect for each level"),
    "iid": marked("independent random effects"),
    "rw1": marked("a first-order random walk"),
}
# Settings that the paragraph words itself, or that change nothing but the run's length and speed.
_NOT_OPTIONS = {
    "effects",
    "priors",
    "grades",
    "grades_version",
    "reference_deaths",
    "reference_hash",
    "misfit",
}
_NOT_OPTIONS |= {"summed_out", "draws", "tune", "chains", "thin", "verification", "dependence"}


def section(asked: Publication) -> Section:
    """The section that a reviewer reads."""
    method = method_of(asked.idata)
    parts = [_deaths(asked), _model(asked)]
    if has_fractions(asked.idata):
        parts += [_intervals(asked), _denominators(asked)]
    blocks: list[Block] = [Paragraph(text) for part in parts if (text := " ".join(filter(None, part)))]
    if method.assumptions:
        blocks.append(Heading(tr("The estimates rest on these assumptions")))
        blocks.append(Bullets([tr(text) for text in method.assumptions]))
    if method.citations:
        blocks += [Heading(tr("References")), Bullets(method.citations, numbered=True, english=True)]
    return Section(tr("Methods"), blocks)


def _deaths(asked: Publication) -> Iterator[str]:
    idata, counts = asked.idata, death_counts(asked.idata)
    if counts["excluded"]:
        yield tr("We analysed {analysed} deaths, after excluding {excluded} of {read}.", **counts)
    else:
        yield tr("We analysed {analysed} deaths.", **counts)
    if counts["verified"]:
        yield tr("The cause was known for {verified} of them.", **counts)
    if 0 < counts["verified"] < counts["analysed"]:
        yield trust.selection(idata)
    method = method_of(idata)
    cited = ", ".join(str(n) for n, _ in enumerate(method.citations, 1))
    words = {
        "version": idata.attrs["package_version"],
        "method": f"{tr(method.title)} [{cited}]" if cited else tr(method.title),
    }
    if has_fractions(idata):
        yield tr(
            "Cause-specific mortality fractions were estimated with vamodels {version} (method: {method}).",
            **words,
        )
    else:
        yield tr(
            "Misclassification rates were estimated with vamodels {version} (method: {method}).", **words
        )
    yield tr(method.summary)


def _model(asked: Publication) -> Iterator[str]:
    """All that someone would need to repeat the fit."""
    idata, settings, shown = asked.idata, settings_of(asked.idata), disclosure.settings(asked.idata)
    if settings.get("reference_deaths"):
        yield tr("The reference had {deaths} deaths with known causes.", deaths=settings["reference_deaths"])
    if "grades" in shown:
        yield tr("The table of grades was: {table}.", table=shown.get("grades_version", shown["grades"]))
    effects = settings.get("effects") if isinstance(settings.get("effects"), dict) else {}
    strata = []
    for name in map(str, strata_of(idata)):
        parts = [tr(_EFFECTS[effects[name]])] if effects and name in effects else []
        if f"priors.{name}_trend" in shown:
            parts.append(tr("a linear trend for each cause"))
        strata.append(f"{asked.names.inline(name)} ({joined(parts)})" if parts else asked.names.inline(name))
    if strata:
        yield tr("The strata were defined by {variables}.", variables=joined(strata))
    if strata and settings.get("effects") == "independent":
        yield tr("Each stratum had fractions of its own, with no smoothing.")
    if priors := [
        f"{x.removeprefix('priors.')} ~ {text}" for x, text in shown.items() if x.startswith("priors.")
    ]:
        yield tr("The priors were: {priors}.", priors=listed(priors))
    options = [x for x in settings if x in shown and x not in _NOT_OPTIONS and settings[x] is not False]
    if options:
        yield tr("The settings were: {settings}.", settings=listed(f"{x} = {shown[x]}" for x in options))
    if has_chains(idata):
        yield _chains(idata)
    if "seed" in shown:
        yield tr("The random seed was {seed}.", seed=shown["seed"])


def _chains(idata: InferenceData) -> str:
    sizes = group(idata, "posterior").sizes
    return trn(
        "Estimates are means over {count} Markov chain of {draws} kept draws, after {tune} of tuning.",
        "Estimates are means over {count} Markov chains of {draws} kept draws each, after {tune} of tuning.",
        sizes["chain"],
        draws=sizes["draw"],
        tune=settings_of(idata).get("tune") or 0,
    )


def _intervals(asked: Publication) -> Iterator[str]:
    if not asked.has_intervals:
        yield from asked.notes(asked.fractions())
        return
    found = trust.sources(asked)
    included, left_out = ([tr(trust.SOURCES[x]) for x in found if found[x] == side] for side in (True, False))
    if "clusters" not in found:
        left_out.append(tr("any clustering of the sample (no clusters were given)"))
    left_out.append(tr("deaths that were never reported or interviewed"))
    yield tr(_KINDS[asked.idata.attrs["draw_kind"]])
    yield tr("The intervals include {sources}.", sources=joined(included))
    yield tr("They leave out {sources}.", sources=joined(left_out))
    if worths := sorted({worth.deaths for worth in worths_of(asked.idata, asked.method_error).values()}):
        least, most = (number(worth, "g") for worth in (worths[0], worths[-1]))
        yield tr(
            "The method's fractions are taken to be about as accurate as those of {deaths} verified deaths.",
            deaths=least if least == most else span(least, most),
        )
    if (design := asked.design_effects) is None:
        return
    if design.attrs["clusters"]:
        yield tr("The deaths come from {clusters} clusters.", clusters=design.attrs["clusters"])
    yield tr(
        "The survey's design effect is {effect}: its design multiplies the variance of a fraction by about "
        "that much. So the {deaths} deaths say as much as {effective} from a simple random sample.",
        effect=number(design.attrs["design_effect"], ".2f"),
        deaths=death_counts(asked.idata)["analysed"],
        effective=number(design.attrs["effective_deaths"]),
    )


def _denominators(asked: Publication) -> Iterator[str]:
    if asked.weighted:
        yield tr("Deaths were weighted by their survey weights.")
    if asked.without:
        yield asked.left_out()
    if asked.population is not None:
        yield tr("Rates are deaths per 100,000 person-years.")
    if asked.standardises_rates and asked.who_standard:
        yield tr("They were standardised directly to WHO's world standard population.")
    elif asked.standardises_rates:
        yield tr("They were standardised directly to a given standard population.")
