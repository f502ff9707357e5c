"""A stacked fit's causes for new deaths."""

from dataclasses import replace

import numpy as np

from vamodels.base.compat import InferenceData
from vamodels.base.errors import InputError, listing
from vamodels.base.notes import notice
from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.mixture.new_deaths import NewDeaths, fixed_factor, with_symptoms_of
from vamodels.engine.mixture.survey_weights import over_mean
from vamodels.methods.reference.classifier import Classifier, adapted
from vamodels.methods.reference.stored import PREDICTOR, check_reference
from vamodels.methods.stacked.coders import Coders, read_opinions
from vamodels.methods.stacked.covariates import floored_log
from vamodels.methods.stacked.evidence import allowed_for
from vamodels.methods.stacked.experts import Experts, graded_deaths
from vamodels.methods.stacked.imputing import (
    Fallback,
    Imputer,
    age_covariates,
    batches,
    design_of,
    unaided_chances,
)
from vamodels.methods.stacked.scorecard import Scorecard, ages_of
from vamodels.methods.stacked.stored import read_predictor
from vamodels.results.layout import group, settings_of


def predict(
    idata: InferenceData,
    deaths: Deaths,
    *,
    coders: Coders = None,
    reference: Deaths | Classifier | None = None,
) -> tuple[Deaths, np.ndarray]:
    """The deaths are scored as the fit's unverified ones were."""
    stored, settings, experts = group(idata, PREDICTOR), settings_of(idata), None
    if "membership" in stored:
        graded, floored = graded_deaths(deaths, settings["cause_list"])
        masks = stored["membership"].to_numpy(), stored["reach"].to_numpy()
        deaths, experts = graded.deaths, Experts.of(graded, floored, deaths.causes, *masks)
    allowed = allowed_for(deaths, experts, settings.get("impossible", {}))
    deaths, fitted = with_symptoms_of(idata, deaths), settings["coders"]
    opinions = read_opinions(coders, deaths)
    if set(opinions) != set(fitted):
        raise InputError(
            f"The fit's coders are {listing(fitted) or 'none'}, and these deaths' are "
            f"{listing(opinions) or 'none'}. Give the same ones with coders=, with a blank for any death "
            "that one of them skipped."
        )
    card, propensity = read_predictor(stored, fitted)
    for name, book in card.codebooks.items():
        book.check(name, opinions[name])
    if "word" in stored.variables and deaths.narratives is None:
        raise InputError(
            "The fit used narratives, and these deaths have none. Name their column with narrative=."
        )
    card = _with_reference(idata, deaths, card, reference)
    scores = card.scores(deaths, opinions, experts, {})

    if propensity is None:
        new = NewDeaths(idata, deaths)
        design = design_of(deaths, new.placement.codes, scores, [], card, experts, allowed)
        return deaths, new.probabilities(fixed_factor(design.logits(stored["mode"].to_numpy(), 0).T))
    by_age, by_weight = age_covariates(card, experts), {"weight_slope"} & set(settings["priors"])
    names = ["score_weight", "cause_offset", *by_age, "propensity_slope", *by_weight]
    new = NewDeaths(idata, deaths, *names)
    weights = [_log_weights(new)] if by_weight else []
    covariates = [*by_age.values(), propensity.scores(deaths, *weights), *weights]
    fallback, chances = None, unaided_chances(scores, card, experts, allowed)
    if chances is not None and "fallback_shares" in stored:
        shares, tilts = stored["fallback_shares"].to_numpy(), stored["fallback_tilts"].to_numpy()
        fallback = Fallback(chances, ages_of(deaths, experts), shares, tilts)
    imputer = Imputer(
        design_of(deaths, new.placement.codes, scores, covariates, card, experts, allowed), fallback
    )
    draws = np.hstack([new.draws(name) for name in names])
    rng = np.random.default_rng(0)  # the probabilities owe nothing to it
    parts = zip(batches(draws), batches(card.log_mix + new.placement.effects(new.posterior)), strict=True)
    return deaths, imputer.probabilities(imputer.draw(rng, *part).totals for part in parts)


def _with_reference(
    idata: InferenceData, deaths: Deaths, card: Scorecard, reference: Deaths | Classifier | None
) -> Scorecard:
    """A classifier that is not linear is in no result, so it must be given again."""
    if withheld := np.array(deaths.causes)[group(idata, PREDICTOR)["withheld"].to_numpy()].tolist():
        notice(
            "method",
            "These causes have so few reference deaths that the result does not hold what was learned of "
            f"them: {listing(withheld)}. They are predicted without regard to the answers.",
        )
    if card.reference is not None or (method := settings_of(idata)["classifier"]) is None:
        return card
    if not isinstance(reference, Classifier) or reference.method != method:
        raise InputError(f"This result was fitted with a {method} classifier. Give that as reference=.")
    check_reference(idata, reference)
    return replace(card, reference=adapted(reference, deaths)[0])


def _log_weights(new: NewDeaths) -> np.ndarray:
    """Each weight is taken relative to the mean weight of its stratum in the fit."""
    if new.deaths.weights is None:
        text = (
            "The fit's survey weights say something of a death's cause, and these deaths have none. They "
            "are taken to be of average weight. If they have weights, name them with weights=."
        )
        notice("method", text)
        return np.zeros(len(new.deaths))
    constant = group(new.idata, "constant_data")
    means = (constant["weight"] / constant["deaths"]).fillna(
        constant["weight"].sum() / constant["deaths"].sum()
    )
    means = new.placement.borrowed(means.to_numpy()[None])[0, new.placement.codes]
    return floored_log(over_mean(new.deaths.weights, means))
