"""The manual's examples run, and its links lead somewhere."""

import json
import re
import runpy
from pathlib import Path

import pytest

import vamodels as va
from tests.fixtures.manual import blocks, call, commands, plain_files, run_commands, unknown_flags, who_files
from vamodels.results.tables import has_fractions

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"


def examples(page):
    return blocks(page.read_text(encoding="utf-8"), "python")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::vamodels.Notice")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page != TUTORIAL], ids=lambda page: page.name
)
def test_examples_raise_no_error_and_their_fractions_add_up(page, run_examples):
    made = run_examples(page.name, page.read_text(encoding="utf-8"))
    for result in made.values():
        if getattr(result, "attrs", {}).get("format_version") and has_fractions(result):
            assert va.csmf(result)["mean"].sum() == pytest.approx(1)


@pytest.mark.long
@pytest.mark.filterwarnings("error::vamodels.Notice")
def test_the_tutorial_prints_what_it_shows(run_examples, capsys):
    run_examples(TUTORIAL.name, TUTORIAL.read_text(encoding="utf-8"))
    shown = "".join(blocks(TUTORIAL.read_text(encoding="utf-8"), "text"))

    def parts(text):
        """The words, and the estimates, which differ between versions of PyMC by Monte Carlo error."""
        pieces = re.split(r"(\d\.\d+)", re.sub(r"ESS \d+", "ESS", text))
        return " ".join(pieces[::2]).split(), [float(number) for number in pieces[1::2]]

    (words, estimates), (expected_words, expected) = parts(capsys.readouterr().out), parts(shown)
    assert words == expected_words and estimates == pytest.approx(expected, abs=0.0101)
    assert "Fractions by month" in Path("report.html").read_text(encoding="utf-8")


WITH_COMMANDS = [page for page in PAGES if commands(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_every_flag_is_known(page):
    assert unknown_flags(page.read_text(encoding="utf-8")) == []


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::vamodels.Notice")
@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: page.name)
def test_the_commands_run(page, tmp_path, monkeypatch, data_dir):
    monkeypatch.chdir(tmp_path)
    plain_files()
    who_files([])
    text = page.read_text(encoding="utf-8")
    for config in blocks(text, "toml"):
        Path("annual.toml").write_text(config, encoding="utf-8")
    run_commands(text, {"predict": ["fit deaths.csv --classes 2 --out results"]})
    if page.name == "cli.md":
        call(["fit", "--config", "annual.toml"])


def test_the_tables_of_options_are_up_to_date():
    generator = runpy.run_path(str(ROOT / "docs" / "write_options.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["page"](), "Run: make options"


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_are_executed_small_and_show_their_plots(path):
    text = path.read_text(encoding="utf-8")
    cells = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    plotting = [cell for cell in cells if re.search(r"\.plot[._]", "".join(cell["source"]))]
    assert plotting and all("image/png" in json.dumps(cell["outputs"]) for cell in plotting)
    assert len(text) < 400_000 and not re.search(r"/tmp/|/home/|site-packages", text)


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    def leads(name, anchor):
        target = page.parent / name if name else page
        if not anchor or not target.exists():
            return target.exists()
        headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
        return anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]

    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads(*link)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
