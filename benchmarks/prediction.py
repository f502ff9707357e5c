"""The CPU time that ``va.predict`` takes for 10,000 deaths, on real questionnaires.

Run ``python benchmarks/prediction.py``.
"""

import time
import warnings
from dataclasses import replace

import numpy as np

import vamodels as va
from vamodels.methods import METHODS

DEATHS = 10_000


def seconds(model: str, fitted: va.Deaths, pool: va.Deaths, **options: object) -> float:
    # As many draws as a prediction of this size can use.
    chains = {"draws": 300, "tune": 20, "chains": 1, "cores": 1} if METHODS[model].sampled else {}
    idata = va.fit(fitted, model=model, random_seed=1, progressbar=False, **chains, **options)
    new = pool.without_causes().select(np.arange(DEATHS) % len(pool))
    new = replace(new, ids=np.arange(DEATHS).astype(str).astype(object))
    start = time.process_time()
    va.predict(idata, new, reference=options.get("reference"))
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    who = va.read_deaths(va.datasets.fetch("randomva5.csv"))
    for model, options in {"interva": {"hiv": "high", "malaria": "low"}, "insilicova": {}}.items():
        print(f"WHO 2016, {model}: {seconds(model, who, who, **options):.1f}", flush=True)
    adults = va.datasets.phmrc_adults()
    fitted, reference = (
        adults.select(np.arange(len(adults)) % 10 == 0),
        adults.select(np.arange(len(adults)) % 10 > 0),
    )
    fitted = fitted.without_causes(np.arange(len(fitted)) % 3 == 0)
    print(f"PHMRC adults, latent-class: {seconds('latent-class', fitted, adults):.1f}", flush=True)
    quick = {"king-lu": {"subset_size": 10, "subsets": 20}, "tariff": {"bootstrap": 20}}
    for model, method in METHODS.items():
        if method.predictor and "reference" in method.options:
            taken = seconds(model, fitted, adults, reference=reference, **quick.get(model, {}))
            print(f"PHMRC adults, {model}: {taken:.1f}", flush=True)
