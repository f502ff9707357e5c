"""A table of letter grades: how often each symptom is reported for each cause."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, listing
from vamodels.base.labels import label_key
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.who.cause_list import broad_group
from vamodels.data.who.indicators import meaning
from vamodels.methods.probbase.layouts import LAYOUTS, SCALE, Layout

GRADES, NOMINAL = tuple(SCALE), np.array(list(SCALE.values()))
NEVER = len(GRADES) - 1

#: An indicator's position, and one of its answers.
Answer = tuple[int, int]


@dataclass(frozen=True)
class Rules:
    """One indicator's consistency rules."""

    dont_ask: tuple[Answer, ...]
    ask_if: Answer | None
    neonate_only: int | None


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Columns that InterVA scores as it does the causes: pregnancy statuses or circumstances."""

    labels: tuple[str, ...]
    prior: np.ndarray
    probabilities: np.ndarray


@dataclass(frozen=True, eq=False)
class WhoExtras:
    """What a WHO table holds beyond the grades of the causes.

    ``codes`` are the causes' WHO codes. ``exclusive`` are groups of indicators of which only one can be yes.
    ``corrected`` marks the pre-release for WHO 2022 as ``probbase.settled`` mends it. ``columns`` gives each
    cause's place in the published table, or -1, if the table was moved to another form's causes.
    """

    questionnaire: str
    rules: tuple[Rules, ...]
    codes: tuple[str, ...]
    pregnancy: Outcomes
    circumstances: Outcomes | None
    version: str | None = None
    exclusive: tuple[tuple[int, ...], ...] = ()
    corrected: bool = False
    columns: tuple[int, ...] = ()

    @property
    def layout(self) -> Layout:
        return LAYOUTS[self.questionnaire]

    @property
    def groups(self) -> tuple[str, ...]:
        """Each cause's broad group."""
        return tuple(map(broad_group, self.codes))

    @property
    def as_published(self) -> bool:
        """Whether this is the pre-release without corrections, with which InterVA gives R's numbers."""
        return self.questionnaire == "who2022" and not self.corrected

    @property
    def external(self) -> np.ndarray:
        """Whether each cause is an injury."""
        return np.array(self.groups) == "External"


@dataclass(frozen=True, eq=False)
class GradeTable:
    """What InterVA and InSilicoVA know about the causes.

    Attributes
    ----------
    symptoms, causes
        The names of the rows and columns.
    grades
        Each cell's position in ``scale``. ``None`` if the probabilities were never graded.
    probabilities
        The probability of the informative answer, symptoms × causes.
    informative
        The answer to each symptom that the table is about. It is "no" for a question such as
        "Did the baby ever cry?".
    prior
        InterVA's starting weight for each cause.
    origin
        Where the table comes from, in words for the result's notes.
    who
        The rules and further columns of a WHO table.
    earlier
        For deaths of both forms, the table for WHO 2016 over the same causes. This one is then for WHO 2022.
    """

    symptoms: tuple[str, ...]
    causes: tuple[str, ...]
    grades: np.ndarray | None
    probabilities: np.ndarray
    informative: np.ndarray
    prior: np.ndarray
    origin: str
    who: WhoExtras | None = None
    earlier: "GradeTable | None" = None

    @property
    def scale(self) -> dict[str, float]:
        """Each grade's nominal probability."""
        return SCALE if self.who is None else self.who.layout.scale

    @property
    def version(self) -> str | None:
        """The version that a WHO table states."""
        return None if self.who is None else self.who.version

    def settings(self) -> dict[str, str | None]:
        """How a result's settings name the grades."""
        tables = list(filter(None, (self.earlier, self)))
        return {
            "grades": " and ".join(table.origin for table in tables),
            "grades_version": " and ".join(filter(None, (table.version for table in tables))) or None,
        }

    def by_form(self, deaths: Deaths) -> Iterator[tuple["GradeTable", np.ndarray, np.ndarray]]:
        """Each form's own table, with the positions of its deaths and of its symptoms among the deaths'."""
        if self.earlier is None:
            yield self, np.arange(len(deaths)), np.arange(len(self.symptoms))
            return
        for table in (self.earlier, replace(self, earlier=None)):
            assert table.who is not None
            form = table.who.questionnaire
            columns = [deaths.symptoms.index(meaning(name, form)) for name in table.symptoms]
            if (rows := np.flatnonzero(deaths.forms == form)).size:
                yield table, rows, np.array(columns)

    def beside(self, earlier: "GradeTable") -> "GradeTable":
        """This table together with that of the ``earlier`` form, which is moved to this one's causes.

        Both parts of a joint cause get its grades, and a death's age or sex decides between them. A cause
        that the earlier table lacks has grade N throughout.
        """
        assert self.who is not None and earlier.who is not None and earlier.grades is not None
        place = {part: at for at, code in enumerate(earlier.who.codes) for part in code.split(" & ")}
        columns = [place.get(code, -1) for code in self.who.codes]

        def moved(values: np.ndarray, lacking: int) -> np.ndarray:
            return np.insert(values, values.shape[-1], lacking, axis=-1)[..., columns]

        on_these_causes = replace(
            earlier,
            causes=self.causes,
            grades=moved(earlier.grades, NEVER),
            probabilities=moved(earlier.probabilities, 0),
            prior=moved(earlier.prior, 0),
            who=replace(earlier.who, codes=self.who.codes, columns=tuple(columns)),
        )
        return replace(self, earlier=on_these_causes)


