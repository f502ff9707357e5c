"""``vamodels calibrate``."""

from pathlib import Path
from typing import Annotated

import typer

from vamodels.cli import options as shared
from vamodels.cli.folder import check_folder
from vamodels.cli.options import READING, option
from vamodels.cli.outputs import write_outputs
from vamodels.cli.terminal import interactive, say

_METHOD, _SAMPLING = "Method", "Sampling"


def calibrate(
    assigned: Annotated[
        list[str],
        typer.Argument(
            help="Each algorithm's causes, as interva=FILE: counts by cause, one cause per death, or a saved "
            "fit. A saved fit, or a table with a column for each algorithm, needs no name.",
            metavar="[ALGORITHM=]FILE...",
            show_default=False,
        ),
    ],
    out: Annotated[Path, option("The folder for the results.", "DIR")],
    age_group: Annotated[str | None, option("neonate, or child for 1 to 59 months.", "WORD")] = None,
    country: Annotated[
        str | None, option("A country outside CHAMPS gets the matrices for other.", "NAME")
    ] = None,
    algorithm: Annotated[
        str | None, option("eava, insilicova or interva, for a single FILE.", "NAME")
    ] = None,
    by: Annotated[
        list[str] | None, option("Calibrate each level alone: a fit's stratum or a column.", "COL,...")
    ] = None,
    seed: shared.Seed = None,
    cause: Annotated[
        str | None, option("The column of causes. Default: one named like cause.", "COL", READING)
    ] = None,
    count: Annotated[
        str | None, option("The column of counts. Default: one named like count.", "COL", READING)
    ] = None,
    id: shared.Id = None,
    unknown_causes: Annotated[
        list[str] | None, option("Further words that mean no cause.", "WORD,...", READING)
    ] = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
    cause_map: Annotated[
        Path | None, option("A table of your causes and the broad cause of each.", "FILE", READING)
    ] = None,
    stillbirths: Annotated[
        str, option("exclude, or count as other. Default: exclude.", "WORD", READING)
    ] = "exclude",
    matrices: Annotated[
        list[str] | None,
        option(
            "Your own matrix: a table with true causes in rows, or a saved first phase.",
            "[ALGORITHM=]FILE",
            _METHOD,
        ),
    ] = None,
    matrix: Annotated[str, option("prior, fixed or samples. Default: prior.", "WORD", _METHOD)] = "prior",
    mode: Annotated[
        str,
        option("default (as in R), plain (as published) or unshrunk (honest intervals).", "WORD", _METHOD),
    ] = "default",
    path_correction: Annotated[
        bool | None, option("Overrides the mode.", None, _METHOD, "--path-correction/--no-path-correction")
    ] = None,
    hold_out: Annotated[
        list[str] | None, option("Causes to leave uncalibrated, or none.", "CAUSE,...", _METHOD)
    ] = None,
    screen: Annotated[
        float | None, option("Hold out causes whose column varies no more. 0 is off.", "X", _METHOD)
    ] = None,
    shrinkage: Annotated[
        float | None, option("The pull towards the uncalibrated fractions.", "X", _METHOD)
    ] = None,
    draws: Annotated[
        int | None, option("Iterations of each chain. Default: until converged.", "N", _SAMPLING)
    ] = None,
    tune: Annotated[int | None, option("Iterations of tuning.", "N", _SAMPLING)] = None,
    chains: Annotated[int, option("Chains. Default: 4.", "N", _SAMPLING)] = 4,
    min_ess: Annotated[
        int | None, option("The effective sample size to reach. Default: 100.", "N", _SAMPLING)
    ] = None,
    cores: Annotated[int | None, option("Cores to use. Default: all.", "N", _SAMPLING)] = None,
    title: shared.Title = None,
) -> None:
    """Correct algorithms' cause fractions for their misclassification."""
    import vamodels as va
    from vamodels.methods.calibration.files import Reader, named_path
    from vamodels.results.layout import add_notes, notes_of

    sources, own = [named_path(text) for text in assigned], [named_path(text) for text in matrices or ()]
    inputs = [*(path for _, path in (*sources, *own)), cause_map]
    check_folder(out, inputs)
    reader = Reader(
        cause=cause,
        count=count,
        id=id,
        age_group=age_group,
        sheet=shared.sheet_of(sheet),
        encoding=encoding,
        by=shared.items(by) or (),
    )
    given = reader.matrices(own)
    causes = reader.assigned(sources, algorithm, given)
    held = shared.items(hold_out)
    idata = va.calibrate(
        causes,
        age_group=age_group,
        country=country,
        by=reader.by,
        matrices=given.get("", given) if given else None,
        matrix=matrix,
        mode=mode,
        path_correction=path_correction,
        hold_out=[] if held == ["none"] else held,
        screen=screen,
        shrinkage=shrinkage,
        cause_map=None if cause_map is None else reader.cause_map(cause_map),
        stillbirths=stillbirths,
        unknown_causes=shared.items(unknown_causes) or (),
        draws=draws,
        min_ess=min_ess,
        tune=tune,
        chains=chains,
        cores=cores,
        random_seed=seed,
        progressbar=interactive(),
    )
    add_notes(idata, reader.notes)
    for note in notes_of(idata):
        if note.topic == "method" and not note.warning:
            say(note.text)
    write_outputs(idata, out, title=title)
