"""What both forms of the model start from: checked deaths, and their scores."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.methods.reference.classifier import Classifier, classifier_for
from vamodels.methods.reference.matching import repeated_in
from vamodels.methods.reference.possible import allowed_by_user
from vamodels.methods.stacked.cause_list import CauseGroups
from vamodels.methods.stacked.experts import Experts, allowed_by_name, anchor
from vamodels.methods.stacked.imputing import design_of
from vamodels.methods.stacked.regression import Likelihood, RegressionDesign
from vamodels.methods.stacked.scorecard import Scorecard

_UNSEEN_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Evidence:
    """The deaths and what is known of them.

    ``allowed`` (deaths × causes) is what their ages and sexes and the user's rules allow. ``teaching`` marks
    the verified deaths whose causes those allow. ``misfit`` is that to the reference.
    """

    deaths: Deaths
    classifier: Classifier | None
    experts: Experts | None
    allowed: np.ndarray
    teaching: np.ndarray
    card: Scorecard
    scores: dict[str, np.ndarray]
    misfit: float

    def split(self, covariates: Sequence[np.ndarray]) -> tuple[Likelihood, RegressionDesign]:
        """The verified deaths that teach, and all the deaths."""
        deaths = self.deaths
        design = design_of(
            deaths, deaths.stratum_codes, self.scores, covariates, self.card, self.experts, self.allowed
        )
        return Likelihood(design.select(self.teaching), deaths.cause_codes[self.teaching]), design


def with_outside_knowledge(
    deaths: Deaths,
    reference: Deaths | Classifier | None,
    cause_groups: CauseGroups,
    rules: dict[str, list[str]],
) -> tuple[Deaths, Classifier | None, Experts | None, np.ndarray]:
    """The deaths under the fit's causes, the reference's classifier or the experts, and what is allowed."""
    if isinstance(reference, Deaths):
        deaths, reference = _without_overlap(deaths, reference)
    if reference is not None:
        if cause_groups is not None:
            raise InputError(
                "cause_groups= groups the experts' causes, and with reference= the causes are the "
                "reference's. Leave it out, and group the causes in the tables."
            )
        matched, classifier = classifier_for(deaths, reference, learns_from_verified=True)
        # The answers that rule a cause out need not be among the reference's.
        allowed = allowed_for(replace(deaths, causes=matched.causes), None, rules)
        return matched, classifier, None, allowed
    deaths, experts = anchor(deaths, cause_groups)
    if experts is None:
        if len(np.unique(deaths.cause_codes[deaths.verified])) < 2:
            raise InputError(
                f"Every verified death has the cause {deaths.known_causes().dropna().iloc[0]!r}. Verify "
                "deaths of other causes, or give reference deaths."
            )
        deaths = replace(deaths, notes=(*deaths.notes, *_unseen_notes(deaths)))
    return deaths, None, experts, allowed_for(deaths, experts, rules)


def allowed_for(deaths: Deaths, experts: Experts | None, rules: dict[str, list[str]]) -> np.ndarray:
    """Deaths × causes: whether age, sex and the user's ``rules`` allow the cause."""
    by_user = allowed_by_user(deaths, rules)
    allowed = by_user & (allowed_by_name(deaths, deaths.causes) if experts is None else experts.allowed)
    if (stuck := ~allowed.any(axis=1) & ~deaths.verified).any():
        raise InputError(
            f"Age, sex and any impossible= rule out every cause for {stuck.sum():,} deaths, such as "
            f"{deaths.ids[stuck][0]!r}. Correct their answers or the rules, or leave those deaths out."
        )
    return allowed


def teaching_deaths(deaths: Deaths, allowed: np.ndarray) -> tuple[np.ndarray, list[Note]]:
    """Which deaths are verified with a cause that is allowed them, and a notice of any others."""
    teaching = deaths.verified & allowed[np.arange(len(deaths)), deaths.cause_codes]
    if not (odd := deaths.verified & ~teaching).any():
        return teaching, []
    details = [f"{name}: {cause}" for name, cause in deaths.known_causes()[odd].items()]
    if not teaching.any():
        raise InputError(
            f"Age, sex or impossible= rules out the cause of every verified death, such as {details[0]}. "
            "Check that the causes belong to these IDs."
        )
    text = (
        f"{odd.sum():,} verified deaths have a cause that their age, sex or answers rule out. They keep it, "
        "and teach nothing about the others. Check their causes and answers."
    )
    return teaching, [notice("data", text, kind="ruled-out-causes", count=odd.sum(), details=details)]


def _without_overlap(deaths: Deaths, reference: Deaths) -> tuple[Deaths, Deaths | None]:
    """A reference that has seen the verified causes would look better on them than it is on the others."""
    seen = repeated_in(reference, deaths) & pd.Index(reference.ids).isin(deaths.ids[deaths.verified])
    if not seen.any():
        return deaths, reference
    rest = reference.select(~seen)
    usable = len(np.unique(rest.cause_codes[rest.verified])) > 1
    text = (
        f"{seen.sum():,} reference deaths are also among the verified deaths, with the same ID and answers. "
        f"They are used only as verified deaths{'' if usable else ', which leaves no reference'}."
    )
    return replace(deaths, notes=(*deaths.notes, notice("data", text))), rest if usable else None


def _unseen_notes(deaths: Deaths) -> list[Note]:
    """By Good and Turing's rule, causes seen once have about the share of those that were never seen."""
    once = int((np.bincount(deaths.cause_codes[deaths.verified]) == 1).sum())
    share = once / deaths.verified.sum()
    text = (
        f"{once} causes have only one verified death. That suggests that about {share:.0%} of the deaths are "
        "from causes that no verified death has, and those deaths get other causes. Reference deaths would "
        "supply them."
    )
    return [notice("method", text)] if share > _UNSEEN_SHARE else []
