"""What the experts' grades say of WHO deaths, over the causes of a fit. They stand in for a reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import softmax

from vamodels.base.errors import InputError
from vamodels.base.labels import matched
from vamodels.base.notes import announce, held_back, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.age_bands import age_bands
from vamodels.data.who.cause_list import TITLES, broad_group, who_codes
from vamodels.data.who.forms import age_and_sex
from vamodels.methods.probbase.scores import ExpertScores, expert_scores
from vamodels.methods.reference.possible import allowed_causes
from vamodels.methods.stacked.cause_list import AGES, CauseGroups, under_who_causes
from vamodels.results.worths import AGE_GROUPS

_SEXES = ("female", "male", "")
_LOWEST_GRADE, _TEMPER = 0.001, 0.5
#: Stands for the grade N, so that a death whose answers fit no cause still has a likeliest one.
_NEVER = 1e-30


@dataclass(frozen=True, eq=False)
class Experts:
    """The experts' view of some deaths.

    Attributes
    ----------
    cause_list, membership
        The form whose causes are graded, and a mask of ages × those causes × the fit's causes.
    reach
        Ages × sexes × causes: False for a label outside WHO's list that no such death was verified with.
    ages
        Each death's position in ``AGES``.
    chances, tempered
        Deaths × causes: InterVA's probabilities, and less certain ones from the roots of floored grades.
    allowed
        Deaths × causes: whether age and sex allow the cause.
    """

    cause_list: str
    membership: np.ndarray
    reach: np.ndarray
    ages: np.ndarray
    chances: np.ndarray
    tempered: np.ndarray
    allowed: np.ndarray

    @classmethod
    def of(
        cls,
        scores: ExpertScores,
        floored: ExpertScores,
        causes: Sequence[str],
        membership: np.ndarray,
        reach: np.ndarray,
    ) -> "Experts":
        """From what :func:`graded_deaths` returns."""
        ages, graded = _ages(scores.deaths), membership.any(axis=(0, 1))

        def grouped(values: np.ndarray) -> np.ndarray:
            summed = np.empty((len(ages), len(causes)))
            for age, own in enumerate(membership):
                summed[ages == age] = values[ages == age] @ own.astype(float)
            return summed

        chances, tempered = grouped(_chances(scores, 1)), grouped(_chances(floored, _TEMPER))
        others = allowed_by_name(scores.deaths, causes) & reach[ages, _sexes(scores.deaths)]
        allowed = np.where(graded, grouped(scores.possible) > 0, others)
        return cls(scores.cause_list, membership, reach, ages, chances, tempered, allowed)

    @property
    def graded(self) -> np.ndarray:
        """Whether the experts know each of the fit's causes. The others are only verified deaths'."""
        return np.asarray(self.membership.any(axis=(0, 1)))


def graded_deaths(deaths: Deaths, cause_list: str | None = None) -> tuple[ExpertScores, ExpertScores]:
    """The scores of the deaths that have an age group: by the grades as they are, and by floored ones."""
    deaths = deaths.exclude(_ages(deaths) < 0, "no age group is answered yes")
    score = partial(expert_scores, deaths, hiv="high", malaria="high", covid="low", cause_list=cause_list)
    with held_back():  # the other call gives them
        floored = score(floor=_LOWEST_GRADE)
    return score(floor=_NEVER), floored


def anchor(deaths: Deaths, cause_groups: CauseGroups) -> tuple[Deaths, Experts | None]:
    """The deaths under the grades' causes or their groups, and the experts' view, if the grades apply."""
    if deaths.questionnaire is None or age_bands(deaths) is None:
        if cause_groups is not None:
            raise InputError(
                "cause_groups= groups WHO's causes, and these deaths lack WHO's indicators or ages. Leave it "
                "out, and group the causes in the tables."
            )
        return deaths, None
    with held_back() as held:
        scores, floored = graded_deaths(deaths)
        listed = under_who_causes(scores.deaths, _ages(scores.deaths), scores.causes, cause_groups)
    if listed is None:
        text = (
            "The experts' grades were not used, as many verified causes are not in WHO's list. So the only "
            "causes are the verified ones. To use the grades, map WHO's causes to yours with cause_groups=."
        )
        return replace(deaths, notes=(*deaths.notes, notice("method", text, kind="not-anchored"))), None
    for note in held:
        announce(note)
    deaths, membership = listed
    reach = np.zeros((len(AGES), len(_SEXES), len(deaths.causes)), dtype=bool)
    reach[tuple(x[deaths.verified] for x in (_ages(deaths), _sexes(deaths), deaths.cause_codes))] = True
    reach[:, -1] = reach.any(axis=1)
    reach[..., [code is not None for code in who_codes(deaths.causes)]] = True
    return deaths, Experts.of(scores, floored, deaths.causes, membership, reach)


def allowed_by_name(deaths: Deaths, causes: Sequence[str]) -> np.ndarray:
    """Deaths × causes: what age and sex allow of WHO's causes, and of its broad groups, such as Maternal."""
    allowed, groups = allowed_causes(deaths, causes), [broad_group(code) for code in TITLES]
    for column, name in enumerate(matched(causes, groups)):
        if name is not None:
            members = allowed_causes(deaths, list(TITLES.values()))[:, np.array(groups) == name]
            allowed[:, column] &= members.any(axis=1)
    return allowed


def _chances(scores: ExpertScores, power: float) -> np.ndarray:
    logs = scores.log_likelihood + np.log(scores.prior + 1e-300)
    return softmax(np.where(scores.possible, power * logs, -np.inf), axis=1)


def _sexes(deaths: Deaths) -> np.ndarray:
    return pd.Index(_SEXES).get_indexer(age_and_sex(deaths)["sex"])


def _ages(deaths: Deaths) -> np.ndarray:
    """Each death's position in ``AGES``, or -1."""
    bands = age_bands(deaths)
    if bands is None:
        return np.full(len(deaths), -1)
    return pd.Index(AGES).get_indexer(pd.Series(bands).map(AGE_GROUPS))
