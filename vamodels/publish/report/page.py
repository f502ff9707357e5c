"""Putting the sections on a page."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError
from vamodels.base.language import is_english, speaking, trn
from vamodels.base.staging import replacing
from vamodels.data.tables.reading import Source
from vamodels.publish import pages, trust
from vamodels.publish.formats import number
from vamodels.publish.naming import Labels
from vamodels.publish.publication import Publication, Tables
from vamodels.publish.report import calibration, checks, findings, methods, record, typesetting, verification
from vamodels.publish.report.blocks import Picture, Section
from vamodels.results.cause_groups import CauseGroups, Without
from vamodels.results.layout import notes_of
from vamodels.results.standards import Standard
from vamodels.results.tables import has_fractions
from vamodels.results.worths import MethodError


def write_report(
    idata: InferenceData,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    cause_groups: CauseGroups = None,
    change: Mapping[str, Any] | None = None,
    tables: Tables = None,
    labels: Labels = None,
    population: "Source | None" = None,
    standard: Standard = None,
    without: Without = None,
    method_error: MethodError = True,
    language: str = "en",
    figures: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a result as one HTML file: the findings, then the methods, then the checks.

    The page prints on A4, needs no network, runs no script, and holds no death's ID, cell or text. It shows
    the leading causes, and :func:`vamodels.write_workbook` has every estimate.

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
    method_error
        The method's own error in the intervals, as in :func:`vamodels.csmf`.
    language
        ``"en"``, ``"fr"``, ``"pt"`` or ``"es"``. The result's own notes, among the checks, stay in English.
    figures
        A folder that also gets each figure, as ``figure-01.svg`` and so on. Earlier ones there are replaced.

    Returns
    -------
    pathlib.Path
        The page that was written.

    Examples
    --------
    >>> codes = pd.DataFrame({"cause": ["Malaria"] * 30 + ["Stroke"] * 10, "sex": ["female", "male"] * 20})
    >>> fit = va.fit(va.read_deaths(codes, symptoms=[], strata=["sex"]), model="assigned")
    >>> va.write_report(fit, "report.html", labels={"sex=female": "women"}).name
    'report.html'
    """
    asked = Publication(
        idata, cause_groups, change, tables, labels, population, standard, without, method_error, language
    )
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
    with speaking(asked.language), typesetting.drawing():
        reading = record.reading(asked.idata)
        sections = [section for section in _sections(asked, reading) if section.blocks]
        names = typesetting.numbered(sections)
        drawn = {block: typesetting.svg(block.figure) for block in names if isinstance(block, Picture)}
        place = sections.index(reading) + 1 if reading.blocks else 0
        pages.write(
            "report/page.html",
            path,
            asked,
            title,
            counts={name: number(count) for name, count in trust.counts(asked.idata).items()},
            **_warnings(asked.idata, place),
            sections=sections,
            names=names,
            drawn=drawn,
            has_long_word=typesetting.has_long_word,
        )
    asked.names.check_used()
    if figures is not None:
        _write_figures(Path(figures).expanduser(), list(drawn.values()))
    return Path(path)


def _sections(asked: Publication, reading: Section) -> list[Section]:
    idata, names, estimated = asked.idata, asked.names, has_fractions(asked.idata)
    return [
        *(findings.sections(asked) if estimated else ()),
        *calibration.sections(idata, names),
        methods.section(asked),
        *(verification.sections(idata, names) if estimated else ()),
        *checks.sections(idata, names),
        record.convergence_section(idata, names),
        reading,
    ]


def _warnings(idata: InferenceData, place: int) -> dict[str, Any]:
    """The grave warnings for the first page, and where the others are."""
    warned = [note for note in notes_of(idata) if note.warning]
    grave = [note.text for note in warned if trust.is_grave(note)]
    others = trn(
        "Section {section} has {count} warning about the data or the method.",
        "Section {section} has {count} warnings about the data or the method.",
        len(warned) - len(grave),
        section=place,
    )
    return {
        "grave": grave if is_english() else trust.grave_warnings(idata),
        "other_warnings": others if len(warned) > len(grave) else "",
        "record": place,
    }


def _write_figures(folder: Path, images: list[bytes]) -> None:
    files = {folder / f"figure-{number:02d}.svg": image for number, image in enumerate(images, start=1)}
    for file, image in files.items():
        with replacing(file) as temporary:
            temporary.write_bytes(image)
    for earlier in set(folder.glob("figure-[0-9][0-9].svg")) - set(files):
        earlier.unlink()
