import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import vamodels as va


class Page(HTMLParser):
    """A page's tags and text, its figures, and each table's rows under its caption."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.tables, self._within = [], [], {}, None
        self._caption = [""]
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self.texts).split())
        self.rows = [row for rows in self.tables.values() for row in rows]
        sources = [attrs["src"] for _, attrs in self.tags if "src" in attrs]
        self.images = [
            base64.b64decode(s.removeprefix("data:image/svg+xml;base64,"), validate=True) for s in sources
        ]
        self.drawn = " ".join(
            text for image in self.images for text in ElementTree.fromstring(image).itertext()
        )

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if ("class", "caption") in attrs:
            self._within = self._caption = [""]
        elif tag == "table":
            self._rows = self.tables.setdefault(self._caption[0], [])
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._within = self._rows[-1]
            self._within.append("")

    def handle_endtag(self, tag):
        if tag in ("td", "th") or (tag == "p" and self._within is self._caption):
            self._within = None

    def handle_data(self, data):
        self.texts.append(data)
        if self._within is not None:
            self._within[-1] += data

    def table(self, words):
        """The rows of the first table whose caption has these words, by their first cell."""
        return {
            row[0]: row[1:] for row in next(rows for title, rows in self.tables.items() if words in title)
        }


@pytest.fixture
def report(tmp_path):
    return lambda idata, **options: Page(va.write_report(idata, tmp_path / "report.html", **options))


@pytest.fixture
def bulletin(tmp_path):
    return lambda idata, **options: Page(va.write_bulletin(idata, tmp_path / "bulletin.html", **options))
