"""How far each InSilicoVA sampler is from the R package, on openVA's sample deaths.

R's outputs are read from ``reference/insilicova/`` beside the folder that ``VAMODELS_DATA`` names.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import vamodels as va

RUNS = {"randomva1": "randomva1", "randomva5": "randomva5", "random_physician": "physician"}
TARGETS = {"randomva1": "0.975 and 98%", "randomva5": "0.945 and 96%"}


def trained(data: Path, folder: Path) -> None:
    """The R package's own example: the second 200 deaths teach, and the first 200 are explained."""
    deaths = va.read_deaths(data / "samples" / "randomva3.csv", id="deathId", cause="cause")
    first = np.arange(len(deaths)) < 200
    r_csmf = pd.read_csv(folder / "train_randomva3_csmf.csv", index_col="cause")
    for conversion in ("fixed", "quantile"):
        options = {"reference": deaths.select(~first), "conversion": conversion, "openva_compatible": True}
        model = va.models.insilicova(deaths.select(first).without_causes(), **options)
        idata = va.sample(model, chains=2, cores=1, random_seed=1, progressbar=False)
        gap = va.csmf(idata).set_index("cause")["mean"] - r_csmf[f"insilico_{conversion}"]
        print(f"randomva3, {conversion}, compatible: accuracy {1 - gap.abs().sum() / 2:.3f}")


def expert(folder: Path) -> None:
    for file, run in RUNS.items():
        deaths, physician = va.read_deaths(va.datasets.fetch(f"{file}.csv")), None
        if run == "physician":
            columns = {"codes": ["code1", "code2"], "physicians": ["rev1", "rev2"]}
            physician = va.estimators.debias_physicians(deaths, **columns)
        r_csmf = pd.read_csv(folder / f"insilico_{run}_csmf.csv", index_col="cause").query("seed == 1")[
            "mean"
        ]
        r_top = pd.read_csv(folder / f"insilico_{run}_top.csv", index_col="ID").query("seed == 1")[
            "top_cause"
        ]
        for compatible in (True, False):
            model = va.models.insilicova(deaths, physician=physician, openva_compatible=compatible)
            idata = va.sample(model, chains=2, cores=1, random_seed=1, progressbar=False)
            csmf = va.csmf(idata).set_index("cause")["mean"]
            gap = (csmf - r_csmf).abs()
            agreement = (va.cause_probabilities(idata).idxmax(axis=1)[r_top.index] == r_top).mean()
            widest = gap.idxmax()
            print(
                f"{file}, {'compatible' if compatible else 'default'}: accuracy {1 - gap.sum() / 2:.3f}, "
                f"same top cause {agreement:.1%}; widest gap {widest}, {csmf[widest]:.1%} against "
                f"{r_csmf[widest]:.1%}"
                + (f" (targets {TARGETS[run]})" if compatible and run in TARGETS else "")
            )


def main() -> None:
    warnings.simplefilter("ignore", va.Notice)
    data = Path(os.environ["VAMODELS_DATA"]).resolve()
    folder = data.parent / "reference" / "insilicova"
    expert(folder)
    trained(data, folder)


if __name__ == "__main__":
    main()
