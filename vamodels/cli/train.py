"""``vamodels train``."""

from pathlib import Path
from typing import Annotated

import typer

from vamodels.cli import options as shared
from vamodels.cli.folder import check_not_input
from vamodels.cli.inputs import describe
from vamodels.cli.terminal import say


def train(
    reference: Annotated[Path, typer.Argument(help="Deaths with known causes.", metavar="REFERENCE")],
    out: Annotated[Path, shared.option("The JSON file to write.", "FILE")],
    seed: Annotated[int, shared.option("Decides the folds of the calibration. Default: 0.", "N")] = 0,
    id: shared.Id = None,
    cause: shared.Cause = None,
    symptoms: shared.Symptoms = None,
    ignore: shared.Ignore = None,
    narrative: shared.Narrative = None,
    unknown_causes: shared.UnknownCauses = None,
    answers: shared.Answers = None,
    blank: shared.Blank = None,
    dates: shared.Dates = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
) -> None:
    """Train a classifier that can be shared: its file holds no individual records."""
    import vamodels as va

    check_not_input(out, [reference])
    deaths = va.read_deaths(
        reference,
        id=id,
        cause=cause,
        symptoms=shared.items(symptoms),
        ignore=shared.items(ignore),
        narrative=narrative,
        unknown_causes=shared.items(unknown_causes),
        answers=shared.answer_codes(answers),
        blank=blank,  # type: ignore[arg-type]
        dates=dates,  # type: ignore[arg-type]
        sheet=shared.sheet_of(sheet),
        encoding=encoding,
    )
    describe(deaths.notes)
    classifier = va.train(deaths, random_seed=seed)
    classifier.save(out)
    say(
        f"Trained on {int(classifier.cause_counts.sum()):,} deaths, {len(classifier.causes)} causes and "
        f"{len(classifier.symptoms)} symptoms. The top cause was right for {classifier.accuracy:.0%} of "
        "held-out deaths; expect less in another population."
    )
    say(f"Use it with: vamodels fit DEATHS --model transfer --reference {out} --out DIR", colour="green")
