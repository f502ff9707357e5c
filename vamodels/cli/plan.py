"""``vamodels plan``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vamodels.base.errors import InputError
from vamodels.cli import options as shared
from vamodels.cli.config import with_config
from vamodels.cli.folder import check_folder, staged
from vamodels.cli.inputs import describe
from vamodels.cli.options import option
from vamodels.cli.terminal import interactive, say, show_table

if TYPE_CHECKING:
    from vamodels.studies.planning.plan import Plan

_DESIGNS, _ANALYSIS = "Designs: every combination is tried", "Simulation and analysis"
_TABLES = {
    "plan.csv": "summary",
    "plan_by_cause.csv": "by_cause",
    "plan_studies.csv": "studies",
    "plan_questions.csv": "questions",
}
_FILES = (*_TABLES, "plan.png", "plan_notes.txt")
_READING = (
    "unknown_causes",
    "answers",
    "id",
    "cause",
    "symptoms",
    "ignore",
    "blank",
    "dates",
    "sheet",
    "encoding",
)

Values = list[str] | None


def plan(
    pilot: Annotated[
        Path | None,
        typer.Argument(help="Deaths with verified causes.", metavar="[PILOT]", show_default=False),
    ] = None,
    profiles: Annotated[
        Path | None, option("In place of a pilot: each symptom's (row) chance under each cause.", "FILE")
    ] = None,
    csmf: Annotated[Values, option("The true fractions. Default: the pilot's.", "CAUSE=X,...")] = None,
    out: Annotated[Path | None, option("A folder for the tables and the plot.", "DIR")] = None,
    seed: shared.Seed = None,
    config: shared.Config = None,
    deaths: Annotated[Values, option("Deaths interviewed, in all. Default: 1000.", "N,...", _DESIGNS)] = None,
    verified: Annotated[
        Values, option("Of those, the verified. Default: 50,100,200.", "N,...", _DESIGNS)
    ] = None,
    selection: Annotated[Values, option("random (the default), case-control.", "WORD,...", _DESIGNS)] = None,
    questions: Annotated[Values, option("Symptoms asked about. Default: all.", "N,...", _DESIGNS)] = None,
    replicates: Annotated[int | None, option("Studies of each design. Default: 100.", "N", _ANALYSIS)] = None,
    interval: Annotated[float | None, option("The intervals' level. Default: 0.95.", "X", _ANALYSIS)] = None,
    model: Annotated[
        str | None, option("For random designs: latent-class (the default) or stacked.", "NAME", _ANALYSIS)
    ] = None,
    classes: Annotated[
        int | None, option("Latent classes. Default: 3 for a pilot, else 1.", "N", _ANALYSIS)
    ] = None,
    block_size: Annotated[
        int | None, option("King-Lu's block size. Default: 3 for a pilot, else 1.", "N", _ANALYSIS)
    ] = None,
    cores: Annotated[int | None, option("Cores to use. Default: all.", "N", _ANALYSIS)] = None,
    id: shared.Id = None,
    cause: shared.Cause = None,
    symptoms: shared.Symptoms = None,
    ignore: shared.Ignore = None,
    unknown_causes: shared.UnknownCauses = None,
    answers: shared.Answers = None,
    blank: shared.Blank = None,
    dates: shared.Dates = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
) -> None:
    """Compare study designs by the error and interval width to expect from each."""
    flags = with_config(plan, locals())
    import vamodels as va

    if flags.get("priors"):
        raise InputError(f"{config}: a plan uses the models' default priors. Remove [priors].")
    if (flags["pilot"] is None) == (flags["profiles"] is None):
        raise InputError("Give either a PILOT file of verified deaths, or assumed --profiles.")
    options = _options(flags)
    if out := flags["out"]:
        check_folder(out, [flags["pilot"], flags["profiles"], config], _FILES)
    result = va.plan(**_source(flags), **options, progressbar=interactive())
    _show(result)
    if out:
        _write(result, out)


def _options(flags: dict[str, Any]) -> dict[str, Any]:
    options = {
        name: flags[name] for name in ("replicates", "interval", "model", "classes", "block_size", "cores")
    }
    options |= {"random_seed": flags["seed"], "selection": shared.items(flags["selection"])}
    for name in ("deaths", "verified", "questions"):
        if (texts := shared.items(flags[name])) is not None:
            # 1,200 would otherwise be read as the two sizes 1 and 200.
            if wrong := [text for text in texts if not text.isdecimal() or text.startswith("0")]:
                raise InputError(
                    f"--{name} has {wrong[0]!r}. Give positive whole numbers with no thousands separator, "
                    f"as in --{name} {'10,20' if name == 'questions' else '500,1000'}."
                )
            options[name] = [int(text) for text in texts]
    if fractions := shared.pairs("--csmf", shared.items(flags["csmf"]), "malaria=0.3,other=0.7"):
        options["csmf"] = {name: shared.number("--csmf", text) for name, text in fractions.items()}
    return {name: value for name, value in options.items() if value is not None}


def _source(flags: dict[str, Any]) -> dict[str, Any]:
    from vamodels.data.reading import read_deaths
    from vamodels.data.tables.reading import read_table

    reading: dict[str, Any] = {name: flags[name] for name in _READING}
    reading["sheet"] = shared.sheet_of(flags["sheet"])
    if flags["profiles"]:
        table = {name: reading.pop(name) for name in ("sheet", "encoding")}
        if given := [name for name, value in reading.items() if value is not None]:
            raise InputError(
                f"--{given[0].replace('_', '-')} is for a file of pilot deaths. Leave it out with --profiles."
            )
        return {"profiles": read_table(flags["profiles"], **table)}
    reading |= {name: shared.items(flags[name]) for name in ("symptoms", "ignore", "unknown_causes")}
    reading["answers"] = shared.answer_codes(flags["answers"])
    pilot = read_deaths(flags["pilot"], **reading)
    describe(pilot.notes)
    return {"pilot": pilot}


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
        model = f"latent-class --classes {settings['classes']}"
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
