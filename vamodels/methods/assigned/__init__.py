"""Causes that physicians or another program have already given."""

from dataclasses import replace

from vamodels.methods.method import GRADED_DEMO, Method

ASSIGNED = Method(
    "assigned",
    "tabulation of assigned causes",
    "Each death already had a cause, given by physicians or another program. The fractions count those "
    "causes, and no symptom was used.",
    assumptions=("The assigned causes are right. Any misclassification passes into the fractions.",),
    leaves_out="Nothing here measures how often the assigned causes are wrong.",
    function="assigned.estimator:assigned",
    options=("cause_list",),
    reads_answers=False,
    extra_causes=("Undetermined",),
    demo=replace(GRADED_DEMO, text="Simulated {deaths} deaths, each with an assigned cause."),
)
