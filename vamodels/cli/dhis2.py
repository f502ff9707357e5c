"""``vamodels dhis2``."""

import typer

from vamodels.analysis.folder import check_not_input
from vamodels.base.options import option, section
from vamodels.base.spellings import NeededPlace, Place
from vamodels.cli.flags import AfterFit
from vamodels.cli.terminal import say

_MOST_REASONS, _MOST_DEATHS = 8, 30


@section()
class Events(AfterFit):
    org_units: NeededPlace = option("A table of org_unit for each level of a stratum or kept column.")
    algorithm: str | None = option("The algorithm's code in DHIS2. Without it, one is suggested.", "CODE")
    out: NeededPlace = option("The JSON file of events, for DHIS2's Import/Export app.")
    mapping: Place = option("A TOML file of the UIDs and codes that differ in your DHIS2.")
    dhis2_version: str | None = option("2.40, whose Import/Export app needs another form of file.", "VERSION")
    send: str | None = option("Have this server validate them. The token is VAMODELS_DHIS2_TOKEN.", "URL")
    commit: bool | None = option("With --send, save them on the server.")


def dhis2(own: Events) -> None:
    """Write each death's cause as an event of DHIS2's Verbal Autopsy program, and send them if asked."""
    from vamodels.analysis.servers.dhis2 import deliver, not_sent_path
    from vamodels.results.files import load

    listed = not_sent_path(own.out)
    for output in (own.out, listed):
        check_not_input(output, [own.org_units, own.mapping])
    done = deliver(
        load(own.result_file),
        org_units=own.org_units,
        algorithm=own.algorithm,
        out=own.out,
        mapping=own.mapping,
        dhis2_version=own.dhis2_version,
        send=own.send,
        commit=bool(own.commit),
    )
    say(f"Wrote {done.events:,} events to {own.out}", colour="green")
    rejected, left_out = (done.not_sent[done.not_sent["by_server"] == side] for side in (True, False))
    if len(left_out):
        say(f"{len(left_out):,} deaths are left out, and listed in {listed}:")
        for reason, deaths in left_out["reason"].value_counts()[:_MOST_REASONS].items():
            say(f"  {reason} ({deaths:,})")
    if own.commit:
        say(f"The server created {done.counts['created']:,} events and updated {done.counts['updated']:,}.")
    elif own.send:
        say(f"Dry run: nothing was changed. Add --commit to save {done.accepted:,} events.")
    say("An event has one cause, so DHIS2's counts will differ from the fit's fractions.")
    say("Deaths that another program has sent to DHIS2 would be there twice.")
    say(f"Confidential: {own.out.name} and {listed.name}.")
    if len(rejected):
        say(
            f"Error: the server does not take {len(rejected):,} deaths. See {listed}.",
            colour="red",
            error=True,
        )
        for death, reason in rejected[["id", "reason"]][:_MOST_DEATHS].to_numpy():
            say(f"  {death}: {reason}", error=True)
        raise typer.Exit(1)
