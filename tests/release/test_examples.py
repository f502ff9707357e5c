"""A program that follows a release's manual keeps working."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.fixtures.manual import blocks, call, commands, plain_files, run_commands, unknown_flags, who_files

pytestmark = pytest.mark.filterwarnings("ignore::vamodels.Notice")

ROOT = Path(__file__).parents[2]
_, *PARTS = re.split(r"(?m)^## (.*)\n", (Path(__file__).parent / "c0a6868/examples.md").read_text("utf-8"))
PAGES = dict(zip(PARTS[::2], PARTS[1::2], strict=True))
TODAY = "\n".join(page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")))


def changed(language):
    """The pages with a block that today's manual lacks. The others' blocks are run there."""
    kept = set(blocks(TODAY, language))
    return [page for page, text in PAGES.items() if not set(blocks(text, language)) <= kept]


@pytest.mark.long
@pytest.mark.parametrize("page", changed("python"))
def test_the_python_examples_run(page, run_examples):
    run_examples(page, PAGES[page])


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if commands(text)])
def test_every_flag_is_still_known(page):
    assert unknown_flags(PAGES[page]) == []


#: What a reader has done before a command, where its page does not show it.
BEFORE = {
    "fit demo/example_deaths.csv": ["demo"],
    "predict": ["fit deaths.csv --classes 2 --out results"],
    "report results --cause-groups": ["fit deaths.csv --classes 2 --by year --out results"],
    "compare interva=": [
        "fit export.csv --model interva --hiv low --malaria low --out results-interva",
        "fit export.csv --model insilicova --out results",
    ],
}


@pytest.mark.long
@pytest.mark.parametrize("page", [page for page in changed("sh") if commands(PAGES[page])])
def test_the_commands_run(page, tmp_path, monkeypatch, data_dir):
    monkeypatch.chdir(tmp_path)
    plain_files()
    who_files(["deaths.csv"] if page in ("insilicova.md", "interva.md") else [])
    for text in blocks(PAGES[page], "toml"):
        Path("annual.toml").write_text(text, encoding="utf-8")
    run_commands(PAGES[page], BEFORE)
    if page == "cli.md":
        call(["fit", "--config", "annual.toml"])
        assert "respiratory" in set(pd.read_csv("results/csmf_groups.csv")["cause"])
