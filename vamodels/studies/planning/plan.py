"""How many deaths to interview and verify, and which: candidate designs, tried on simulated studies."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

from vamodels.base.accuracy import accuracy_of
from vamodels.base.errors import InputError, listing, unknown, whole_number
from vamodels.base.limits import LIMITS, check_memory
from vamodels.base.notes import Note, notice
from vamodels.base.runtime import QUICKEST_START, Seed, in_processes, seeded, usable_cores
from vamodels.data.deaths.deaths import Deaths
from vamodels.data.tables.reading import Source
from vamodels.results.intervals import tails
from vamodels.studies.monte_carlo import averaged
from vamodels.studies.planning.designs import (
    ANALYSES,
    CASE_CONTROL,
    LATENT_CLASS,
    Simulator,
    Sizes,
    StudyDesign,
    Task,
    candidate_designs,
)
from vamodels.studies.planning.fast_fits import ENOUGH_DRAWS
from vamodels.studies.planning.population import Fractions, assumed_population, pilot_population

_DESIGN = list(StudyDesign._fields)
_STUDIES_PER_WORKER = 20  # with fewer, starting the worker costs more than it saves
_CASE_CONTROL = (
    "Case-control deaths are picked by cause, in equal numbers, so they say nothing about the fractions. "
    "Analyse them as the reference of the King-Lu model: counted among the latent class model's verified "
    "deaths, they would bias it. The plan assumes that each cause shows the same symptoms in them as in the "
    "community. Random selection does not need that assumption."
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What :func:`vamodels.plan` returns. Errors and widths are fractions: 0.02 is two percentage points.

    Attributes
    ----------
    summary
        One row per design, averaged over causes: the absolute ``error``, the interval's ``width`` and
        ``coverage``, and ``csmf_accuracy``. Each has its Monte Carlo standard error, as in ``error_se``.
        ``direct_error`` is the error of just counting the verified deaths, where they are a random sample.
        ``analysis`` is the model of ``vamodels.models`` that these figures hold for.
    by_cause
        One row per design and cause: the true ``csmf``, then ``bias``, ``error``, ``width`` and ``coverage``.
    studies
        Every simulated study's estimates, to work out other measures.
    questions
        The symptoms in the order that designs take them, with the ``information`` in each, in bits.
    settings, notes
        The options, the seed among them, and what the plan assumes or warns of.
    """

    summary: pd.DataFrame
    by_cause: pd.DataFrame
    studies: pd.DataFrame
    questions: pd.DataFrame
    settings: dict[str, Any]
    notes: tuple[Note, ...]

    def __repr__(self) -> str:
        shown = self.summary[[*_DESIGN, "error", "error_se", "width", "coverage", "direct_error"]]
        head = f"Plan: {self.settings['replicates']:,} simulated studies of each design"
        table = shown.to_string(index=False, float_format="{:.4f}".format, na_rep="")
        return "\n".join([head, table, *(f"- {note.text}" for note in self.notes)])


