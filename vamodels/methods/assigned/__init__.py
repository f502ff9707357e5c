"""Causes that physicians or another program have already given."""

from dataclasses import replace

from vamodels.base.options import option, section
from vamodels.base.spellings import Source
from vamodels.methods.method import GRADED_DEMO, Method


@section("assigned")
class Options:
    cause_list: Source = option()


ASSIGNED = Method(
    "assigned",
    "tabulation of assigned causes",
    "Each death already had a cause, given by physicians or another program. The fractions count those "
    "causes, and no symptom was used.",
    assumptions=("The assigned causes are right. Any misclassification passes into the fractions.",),
    function="assigned.estimator:assigned",
    section=Options,
    reads_answers=False,
    extra_causes=("Undetermined",),
    demo=replace(GRADED_DEMO, text="Simulated {deaths} deaths, each with an assigned cause."),
)
