"""``vamodels demo``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from vamodels import fitting
from vamodels.cli import options as shared
from vamodels.cli.inputs import strata_and_effects
from vamodels.cli.options import option
from vamodels.cli.outputs import check_folder, write_outputs
from vamodels.cli.terminal import interactive, say

if TYPE_CHECKING:
    from vamodels.simulate.simulation import Simulation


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
    from vamodels.errors import whole_number

    model = fitting.model_name(model or "latent-class")
    check_folder(out)
    simulation, by, options = _story(model, whole_number("seed", seed, 0))
    strata, effects = strata_and_effects(by)
    options |= {n: v for n, v in {"draws": draws, "tune": tune, "chains": chains}.items() if v is not None}
    config = {"deaths": "example_deaths.csv", "model": model, "by": by, "seed": seed, **options}
    files: dict[str, Any] = {"example_deaths.csv": simulation.deaths.to_frame()}
    # Reading the example as fit would makes the command below give these very numbers.
    deaths, reference = va.read_deaths(files["example_deaths.csv"], strata=strata), None
    if simulation.reference is not None:
        config["reference"] = "example_reference.csv"
        files["example_reference.csv"] = simulation.reference.to_frame()
        reference = va.read_deaths(files["example_reference.csv"])
    if "grades" in options:
        config["grades"], files["example_grades.csv"] = (
            "example_grades.csv",
            options["grades"].reset_index(names="symptom"),
        )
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


def _story(model: str, seed: int) -> "tuple[Simulation, list[str], dict[str, Any]]":
    """Deaths of the kind that the method is for, their ``--by`` flags, and the method's options."""
    from vamodels import simulate

    if model == "latent-class":
        outbreak = simulate.outbreak(deaths_per_stratum=80, months=8, ages=3, random_seed=seed)
        months = [f"2021-{month:02d}" for month in range(1, 9)]
        outbreak = _relabelled(outbreak, {"month": months, "age": ["0-39", "40-64", "65+"]})
        say(
            f"Simulated an outbreak of {len(outbreak.deaths):,} deaths. Only "
            f"{outbreak.deaths.verified.sum():,} have a verified cause, and they are not a random sample."
        )
        return outbreak, ["sex:fixed", "month:rw1", "age:rw1"], {"draws": 500, "tune": 500}
    if model in ("interva", "insilicova"):
        graded = simulate.graded_deaths(random_seed=seed)
        say("Simulated 1,000 deaths and a table of grades. On WHO indicators, fit uses the experts' table.")
        by = ["period:rw1" if model == "insilicova" else "period"]
        return replace(graded, reference=None), by, {"grades": graded.grades}
    survey = simulate.hospital_and_community(
        hospital=2000, community=1000, symptoms=30, causes=6, highest_rate=0.6, random_seed=seed
    )
    say("Simulated 1,000 deaths at home, and 2,000 in hospital with known causes in a different mix.")
    return survey, [], {"subset_size": 6, "subsets": 100, "bootstrap": 50} if model == "king-lu" else {}


def _relabelled(simulation: "Simulation", labels: dict[str, list[str]]) -> "Simulation":
    """Give numbered levels the names that a real file would have."""
    variables, truth = dict(simulation.deaths.strata.variables), simulation.true_csmf.copy()
    for name, levels in labels.items():
        truth[name] = truth[name].map(dict(zip(variables[name].levels, levels, strict=True)))
        variables[name] = replace(variables[name], levels=tuple(levels))
    strata = replace(simulation.deaths.strata, variables=variables)
    return replace(simulation, deaths=replace(simulation.deaths, strata=strata), true_csmf=truth)