def plan(
    pilot: Deaths | None = None,
    *,
    profiles: "Source | None" = None,
    csmf: Fractions | None = None,
    deaths: Sizes = 1000,
    verified: Sizes = (50, 100, 200),
    selection: str | Sequence[str] = "random",
    questions: Sizes | None = None,
    model: str | None = None,
    classes: int | None = None,
    block_size: int | None = None,
    replicates: int = 100,
    interval: float = 0.95,
    cores: int | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Plan:
    """The error and interval width to expect from each candidate design, by simulating and fitting studies.

    ``deaths``, ``verified``, ``selection`` and ``questions`` each take one value or several, and every
    combination is a design. Give either ``pilot`` or ``profiles``.

    Parameters
    ----------
    pilot
        Deaths with verified causes. The simulated ones copy their symptom rates, the dependence between
        symptoms and the missing answers, allowing for the pilot's own sampling error.
    profiles
        Assumed probabilities of a yes: a DataFrame or file with a row for each symptom and a column for
        each cause.
    csmf
        The true fraction of each cause. The default is that among the pilot's verified deaths.
    deaths, verified
        The deaths that are interviewed, and how many of those have a verified cause.
    selection
        ``"random"``: all the deaths are a random sample, and so are the verified ones among them. The latent
        class model is fitted. ``"case-control"``: the verified deaths are found elsewhere, in equal numbers
        of each cause, and only the rest are a random sample. The Bayesian King-Lu model is fitted, with the
        verified deaths as its reference.
    questions
        How many symptoms to ask about, the most informative first. The default is all.
    model
        ``"stacked"`` analyses the random designs by stacking, with no reference, in place of the latent class
        model. It suits many causes.
    classes, block_size
        As in :func:`vamodels.models.latent_class` and :func:`vamodels.models.king_lu`. Both default to 3 for
        a pilot, and to 1 for assumed profiles, whose symptoms are independent.
    replicates
        Simulated studies of each design. Four times as many halve the Monte Carlo error.
    interval
        The probability of the intervals whose width and coverage are reported.
    cores
        The processes to share the studies: by default one for each core. They do not change the results.
    random_seed
        Without one, a seed is drawn. Either way the plan records it.

    Returns
    -------
    Plan
        Its ``summary`` has a row for each design, and ``by_cause`` one for each design and cause.

    Examples
    --------
    >>> profiles = pd.DataFrame({"flu": [0.8, 0.3], "tb": [0.2, 0.7]}, index=["fever", "cough"])
    >>> sizes = {"deaths": 200, "verified": [30, 60], "replicates": 2}  # a real plan needs 100 replicates
    >>> result = va.plan(profiles=profiles, csmf={"flu": 0.6, "tb": 0.4}, **sizes, cores=1, random_seed=1)
    >>> result.summary, va.plot.plan(result)
    """
    if pilot is not None and profiles is None:
        population: Any = pilot_population(pilot, csmf)
    elif profiles is not None and pilot is None:
        population = assumed_population(profiles, csmf)
    else:
        raise InputError("Give either pilot deaths or assumed profiles= to plan from, and not both.")
    analysis = str(model or LATENT_CLASS).strip().lower().replace("_", "-")
    if analysis not in ANALYSES:
        raise unknown("model for a plan", model, ANALYSES)
    if analysis != LATENT_CLASS and classes is not None:
        raise InputError(f"classes= does not apply to {analysis}. Leave it out.")
    usual = 1 if pilot is None else 3
    classes = whole_number("classes", usual if classes is None else classes, 1, LIMITS["classes"])
    block_size = whole_number("block_size", usual if block_size is None else block_size, 1, 8)
    replicates = whole_number("replicates", replicates, 2)
    bounds = tails(interval)
    seed, _ = seeded(random_seed)
    designs, left_out = candidate_designs(population, deaths, verified, selection, questions)
    largest = max(design.deaths for design in designs)
    check_memory(26.0 * largest * len(population.symptoms), f"Simulating {largest:,} deaths", "Plan fewer.")

    information = population.information()
    ranking = np.argsort(-information.round(12), kind="stable")
    simulator = Simulator(population, ranking, classes, block_size, bounds, seed, analysis)
    # Taking the designs in turn makes the estimate of the time left right from the start.
    work = [(design, replicate) for replicate in range(replicates) for design in designs]
    done = _simulated(simulator, work, usable_cores(cores), progressbar)
    tables = [pd.DataFrame(done[design, replicate]) for design in designs for replicate in range(replicates)]
    studies = pd.concat(tables, ignore_index=True)

    summary, by_cause = _summaries(studies)
    summary["analysis"] = [simulator.analysis(design) for design in designs]
    notes = [*population.notes, *left_out, *_warnings(designs, summary, studies, interval)]
    if any(design.selection == CASE_CONTROL for design in designs):
        notes.append(Note("method", _CASE_CONTROL))
    ranked = {"symptom": np.array(population.symptoms)[ranking], "information": information[ranking]}
    settings = {"replicates": replicates, "interval": interval, "classes": classes, "block_size": block_size}
    return Plan(
        summary,
        by_cause,
        studies,
        pd.DataFrame(ranked),
        settings | {"model": analysis, "random_seed": seed},
        tuple(notes),
    )


def _simulated(simulator: Simulator, tasks: list[Task], cores: int, progressbar: bool) -> dict[Task, Any]:
    """Each task's study. The results do not depend on the cores."""
    console, workers = Console(stderr=True), min(cores, len(tasks) // _STUDIES_PER_WORKER)
    shown = progressbar and (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal)
    # The first two load the kernels once, before the workers are forked.
    with threadpool_limits(1):
        done = {task: simulator.study(task) for task in tasks[:2]}
        with closing(in_processes(simulator.study, tasks[2:], workers, start=QUICKEST_START)) as results:
            bar: dict[str, Any] = {"total": len(tasks) - 2, "console": console, "transient": True}
            for task, study in track(results, "Simulating studies", **bar) if shown else results:
                if isinstance(study, Exception):
                    raise study
                done[task] = study
    return done


def _summaries(studies: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    truth = studies["csmf"]
    scores = studies.assign(
        bias=studies["mean"] - truth,
        error=(studies["mean"] - truth).abs(),
        width=studies["upper"] - studies["lower"],
        coverage=truth.between(studies["lower"], studies["upper"]).astype(float),
        direct_error=(studies["direct"] - truth).abs(),
    )
    causes = studies["cause"].nunique()
    by_row = (studies[name].to_numpy().reshape(-1, causes) for name in ("mean", "csmf"))
    scores["csmf_accuracy"] = accuracy_of(*by_row).repeat(causes)
    overall = ["error", "width", "coverage", "csmf_accuracy", "direct_error"]
    # A study's causes err together, so the study is the unit of the standard errors.
    by_study = scores.groupby([*_DESIGN, "replicate"], sort=False)[overall].mean().reset_index()
    by_cause = averaged(scores, [*_DESIGN, "cause", "csmf"], ["bias", "error", "width", "coverage"])
    summary = averaged(by_study, _DESIGN, overall)
    return summary.drop(columns="replicates"), by_cause.drop(columns="replicates")


def _warnings(
    designs: list[StudyDesign], summary: pd.DataFrame, studies: pd.DataFrame, interval: float
) -> list[Note]:
    """Where a design's figures would mislead on their own."""
    short, unseen, slow = [], [], []
    rare: dict[Any, Any] = {}
    groups = studies.groupby(_DESIGN, sort=False)
    for design, coverage, se in zip(designs, summary["coverage"], summary["coverage_se"], strict=True):
        own = groups.get_group(design)
        if coverage < interval - max(0.05, 2 * se):
            short.append(f"{coverage:.0%} with {design}")
        missed = own[own["verified_of_cause"] == 0]
        if (share := missed["replicate"].nunique() / own["replicate"].nunique()) >= 0.05:
            unseen.append(f"{share:.0%} with {design}")
            rare |= dict.fromkeys(missed["cause"].value_counts().index)
        if (own["effective_draws"] < ENOUGH_DRAWS / 2).mean() > 0.1:
            slow.append(str(design))
    notes = []
    if short:
        text = (
            f"Some designs' {100 * interval:g}% intervals cover the truth too rarely, so go by their error "
            f"and not their width: {'; '.join(short)}. More verified deaths, fewer questions, or more latent "
            "classes or larger blocks may help. With many causes, try model='stacked'."
        )
        notes.append(notice("method", text))
    if unseen:
        text = (
            f"Some studies verify no death of a cause ({listing(rare)}), and so estimate it as 0: "
            f"{'; '.join(unseen)}. Verify more deaths, merge rare causes, or use case-control selection."
        )
        notes.append(notice("method", text))
    if slow:
        text = (
            f"The chains mixed slowly for {'; '.join(slow)}. A real analysis would need long chains, and its "
            "intervals would be wider than these. More verified deaths would help."
        )
        notes.append(notice("sampling", text, kind="convergence"))
    return notes
