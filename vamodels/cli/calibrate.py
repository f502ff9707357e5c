"""``vamodels calibrate``."""

from vamodels.analysis.folder import check_folder
from vamodels.analysis.request import READING, Labelled, Opening, Running, Tables, Titled
from vamodels.base.errors import InputError
from vamodels.base.options import arguments, option, section
from vamodels.base.spellings import NamedFiles, Names, NamesOrNone, NeededPlace, Place
from vamodels.cli.flags import Verbose
from vamodels.cli.terminal import interactive
from vamodels.methods.options import Chains


@section("Method")
class Calibration(Chains, Running):
    """The options that go to :func:`vamodels.calibrate` as they are."""

    age_group: str | None = option("neonate, or child for 1 to 59 months.")
    country: str | None = option("A country outside CHAMPS gets the matrices for other.", "NAME")
    unknown_causes: Names = option("Further words that mean no cause.", "WORD,...")
    stillbirths: str | None = option("exclude (the default), or count as other.")
    matrix: str | None = option("prior (the default), fixed or samples.")
    mode: str | None = option("default, plain (as published) or vacalibration (as that R package).")
    path_correction: bool | None = option("Overrides the mode.", negated=True)
    hold_out: NamesOrNone = option("Causes to leave uncalibrated, or none.")
    screen: float | None = option("Hold out causes whose column varies no more. 0 is off.")
    shrinkage: float | None = option("The pull towards the uncalibrated fractions.")


@section(READING)
class Columns(Opening, Labelled):
    count: str | None = option("The column of counts. Default: one named like count.", "COL")
    by: Names = option("Calibrate each level alone: a fit's stratum or a column.")


@section()
class Files(Verbose, Titled):
    assigned: NamedFiles = option(
        "Each algorithm's causes, as interva=FILE: counts by cause, one cause per death, or a saved fit. A "
        "saved fit, or a table with a column for each algorithm, needs no name.",
        "[ALGORITHM=]FILE...",
        positional=True,
    )
    out: NeededPlace = option("The folder for the results.", "DIR")
    algorithm: str | None = option("eava, insilicova or interva, for a single FILE.", "NAME")
    cause_map: Place = option("A table of your causes and the broad cause of each.")
    matrices: NamedFiles = option(
        "Your own matrix: a table with true causes in rows, or a saved first phase.", "[ALGORITHM=]FILE"
    )


def calibrate(files: Files, columns: Columns, how: Calibration) -> None:
    """Correct algorithms' cause fractions for their misclassification."""
    import vamodels as va
    from vamodels.analysis.pipeline import publish
    from vamodels.cli.summary import summarise
    from vamodels.methods.calibration.files import Reader
    from vamodels.results.layout import add_notes

    if not files.assigned:
        raise InputError(
            "Name the algorithm's causes, as in: vamodels calibrate interva=causes.csv --out results"
        )
    check_folder(
        files.out, [*(path for _, path in (*files.assigned, *(files.matrices or ()))), files.cause_map]
    )
    reader = Reader(age_group=how.age_group, **vars(columns))
    matrices = reader.matrices(files.matrices or [])
    idata = va.calibrate(
        reader.assigned(files.assigned, files.algorithm, matrices),
        by=columns.by,
        matrices=matrices.get("", matrices) if matrices else None,
        cause_map=files.cause_map,
        progressbar=interactive(),
        **arguments(how),
    )
    add_notes(idata, reader.notes)
    summarise(publish(idata, Tables(title=files.title), files.out), files.out, files.verbose)
