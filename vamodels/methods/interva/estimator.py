"""InterVA, versions 4, 5 and 2022."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, unknown
from vamodels.base.notes import Note, notice
from vamodels.data.deaths.checks import check_before_fit
from vamodels.data.deaths.deaths import YES, Deaths
from vamodels.data.deaths.weights import weighted_shares
from vamodels.methods.probbase.choose import GradeSource, cause_weights, choose_grades
from vamodels.methods.probbase.data_checks import check_deaths
from vamodels.methods.probbase.result import grade_groups, with_cause_codes
from vamodels.methods.probbase.stored import table_dataset
from vamodels.methods.probbase.table import GradeTable, Outcomes, WhoExtras
from vamodels.methods.reference.stored import PREDICTOR
from vamodels.results.counted import likely_shares
from vamodels.results.layout import build_result

UNDETERMINED = "Undetermined"

#: The starting weight of HIV, malaria or COVID-19 at each level of prevalence.
_PREVALENCE = {"high": 0.05, "low": 0.005, "very-low": 0.00001}
_COVID = "01.13"
_CSMF_RULES = ("interva", "mean")
_THRESHOLD = 0.4
_BLOCK = 4096
# Stands for log 0: unlike -inf it gives 0 when multiplied by a symptom that is not present.
_LOG_ZERO = -1e30
_CLOSE = 1e-9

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
    Absent and missing symptoms say nothing, and intervals are of sampling error alone.

    Parameters
    ----------
    deaths
        The deaths to explain. A verified death keeps its cause.
    hiv, malaria, covid
        How common each disease is among deaths: ``"high"`` (about 1 in 100 or more), ``"low"`` (1 in
        1,000) or ``"very-low"`` (1 in 10,000). A WHO table needs the first two, and that
        for WHO 2022 all three.
    reference
        Labelled deaths to learn the grades from, in place of the expert table.
    grades
        Your own table, as a file or DataFrame: an edited probbase, or the symptoms' names followed by
        a column of letter grades for each cause. ``"who2022-prerelease"`` is the experts' unvalidated
        table for WHO 2022.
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
    prior, notes = starting_weights(table, hiv, malaria, prior_csmf, reference, covid)
    deaths = check_deaths(deaths, table, either_answer=False)

    present = deaths.answers == table.informative
    probability = np.zeros((len(deaths), len(deaths.causes)))
    probability[:, : len(prior)] = normalised_product(prior, table.probabilities, present)
    probability[deaths.verified] = np.eye(len(deaths.causes))[deaths.cause_codes[deaths.verified]]

    columns = _top_causes(probability, deaths.causes, version)
    coords: dict[str, list[str]] = {}
    if who is not None:
        columns |= _pregnancy(who, deaths, present)
        coords["pregnancy"] = list(who.pregnancy.labels)
        if who.circumstances is not None:
            columns |= _circumstance(who.circumstances, present)
            coords["circumstance_category"] = list(who.circumstances.labels)

    unexplained = ~probability.any(axis=1)
    csmf = _fractions(deaths, probability, csmf_rule)
    causes = [*deaths.causes, UNDETERMINED]
    if csmf_rule == "interva" or unexplained.any():
        probability = np.column_stack([probability, unexplained])
    else:
        causes, csmf = causes[:-1], csmf[:, :-1]

    idata = build_result(
        method="interva",
        kind="point",
        csmf=csmf[None, None],
        causes=causes,
        deaths=deaths,
        cause_probability=probability,
        assignments=columns,
        groups={
            PREDICTOR: table_dataset(replace(table, prior=prior)),
            **({} if reference is None else grade_groups(table)),
        },
        settings={
            "version": version,
            "hiv": hiv,
            "malaria": malaria,
            "covid": covid,
            "grades": table.origin,
            "grades_version": table.version,
            "conversion": None if reference is None else conversion,
            "prior_csmf": prior_csmf if isinstance(prior_csmf, str | None) else dict(prior_csmf),
            "csmf_rule": csmf_rule,
        },
        notes=[*notes, *_notes(deaths, csmf_rule, int(unexplained.sum()))],
        input_hash=given.fingerprint(),
    )
    return with_cause_codes(idata, table, assignment_coords=coords)


def normalised_product(prior: np.ndarray, probabilities: np.ndarray, present: np.ndarray) -> np.ndarray:
    """For each death, the prior times the rows of ``probabilities`` that are present, summing to 1 or 0.

    One death in twenty sits exactly on a tie or a threshold, where rounding decides its top causes. Those
    are worked out again in R's own order of arithmetic.
    """
    with np.errstate(divide="ignore"):
        log_prior, logs = (np.maximum(np.log(x), _LOG_ZERO) for x in (prior, probabilities))
    result = np.empty((len(present), len(prior)))
    for start in range(0, len(present), _BLOCK):
        total = present[start : start + _BLOCK] @ logs + log_prior
        largest = total.max(axis=1, keepdims=True)
        weights = np.exp(total - largest)
        result[start : start + _BLOCK] = (
            weights / weights.sum(axis=1, keepdims=True) * (largest > _LOG_ZERO / 2)
        )
    close = np.flatnonzero(_on_an_edge(result))
    result[close] = _stepwise_product(prior, probabilities, present[close])
    return result


def _on_an_edge(probability: np.ndarray) -> np.ndarray:
    """Whether the likeliest few tie, or one is half the first, or on a threshold or half a percentage."""
    top = np.sort(probability, axis=1)[:, :-5:-1]
    half = top[:, :1] / 2
    tied = (top[:, :-1] - top[:, 1:] < _CLOSE) & (top[:, 1:] > half)
    rounded = (np.abs(200 * top - np.round(200 * top)) < _CLOSE) & (top > 0.001) & (top < 0.999)
    return tied.any(axis=1) | ((np.abs(top - half) < _CLOSE) | rounded).any(axis=1) & (half[:, 0] > 0)


def _stepwise_product(prior: np.ndarray, probabilities: np.ndarray, present: np.ndarray) -> np.ndarray:
    """As R has it: the factors in the table's order, each followed by a normalisation."""
    result = np.tile(prior.astype(float), (len(present), 1))
    for factor, column in zip(probabilities, np.ascontiguousarray(present.T), strict=True):
        if (rows := np.flatnonzero(column)).size:
            result[rows] = _normalise(result[rows] * factor)
    silent = ~present.any(axis=1)
    result[silent] = _normalise(result[silent])
    return result


