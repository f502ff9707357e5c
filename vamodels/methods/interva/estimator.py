"""InterVA, versions 4, 5 and 2022."""

from collections.abc import Mapping

import numpy as np

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, unknown
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.methods.interva.probabilities import (
    death_probabilities,
    normalise,
    normalised_product,
    published_order,
)
from vamodels.methods.probbase.choose import GradeSource, choose_grades
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.priors import with_starting_weights
from vamodels.methods.probbase.result import grade_groups, with_cause_codes
from vamodels.methods.probbase.stored import predictor_groups
from vamodels.methods.probbase.table import GradeTable, Outcomes, WhoExtras, own_answers
from vamodels.results.counted import likeliest_first, likely_shares
from vamodels.results.layout import Rule, build_result

UNDETERMINED = "Undetermined"

_CSMF_RULES = ("interva", "mean")
_THRESHOLD = 0.4
_MANY_UNEXPLAINED = 0.02

Columns = dict[str, tuple[tuple[str, ...], np.ndarray]]


def interva(
    deaths: Deaths,
    *,
    hiv: str | None = None,
    malaria: str | None = None,
    covid: str | None = None,
    reference: Deaths | None = None,
    grades: GradeSource | None = None,
    conversion: str = "quantile",
    prior_csmf: Mapping[str, float] | str | None = None,
    csmf_rule: str | None = None,
) -> InferenceData:
    """Assign causes with InterVA: version 4 for WHO 2012 indicators, 5 for WHO 2016, and 2022 for WHO 2022.

    Each cause's weight is multiplied by the graded probability of every symptom that is present.
    Absent and missing symptoms say nothing. Deaths of both later forms are each scored by their own table.

    Parameters
    ----------
    deaths
        The deaths to explain. A verified death keeps its cause.
    hiv, malaria, covid
        How common each disease is among deaths: ``"high"`` (about 1 in 100 or more), ``"low"`` (1 in
        1,000) or ``"very-low"`` (1 in 10,000). A WHO table needs the first two. ``covid`` is for
        WHO 2022, and is ``"low"`` by default.
    reference
        Labelled deaths to learn the grades from, in place of the expert table.
    grades
        Your own table, as a file or DataFrame: an edited probbase, or the symptoms' names followed by
        a column of letter grades for each cause. ``"who2022-prerelease"`` is the table for WHO 2022
        without its corrections, and gives the numbers of the R package InterVA2022.
    conversion
        How the reference's rates become grades: ``"quantile"``, ``"fixed"`` or ``"empirical"``.
    prior_csmf
        The causes' starting weights, for a table that has none: a weight for each cause, or
        ``"reference"`` for the reference's fractions. By default they are equal.
    csmf_rule
        ``"interva"`` counts each death's likely causes and gives the rest to "Undetermined".
        ``"mean"`` averages the probabilities. The default is ``"interva"`` with a WHO table, else
        ``"mean"``.

    Returns
    -------
    InferenceData
        A point estimate. ``assignments`` also has the top three causes and, with a WHO table, the
        pregnancy status and (version 5) the circumstance of death.

    Examples
    --------
    >>> deaths = va.read_deaths(va.datasets.fetch("randomva5.csv"))
    >>> va.csmf(va.estimators.interva(deaths, hiv="high", malaria="low"))
    """
    if csmf_rule is not None and csmf_rule not in _CSMF_RULES:
        raise unknown("csmf_rule", csmf_rule, _CSMF_RULES)
    given = deaths
    deaths, table = choose_grades(
        deaths, grades=grades, reference=reference, conversion=conversion, mirrored=True
    )
    deaths = check_before_fit(deaths, sampled=False)
    if UNDETERMINED in deaths.causes:
        raise InputError(f"InterVA keeps the name {UNDETERMINED!r} for itself. Rename or blank that cause.")
    who = table.who
    version = None if who is None else who.layout.interva_version
    csmf_rule = csmf_rule or ("mean" if who is None else "interva")
    table, notes = with_starting_weights(table, hiv, malaria, covid, prior_csmf, reference)
    deaths = check_deaths(deaths, table, either_answer=False)
    probability = death_probabilities(deaths, table)
    columns, coords = _per_death(deaths, table, probability)

    unexplained = probability.sum(axis=1) == 0
    csmf = _fractions(deaths, probability, csmf_rule)
    causes = [*deaths.causes, UNDETERMINED]
    rule: Rule = "likely" if csmf_rule == "interva" else "explained" if unexplained.any() else "mean"
    if rule == "mean":
        causes, csmf = causes[:-1], csmf[:, :-1]
    else:
        probability = np.column_stack([probability, unexplained])

    idata = build_result(
        method="interva",
        kind="point",
        csmf=csmf[None, None],
        causes=causes,
        deaths=deaths,
        cause_probability=probability,
        rule=rule,
        assignments=columns,
        groups=predictor_groups(table) | ({} if reference is None else grade_groups(table)),
        settings={
            "version": version,
            "hiv": hiv,
            "malaria": malaria,
            "covid": covid,
            **table.settings(),
            "conversion": None if reference is None else conversion,
            "prior_csmf": prior_csmf if isinstance(prior_csmf, str | None) else dict(prior_csmf),
            "csmf_rule": csmf_rule,
        },
        notes=[*notes, *_notes(deaths, table, csmf_rule, unexplained)],
        input_hash=given.fingerprint(),
    )
    return with_cause_codes(idata, table, assignment_coords=coords)


