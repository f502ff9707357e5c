import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import vamodels as va
from vamodels.base.staging import partial_folder
from vamodels.methods import fitting

TARIFF = "fit home.csv --model tariff --reference hospital.csv --cause gold --bootstrap 0 --out out"


def contents(folder="out"):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


@pytest.mark.parametrize(
    ("column", "rows", "value", "words"),
    [
        (-1, [4], "maybe", ["line 6", "'maybe'"]),
        ("id", [0, 4], "twin", ["'twin'", "6"]),
        ("month", [4], "", ["line 6", "'month'"]),
        ("cause", slice(None), "covid", ["'covid'", "cause"]),
        ("cause", slice(None), "", ["verified"]),
    ],
)
def test_bad_data_gets_its_place_and_leaves_nothing(run, column, rows, value, words):
    frame = pd.read_csv("outbreak.csv", dtype=str)
    frame.loc[rows, frame.columns[-1] if column == -1 else column] = value
    frame.to_csv("bad.csv", index=False)
    error = run("fit bad.csv --model latent-class --by month --out out", 1).partition("Error: ")[2]
    assert all(word in error for word in words), error
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv --out out", "absent.csv"),
        ("fit outbreak.csv", "--out"),
        ("fit outbreak.csv --out home.csv/out", "is a file"),
        ("fit outbreak.csv --model insilico --out out", "Did you mean 'insilicova'"),
        ("fit outbreak.csv --by mnth --out out", "Did you mean 'month'"),
        ("fit outbreak.csv --by month:rw2 --out out", "Did you mean 'rw1'"),
        ("fit outbreak.csv --model latent-class --hiv low --out out", "--hiv does not apply to latent-class"),
        (
            "fit outbreak.csv --model latent-class --reference hospital.csv --out out",
            "--reference does not apply",
        ),
        ("fit outbreak.csv --classes 51 --out out", "50"),
        ("fit outbreak.csv --draws 0 --out out", "--draws 0 cannot be used"),
        ("fit outbreak.csv --sensitivity flu --out out", "'flu'"),
        ("fit outbreak.csv --by month --change month --before 5 --after 9 --out out", "level of month '9'"),
        ("fit outbreak.csv --cause-groups broad --out out", "WHO cause list"),
        ("fit home.csv --model tariff --out out", "Give them with --reference"),
        ("fit home.csv --model tariff --reference hospital.csv --out out", "--reference-cause"),
        (f"{TARIFF} --draws 10", "--draws does not apply to tariff"),
        (f"{TARIFF} --by year:rw1", "Write --by year"),
        ("report home.csv", "not a vamodels result"),
        ("train hospital.csv --cause gold --out hospital.csv", "would be overwritten"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(run, line, message):
    assert message in run(line, 1).partition("Error: ")[2]
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drwas = 5", "Did you mean 'draws'"),
        ("draws = true", "draws = True cannot be used"),
        ("model = tariff", "is not TOML"),
        ("priors = 1", "must be a table"),
        ('[cause_groups]\nviral = ["covd"]', "Did you mean 'covid'"),
        ('[priors]\nsymptom_profiles = {dist = "Betta"}', "Betta"),
    ],
)
def test_a_bad_config_is_refused_before_sampling(run, text, message, monkeypatch):
    monkeypatch.setattr(va, "sample", None)
    Path("fit.toml").write_text(text)
    assert message in run("fit outbreak.csv --config fit.toml --out out", 1)


@pytest.mark.long
def test_a_users_own_files_are_renamed_or_untouched(run):
    Path("out/figures").mkdir(parents=True)
    for name in ("causes.csv", "causes-yours.csv", "sensitivity.csv", "notes.txt", "figures/map.svg"):
        Path("out", name).write_text(name)
    assert "It is kept as causes-yours-2.csv" in run(TARIFF)
    assert "It is kept as" not in run(TARIFF)
    found = contents()
    assert found["causes-yours-2.csv"] == b"causes.csv" and found["causes.csv"].startswith(b"id,")
    assert found["sensitivity-yours.csv"] == b"sensitivity.csv"
    assert all(found[name] == name.encode() for name in ("causes-yours.csv", "notes.txt", "figures/map.svg"))


