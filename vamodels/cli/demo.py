"""``vamodels demo``."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vamodels.analysis.folder import check_folder
from vamodels.analysis.request import (
    Analysis,
    Running,
)
from vamodels.base.errors import whole_number
from vamodels.base.options import filled, given, option, options_in, read_values, section
from vamodels.base.spellings import Place
from vamodels.cli.flags import Verbose
from vamodels.cli.terminal import interactive, say
from vamodels.methods import fitting
from vamodels.methods.method import Method
from vamodels.methods.options import Chains

if TYPE_CHECKING:
    from vamodels.evaluation.simulate.simulation import Simulation

_TITLE = "Simulated deaths: a demonstration"


@section()
class Demonstration(Verbose, Running):
    model: str | None = option(f"One of {', '.join(fitting.MODELS)}. Default: latent-class.", "NAME")
    out: Place = option("The folder for the example and its results. Default: demo.", "DIR")


def demo(own: Demonstration, chains: Chains) -> None:
    """Try any method on simulated deaths, with no download. The input is left as an example."""
    import vamodels as va
    from vamodels.analysis.pipeline import run
    from vamodels.cli.summary import summarise

    method, out = fitting.method_named(own.model or "latent-class"), own.out or Path("demo")
    story, seed = method.demo, whole_number("seed", 1 if own.seed is None else own.seed, 0)
    check_folder(out)
    simulate = getattr(va.simulate, story.simulator)
    simulation = _relabelled(simulate(**story.arguments, random_seed=seed), story.levels)
    deaths = simulation.deaths
    say(story.text.format(deaths=f"{len(deaths):,}", verified=f"{deaths.verified.sum():,}"))

    tables = _example_tables(simulation, method)
    keys = {"model": method.name, "by": list(story.by), "seed": seed, "title": _TITLE}
    keys |= {**story.options, **given(chains)}
    config = {name: f"example_{name}.csv" for name in tables} | keys
    files: dict[str, Any] = {f"example_{name}.csv": table for name, table in tables.items()}
    files["example.toml"] = "".join(f"{key} = {json.dumps(x)}\n" for key, x in config.items() if x != [])
    files["example_truth.csv"] = simulation.true_csmf
    values = read_values(options_in(Analysis), {**keys, **tables, "out": out, "cores": own.cores})
    publication = run(filled(Analysis, values), interactive(), files)
    truth = va.scoring.bias(publication.idata, simulation, by=[], pointwise=True).set_index("cause")["truth"]
    summarise(publication, out, own.verbose, truth)
    say(f"To repeat it from the example files: vamodels fit --config {out / 'example.toml'} --out DIR")


def _example_tables(simulation: Any, method: Method) -> dict[str, Any]:
    """The files that a user of the method would have, by the option that names each."""
    deaths = simulation.deaths.to_frame()
    if not method.reads_answers:
        strata = list(simulation.deaths.strata.variables)
        return {"deaths": deaths[["id", *strata]].assign(cause=simulation.true_causes.to_numpy())}
    if "grades" in method.options:
        return {"deaths": deaths, "grades": simulation.grades.reset_index(names="symptom")}
    if simulation.reference is not None and "reference" in method.options:
        return {"deaths": deaths, "reference": simulation.reference.to_frame()}
    return {"deaths": deaths}


def _relabelled(simulation: "Simulation", labels: Mapping[str, tuple[str, ...]]) -> "Simulation":
    """Give numbered levels the names that a real file would have."""
    variables, truth = dict(simulation.deaths.strata.variables), simulation.true_csmf.copy()
    for name, levels in labels.items():
        truth[name] = truth[name].map(dict(zip(variables[name].levels, levels, strict=True)))
        variables[name] = replace(variables[name], levels=levels)
    strata = replace(simulation.deaths.strata, variables=variables)
    return replace(simulation, deaths=replace(simulation.deaths, strata=strata), true_csmf=truth)
