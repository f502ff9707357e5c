"""``vamodels pull``."""

from vamodels.base.options import option, section
from vamodels.base.spellings import NeededPlace
from vamodels.cli.terminal import interactive, say


@section()
class Pulling:
    url: str = option("The form's address, as the browser shows it.", "URL", positional=True)
    out: NeededPlace = option("The .zip or .csv file to write.")


def pull(own: Pulling) -> None:
    """Download a form's submissions from ODK Central or KoboToolbox.

    Central needs VAMODELS_EMAIL and VAMODELS_PASSWORD in the environment, or VAMODELS_TOKEN, and for an
    encrypted project VAMODELS_PASSPHRASE. Kobo needs VAMODELS_TOKEN. A terminal asks for any that is not set.
    """
    from vamodels.analysis.servers.pulling import pull_submissions

    rows = pull_submissions(own.url, own.out, progressbar=interactive())
    say(f"Wrote {rows:,} submissions to {own.out}", colour="green")
    say("It is confidential: it holds names and narratives.")
