"""``vamodels fit``."""

from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

from vamodels.cli import options as shared
from vamodels.cli.config import with_config
from vamodels.cli.fit_options import run_fit
from vamodels.cli.options import READING, option

Text: TypeAlias = str | None
Many: TypeAlias = list[str] | None
Count: TypeAlias = int | None
Switch: TypeAlias = bool | None
File: TypeAlias = Path | None

_SAMPLING = "Sampling: latent-class, stacked, insilicova, king-lu-bayes, transfer"
_LATENT = "latent-class"
_GRADES = "interva and insilicova"
_LEARNED = "king-lu, king-lu-bayes, tariff, symptom-pattern"


def fit(
    deaths: Annotated[
        File,
        typer.Argument(
            help="A CSV, Excel, Stata or Parquet table with one row per death, or an ODK or Kobo export.",
            metavar="DEATHS",
            show_default=False,
        ),
    ] = None,
    model: shared.Model = None,
    out: Annotated[File, option("The folder for the results. Required.", "DIR")] = None,
    by: Annotated[
        Many, option("A stratum variable, as sex or month:rw1 (or :fixed, :iid). Repeat for more.", "COL")
    ] = None,
    reference: Annotated[
        File, option("Deaths with known causes from elsewhere, or a file from vamodels train.", "FILE")
    ] = None,
    cross_validate: Annotated[
        Switch, option("Also test each method on held-out verified deaths.", None, None, "--cross-validate")
    ] = None,
    folds: Annotated[Count, option("The folds of --cross-validate. Default: 5.", "N")] = None,
    seed: shared.Seed = None,
    config: shared.Config = None,
    id: shared.Id = None,
    cause: shared.Cause = None,
    unverified: Annotated[
        Switch, option("Ignore the causes in DEATHS, and assign all afresh.", None, READING, "--unverified")
    ] = None,
    reference_cause: Annotated[
        Text, option("The reference's column of causes. Default: as --cause.", "COL", READING)
    ] = None,
    symptoms: shared.Symptoms = None,
    ignore: shared.Ignore = None,
    levels: Annotated[Many, option("The order of levels, as season=dry,wet.", "COL=...", READING)] = None,
    weights: Annotated[Text, option("The column of survey weights.", "COL", READING)] = None,
    cluster: Annotated[
        Text, option("The column of sampling units, such as villages.", "COL", READING)
    ] = None,
    design_strata: Annotated[
        Many, option("The strata within which the units were drawn.", "COL,...", READING)
    ] = None,
    keep: Annotated[Many, option("Columns to store in the result, for tables.", "COL,...", READING)] = None,
    narrative: shared.Narrative = None,
    unknown_causes: shared.UnknownCauses = None,
    answers: shared.Answers = None,
    blank: shared.Blank = None,
    dates: shared.Dates = None,
    sheet: shared.Sheet = None,
    encoding: shared.Encoding = None,
    title: shared.Title = None,
    cause_groups: shared.CauseGroups = None,
    change: shared.Change = None,
    before: shared.Before = None,
    after: shared.After = None,
    tables: shared.Tables = None,
    population: shared.Population = None,
    standard: shared.Standard = None,
    without: shared.Without = None,
    labels: shared.Labels = None,
    draws: Annotated[
        Count, option("Iterations of each chain. Default: until converged.", "N", _SAMPLING)
    ] = None,
    tune: Annotated[Count, option("Iterations of tuning.", "N", _SAMPLING)] = None,
    chains: Annotated[Count, option("Chains. Default: 4.", "N", _SAMPLING)] = None,
    cores: Annotated[Count, option("Cores to use. Default: all.", "N", _SAMPLING)] = None,
    min_ess: Annotated[
        Count, option("The effective sample size to reach. Default: 100.", "N", _SAMPLING)
    ] = None,
    thin: Annotated[Count, option("Keep one draw in N.", "N", _SAMPLING)] = None,
    effects: Annotated[Text, option("independent makes strata share nothing.", "WORD", _SAMPLING)] = None,
    log_likelihood: Annotated[
        Switch, option("Store what WAIC and LOO need in fit.nc.", None, _SAMPLING, "--log-likelihood")
    ] = None,
    classes: Annotated[Count, option("Latent classes in each cause. Default: 10.", "N", _LATENT)] = None,
    sensitivity: Annotated[
        Text, option("Also show the estimates if verification depends on this cause.", "CAUSE", _LATENT)
    ] = None,
    odds_ratios: Annotated[Many, option("The odds ratios for --sensitivity.", "X,...", _LATENT)] = None,
    verification_odds: Annotated[
        Many, option("Fit at one known odds ratio of verification, as covid=2.", "CAUSE=X", _LATENT)
    ] = None,
    coders: shared.Coders = None,
    verification: Annotated[
        Text, option("ignorable (the default), or by-cause if causes steered it.", "WORD", "stacked")
    ] = None,
    hiv: Annotated[Text, option("interva: high, low or very-low.", "LEVEL", _GRADES)] = None,
    malaria: Annotated[Text, option("interva: high, low or very-low.", "LEVEL", _GRADES)] = None,
    covid: Annotated[Text, option("interva, for WHO 2022: high, low or very-low.", "LEVEL", _GRADES)] = None,
    csmf_rule: Annotated[Text, option("interva: interva or mean.", "WORD", _GRADES)] = None,
    grades: Annotated[
        File, option("A grade table of your own, or who2022-prerelease.", "FILE", _GRADES)
    ] = None,
    conversion: Annotated[
        Text, option("How a reference becomes grades: quantile, fixed or empirical.", "WORD", _GRADES)
    ] = None,
    prior_csmf: Annotated[
        Many, option("A cause's prior weight; repeat for all. Or the word reference.", "CAUSE=X", _GRADES)
    ] = None,
    openva_compatible: Annotated[
        Switch, option("insilicova: reproduce the R package's numbers.", None, _GRADES, "--openva-compatible")
    ] = None,
    physician_codes: Annotated[
        Many, option("insilicova: the columns of physicians' codes.", "COL,...", _GRADES)
    ] = None,
    physician_ids: Annotated[Many, option("The columns of who gave each code.", "COL,...", _GRADES)] = None,
    cause_categories: Annotated[
        File, option("A table of each cause and its category among those codes.", "FILE", _GRADES)
    ] = None,
    impossible: Annotated[
        Many, option("insilicova: causes that a yes rules out, as male=Maternal.", "COL=...", _GRADES)
    ] = None,
    level_strength: Annotated[
        float | None, option("insilicova: weight of the grades' prior.", "X", _GRADES)
    ] = None,
    probability_interval: Annotated[
        float | None, option("insilicova: intervals for each death's causes, as 0.95.", "X", _GRADES)
    ] = None,
    subset_size: Annotated[
        Count, option("king-lu, symptom-pattern: symptoms in a subset.", "N", _LEARNED)
    ] = None,
    subsets: Annotated[Count, option("king-lu, symptom-pattern: subsets to average.", "N", _LEARNED)] = None,
    bootstrap: Annotated[
        Count,
        option("Resamples. king-lu: for intervals, try 300. tariff: to drop weak tariffs.", "N", _LEARNED),
    ] = None,
    screen: Annotated[
        Switch, option("king-lu: drop symptoms found biased.", None, _LEARNED, "--screen")
    ] = None,
    rule: Annotated[
        str | None, option("king-lu: screen by paper, or by esd to hold the error rate.", "WORD", _LEARNED)
    ] = None,
    drop_symptoms: Annotated[Many, option("king-lu: symptoms to leave out.", "COL,...", _LEARNED)] = None,
    adjust_for: Annotated[
        Many, option("king-lu: columns to reweight the reference by.", "COL,...", _LEARNED)
    ] = None,
    pinned: Annotated[Many, option("king-lu: a known fraction, as injury=0.1.", "CAUSE=X", _LEARNED)] = None,
    bounds: Annotated[Many, option("king-lu: a known range, as hiv=0.05,0.2.", "CAUSE=X,X", _LEARNED)] = None,
    symptom_weights: Annotated[
        Many, option("king-lu: variance, equal, or SYMPTOM=X repeated.", "WORD", _LEARNED)
    ] = None,
    block_size: Annotated[Count, option("king-lu-bayes: symptoms in a block.", "N", _LEARNED)] = None,
    rank: Annotated[
        Switch,
        option("tariff: compare ranks (the default) or raw scores.", None, _LEARNED, "--rank/--no-rank"),
    ] = None,
    cause_list: Annotated[Text, option("who2022 reads ICD-10 and WHO codes.", "WORD", "assigned")] = None,
    top_symptoms: Annotated[Count, option("symptom-pattern: symptoms for each cause.", "N", _LEARNED)] = None,
) -> None:
    """Estimate the causes of a table of deaths, and write tables and a report."""
    flags: dict[str, Any] = dict(locals())
    run_fit(with_config(fit, flags))
