"""Filling a page's template. Every text is escaped, as much of it is the user's."""

import base64
import os
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from vamodels.base.language import tr
from vamodels.base.staging import replacing
from vamodels.methods import method_of
from vamodels.publish.publication import Publication


def write(
    template: str, path: str | os.PathLike[str], asked: Publication, title: str | None, **content: Any
) -> None:
    """Write a page in the current language, with its title and a line on where its figures come from."""
    environment = Environment(
        loader=PackageLoader("vamodels.publish", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["base64"] = lambda image: base64.b64encode(image).decode()
    source = tr(
        "Estimated from verbal autopsies with vamodels {version}. Method: {method}.",
        version=asked.idata.attrs["package_version"],
        method=tr(method_of(asked.idata).title),
    )
    page = environment.get_template(template).render(
        title=title or tr("Causes of death"), language=asked.language, source=source, **content
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")