def _normalise(weights: np.ndarray) -> np.ndarray:
    """R sums from left to right in extended precision; ``numpy.sum`` would pair the terms."""
    total = np.cumsum(weights, axis=1, dtype=np.longdouble)[:, -1:].astype(float)
    return weights / np.where(total > 0, total, 1)


def starting_weights(
    table: GradeTable,
    hiv: str | None,
    malaria: str | None,
    prior_csmf: Mapping[str, float] | str | None,
    reference: Deaths | None,
    covid: str | None = None,
) -> tuple[np.ndarray, list[Note]]:
    """Each cause's weight before any symptom is seen."""
    notes = []
    has_covid = table.who is not None and _COVID in table.who.codes
    if covid is not None and not has_covid:
        notes.append(notice("method", "covid= applies only to the table for WHO 2022, and was not used."))
    if table.who is None:
        if hiv is not None or malaria is not None:
            notes.append(notice("method", "hiv= and malaria= apply only to a WHO table, and were not used."))
        if prior_csmf is None:
            return table.prior, [*notes, Note("method", "Every cause starts with the same weight.")]
        return cause_weights(prior_csmf, table.causes, reference), notes

    if prior_csmf is not None:
        raise InputError(
            "A WHO table has its own starting weights. Leave prior_csmf= out, or edit the table."
        )
    for name, level in [("hiv", hiv), ("malaria", malaria), ("covid", covid)][: 2 + has_covid]:
        if level is None:
            raise InputError(
                f"InterVA needs {name}=: how common it is among deaths here. Give 'high' (about 1 in 100 "
                "or more), 'low' (1 in 1,000) or 'very-low' (1 in 10,000)."
            )
        if level not in _PREVALENCE:
            raise unknown(f"{name} level", level, _PREVALENCE)
    prior, position = table.prior.copy(), table.who.codes.index
    prior[position("01.03")] = _PREVALENCE[str(hiv)]
    prior[position("01.05")] = _PREVALENCE[str(malaria)]
    prior[position("04.03")] = _PREVALENCE["high" if malaria == "high" else "very-low"]  # sickle cell
    text = f"HIV is taken to be {hiv} among deaths, and malaria {malaria}."
    if has_covid:
        prior[position(_COVID)] = _PREVALENCE[str(covid)]
        text += f" COVID-19 is taken to be {covid}."
    return prior, [*notes, Note("method", text)]


def _percent(probability: np.ndarray, shown: np.ndarray) -> np.ndarray:
    return np.where(shown, np.round(100 * probability), np.nan)


def _top_causes(probability: np.ndarray, causes: tuple[str, ...], version: int | None) -> Columns:
    if version == 4:
        probability = _normalise(probability)
    left, order = probability.copy(), np.empty((len(probability), min(3, len(causes))), dtype=int)
    for rank in range(order.shape[1]):  # far quicker than a sort, and a tie also goes to the first
        order[:, rank] = left.argmax(axis=1)
        left[np.arange(len(left)), order[:, rank]] = -1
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


def _pregnancy(who: WhoExtras, deaths: Deaths, present: np.ndarray) -> Columns:
    statuses, needed = who.pregnancy, (who.layout.can_be_pregnant, who.layout.fertile_ages)
    applies = np.all([(deaths.answers[:, rows] == YES).any(axis=1) for rows in needed], axis=0)
    probability = normalised_product(statuses.prior, statuses.probabilities, present)
    known = applies & probability.any(axis=1)
    likeliest = np.array(statuses.labels, dtype=object)[probability.argmax(axis=1)]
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


def _notes(deaths: Deaths, rule: str, unexplained: int) -> list[Note]:
    texts = ["InterVA uses only the symptoms that are present, and gives no measure of its own error."]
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
    if unexplained:
        text = f"{unexplained:,} deaths fit no cause, as each cause has grade N for one of their symptoms."
        fate = " and are left out of the fractions" if rule == "mean" else ""
        text += f" They are {UNDETERMINED!r}{fate}."
        if deaths.questionnaire == "who2022":
            text += " The pre-release grades do this to stillbirths and most accidents."
        notes.append(notice("method", text))
    return notes
