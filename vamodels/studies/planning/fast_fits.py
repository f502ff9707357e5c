"""The latent class, stacked and King-Lu models without strata, fitted fast enough to repeat often.

``va.sample`` spends about a second on building graphs and results. These loops make the same updates with
the same kernels, and keep only the fractions. Tests hold them to the public models' posteriors.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from vamodels.data.deaths.deaths import Deaths
from vamodels.engine.ops.conjugate import from_unconstrained, sticks_unconstrained
from vamodels.engine.ops.labels import Labelling, count_rows
from vamodels.engine.ops.patterns import Patterns
from vamodels.methods.king_lu.evidence import BlockEvidence, related_blocks
from vamodels.methods.latent_class.class_order import draw_order
from vamodels.methods.latent_class.class_search import search_classes
from vamodels.methods.latent_class.model import CONCENTRATION_PRIOR, PROFILE_PRIOR
from vamodels.methods.stacked.covariates import Propensity
from vamodels.methods.stacked.imputing import Imputer
from vamodels.methods.stacked.model import OFFSET_SD_ALONE, PROPENSITY_SD, WEIGHT_ALONE
from vamodels.methods.stacked.regression import Likelihood, RegressionDesign, draw_coefficients, whitening
from vamodels.methods.stacked.scorecard import LOCAL, learn_scores
from vamodels.results.convergence import effective_sizes

Chain = Iterator[np.ndarray]

#: With fewer effective draws than this, intervals come out over 5% too narrow.
ENOUGH_DRAWS = 40
_FIRST_ITERATIONS, _MOST_ITERATIONS, _TUNING_SHARE = 400, 10_000, 0.2


def latent_class_chain(rng: np.random.Generator, deaths: Deaths, classes: int) -> Chain:
    """Endless draws of the CSMF under ``va.models.latent_class(deaths, classes=classes)``."""
    causes, patterns = len(deaths.causes), Patterns.of(deaths.answers)
    labelling = _labelling(deaths, patterns.rows, classes)
    prior = np.repeat([PROFILE_PRIOR.parameters[name] for name in ("alpha", "beta")], len(deaths.symptoms))
    shape, rate = (CONCENTRATION_PRIOR.parameters[name] for name in ("alpha", "beta"))
    concentration, weights = np.full((1, causes), shape / rate), np.ones((1, causes, 1))
    tally, each = patterns.content.T, np.arange(causes)[:, None]
    # With one class the verified deaths alone give the start, so that no cause takes another's place.
    rows, component = patterns.rows[deaths.verified], deaths.cause_codes[deaths.verified].astype(np.int16)
    if classes > 1:
        cause, member = search_classes(rng, labelling, patterns)
        rows, component = patterns.rows, cause * np.int16(classes) + member
    while True:
        counts = np.bincount(component, minlength=causes * classes).reshape(1, causes, classes).astype(float)
        answers = (tally @ count_rows(rows, component, table_rows=tally.shape[1], components=counts.size)).T
        if classes > 1:
            order = draw_order(rng, counts, concentration)
            counts, answers = counts[:, each, order].copy(), answers[(each * classes + order).ravel()]
            weights = from_unconstrained(sticks_unconstrained(rng, counts, concentration))
            concentration = rng.standard_gamma(shape + classes - 1, (1, causes))
            concentration /= rate - np.log(weights[..., -1])
        gammas = rng.standard_gamma(prior + answers).reshape(counts.size, 2, -1)
        profiles = gammas[:, 0] / (gammas[:, 0] + gammas[:, 1])
        csmf = rng.dirichlet(1 + counts[0].sum(axis=1))
        yield csmf
        cause, member = labelling.draw(
            rng, np.log(csmf)[:, None] + np.log(weights), patterns.log_table(profiles)
        )
        rows, component = patterns.rows, cause * np.int16(classes) + member


def stacked_chain(rng: np.random.Generator, deaths: Deaths) -> Chain:
    """Endless draws of the CSMF under ``va.models.stacked(deaths)``."""
    causes, known = len(deaths.causes), deaths.cause_codes[deaths.verified]
    covariates = np.array([np.ones(len(deaths)), Propensity.fit(deaths).scores(deaths)])
    design = RegressionDesign(
        learn_scores(deaths, None, {})[1][LOCAL].T[None], covariates, deaths.stratum_codes
    )
    likelihood = Likelihood(design.select(deaths.verified), known)
    imputer = Imputer(design.select(~deaths.verified))
    mean, sd = np.repeat(
        [WEIGHT_ALONE, (0, OFFSET_SD_ALONE), (0, PROPENSITY_SD)], [1, causes, causes], axis=0
    ).T
    none = np.zeros((causes, 1))
    point = likelihood.mode(none, mean, sd**-2)
    spread = whitening(likelihood.information(point, none), sd**-2)
    while True:
        point = draw_coefficients(rng, likelihood, spread, point, none, mean, sd**-2)
        cause = np.append(known, imputer.draw(rng, point[None], none.T[None]).causes)
        yield rng.dirichlet(np.bincount(cause, minlength=causes) + 1 / causes)


def king_lu_chain(rng: np.random.Generator, deaths: Deaths, reference: Deaths, block_size: int) -> Chain:
    """Endless draws of the CSMF under ``va.models.king_lu(deaths, reference, block_size=block_size)``."""
    evidence = BlockEvidence(deaths, reference, related_blocks(reference, block_size))
    causes, patterns = len(deaths.causes), evidence.patterns
    labelling = _labelling(deaths, evidence.rows, 1)
    known = patterns.spread(evidence.reference_counts)
    prior = 0.1 + known.shape[-1] * known.sum(axis=0) / len(reference)
    profiles = (prior + known) / (prior + known).sum(axis=-1, keepdims=True)
    csmf = np.full(causes, 1 / causes)
    while True:
        cause, _ = labelling.draw(rng, np.log(csmf), patterns.log_table(profiles))
        counts = evidence.count(evidence.rows, cause) + evidence.reference_counts
        profiles = from_unconstrained(patterns.draw(rng, profiles, counts, prior))
        csmf = rng.dirichlet(1 + np.bincount(cause, minlength=causes))
        yield csmf


def run_chain(chain: Chain) -> tuple[np.ndarray, float]:
    """Draws × causes after tuning, and their effective number. A slow chain is run for longer."""
    drawn = list(islice(chain, _FIRST_ITERATIONS))
    while True:
        draws = np.array(drawn[int(_TUNING_SHARE * len(drawn)) :])
        effective = _effective_draws(draws)
        if effective >= ENOUGH_DRAWS or len(drawn) >= _MOST_ITERATIONS:
            return draws, effective
        drawn += islice(chain, min(len(drawn) // 2, _MOST_ITERATIONS - len(drawn)))


def _effective_draws(draws: np.ndarray) -> float:
    """The causes' effective sample sizes as one, in which each counts by its share of the error."""
    variance = draws.var(axis=0)
    return variance.sum() / np.nansum(variance / effective_sizes(draws[None]))


def _labelling(deaths: Deaths, rows: np.ndarray, classes: int) -> Labelling:
    stratum = np.zeros(len(deaths), dtype=np.int32)
    return Labelling(stratum, deaths.cause_codes.astype(np.int32), rows, (1, len(deaths.causes), classes))
