"""The deaths whose cause a few answers settle: those of an injury, and stillbirths."""

from dataclasses import replace

import numpy as np

from vamodels.data.deaths.deaths import YES
from vamodels.methods.probbase.table import GradeTable

#: WHO 2012 gives an injury death one cause. In this order, a yes clears the answers listed with it.
_OVERRIDES = (
    ("o_trans", ("traffic",)),
    ("fall", ("traffic", "o_trans", "drown", "fire")),
    ("drown", ("traffic", "o_trans", "fall")),
    ("fire", ("venom", "poison")),
    ("venom", ("traffic", "o_trans", "fall", "drown")),
    ("force", ("traffic", "o_trans", "fall", "venom", "poison")),
    ("poison", ("traffic", "fall", "drown", "fire", "venom")),
    ("inflict", ("o_trans", "fall", "venom", "force")),
    ("suicide", ("fall", "assault", "venom")),
)
#: Of the answers that remain, the last in this order picks the cause with this WHO code.
_INJURY_CODES = {
    "injury": "12.99",
    "traffic": "12.01",
    "o_trans": "12.02",
    "fall": "12.03",
    "drown": "12.04",
    "fire": "12.05",
    "assault": "12.09",
    "venom": "12.06",
    "force": "12.10",
    "poison": "12.07",
    "inflict": "12.09",
    "suicide": "12.08",
}
#: The pre-release for WHO 2022 takes a firearm for a fire, and gives "other transport" no cause.
_MISPLACED = {"i091o": "12.99", "i082o": "12.02"}
_MACERATED = "i116o"


def corrected(table: GradeTable) -> GradeTable:
    """The pre-release for WHO 2022, with its two misplaced injuries moved, and marked as corrected."""
    assert table.who is not None and table.grades is not None
    grades = table.grades.copy()
    for indicator, code in _MISPLACED.items():
        grades[table.symptoms.index(indicator)] = list(table.scale).index("N")
        grades[table.symptoms.index(indicator), table.who.codes.index(code)] = list(table.scale).index("I")
    return replace(
        table,
        grades=grades,
        probabilities=np.array(list(table.scale.values()))[grades],
        who=replace(table.who, corrected=True),
    )


def reports_injury(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """Whether each death has the informative answer to any question about an injury."""
    assert table.who is not None
    rows = table.who.layout.injuries
    return (answers[:, rows] == table.informative[rows]).any(axis=1)


def injury_likelihood(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """Deaths × causes, for deaths with an injury: how well each external cause explains it, and else 0."""
    assert table.who is not None
    layout = table.who.layout
    likelihood = np.zeros((len(answers), len(table.causes)))
    if table.who.questionnaire == "who2012":
        yes = {name: answers[:, table.symptoms.index(name)] == YES for name in _INJURY_CODES}
        for name, cleared in _OVERRIDES:
            for other in cleared:
                yes[other] &= ~yes[name]
        cause = np.zeros(len(answers), dtype=int)
        for name, code in _INJURY_CODES.items():
            cause[yes[name]] = table.who.codes.index(code)
        likelihood[np.arange(len(answers)), cause] = 1
        return likelihood

    external = table.who.external
    likelihood[:, external] = 1
    # The table for WHO 2022 allows an accident only "other", so that a fall by accident fits no cause. Then
    # the last answer that names a cause decides, which is the intent if it was self-harm or assault.
    unspecified = table.who.codes.index("12.99")
    named = np.zeros_like(likelihood)
    named[:, unspecified] = 1
    for row in range(len(table.symptoms))[layout.injuries]:
        reported, chances = answers[:, row] == table.informative[row], table.probabilities[row]
        likelihood[reported] *= chances
        if chances[external].any() and not chances[unspecified]:
            named[reported] = chances * external
    likelihood = np.where(likelihood.any(axis=1, keepdims=True), likelihood, named)
    return likelihood / likelihood.sum(axis=1, keepdims=True)


def stillbirths(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """Deaths × causes: the kind of stillbirth, for a baby that the WHO 2022 indicators say was born dead."""
    assert table.who is not None
    dead, macerated = (
        answers[:, [table.symptoms.index(name)]] == YES for name in (table.who.layout.stillborn, _MACERATED)
    )
    return dead & (np.array(table.who.codes) == np.where(macerated, "11.02", "11.01"))


def settled_causes(answers: np.ndarray, table: GradeTable, allowed: np.ndarray) -> np.ndarray:
    """Deaths × causes: the probabilities of the deaths that the pre-release cannot score, and 0 for others.

    It grades "born dead" N for every cause, and "accidental" N for every named kind of accident.
    """
    settled, injured = np.zeros(allowed.shape), reports_injury(answers, table)
    settled[injured] = injury_causes(answers[injured], table, allowed[injured])
    born_dead = stillbirths(answers, table) & allowed
    return np.where(born_dead.any(axis=1, keepdims=True), born_dead, settled)


def injury_causes(answers: np.ndarray, table: GradeTable, allowed: np.ndarray) -> np.ndarray:
    """``injury_likelihood`` over the causes that are allowed. If none of those is, the cause is "other"."""
    assert table.who is not None
    likelihood = injury_likelihood(answers, table)
    changed = (likelihood * ~allowed).any(axis=1)
    left = (likelihood * allowed)[changed]
    left[~left.any(axis=1), table.who.codes.index("12.99")] = 1
    likelihood[changed] = left / left.sum(axis=1, keepdims=True)
    return likelihood
