"""The record that tells the rest of the library about a method. It imports nothing heavy."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from vamodels.base.options import options_in

# Assumptions that several methods make, as the report words them.
SAME_SYMPTOMS = (
    "Each cause shows the same symptoms here as among the reference deaths. Deaths in hospital often differ "
    "from deaths at home."
)
SAME_CAUSES = "Every death is from one of the reference's causes, and the reference's causes are right."
GRADES_HOLD = (
    "The grades of each symptom given each cause, whether set by experts or learned from reference deaths, "
    "hold in this population."
)
INDEPENDENT = "Symptoms are independent given the cause. They seldom are, so single deaths look too certain."
MISSING_AT_RANDOM = "Whether an answer is missing says nothing about the cause."
MISSING_IS_NO = "A missing answer means no."


@dataclass(frozen=True)
class Demo:
    """Deaths of the kind that a method is for: a function of ``va.simulate`` and its ``arguments``.

    ``text`` describes them, and may use ``{deaths}`` and ``{verified}``. ``by`` and ``options`` are given to
    the fit, and ``levels`` gives numbered strata the names that a real file would have.
    """

    simulator: str
    arguments: Mapping[str, Any]
    text: str
    by: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


GRADED_DEMO = Demo(
    "graded_deaths",
    {},
    "Simulated {deaths} deaths and a table of grades. On WHO indicators, fit uses the experts' table.",
    by=("period",),
)
HOSPITAL_DEMO = Demo(
    "hospital_and_community",
    {"hospital": 2000, "community": 1000, "symptoms": 30, "causes": 6, "highest_rate": 0.6},
    "Simulated {deaths} deaths at home, and 2,000 in hospital with known causes in a different mix.",
)


@dataclass(frozen=True)
class Method:
    """One method. ``name`` is what ``model=`` takes, and what its results carry as ``method``."""

    name: str
    title: str
    summary: str = ""
    assumptions: tuple[str, ...] = ()
    citations: tuple[str, ...] = ()
    #: Its factory or estimator, as ``"folder.module:function"``. Without one, ``va.fit`` does not offer it.
    function: str = ""
    sampled: bool = False
    #: What its likelihood explains. WAIC and LOO rank only fits that explain the same thing.
    likelihood_of: str = "the answers"
    #: That function's arguments after ``deaths``. Each becomes a flag and a config key.
    section: type | None = None
    needs_reference: bool = False
    needs_verified: bool = False
    takes_classifier: bool = False
    reads_answers: bool = True
    #: Rows of its tables that are not causes, such as ``Undetermined``.
    extra_causes: tuple[str, ...] = ()
    #: What ``va.fit`` calls, with ``(deaths, options, sampler)``, if building and sampling are not all.
    fitter: str = ""
    #: What ``va.predict`` calls, with ``(idata, deaths)`` and any of ``reference=`` and ``coders=`` that it
    #: declares. It returns the deaths that it does not exclude, and their probabilities of the fit's causes.
    predictor: str = ""
    #: Refuses options that do not go together, given their names.
    check: Callable[[Collection[str]], None] = lambda given: None
    demo: Demo = HOSPITAL_DEMO

    @property
    def options(self) -> tuple[str, ...]:
        """The names of those arguments, so that a mistake is refused before PyMC loads."""
        declared = options_in(self.section).values() if self.section else ()
        return tuple(dict.fromkeys(each.argument for each in declared))

    def load(self, part: str = "function") -> Callable[..., Any]:
        """Import the function that one of the fields names."""
        return resolve_name(f"vamodels.methods.{getattr(self, part)}")
