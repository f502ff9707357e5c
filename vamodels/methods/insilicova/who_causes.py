"""What InSilicoVA settles from WHO indicators before it samples: impossible causes and injuries."""

import numpy as np

from vamodels.data.deaths import MISSING, NO, YES
from vamodels.probbase.table import ALWAYS, NEVER, GradeTable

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


def possible_causes(answers: np.ndarray, table: GradeTable) -> np.ndarray:
    """Deaths × causes: whether age, sex and birth allow the cause. A missing answer rules nothing out."""
    assert table.who is not None and table.grades is not None
    layout, position = table.who.layout, table.symptoms.index
    ruled_out = np.zeros((len(answers), len(table.causes)), dtype=bool)
    for row in (*range(len(table.symptoms))[layout.demographics], position(layout.stillborn)):
        informative = answers[:, row] == table.informative[row]
        ruled_out[informative] |= table.grades[row] == NEVER
        ruled_out[~informative & (answers[:, row] != MISSING)] |= table.grades[row] == ALWAYS
    term = answers[:, position(layout.term_birth)]
    ruled_out[term == YES, table.who.codes.index("10.01")] = True  # prematurity
    ruled_out[term == NO, table.who.codes.index("10.02")] = True  # birth asphyxia
    if layout.not_maternal is not None:
        ruled_out[answers[:, position(layout.not_maternal)] == YES] |= (
            np.array(table.who.groups) == "Maternal"
        )
    return ~ruled_out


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

    external = likelihood[:, layout.external]  # a view
    external[:] = 1
    for row in range(len(table.symptoms))[layout.injuries]:
        external[answers[:, row] == table.informative[row]] *= table.probabilities[row, layout.external]
    likelihood[~external.any(axis=1), table.who.codes.index("12.99")] = 1  # only under an edited table
    return likelihood / likelihood.sum(axis=1, keepdims=True)
