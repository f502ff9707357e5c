"""What a result's intervals include and leave out."""

from collections.abc import Iterator

import pandas as pd

from vamodels.base.compat import InferenceData
from vamodels.methods import method_of
from vamodels.publish.publication import Publication
from vamodels.publish.report.blocks import Block, Paragraph, Section, Table, joined
from vamodels.results.exports import death_counts
from vamodels.results.uncertainty import has_intervals, interval_sources

_KINDS = {
    "posterior": "95% credible intervals",
    "widened": (
        "95% intervals, widened by a tuned allowance for the difference between these deaths and the "
        "reference. They are not a posterior"
    ),
    "compatible": (
        "95% intervals computed as the openVA software computes them. They are not the posterior of a stated "
        "model"
    ),
    "bootstrap": "95% bootstrap intervals, which cover sampling error and not bias",
    "point": "95% intervals for sampling error alone",
}
_SOURCES = {
    "causes": "doubt about which cause each death had",
    "sampling": "chance in who died",
    "shares": "chance in each stratum's share of the deaths",
    "weights": "the unequal survey weights",
    "clusters": "the sampling of deaths in clusters",
    "design_strata": "the strata of the survey's design",
}


def meaning(idata: InferenceData) -> str:
    """What the ranges in a result's tables are."""
    if not has_intervals(idata):
        return "This result has no measure of uncertainty, so no intervals are shown."
    return f"Ranges in brackets are {_KINDS[idata.attrs['draw_kind']]}."


def sources(asked: Publication) -> tuple[list[str], list[str]]:
    """The sources of error that the intervals include, and those that they leave out."""
    found = dict(interval_sources(asked.idata))
    if asked.fixed_shares and "shares" in found:
        found["shares"] = False
    return [_SOURCES[s] for s in found if found[s]], [_SOURCES[s] for s in found if not found[s]]


def section(asked: Publication) -> Section:
    """A few plain lines on the intervals, and what the survey's design costs."""
    return Section("What the intervals cover", [*_cover(asked), *_design(asked)])


def _cover(asked: Publication) -> Iterator[Block]:
    idata, counts = asked.idata, death_counts(asked.idata)
    included, left_out = sources(asked)
    if not has_intervals(idata):
        yield Paragraph(" ".join([meaning(idata), *asked.fractions().attrs.get("notes", ())]))
    else:
        yield Paragraph(f"The intervals include {joined(included)}.")
        if "clusters" not in interval_sources(idata):
            left_out.append("any clustering of the sample (no clusters were given)")
        left_out += [
            "deaths that were never reported or interviewed",
            "any failure of the assumptions under “Methods”",
        ]
        yield Paragraph(f"They leave out {joined(left_out)}.")
    if not counts["verified"]:
        yield Paragraph(
            "No death here has a verified cause, so these data cannot show how wrong the method is for this "
            f"population. {method_of(idata).leaves_out}".strip()
        )


def _design(asked: Publication) -> Iterator[Block]:
    if (table := asked.design_effects) is None:
        return
    whole = table.attrs
    drawn = f" in {whole['clusters']:,} clusters" if whole.get("clusters") else ""
    yield Paragraph(
        f"The survey's design effect is {whole['design_effect']:.2f}: its design multiplies the variance of "
        f"a fraction by about that much. So the {death_counts(asked.idata)['analysed']:,} deaths{drawn} say "
        f"as much as {whole['effective_deaths']:,.0f} from a simple random sample, which is the effective "
        "number of deaths."
    )
    size = asked.fractions().set_index("cause")["mean"].reindex(table["cause"]).to_numpy()
    table = table.assign(size=size).dropna(subset="design_effect").sort_values("size", ascending=False)
    cells = {
        "Cause": asked.names.each(table["cause"], "cause"),
        "Design effect": [f"{effect:.2f}" for effect in table["design_effect"]],
        "Effective deaths": [f"{count:,.0f}" for count in table["effective_deaths"]],
    }
    yield Table(pd.DataFrame(cells), "The design effect for each cause.")
