"""``vamodels demo``."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from vamodels.cli import options as shared
from vamodels.cli.folder import check_folder
from vamodels.cli.inputs import strata_and_effects
from vamodels.cli.options import option
from vamodels.cli.outputs import write_outputs
from vamodels.cli.terminal import interactive, say
from vamodels.methods import fitting

if TYPE_CHECKING:
    from vamodels.evaluation.simulate.simulation import Simulation


def demo(
    model: shared.Model = None,
    out: Annotated[Path, option("The folder for the example and its results. Default: demo.", "DIR")] = Path(
        "demo"
    ),
    seed: Annotated[int, option("Decides the simulated deaths and the fit. Default: 1.", "N")] = 1,
    draws: Annotated[int | None, option("As in fit.", "N")] = None,
    tune: Annotated[int | None, option("As in fit.", "N")] = None,
    chains: Annotated[int | None, option("As in fit.", "N")] = None,
    cores: Annotated[int | None, option("As in fit.", "N")] = None,
) -> None:
    """Try any method on simulated deaths, with no download. The input is left as an example."""
    import vamodels as va
    from vamodels.base.errors import whole_number

    method = fitting.method_named(model)
    model, story = method.name, method.demo
    check_folder(out)
    simulate = getattr(va.simulate, story.simulator)
    simulation: Any = simulate(**story.arguments, random_seed=whole_number("seed", seed, 0))
    simulation, by, options = _relabelled(simulation, story.levels), list(story.by), dict(story.options)
    say(
        story.text.format(
            deaths=f"{len(simulation.deaths):,}", verified=f"{simulation.deaths.verified.sum():,}"
        )
    )
    strata, effects = strata_and_effects(by)
    options |= {n: v for n, v in {"draws": draws, "tune": tune, "chains": chains}.items() if v is not None}
    config = {"deaths": "example_deaths.csv", "model": model, "by": by, "seed": seed, **options}
    files: dict[str, Any] = {"example_deaths.csv": simulation.deaths.to_frame()}
    if not method.reads_answers:
        files["example_deaths.csv"] = files["example_deaths.csv"][["id", *strata]].assign(
            cause=simulation.true_causes.to_numpy()
        )
    # Reading the example as fit would makes the command below give these very numbers.
    symptoms: list[str] | None = None if method.reads_answers else []
    deaths, reference = va.read_deaths(files["example_deaths.csv"], strata=strata, symptoms=symptoms), None
    if "grades" in method.options:
        options["grades"], config["grades"] = simulation.grades, "example_grades.csv"
        files["example_grades.csv"] = simulation.grades.reset_index(names="symptom")
    elif simulation.reference is not None and "reference" in method.options:
        config["reference"] = "example_reference.csv"
        files["example_reference.csv"] = simulation.reference.to_frame()
        reference = va.read_deaths(files["example_reference.csv"])
    files["example.toml"] = "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in config.items() if value != []
    )
    files["example_truth.csv"] = simulation.true_csmf

    say(f"Fitting {model}...")
    idata = fitting.fit(
        deaths,
        model=model,
        reference=reference,
        effects=effects or None,
        cores=cores,
        random_seed=seed,
        progressbar=interactive(),
        **options,
    )
    truth = va.scoring.bias(idata, simulation, by=[], pointwise=True).set_index("cause")["truth"]
    write_outputs(idata, out, title="Simulated deaths: a demonstration", extra=files, truth=truth)
    say(f"To repeat it from the example files: vamodels fit --config {out / 'example.toml'} --out DIR")


def _relabelled(simulation: "Simulation", labels: Mapping[str, tuple[str, ...]]) -> "Simulation":
    """Give numbered levels the names that a real file would have."""
    variables, truth = dict(simulation.deaths.strata.variables), simulation.true_csmf.copy()
    for name, levels in labels.items():
        truth[name] = truth[name].map(dict(zip(variables[name].levels, levels, strict=True)))
        variables[name] = replace(variables[name], levels=levels)
    strata = replace(simulation.deaths.strata, variables=variables)
    return replace(simulation, deaths=replace(simulation.deaths, strata=strata), true_csmf=truth)
