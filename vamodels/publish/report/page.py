"""Putting the sections on a page."""

import base64
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.staging import replacing
from vamodels.data.tables.reading import Source
from vamodels.methods import method_of
from vamodels.publish.naming import Labels
from vamodels.publish.publication import Publication, Tables
from vamodels.publish.report import (
    appendix,
    findings,
    intervals,
    method_sections,
    methods,
    predictive,
    typesetting,
    verification,
)
from vamodels.publish.report.blocks import Picture, Section
from vamodels.results.cause_groups import CauseGroups, Without
from vamodels.results.exports import death_counts
from vamodels.results.layout import notes_of
from vamodels.results.standards import Standard
from vamodels.results.tables import has_fractions

_TITLE = "Causes of death"


def write_report(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    title: str = _TITLE,
    cause_groups: CauseGroups = None,
    change: Mapping[str, Any] | None = None,
    tables: Tables = None,
    labels: Labels = None,
    population: "Source | None" = None,
    standard: Standard = None,
    without: Without = None,
    figures: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a result as one HTML file: estimates, plots, how the data was read, convergence and methods.

    The page prints on A4, needs no network, runs no script, and lists no death's ID or answers except in
    messages about the input.

    Parameters
    ----------
    title
        The page's heading.
    cause_groups
        Adds estimates for this grouping, as in :func:`vamodels.csmf`. WHO causes get the broad groups anyway.
    change
        Adds a section from :func:`vamodels.csmf_change`, with these as its arguments.
    tables
        Further tables. Each item is a ``by=`` of :func:`vamodels.csmf`, and ``"sex,age_group"`` is two-way.
    labels
        The name to show for a cause, group, variable, level or symptom, in any script. ``"month=1"`` names a
        level of one variable. The other arguments use the data's own labels.
    population
        Adds rates, as in :func:`vamodels.rates`.
    standard
        With ``population``, adds age-standardised rates. Without, a table adds standardised fractions.
        ``"observed"`` fixes the strata's shares in every interval, as in :func:`vamodels.csmf`.
    without
        Causes to show apart, and to leave out of the denominator. By default they are the WHO list's
        stillbirths, and ``[]`` keeps those in.
    figures
        A folder that also gets each figure, as ``figure-01.svg`` and so on. Earlier ones there are replaced.

    Returns
    -------
    pathlib.Path
        The page that was written.

    Examples
    --------
    >>> va.write_report(idata, "report.html", labels={"covid": "COVID-19"})  # doctest: +SKIP
    """
    asked = Publication(idata, cause_groups, change, tables, labels, population, standard, without)
    return write_page(asked, path, title, figures)


def write_page(
    asked: Publication,
    path: str | os.PathLike[str],
    title: str | None = None,
    figures: str | os.PathLike[str] | None = None,
) -> Path:
    """:func:`write_report`, for tables that other files share."""
    if figures is not None and Path(figures).is_file():
        raise InputError(f"{figures} is a file, and figures= needs a folder. Choose another name.")
    idata = asked.idata
    with typesetting.drawing():
        sections = [section for section in _sections(asked) if section.blocks]
        numbering = typesetting.Numbering.of(sections)
        drawn = {
            block: typesetting.svg(block.figure) for block in numbering.names if isinstance(block, Picture)
        }
    asked.names.check_used()
    environment = Environment(
        loader=PackageLoader("vamodels.publish.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda image: base64.b64encode(image).decode()
    page = environment.get_template("page.html").render(
        title=title or _TITLE,
        method=method_of(idata).title,
        version=idata.attrs["package_version"],
        counts=death_counts(idata),
        warnings=sorted((n for n in notes_of(idata) if n.warning), key=lambda n: n.topic != "sampling"),
        sections=sections,
        names=numbering.names,
        appendix=numbering.appendix,
        drawn=drawn,
        grids=typesetting.grids,
        title_of=typesetting.title,
        has_long_word=typesetting.has_long_word,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
    if figures is not None:
        _write_figures(Path(figures).expanduser(), list(drawn.values()))
    return Path(path)


def _sections(asked: Publication) -> list[Section]:
    idata, names = asked.idata, asked.names
    estimates = []
    if has_fractions(idata):
        estimates = [findings.overall(asked), intervals.section(asked), *findings.sections(asked)]
        estimates += verification.sections(idata, names)
    return [
        *estimates,
        *method_sections.sections(idata, names),
        *predictive.sections(idata, names),
        methods.section(asked),
        *appendix.sections(idata, names),
    ]


def _write_figures(folder: Path, images: list[bytes]) -> None:
    files = {folder / f"figure-{number:02d}.svg": image for number, image in enumerate(images, start=1)}
    for file, image in files.items():
        with replacing(file) as temporary:
            temporary.write_bytes(image)
    for earlier in set(folder.glob("figure-[0-9][0-9].svg")) - set(files):
        earlier.unlink()
