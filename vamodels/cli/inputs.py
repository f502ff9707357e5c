"""The files that flags name, read into what the library takes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import name_key
from vamodels.base.notes import Note, held_back, notice
from vamodels.cli.options import answer_codes, items, named_coders, pairs, sheet_of
from vamodels.cli.terminal import say

if TYPE_CHECKING:
    from vamodels.data.deaths.deaths import Deaths
    from vamodels.data.tables.reading import Table
    from vamodels.methods.reference.classifier import Classifier

_EFFECTS = ("fixed", "iid", "rw1")


def strata_and_effects(by: Sequence[str] | None) -> tuple[list[str], dict[str, str]]:
    """Read ``--by month:rw1 --by sex``. A column's own name may hold a colon."""
    strata, effects = [], {}
    for value in items(by) or ():
        name, colon, effect = (part.strip() for part in value.rpartition(":"))
        if colon and effect.lower() in _EFFECTS:
            effects[name] = effect.lower()
        else:
            name = value
        strata.append(name)
    return strata, effects


def read_target(flags: Mapping[str, Any], strata: list[str], population: "Table | None" = None) -> "Deaths":
    """The deaths to explain. With a reference, ``--cause`` may name a column that only that file has."""
    from vamodels.data.reading import read_deaths
    from vamodels.data.tables.reading import read_table

    table = read_table(flags["deaths"], sheet=sheet_of(flags["sheet"]), encoding=flags["encoding"])
    for name in strata:
        if ":" in name and table.find(name) is None:
            raise InputError(f"--by {name}: {unknown('effect', name.rpartition(':')[2], _EFFECTS)}")
    cause, ignored = flags["cause"], items(flags["ignore"])
    if columns := _present(table, [*(named_coders(flags.get("coders")) or {}).values()]):
        ignored = [*(ignored or ()), *columns]
    if cause and flags["reference"] and not flags["reference_cause"] and table.find(cause) is None:
        cause = None
    # Naming the physicians' columns sets them aside, also where an export is converted.
    ignored = [
        *(ignored or ()),
        *(items(flags["physician_codes"]) or ()),
        *(items(flags["physician_ids"]) or ()),
    ]
    levels = pairs("--levels", flags["levels"], "season=dry,wet") or {}
    kept = [*(items(flags["keep"]) or ()), *(_population_variables(table, population) if population else ())]
    kept = list({name_key(name): name for name in reversed(kept)}.values())[::-1]
    deaths = read_deaths(
        table,
        id=flags["id"],
        cause=False if flags["unverified"] else cause,
        strata=strata,
        symptoms=items(flags["symptoms"]),
        ignore=[*ignored, cause] if flags["unverified"] and cause else ignored,
        levels={name: items([text]) or [] for name, text in levels.items()},
        blank=flags["blank"],
        weights=flags["weights"],
        narrative=flags["narrative"],
        cluster=flags["cluster"],
        design_strata=items(flags["design_strata"]),
        keep=[name for name in kept if name_key(name) not in map(name_key, strata)],
        unknown_causes=items(flags["unknown_causes"]),
        answers=answer_codes(flags["answers"]),
        dates=flags["dates"],
    )
    describe(deaths.notes)
    return deaths


def read_reference(flags: Mapping[str, Any]) -> "Deaths | Classifier":
    """The reference deaths, or a saved classifier. Flags that name columns hold where it has them."""
    from vamodels.data.reading import read_deaths
    from vamodels.data.tables.reading import read_table
    from vamodels.methods.reference.classifier import Classifier

    path: Path = flags["reference"]
    if path.is_file() and _is_json(path):
        return Classifier.load(path)
    with held_back():  # they are repeated below, with the file's name
        table = read_table(path, encoding=flags["encoding"])
        try:
            reference = read_deaths(
                table,
                id=next(iter(_present(table, [flags["id"]])), None),
                cause=flags["reference_cause"] or flags["cause"],
                symptoms=_present(table, items(flags["symptoms"]) or []) or None,
                ignore=_present(table, items(flags["ignore"]) or []),
                narrative=next(iter(_present(table, [flags["narrative"]])), None),
                unknown_causes=items(flags["unknown_causes"]),
                answers=answer_codes(flags["answers"]),
                blank=flags["blank"],
                dates=flags["dates"],
            )
        except InputError as error:
            raise InputError(f"In the reference: {error}") from None
    if not reference.verified.any():
        raise InputError(
            f"No cause was found in the reference {path}. Name its column with --reference-cause."
        )
    for note in reference.notes:
        if note.warning:
            notice(note.topic, f"Reference deaths: {note.text}")
    describe([replace(note, text=f"Reference deaths: {note.text}") for note in reference.notes])
    return reference


