"""Which method ``model="auto"`` runs. ``docs/choosing-a-method.md`` gives the reasons."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.latent_class.suitability import OWN_PRIORS, suits_latent_class


def choose(deaths: Deaths, given: Mapping[str, Any], able: Collection[str]) -> tuple[str, str]:
    """The first suitable method among those ``able`` to take the ``given`` options, and why it suits."""
    suitable = list(_suitable(deaths, given))
    for name, reason in suitable:
        if name in able:
            return name, reason
    if suitable:
        options = ", ".join(f"{name}=" for name in given)
        raise InputError(
            f"{suitable[0][0]} suits these deaths, but cannot take all of {options}. Leave some out, or name "
            f"one of {', '.join(able)} with model=."
        )
    raise InputError(
        "No death has a verified cause, and the columns are not WHO's questions, so there is nothing to "
        "learn the causes from. Name their column with cause=, or give labelled deaths with reference=."
    )


def _suitable(deaths: Deaths, given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The methods that these deaths allow, the best first."""
    verified = int(deaths.verified.sum())
    if verified == len(deaths):
        yield "assigned", "every death has a cause"
    if verified:
        count = f"{verified:,} {'is' if verified == 1 else 'are'} verified"
        if suits_latent_class(deaths):
            yield "latent-class", f"{count}, with enough of each of {len(deaths.causes)} causes"
        if own := [name for name in OWN_PRIORS if name in (given.get("priors") or ())]:
            yield "latent-class", f"{count}, and only it has the prior of {own[0]}"
        yield "stacked", count
    if "reference" in given:
        yield "transfer", "the known causes are the reference's"
    if "grades" in given or "reference" in given:
        yield "insilicova", "the options given are for a table of grades"
    if deaths.questionnaire is not None:
        yield "insilicova", "the answers are WHO's" + ("" if verified else ", and no cause is verified")
