"""``vamodels train``."""

from vamodels.analysis.folder import check_not_input
from vamodels.analysis.request import Answers
from vamodels.base.options import arguments, given, option, section
from vamodels.base.spellings import NeededPlace
from vamodels.cli.terminal import describe, say
from vamodels.methods.options import Seeded


@section()
class Training(Seeded):
    reference: NeededPlace = option("Deaths with known causes.", "REFERENCE", positional=True)
    out: NeededPlace = option("The JSON file to write.")


def train(own: Training, reading: Answers) -> None:
    """Train a classifier that can be shared: its file holds no individual records."""
    import vamodels as va

    check_not_input(own.out, [own.reference])
    deaths = va.read_deaths(own.reference, **given(reading))
    describe(deaths.notes)
    classifier = va.train(deaths, **arguments(own, Seeded))
    classifier.save(own.out)
    say(
        f"Trained on {int(classifier.cause_counts.sum()):,} deaths, {len(classifier.causes)} causes and "
        f"{len(classifier.symptoms)} symptoms. The top cause was right for {classifier.accuracy:.0%} of "
        "held-out deaths; expect less in another population."
    )
    say(f"Use it with: vamodels fit DEATHS --model transfer --reference {own.out} --out DIR", colour="green")
