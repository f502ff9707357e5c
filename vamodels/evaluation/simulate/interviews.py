"""Simulated interviews with the WHO 2016 questionnaire, as ODK exports them."""

import uuid
from numbers import Real

import numpy as np
import pandas as pd

from vamodels.base.errors import InputError, whole_number
from vamodels.base.limits import LIMITS
from vamodels.base.runtime import Seed
from vamodels.data.who.odk.form import CALCULATED_IN_MONTHS, DAYS_IN, DURATIONS
from vamodels.evaluation.simulate import interview_plan as plan

_PREFIX = "consented-illhistory-"


def who2016_export(
    deaths: int = 1000,
    *,
    refused: int = 0,
    duplicates: int = 0,
    verified: float = 0.0,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Interviews with version 1.5.1 of the WHO 2016 questionnaire, as ODK exports them.

    Each is coherent: its dates, ages and calculated fields agree, it follows the form's main skips, and its
    answers suit a cause that suits its age and sex. The causes' profiles are invented, so use the
    interviews to try the software and not to judge a method.

    Parameters
    ----------
    deaths
        The number of completed interviews.
    refused, duplicates
        Rows to add: refusals, and interviews that were submitted twice.
    verified
        The share of deaths whose true cause is given, in an added ``cause`` column.

    Returns
    -------
    pandas.DataFrame
        One row for each submission, to give to :func:`vamodels.convert` or save as CSV.

    Returns
    -------
    pandas.DataFrame
        A row for each submission, with every cell as text.

    Examples
    --------
    >>> export = who2016_export(1000, refused=20, random_seed=1)
    >>> deaths = va.read_deaths(export, strata=["sex", "age_group"])
    >>> len(export), len(deaths)
    (1020, 1000)
    """
    size = checked_size(deaths, refused, duplicates, verified)
    rng = np.random.default_rng(random_seed)
    return interviews(rng, rng.permutation(size + refused) < size, duplicates, verified)


def checked_size(deaths: int, refused: int, duplicates: int, verified: float) -> int:
    size = whole_number("deaths", deaths, 1, LIMITS["deaths"])
    whole_number("refused", refused, 0)
    whole_number("duplicates", duplicates, 0, size)
    if not (isinstance(verified, Real) and 0 <= verified <= 1):
        raise InputError(f"verified={verified!r} cannot be used. Give a share from 0 to 1.")
    return size


def interviews(
    rng: np.random.Generator,
    consented: np.ndarray,
    duplicates: int,
    verified: float,
    *,
    died: np.ndarray | None = None,
    odds: np.ndarray | float = 1,
    fieldwork: dict[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """An export. ``odds`` (causes × deaths) multiply the causes' weights, and ``fieldwork`` sets columns."""
    total = len(consented)
    person, groups = _people(rng, total, died)
    cause = _causes(rng, groups, odds)
    answers = _answers(rng, groups, cause)
    interviewed = np.datetime64("2024-01-15") + rng.integers(0, 90, total).astype("m8[D]")
    inside = {f"consented-deceased_CRVS-info_on_deceased-{name}": cells for name, cells in person.items()}
    inside |= {_PREFIX + name: cells for name, cells in answers.items()}
    ids = np.array([f"uuid:{uuid.UUID(bytes=rng.bytes(16), version=4)}" for _ in range(total)], dtype=object)
    columns = {
        **(
            fieldwork
            or {
                "SubmissionDate": _text(interviewed) + "T17:00:00.000Z",
                "presets-region": _pick(rng, ["central", "coast", "highlands", "lakes"], total),
                "presets-Id10004": _pick(rng, ["wet", "dry"], total),
                "respondent_backgr-Id10012": _text(interviewed),
            }
        ),
        "respondent_backgr-Id10013": _yes_no(consented),
        **{name: np.where(consented, cells, "") for name, cells in inside.items()},
        "meta-instanceID": ids,
        "KEY": ids,
    }
    if verified:
        columns["cause"] = np.where(
            consented & (rng.random(total) < verified), np.array(list(plan.CAUSES), dtype=object)[cause], ""
        )
    export = pd.DataFrame(columns, dtype=object)
    if duplicates:
        again = rng.choice(np.flatnonzero(consented), duplicates, replace=False)
        export = pd.concat([export, export.iloc[again]], ignore_index=True)
    return export


def _text(values: np.ndarray) -> np.ndarray:
    """Values as text. Equal cells share one string, which keeps a large export small."""
    distinct, codes = np.unique(values, return_inverse=True)
    labels = [f"{value:.12g}" if isinstance(value, float) else str(value) for value in distinct]
    return np.array(labels, dtype=object)[codes]


def _pick(rng: np.random.Generator, choices: list[str], size: int) -> np.ndarray:
    return np.array(choices, dtype=object)[rng.integers(0, len(choices), size)]


def _yes_no(yes: np.ndarray) -> np.ndarray:
    return np.array(["no", "yes"], dtype=object)[yes.astype(int)]


def _people(
    rng: np.random.Generator, size: int, died: np.ndarray | None
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The questions on sex, dates and age, and who belongs to each group of the form."""
    spans = np.array(plan.AGES)
    band = rng.choice(len(spans), size, p=spans[:, 2] / spans[:, 2].sum())
    days = rng.integers(spans[band, 0], spans[band, 1])
    years, female = (days / 365.25).astype(int), rng.random(size) < plan.FEMALE
    neonate, adult = days < 28, years >= 12
    child, dated = ~neonate & ~adult, rng.random(size) < 0.6
    if died is None:
        died = np.datetime64("2022-01-01") + rng.integers(0, 730, size).astype("m8[D]")
    months = (days / 30.4375).astype(int)
    in_months = child & (months >= 1) & (months < 60)
    in_days, in_years = child & (months < 1), child & (months >= 60)

    def where(asked: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.where(asked, _text(values), "")

    person = {
        "Id10019": _text(np.where(female, "female", "male")),
        "Id10020": _yes_no(dated),
        "Id10021": where(dated, died - days.astype("m8[D]")),
        "Id10022": _yes_no(np.ones(size)),
        "Id10023_a": where(dated, died),
        "Id10023_b": where(~dated, died),
        "Id10023": _text(died),
        "ageInDays": where(dated, days),
        "ageInYears": where(dated, years),
        "ageInMonths": where(dated, (days % 365.25 / 30.4375).astype(int)),
        "age_group": where(~dated, np.select([neonate, child], ["neonate", "child"], "adult")),
        "age_neonate_days": where(~dated & neonate, days),
        "age_child_unit": where(~dated & child, np.select([in_days, in_months], ["days", "months"], "years")),
        "age_child_days": where(~dated & in_days, days),
        "age_child_months": where(~dated & in_months, months),
        "age_child_years": where(~dated & in_years, years),
        "age_adult": where(~dated & adult, years),
        "isNeonatal": _text(neonate.astype(int)),
        "isChild": _text(child.astype(int)),
        "isAdult": _text(adult.astype(int)),
        "ageInDaysNeonate": where(dated | neonate, days),
    }
    groups = {
        "all": np.ones(size, dtype=bool),
        "neonate": neonate,
        "infant": years < 1,
        "child": child,
        "adult": adult,
        "older": ~neonate,
        "elder": years >= 45,
        "woman": adult & female,
        "fertile": female & (years >= 15) & (years < 50),
        "days": days,
    }
    return person, groups


def _causes(rng: np.random.Generator, groups: dict[str, np.ndarray], odds: np.ndarray | float) -> np.ndarray:
    usual = np.array([cause.weight * groups[cause.group] for cause in plan.CAUSES.values()])
    weights = (usual * odds).cumsum(axis=0)
    return (rng.random(weights.shape[1]) * weights[-1] >= weights).sum(axis=0)


def _answers(
    rng: np.random.Generator, groups: dict[str, np.ndarray], cause: np.ndarray
) -> dict[str, np.ndarray]:
    size = len(cause)
    profiles = list(plan.CAUSES.values())
    ill = np.minimum(
        1 + rng.poisson(np.array([p.days for p in profiles])[cause] * rng.gamma(4, 0.25, size)),
        groups["days"],
    )
    # Respondents give a long illness in whole months.
    ill = np.where(ill > 30, np.minimum(ill // 30, 36) * 30, ill)
    answers: dict[str, np.ndarray] = {}
    for number, group, gate, kind in plan.questions():
        name = f"Id10{number}"
        asked = groups[group] & (
            answers[f"Id10{gate.lstrip('!')}"] == ("no" if "!" in gate else "yes") if gate else True
        )
        if name in DURATIONS:
            lasted = ill if number == "120" else np.ceil(ill * rng.uniform(0.5, 1, size)).astype(int)
            answers |= _duration(name, asked, lasted, groups["neonate"])
            continue
        if kind is None:
            usual = plan.USUAL.get(number, 0.1 if gate else 0.015)
            rate = np.array([0.92 if number in p.signs.split() else usual for p in profiles])[cause]
            cells = np.where(rng.random(size) < 0.01, "dk", _yes_no(rng.random(size) < rate))
        elif isinstance(kind, range):
            cells = _text(rng.integers(kind.start, kind.stop, size))
        else:
            cells = _pick(rng, kind, size)
        answers[name] = np.where(asked, cells, "")
    return answers


def _duration(name: str, asked: np.ndarray, days: np.ndarray, neonate: np.ndarray) -> dict[str, np.ndarray]:
    """A duration's unit, its parts, and what the form calculates from them."""
    duration = DURATIONS[name]
    newborn = neonate & ("newborn" in duration.parts)
    long = (days > 30) & ("months" in duration.parts)
    longest = (days >= 360) & ("years" in duration.parts)
    unit = np.select([newborn, longest, long], ["newborn", "years", "months"], "days")
    amount = np.select([longest, long], [days // 360, days // 30], np.minimum(days, 30))
    in_days = amount * np.select([longest, long], [DAYS_IN["years"], DAYS_IN["months"]], 1)
    calculated = in_days / DAYS_IN["months" if name in CALCULATED_IN_MONTHS else duration.unit]
    return {
        duration.chooser: np.where(asked & ~newborn, _text(unit), ""),
        **{part: np.where(asked & (unit == own), _text(amount), "") for own, part in duration.parts.items()},
        name: np.where(asked, _text(calculated), ""),
    }
