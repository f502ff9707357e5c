"""The deaths and the reference that an analysis names, read."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.analysis.request import Answers, Opening, Reading
from vamodels.base.errors import InputError, unknown
from vamodels.base.labels import name_key
from vamodels.base.notes import announce, held_back
from vamodels.base.options import given
from vamodels.base.spellings import EFFECTS
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.reading import read_deaths
from vamodels.data.tables.reading import Table, read_table
from vamodels.data.who.indicators import recognise
from vamodels.data.who.odk.headers import is_export

if TYPE_CHECKING:
    from vamodels.methods.reference.classifier import Classifier


def read_target(
    tables: Sequence[Table],
    reading: Reading,
    strata: Sequence[str],
    *,
    keep: Iterable[str] = (),
    ignore: Iterable[str] = (),
    has_reference: bool = False,
) -> Deaths:
    """The deaths to explain, with some further columns kept or set aside.

    With a reference, ``cause`` may name a column that only that file has.
    """
    for name in strata:
        if ":" in name and tables[0].find(name) is None:
            raise InputError(f"by={name!r}: {unknown('effect', name.rpartition(':')[2], EFFECTS)}")
    options = given(reading)
    ignored = [*options.pop("ignore", ()), *ignore]
    theirs = options.pop("reference_cause", None) is None and has_reference
    if theirs and reading.cause and not reading.verified and tables[0].find(reading.cause) is None:
        del options["cause"]
    if options.pop("unverified", None):
        ignored += filter(None, [options.get("cause")])
        options["cause"] = False
    kept: dict[str, str] = {}
    for name in (*strata, *options.pop("keep", ()), *keep):
        kept.setdefault(name_key(name), name)
    keep = [name for name in kept.values() if name not in strata]
    return read_deaths(list(tables), strata=strata, keep=keep, ignore=ignored, **options)


def open_table(source: Any, opening: Opening) -> Table:
    return read_table(source, sheet=opening.sheet, encoding=opening.encoding)


def read_reference(source: Any, reading: Reading) -> "Deaths | Classifier":
    """The reference deaths, or a saved classifier. Options that name columns hold where it has them."""
    from vamodels.methods.reference.classifier import Classifier  # it loads SciPy's optimisers

    if isinstance(source, Deaths | Classifier):
        return source
    if isinstance(source, Path) and source.is_file() and _is_json(source):
        return Classifier.load(source)
    with held_back():
        table = read_table(source, encoding=reading.encoding)
        own = replace(
            on_columns_of(table, reading), cause=reading.reference_cause or reading.cause, sheet=None
        )
        try:
            reference = read_deaths(table, **given(own, Answers))
        except InputError as error:
            raise InputError(f"In the reference: {error}") from None
    if not reference.verified.any():
        raise InputError(
            f"No cause was found in the reference, {table.source}. Name its column with reference_cause=."
        )
    for note in reference.notes:
        announce(note.about("Reference deaths"))
    return reference


def on_columns_of(table: Table, reading: Reading) -> Reading:
    """Options for another file, less the columns that this one can do without and lacks."""
    single = {name: getattr(reading, name) for name in ("id", "cause", "narrative", "weights")}
    changes: dict[str, Any] = {
        name: None for name, column in single.items() if column and not table.find(column)
    }
    for name in ("symptoms", "ignore"):
        changes[name] = present(table, getattr(reading, name) or ()) or None
    return replace(reading, **changes, keep=available(table, reading.keep or ()))


def present(table: Table, names: Iterable[object]) -> list[str]:
    """Those of some names that are a table's columns."""
    return [name for name in names if isinstance(name, str) and table.find(name)]


def population_columns(table: Table, population: Table) -> list[str]:
    """The columns of a population table that the deaths have too, or that WHO's questions give."""
    names = [name for name in population.columns if name_key(name) not in ("population", "deaths", "id")]
    return available(table, [*names, "year"])  # rates learn from the years how long the deaths took to occur


def available(table: Table, names: Iterable[str]) -> list[str]:
    """Those of some names that are a table's columns, or that its WHO questions give."""
    derived = ["sex", "agegroup"] if is_export(table) or recognise(table.columns) else []
    derived += ["year", "quarter", "month"] if is_export(table) else []
    return [name for name in names if table.find(name) or name_key(name) in derived]


def _is_json(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() == ".json" or file.read(64).lstrip().startswith(b"{")
