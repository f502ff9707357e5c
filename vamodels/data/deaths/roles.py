"""Which column of a table of deaths is which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from vamodels.base.errors import InputError
from vamodels.data.deaths import identity
from vamodels.data.tables.reading import Table

# Results have dimensions, variables or table columns with these names.
RESERVED = frozenset(
    {"cause", "stratum", "death", "deaths", "verified", "weight", "chain", "draw", "symptom", "csmf"}
    | {"class", "mean", "sd", "lower", "upper"}
)


@dataclass(frozen=True)
class Roles:
    """The headers of the columns that the user named, or that were found by their names.

    ``strata`` and ``kept`` map the user's names to headers, and ``symptoms`` headers to the user's names.
    ``claimed`` are the columns that can have no second role. A cluster may also be a stratum, or be kept.
    """

    id: str | None
    cause: str | None
    weight: str | None
    narrative: str | None
    strata: dict[str, str]
    symptoms: dict[str, str] | None
    cluster: list[str]
    design_strata: list[str]
    kept: dict[str, str]
    claimed: frozenset[str]
    not_symptoms: frozenset[str]


def find_roles(
    table: Table,
    single: Mapping[str, str | Literal[False] | None],
    several: Mapping[str, Sequence[str]],
    symptoms: Sequence[str] | None,
) -> Roles:
    """Find the columns named for each role. An ID or a cause that is ``None`` is sought by its name."""
    roles: dict[str, str] = {}
    found = {role: _claim(table, roles, name, role) if name else None for role, name in single.items()}
    strata = {name: _claim(table, roles, name, "stratum") for name in several["stratum"]}
    listed = None if symptoms is None else {_claim(table, roles, name, "symptom"): name for name in symptoms}
    cluster, design_strata = (
        [table.require(name, f"{role} column") for name in several[role]]
        for role in ("cluster", "design stratum")
    )
    kept = {name: table.require(name, "column to keep") for name in several["keep"]}
    taken = {
        *cluster,
        *design_strata,
        *(table.require(name, "column to ignore") for name in several["ignore"]),
    }
    if len(cluster) > 1:
        raise InputError("cluster= takes one column: the units that were drawn first, such as villages.")
    if found["narrative"] in (*cluster, *design_strata, *kept.values()):
        raise InputError(
            f"Column {found['narrative']!r} is the narrative, which may name people, so no result may store "
            "it. Leave it out of keep=, cluster= and design_strata=."
        )
    for name in (*strata, *kept):
        if name in RESERVED:
            raise InputError(
                f"A {'stratum variable' if name in strata else 'kept column'} cannot be called {name!r}, as "
                f"results cannot hold that name. Rename the column, for example to '{name}_group'."
            )
    for role, find in (("ID", identity.find_id), ("cause", identity.find_cause)):
        if single[role] is None and (header := find(table, {*roles, *taken})):
            found[role], roles[header] = header, role
    return Roles(
        id=found["ID"],
        cause=found["cause"],
        weight=found["weight"],
        narrative=found["narrative"],
        strata=strata,
        symptoms=listed,
        cluster=cluster,
        design_strata=design_strata,
        kept=kept,
        claimed=frozenset(roles),
        not_symptoms=frozenset({*roles, *taken}),
    )


def _claim(table: Table, roles: dict[str, str], name: str, role: str) -> str:
    header = table.require(name, f"{role} column")
    if header in roles:
        both = (
            f"twice as a {role}" if roles[header] == role else f"both as the {roles[header]} and as a {role}"
        )
        raise InputError(f"Column {header!r} is named {both}. Name it once.")
    roles[header] = role
    return header
