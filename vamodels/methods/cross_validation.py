"""Which method explains your own verified deaths best."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from vamodels.base.accuracy import accuracy_of
from vamodels.base.errors import InputError, listing, whole_number
from vamodels.base.notes import Note, held_back, notice
from vamodels.base.runtime import Seed, seeded
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.who.cause_list import line_up
from vamodels.methods import fitting
from vamodels.methods.method import Method
from vamodels.methods.reference.classifier import Classifier
from vamodels.methods.reference.matching import repeated_in, require_deaths
from vamodels.results.layout import notes_of
from vamodels.results.tables import cause_probabilities

COUNTING = "counting"
# A death's mean probabilities need far fewer draws than an interval does.
_SHORT_RUN = {"chains": 1, "tune": 200, "draws": 300}
_SMALLEST_PROBABILITY, _FEW_DEATHS, _RESAMPLES = 1e-3, 50, 200


def cross_validate(
    deaths: Deaths,
    models: Sequence[str] | Mapping[str, Mapping[str, Any]] | str | None = None,
    *,
    reference: Deaths | Classifier | None = None,
    folds: int = 5,
    cores: int | None = None,
    random_seed: Seed = 0,
    **options: Any,
) -> pd.DataFrame:
    """Score methods, and plain counting, on verified deaths whose causes are hidden from them.

    The verified deaths are dealt at random into folds. Each fold's causes are hidden in turn, and each method
    is fitted to all the deaths. Counting gives every hidden death the mix of the causes that are left. The
    scores describe deaths like the verified ones, so they cannot show a bias in which deaths were verified.

    Parameters
    ----------
    deaths
        Deaths, some or all of them verified.
    models
        Names that :func:`vamodels.fit` takes: by default, all that these deaths and the reference allow. To
        compare settings, give options by name, as in ``{"with physicians": {"model": "stacked", "coders":
        "physician"}, "stacked": {}}``.
    reference
        Given to each method that can use it, less any hidden death that it also has.
    folds
        How many. Each method is fitted once for each.
    cores, random_seed
        As in :func:`vamodels.fit`. The seed also decides the folds, which all methods share.
    **options
        Given to each method that has them. Sampled methods run one short chain, unless these say otherwise.

    Returns
    -------
    pandas.DataFrame
        A row for each ``method``, the best ``csmf_accuracy`` first. That score compares the mean of a fold's
        probabilities with its true mix. ``top_cause`` is the share of the ``deaths`` whose likeliest cause is
        right, and ``log_score`` the mean log probability of the true cause, floored at 0.001.
        Each has a standard error, such as ``top_cause_se``. Higher is better in all three.

    Examples
    --------
    >>> study = va.simulate.hospital_and_community(hospital=500, community=500, verified=0.3, random_seed=1)
    >>> sorted(va.cross_validate(study.deaths, "tariff", reference=study.reference)["method"])
    ['counting', 'tariff']
    """
    require_deaths(deaths, "deaths")
    verified = np.flatnonzero(deaths.verified)
    if len(verified) < 2 * whole_number("folds", folds, 2):
        raise InputError(
            f"{len(verified)} deaths are verified, and {folds} folds need at least {2 * folds}. Name the "
            "cause column when reading the deaths, or use fewer folds."
        )
    if len(verified) < _FEW_DEATHS:
        notice(
            "method", f"With {len(verified)} verified deaths, most differences between methods are chance."
        )
    plans = _plans(deaths, models, {"reference": reference, **options})
    seed, rng = seeded(random_seed)
    parts = np.array_split(rng.permutation(verified), folds)

    rows = {COUNTING: _scored(deaths, parts, [_counted(deaths, part) for part in parts])}
    doubts: dict[str, None] = {}
    for name, plan in plans.items():
        try:
            given = [_predicted(deaths, part, plan | {"cores": cores, "random_seed": seed}) for part in parts]
            rows[name] = _scored(deaths, parts, [table for table, _ in given])
            doubts |= {note.text: None for note in given[0][1] if note.warning and note.topic == "data"}
        except InputError as error:
            if models is not None:
                raise InputError(f"In cross-validating {name}: {error}") from error
            notice("method", f"Cross-validation leaves out {name}. {error}")
    for text in doubts:
        if not any(text.endswith(note.text) for x in (deaths, reference) for note in getattr(x, "notes", ())):
            notice("data", f"In the first fold: {text}")
    table = pd.DataFrame([{"method": name, "deaths": len(verified), **row} for name, row in rows.items()])
    return table.sort_values("csmf_accuracy", ascending=False, kind="stable", ignore_index=True)


def _plans(deaths: Deaths, models: Any, shared: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Each row's arguments of ``fit``, checked."""
    shared = {name: value for name, value in shared.items() if value is not None}
    if models is None:
        models = [name for name, method in fitting.MODELS.items() if _applies(method, deaths, shared)]
    if not isinstance(models, Mapping):
        models = {name: {} for name in ([models] if isinstance(models, str) else models)}
    plans = {}
    for name, own in models.items():
        if name != COUNTING:
            own = dict(own or {})
            method = fitting.method_named(own.pop("model", name))
            given = (_SHORT_RUN if method.sampled else {}) | _taken(method, shared) | own
            given = {option: value for option, value in given.items() if value is not None}
            plans[str(name)] = {"model": fitting.check_options(method.name, given).name, **given}
    if unused := [
        name for name in shared if name != "reference" and not any(name in x for x in plans.values())
    ]:
        raise InputError(f"None of {listing(plans)} has the option {unused[0]!r}. Check its spelling.")
    return plans


