"""The one step that gives a result of the first release the grades that later results hold."""

from dataclasses import replace

import numpy as np

from vamodels.base.compat import InferenceData, groups_of
from vamodels.base.errors import InputError
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.who.indicators import recognise
from vamodels.methods.probbase.experts import expert_table
from vamodels.methods.probbase.priors import with_starting_weights
from vamodels.methods.probbase.table import GRADES, GradeTable
from vamodels.results.layout import group, settings_of


def rebuilt_table(idata: InferenceData, reference: Deaths | None) -> GradeTable:
    """The grades that the result learned, or the experts' that it names, with InterVA's starting weights."""
    settings, learned = settings_of(idata), groups_of(idata).get("grades")
    if learned is not None:
        chances = learned["probability"].to_numpy()
        table = GradeTable(
            symptoms=tuple(learned["symptom"].to_numpy()),
            causes=tuple(learned["cause"].to_numpy()),
            grades=None,
            probabilities=chances,
            informative=np.full(len(chances), YES, dtype=np.int8),
            prior=np.ones(chances.shape[1]),
            origin=settings["grades"],
        )
        if "grade" in learned:
            table = replace(
                table, grades=np.vectorize(GRADES.index, otypes=[np.int8])(learned["grade"].to_numpy())
            )
    else:
        questionnaire = recognise(group(idata, "answer_counts")["symptom"].to_numpy())
        if questionnaire is None or (table := expert_table(questionnaire)).origin != settings["grades"]:
            raise InputError(
                f"This result was saved without its grades, from {settings['grades']}. Fit it again."
            )
    if idata.attrs["method"] != "interva":
        return table
    hiv, malaria = (settings["hiv"], settings["malaria"]) if table.who else (None, None)
    return with_starting_weights(table, hiv, malaria, None, settings["prior_csmf"], reference)[0]
