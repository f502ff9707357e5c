"""Putting the sections on a page."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vamodels.compat import InferenceData
from vamodels.methods import method_of
from vamodels.report import appendix, findings, method_sections
from vamodels.results.aggregation import CauseGroups
from vamodels.results.exports import death_counts
from vamodels.results.layout import notes_of
from vamodels.results.tables import has_fractions
from vamodels.staging import replacing


def write_report(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    title: str = "Causes of death",
    cause_groups: CauseGroups = None,
    change: Mapping[str, Any] | None = None,
) -> Path:
    """Write a result as one HTML file: estimates, plots, how the data was read, convergence and assumptions.

    The page needs no network, runs no script, and lists no death's ID or answers except in messages about
    the input.

    Parameters
    ----------
    title
        The page's heading.
    cause_groups
        Adds estimates for this grouping, as in :func:`vamodels.csmf`. WHO causes get the broad groups anyway.
    change
        Adds a section from :func:`vamodels.csmf_change`, with these as its arguments.

    Returns
    -------
    pathlib.Path
        The page that was written.

    Examples
    --------
    >>> va.write_report(idata, "report.html", title="Maternal deaths, 2021")  # doctest: +SKIP
    """
    counts = death_counts(idata)
    sections = [
        *(findings.sections(idata, cause_groups, change) if has_fractions(idata) else []),
        *method_sections.sections(idata),
        *appendix.sections(idata),
    ]
    environment = Environment(
        loader=PackageLoader("vamodels.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.get_template("page.html").render(
        title=title,
        method=method_of(idata).title,
        version=idata.attrs["package_version"],
        counts=counts,
        warnings=sorted((n for n in notes_of(idata) if n.warning), key=lambda n: n.topic != "sampling"),
        sections=[section for section in sections if section.blocks],
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    return Path(path)