def own_answers(deaths: Deaths, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One form's answers, from what :meth:`GradeTable.by_form` gives."""
    if len(rows) == len(deaths) and np.array_equal(columns, np.arange(len(deaths.symptoms))):
        return deaths.answers.copy()
    return deaths.answers.take(rows, axis=0).take(columns, axis=1)


def parse_grades(cells: pd.DataFrame, *, blank: str = "", names: tuple[str, ...] = GRADES) -> np.ndarray:
    """Each cell's position in ``names``. Case and spaces are ignored, and an empty cell is ``blank``."""
    text = pd.Series(cells.to_numpy(dtype=object).ravel()).fillna("").astype(str)
    codes, written = pd.factorize(text)
    letters = ["".join(cell.split()).replace("−", "-").upper() or blank for cell in written]
    positions = pd.Index(names).get_indexer(letters)[codes].reshape(cells.shape)
    if (positions < 0).any():
        row, column = np.argwhere(positions < 0)[0]
        raise InputError(
            f"The grade table has {text[row * cells.shape[1] + column]!r} in row {str(cells.index[row])!r}, "
            f"column {str(cells.columns[column])!r}. Every cell must be one of {', '.join(names)}."
        )
    return positions.astype(np.int8)


def plain_table(frame: pd.DataFrame, origin: str) -> GradeTable:
    """Read a user's table: symptom names in the first column, then a column of grades for each cause."""
    if frame.shape[1] < 3 or not len(frame):
        raise InputError(
            "A grade table needs the symptoms' names in its first column, and a column of grades for "
            f"each of two or more causes. This one has {len(frame)} rows and {frame.shape[1]} columns."
        )
    symptoms = [str(name).strip() for name in frame.iloc[:, 0]]
    causes = [str(name).strip() for name in frame.columns[1:]]
    if all(name.upper() in GRADES for name in symptoms):
        raise InputError(
            f"The grade table's first column, {str(frame.columns[0])!r}, holds grades. "
            "Put the symptoms' names in the first column."
        )
    for what, names in (("symptoms", symptoms), ("causes", causes)):
        repeats = pd.Index([label_key(name) for name in names]).duplicated()
        if repeats.any():
            repeated = listing(np.array(names)[repeats])
            raise InputError(f"The grade table repeats the {what} {repeated}. Give each once.")
    grades = parse_grades(frame.iloc[:, 1:].set_axis(symptoms))
    return GradeTable(
        symptoms=tuple(symptoms),
        causes=tuple(causes),
        grades=grades,
        probabilities=NOMINAL[grades],
        informative=np.full(len(symptoms), YES, dtype=np.int8),
        prior=np.ones(len(causes)),
        origin=origin,
    )
