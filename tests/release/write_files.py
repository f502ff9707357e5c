"""Write the small files that stand for what users stored with a release.

Run it in a checkout of that release, with the folder to fill: ``python write_files.py c0a6868``.
Beside each result goes the table that the release made of it.
"""

import sys
import warnings
from pathlib import Path

import numpy as np

import vamodels as va

SHORT = {"draws": 20, "tune": 30, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


def study():
    options = {"hospital": 120, "community": 60, "symptoms": 8, "causes": 3, "highest_rate": 0.8}
    made = va.simulate.hospital_and_community(**options, verified=0.4, random_seed=0)
    rng = np.random.default_rng(0)
    frame = made.deaths.to_frame().assign(
        year=[2020, 2021, 2022] * 20,
        sex=rng.choice(["female", "male"], 60),
        village=np.arange(60) % 10,
        weight=rng.integers(1, 5, 60),
        physician=made.true_causes.where(np.arange(60) % 4 > 0, "cause_01").to_numpy(),
    )
    return frame, made.reference


def write(folder):
    frame, reference = study()
    frame.to_csv(folder / "deaths.csv", index=False)
    classifier = va.train(reference)
    classifier.save(folder / "classifier.json")
    reading = {"strata": "year", "keep": "sex", "ignore": ["village", "weight", "physician"]}
    coded = va.read_deaths(frame.drop(columns="cause"), cause="physician", symptoms=[], strata="year")
    design = {"ignore": "physician", "weights": "weight", "cluster": "village", "cause": False}
    surveyed = va.read_deaths(frame.drop(columns="cause"), **reading | design)
    stacking = {"reference": classifier, "coders": "physician", "effects": {"year": "rw1"}}
    results = {
        "stacked": va.fit(va.read_deaths(frame, **reading), model="stacked", **stacking, **SHORT),
        "assigned": va.fit(coded, model="assigned"),
        "survey": va.fit(surveyed, model="transfer", reference=classifier, **SHORT),
    }
    for name, idata in results.items():
        va.save(idata, folder / f"{name}.nc")
        va.csmf(idata, by="year").to_csv(folder / f"{name}.csv", index=False)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write(Path(sys.argv[1]))
