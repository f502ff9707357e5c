"""The report and the bulletin, printed to PDF by a real browser."""

import os
import re
import shutil
import subprocess
from collections import Counter
from html import unescape

import pandas as pd
import pytest

import vamodels as va
from vamodels.base.notes import Note
from vamodels.data.who.cause_list import TITLES
from vamodels.results.layout import add_notes

MM = 72 / 25.4
WORD = re.compile(r'<word xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="(\S+)">(.*?)</word>')


@pytest.fixture(scope="module")
def browser():
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not (found and shutil.which("pdftotext")):
        stop = pytest.fail if os.environ.get("VAMODELS_REQUIRE_DATA") else pytest.skip
        stop("needs Chromium and poppler's pdftotext (see CONTRIBUTING.md)")
    return found


def printed(browser, page):
    """Each page's size, and each word's box and text."""
    pdf = page.with_suffix(".pdf")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--headless", "--no-first-run", "--no-pdf-header-footer", *(f"--disable-{x}" for x in quiet)]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={page.parent / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--print-to-pdf={pdf}", page.as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    text = subprocess.check_output(["pdftotext", "-bbox", pdf, "-"], encoding="utf-8")
    sizes = re.findall(r'<page width="(\S+)" height="(\S+)"', text)
    words = [(*map(float, box), unescape(word)) for *box, word in WORD.findall(text)]
    return [tuple(map(float, size)) for size in sizes], words


@pytest.mark.long
def test_no_table_is_cut_off_on_a4(browser, make_result, tmp_path):
    causes = [f"Other and unspecified disease number {i}" for i in range(26)] + [
        "x" * 90,
        "急性呼吸道感染" * 5,
    ]
    provinces = [f"Mashonaland West {i}" for i in range(10)] + ["Province_with_one_very_long_name" * 2]
    levels = {"province": provinces, "year": (2020, 2021)}
    idata = make_result(causes=causes, levels=levels, size=3000, weights=True, draws=20)
    change = {"variable": "year", "before": 2020, "after": 2021, "by": "province"}
    page = va.write_report(idata, tmp_path / "report.html", title="Title", change=change)
    sizes, words = printed(browser, page)

    assert sizes == [pytest.approx((210 * MM, 297 * MM), abs=1.5)] * len(sizes)
    assert [word for left, _, right, _, word in words if left < 15.5 * MM or right > 194.5 * MM] == []
    # A browser shrinks the whole document to fit a table that is too wide, and the title with it.
    _, top, _, bottom, first = words[0]
    assert first == "Title" and bottom - top > 1.9 * 9.8 * 1.1
    html = page.read_text(encoding="utf-8")
    figures = Counter(re.findall(r"\([\d.,]+–[\d.,]+\)", html))
    assert figures.total() > 80
    assert (
        figures - Counter(re.findall(r"\([\d.,]+–[\d.,]+\)", "".join(word[-1] for word in words)))
        == Counter()
    )


@pytest.mark.long
def test_the_fullest_bulletin_prints_on_two_pages(browser, make_result, tmp_path):
    causes = sorted(TITLES.values(), key=len)[-12:]
    ages = [f"{age}-{age + 9} years" for age in range(0, 90, 10)]
    places = [f"Mashonaland West and its neighbours {i}" for i in range(13)]
    levels = {"province": places, "year": (2020, 2021), "age": ages, "sex": ("female", "male", "unknown")}
    idata = make_result(causes=causes, levels=levels, size=20_000, weights=True, chains=1, draws=20)
    add_notes(idata, [Note("sampling", "x", True), Note("method", "y", True, "unvalidated-grades")])
    options = {
        "title": "Title " * 30,
        "cause_groups": {cause: f"A group with a long name {at % 7}" for at, cause in enumerate(causes)},
        "population": pd.DataFrame({"person_years": [5e6]}),
        "without": causes[0],
        "method_error": 500,
    }
    sizes, words = printed(browser, va.write_bulletin(idata, tmp_path / "b.html", language="fr", **options))
    assert sizes == [pytest.approx((210 * MM, 297 * MM), abs=1.5)] * 2
    assert [word for left, _, right, _, word in words if left < 14.5 * MM or right > 195.5 * MM] == []
    assert {"confiance", "Évolution", "sexe", "Mashonaland"} <= {word[-1] for word in words}