def _taken(method: Method, options: Mapping[str, Any]) -> dict[str, Any]:
    taken = {name: value for name, value in options.items() if name in fitting.options_of(method)}
    if isinstance(taken.get("reference"), Classifier) and not method.takes_classifier:
        del taken["reference"]
    if "grades" in taken:  # they take the reference's place
        taken.pop("reference", None)
    return taken


def _applies(method: Method, deaths: Deaths, options: Mapping[str, Any]) -> bool:
    """Whether the method has something to learn the causes from."""
    taken = _taken(method, options)
    graded = "grades" in taken or ("grades" in method.options and deaths.questionnaire is not None)
    return "reference" in taken or (not method.needs_reference and (method.needs_verified or graded))


def _hiding(deaths: Deaths, part: np.ndarray) -> Deaths:
    return deaths.without_causes(np.isin(np.arange(len(deaths)), part))


def _counted(deaths: Deaths, part: np.ndarray) -> pd.DataFrame:
    mix = _hiding(deaths, part).known_causes().value_counts(normalize=True)
    return pd.DataFrame(np.tile(mix, (len(part), 1)), columns=mix.index)


def _predicted(
    deaths: Deaths, part: np.ndarray, arguments: dict[str, Any]
) -> tuple[pd.DataFrame, list[Note]]:
    """The hidden deaths' probabilities, and the fit's notes. A death that the method excludes has none."""
    if isinstance(reference := arguments.get("reference"), Deaths):  # it must not show the hidden causes
        hidden = repeated_in(reference, deaths) & pd.Index(reference.ids).isin(deaths.ids[part])
        arguments = arguments | {"reference": reference.select(~hidden)}
    with held_back():
        idata = fitting.fit(_hiding(deaths, part), progressbar=False, **arguments)
    return cause_probabilities(idata).loc[deaths.ids[part]].fillna(0), notes_of(idata)


def _scored(deaths: Deaths, parts: Sequence[np.ndarray], given: Sequence[pd.DataFrame]) -> dict[str, float]:
    """A method's scores. Every standard error comes from the deaths, as a few folds may agree by chance."""
    accuracy, top_cause, log_score = [], [], []
    rng = np.random.default_rng(0)
    for part, table in zip(parts, given, strict=True):
        truth, chances = _on_one_list(deaths, part, table)
        right, best = (chances * truth).sum(axis=1), chances.max(axis=1, keepdims=True)
        resampled = rng.multinomial(len(part), np.full(len(part), 1 / len(part)), _RESAMPLES)
        counts = np.vstack([np.ones(len(part)), resampled])  # the fold as it is comes first
        mix = counts @ chances
        mix /= np.maximum(mix.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        accuracy.append(accuracy_of(mix, counts @ truth / len(part)))
        top_cause.append((right == best[:, 0]) / (chances == best).sum(axis=1))
        log_score.append(np.log(np.maximum(right, _SMALLEST_PROBABILITY)))
    score, *resampled_scores = np.mean(accuracy, axis=0)
    row = {"csmf_accuracy": score, "csmf_accuracy_se": float(np.std(resampled_scores, ddof=1))}
    for name, folds in {"top_cause": top_cause, "log_score": log_score}.items():
        values = np.concatenate(folds)
        row |= {name: values.mean(), f"{name}_se": values.std(ddof=1) / np.sqrt(len(values))}
    return row


def _on_one_list(deaths: Deaths, part: np.ndarray, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A fold's true causes and probabilities. Causes that either side does not tell apart are one."""
    theirs = list(table.columns)
    ours = [same or name for name, same in zip(deaths.causes, line_up(deaths.causes, theirs), strict=True)]
    known = list(dict.fromkeys(ours))
    theirs = [same or name for name, same in zip(theirs, line_up(theirs, known), strict=True)]
    causes = np.array(list(dict.fromkeys([*known, *theirs])), dtype=object)
    truth = np.array(ours, dtype=object)[deaths.cause_codes[part], None] == causes
    return truth, table.to_numpy() @ (np.array(theirs, dtype=object)[:, None] == causes)