def test_outputs_beside_a_fit_are_its_own_even_with_no_record(run):
    Path("out").mkdir()
    for name in ("fit.nc", "causes.csv", "sensitivity.csv"):
        Path("out", name).write_text("earlier")
    assert "It is kept as" not in run(TARIFF)
    assert b"earlier" not in contents().values()


def test_partial_files_of_killed_runs_are_cleared_and_those_of_live_ones_are_not(run):
    with partial_folder(Path("out")) as live:
        Path("out/.partial-dead/new").mkdir(parents=True)
        Path("out/.partial-1234.nc").write_text("half")
        run(TARIFF)
        assert list(Path("out").glob(".*")) == [live.parent]
    assert not list(Path("out").glob(".*"))


@pytest.mark.skipif(os.name != "posix", reason="needs a umask")
def test_outputs_get_the_usual_permissions(run):
    earlier = os.umask(0o027)
    try:
        run(TARIFF)
    finally:
        os.umask(earlier)
    assert {path.stat().st_mode & 0o777 for path in Path("out").rglob("*.*")} == {0o640}


@pytest.mark.long
def test_bad_input_is_refused_before_pymc_is_loaded(run):
    Path("bad.csv").write_text("id,cause,fever\n1,a,yes\n1,b,no\n")
    lines = ["bad.csv --out out", "outbreak.csv --out home.csv/out", "home.csv --out out"]
    lines += [
        f"outbreak.csv {flags} --out out" for flags in ("--by mnth", "--model stacked --hiv low", "--draws 0")
    ]
    code = (
        "import sys; from vamodels.cli import app\nprint([app(['fit', *line.split()], "
        f"standalone_mode=False) for line in {lines}], 'pymc' in sys.modules)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert printed.stdout.splitlines()[-1] == f"{[1] * len(lines)} False"


def test_an_input_is_never_overwritten(run):
    Path("home.csv").rename("causes.csv")
    assert "would be overwritten" in run("fit causes.csv --out .", 1)


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 1)])
def test_a_failure_while_writing_leaves_earlier_outputs_whole(run, monkeypatch, error, status):
    run(TARIFF)
    before = contents()

    def fail(*args, **options):
        raise error

    monkeypatch.setattr("vamodels.publish.report.page.write_page", fail)
    run(f"{TARIFF} --by year", status)
    assert contents() == before


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.parametrize("writer", ["save", "write_in_place"])
def test_a_failure_in_a_confidential_file_leaves_earlier_outputs_whole(run, monkeypatch, writer, cores):
    run(TARIFF)
    before = contents()

    def fail(content, path):
        path.write_text("half")
        raise OSError(28, "No space left", str(path))

    monkeypatch.setattr(f"vamodels.analysis.outputs.{writer}", fail)
    name = "fit.nc" if writer == "save" else "causes.csv"
    assert f"{Path('out', name)}: No space left" in run(f"{TARIFF} --by year --cores {cores}", 1)
    assert contents() == before


@pytest.mark.long
def test_a_locked_file_undoes_the_other_moves(run, monkeypatch):
    run(TARIFF)
    before, replace = contents(), Path.replace

    def locked(self, target):
        if self == Path("out/tables.xlsx"):
            raise PermissionError(13, "The file is in use", str(self))
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert "tables.xlsx: The file is in use" in run(f"{TARIFF} --by year", 1)
    assert contents() == before


@pytest.mark.long
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_terminated_run_ends_quietly(run):
    Path("out").mkdir()
    Path("out/csmf.csv").write_text("earlier")
    line = "fit home.csv --model king-lu --reference hospital.csv --cause gold --bootstrap 5000 --out out"
    command = [sys.executable, "-m", "vamodels", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("Fitting"))
        process.send_signal(signal.SIGTERM)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Interrupted" in errors and "Traceback" not in errors
    assert contents() == {"csmf.csv": b"earlier"}


def test_fit_in_python_refuses_what_it_cannot_use():
    deaths = va.simulate.graded_deaths(deaths=20, random_seed=0).deaths
    with pytest.raises(va.InputError, match="Did you mean 'classes'"):
        fitting.fit(deaths, clases=3)
    with pytest.raises(va.InputError, match="read_deaths"):
        fitting.fit(deaths.to_frame())