def describe(notes: Sequence[Note]) -> None:
    """Print how a file was read. The warnings among the notes were printed as they arose."""
    for note in notes:
        if not note.warning:
            say(note.text)


def read_groups(given: str | Mapping[str, Any] | None) -> Any:
    """``--cause-groups`` as the tables take it."""
    return _pairs_in(given, "cause", "group") if isinstance(given, str) and given != "broad" else given


def read_labels(given: Path | Mapping[str, Any] | None) -> Any:
    """``--labels`` as the report takes it."""
    return _pairs_in(given, "label", "name") if isinstance(given, Path) else given


def _pairs_in(path: str | Path, key: str, value: str) -> dict[str, str]:
    """A file that has the columns ``key`` and ``value``, or only two."""
    from vamodels.data.tables.reading import read_table

    table = read_table(path)
    headers = [table.find(key), table.find(value)]
    if None in headers and len(table.columns) == 2:
        first, second = table.columns
        headers = [second, first] if headers[0] == second or headers[1] == first else [first, second]
    if None in headers:
        raise InputError(f"{path} needs a header row, and the columns {key!r} and {value!r}.")
    keys, values = (table.columns[str(header)].cells() for header in headers)
    found: dict[str, str] = {}
    for row, (label, name) in enumerate(zip(keys, values, strict=True)):
        if not name:
            raise InputError(f"{table.place(row, headers[1])} is blank. Give the {value} of {label!r}.")
        if found.setdefault(label, name) != name:
            raise InputError(f"{table.place(row)} gives {label!r} a second {value}. Keep one.")
    return found


def read_change(flags: Mapping[str, Any], levels: Mapping[str, Sequence[Any]]) -> dict[str, Any] | None:
    """``--change``, ``--before`` and ``--after`` as the arguments of ``csmf_change``, checked."""
    variable, sides = flags["change"], {side: items(flags[side]) for side in ("before", "after")}
    if variable is None:
        if any(sides.values()):
            raise InputError("--before and --after need --change, to name the variable.")
        return None
    if variable not in levels:
        raise InputError(
            f"--change: {unknown('variable', variable, levels)} It must be among --by or --keep."
        )
    known = [str(level) for level in levels[variable]]
    if not any(sides.values()) and len(known) == 2:
        sides = {"before": known[:1], "after": known[1:]}
    if not all(sides.values()):
        raise InputError(
            f"--change needs --before and --after, as in --before {known[0]} --after {known[-1]}."
        )
    before, after = (_period(variable, period or [], known) for period in sides.values())
    if shared := [level for level in before if level in after]:
        raise InputError(f"{variable} {shared[0]} is in both --before and --after. Keep it in one.")
    return {"variable": variable, "before": before, "after": after}


def _period(variable: str, values: list[str], known: list[str]) -> list[str]:
    positions: set[int] = set()
    for value in values:
        ends = [value] if value in known else value.split("..", 1)
        for end in ends:
            if end not in known:
                raise unknown(f"level of {variable}", end, known)
        places = [known.index(end) for end in ends]
        positions.update(range(min(places), max(places) + 1))
    return [known[position] for position in sorted(positions)]


def _population_variables(table: "Table", population: "Table") -> list[str]:
    """The columns of a population table that the deaths have too, or that WHO's questions give."""
    from vamodels.data.who.indicators import recognise
    from vamodels.data.who.odk.headers import is_export

    derived = ("sex", "agegroup", "year", "month")[
        : 4 if is_export(table) else 2 * bool(recognise(table.columns))
    ]
    names = [name for name in population.columns if name_key(name) not in ("population", "deaths", "id")]
    return [name for name in names if table.find(name) or name_key(name) in derived]


def _present(table: "Table", names: Sequence[str | None]) -> list[str]:
    return [name for name in names if name and table.find(name)]


def _is_json(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".json" or file.read(64).lstrip().startswith(b"{")
