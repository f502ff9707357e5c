"""``vamodels plan``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.analysis.folder import check_folder, staged
from vamodels.analysis.request import (
    Answers,
    Opening,
    Running,
)
from vamodels.base.errors import InputError
from vamodels.base.options import arguments, given, option, options_in, section
from vamodels.base.spellings import NamedNumbers, Names, Place, Sizes
from vamodels.cli.terminal import describe, interactive, say, show_table

if TYPE_CHECKING:
    from vamodels.studies.planning.plan import Plan

_TABLES = {
    "plan.csv": "summary",
    "plan_by_cause.csv": "by_cause",
    "plan_studies.csv": "studies",
    "plan_questions.csv": "questions",
}
_FILES = (*_TABLES, "plan.png", "plan_notes.txt")


@section("Designs: every combination is tried")
class Designs:
    deaths: Sizes = option("Deaths interviewed, in all. Default: 1000.")
    verified: Sizes = option("Of those, the verified. Default: 50,100,200.")
    selection: Names = option("random (the default), case-control.", "WORD,...")
    questions: Sizes = option("Symptoms asked about. Default: all.")


@section("Simulation and analysis")
class Planning(Designs, Running):
    """The options that go to :func:`vamodels.plan` as they are."""

    csmf: NamedNumbers = option("The true fractions. Default: the pilot's.", "CAUSE=X,...")
    replicates: int | None = option("Studies of each design. Default: 100.")
    interval: float | None = option("The intervals' level. Default: 0.95.")
    model: str | None = option("For random designs: latent-class (the default) or stacked.", "NAME")
    classes: int | None = option("Latent classes. Default: 3 for a pilot, else 1.")
    block_size: int | None = option("King-Lu's block size. Default: 3 for a pilot, else 1.")


@section()
class Files:
    pilot: Place = option("Deaths with verified causes.", "[PILOT]", positional=True)
    profiles: Place = option("In place of a pilot: each symptom's (row) chance under each cause.")
    out: Place = option("A folder for the tables and the plot.", "DIR")


def plan(files: Files, how: Planning, reading: Answers) -> None:
    """Compare study designs by the error and interval width to expect from each."""
    import vamodels as va

    if files.out:
        check_folder(files.out, [files.pilot, files.profiles], _FILES)
    result = va.plan(**_source(files, reading), **arguments(how), progressbar=interactive())
    _show(result)
    if files.out:
        _write(result, files.out)


def _source(files: Files, reading: Answers) -> dict[str, Any]:
    import vamodels as va
    from vamodels.analysis.inputs import open_table

    if files.pilot and not files.profiles:
        pilot = va.read_deaths(files.pilot, **given(reading))
        describe(pilot.notes)
        return {"pilot": pilot}
    if files.pilot or not files.profiles:
        raise InputError("Give either a PILOT file of verified deaths, or assumed --profiles.")
    if unused := [name for name in given(reading) if name not in options_in(Opening)]:
        raise InputError(f"{unused[0]}= is for a file of pilot deaths. Leave it out with --profiles.")
    return {"profiles": open_table(files.profiles, reading)}


def _show(result: "Plan") -> None:
    table, settings = result.summary, result.settings
    rows = [
        (
            row["selection"],
            *(f"{row[name]:,}" for name in ("deaths", "verified", "questions")),
            f"{100 * row['error']:.2f} ±{100 * row['error_se']:.2f}",
            f"{100 * row['width']:.1f}",
            f"{row['coverage']:.0%}",
            f"{100 * row['direct_error']:.2f}" if row["selection"] == "random" else "",
        )
        for _, row in table.iterrows()
    ]
    show_table(["Selection", "Deaths", "Verif.", "Quest.", "Error", "Width", "Cover", "Direct"], rows)
    say(
        f"Error and the width of the {100 * settings['interval']:g}% interval are in percentage points, "
        f"averaged over causes. ± is the Monte Carlo standard error of {settings['replicates']:,} studies, "
        f"with seed {settings['random_seed']}. Direct is the error of just counting the verified deaths."
    )
    describe(result.notes)
    for selection in table["selection"].unique():
        model = settings["model"]
        if model == "latent-class":
            model += f" --classes {settings['classes']}"
        if selection != "random":
            model = f"king-lu-bayes --reference VERIFIED --block-size {settings['block_size']}"
        say(f"Analyse a {selection} design with: vamodels fit DEATHS --model {model} --out DIR")


def _write(result: "Plan", out: Path) -> None:
    import vamodels as va
    from vamodels.data.tables.writing import write_csv

    record = [f"vamodels {va.__version__}", *(f"{name} = {value}" for name, value in result.settings.items())]
    with staged(out, "plan") as folder:
        for name, table in _TABLES.items():
            write_csv(getattr(result, table), folder / name)
        va.plot.plan(result).savefig(folder / "plan.png", dpi=150)
        lines = [*record, "", *(note.text for note in result.notes), ""]
        (folder / "plan_notes.txt").write_text("\n".join(lines), encoding="utf-8")
    say(f"In {out}: {', '.join(_FILES)}", colour="green")