def _per_death(
    deaths: Deaths, table: GradeTable, probability: np.ndarray
) -> tuple[Columns, dict[str, list[str]]]:
    """The further columns of ``assignments`` and their labels. One that a death's form lacks is blank."""
    columns: Columns = {}
    coords: dict[str, list[str]] = {}
    for own, rows, symptoms in table.by_form(deaths):
        who, order = own.who, published_order(own, len(deaths.causes))
        causes = tuple(deaths.causes[position] for position in order)
        found = _top_causes(
            probability[np.ix_(rows, order)], causes, who.layout.interva_version if who else None
        )
        if who is not None:
            answers = own_answers(deaths, rows, symptoms)
            present = answers == own.informative
            labels = coords.setdefault("pregnancy", list(who.pregnancy.labels))
            found |= _pregnancy(who, labels, answers, present)
            if who.circumstances is not None:
                found |= _circumstance(who.circumstances, present)
                coords["circumstance_category"] = list(who.circumstances.labels)
        for name, (dims, values) in found.items():
            shape, kind = (len(deaths), *values.shape[1:]), float if values.dtype == float else object
            blank = np.full(shape, np.nan if kind is float else "", dtype=kind)
            columns.setdefault(name, (dims, blank))[1][rows] = values
    return columns, coords


def _percent(probability: np.ndarray, shown: np.ndarray) -> np.ndarray:
    return np.where(shown, np.round(100 * probability), np.nan)


def _top_causes(probability: np.ndarray, causes: tuple[str, ...], version: int | None) -> Columns:
    if version == 4:
        probability = normalise(probability)
    order = likeliest_first(probability, 3)
    top = np.take_along_axis(probability, order, axis=1)
    determinate = top[:, :1] > _THRESHOLD if version == 4 else top[:, :1] >= _THRESHOLD
    shown = determinate & (top >= top[:, :1] / 2)
    labels = np.where(shown, np.array(causes, dtype=object)[order], "")
    labels[~shown[:, 0], 0] = UNDETERMINED
    percent = _percent(top, shown)
    columns: Columns = {}
    for rank in range(top.shape[1]):
        columns[f"interva_cause_{rank + 1}"] = (("death",), labels[:, rank])
        columns[f"interva_percent_{rank + 1}"] = (("death",), percent[:, rank])
    columns["undetermined_percent"] = (("death",), 100 - np.nansum(percent, axis=1))
    return columns


def _pregnancy(who: WhoExtras, labels: list[str], answers: np.ndarray, present: np.ndarray) -> Columns:
    statuses, needed = who.pregnancy, (who.layout.can_be_pregnant, who.layout.fertile_ages)
    applies = np.all([(answers[:, rows] == YES).any(axis=1) for rows in needed], axis=0)
    probability = normalised_product(statuses.prior, statuses.probabilities, present)
    known = applies & probability.any(axis=1)
    likeliest = np.array(labels, dtype=object)[probability.argmax(axis=1)]
    status = np.where(known, likeliest, np.where(applies, UNDETERMINED, "Not applicable"))
    return {
        "pregnancy_status": (("death",), status),
        "pregnancy_percent": (("death",), _percent(probability.max(axis=1), known)),
        "maternal_percent": (("death",), _percent(probability[:, 1:].sum(axis=1), known)),
        "pregnancy_probability": (("death", "pregnancy"), probability),
    }


def _circumstance(circumstances: Outcomes, present: np.ndarray) -> Columns:
    probability = normalised_product(circumstances.prior, circumstances.probabilities, present)
    clear = probability.max(axis=1) >= 0.5
    likeliest = np.array(circumstances.labels, dtype=object)[probability.argmax(axis=1)]
    return {
        "circumstance": (("death",), np.where(clear, likeliest, "Multiple")),
        "circumstance_percent": (("death",), _percent(probability.max(axis=1), clear)),
        "circumstance_probability": (("death", "circumstance_category"), probability),
    }


def _fractions(deaths: Deaths, probability: np.ndarray, rule: str) -> np.ndarray:
    """Strata × causes, with "Undetermined" last."""
    if rule == "interva":
        return weighted_shares(deaths, likely_shares(probability))
    csmf = weighted_shares(deaths, np.column_stack([probability, ~probability.any(axis=1)]))
    # A death that fits no cause is left out, unless its stratum has no other.
    csmf[csmf[:, :-1].any(axis=1), -1] = 0
    return csmf / csmf.sum(axis=1, keepdims=True)


def _notes(deaths: Deaths, table: GradeTable, rule: str, unexplained: np.ndarray) -> list[Note]:
    texts = ["InterVA uses only the symptoms that are present."]
    if rule == "interva":
        texts.append(
            f"{UNDETERMINED!r} is not a cause. It collects each death whose likeliest cause is under 40%, "
            "and from every other death the probability outside its top three causes or under half the "
            "likeliest. The named causes' fractions are lower by that much."
        )
    else:
        texts.append("The fractions are the average of the deaths' probabilities.")
    if verified := int(deaths.verified.sum()):
        texts.append(f"{verified:,} verified deaths keep their causes, and teach nothing about the others.")
    notes = [Note("method", text) for text in texts]
    if count := int(unexplained.sum()):
        fate = " and are left out of the fractions" if rule == "mean" else ""
        text = (
            f"{count:,} deaths fit no cause, as each cause has grade N for one of their symptoms. They are "
            f"{UNDETERMINED!r}{fate}."
        )
        report = notice if unexplained.mean() > _MANY_UNEXPLAINED else Note
        notes.append(
            report("method", text, kind="no-cause", count=count, details=(*deaths.ids[unexplained],))
        )
    if table.who is not None and table.who.as_published:
        text = (
            "As in R, the uncorrected grades for WHO 2022 leave stillbirths and most accidents undetermined, "
            "and can give a man a maternal cause. Leave grades= out to correct that."
        )
        notes.append(notice("method", text, kind="uncorrected-grades"))
    return notes
