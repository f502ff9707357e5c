"""Whether the defaults end with no convergence warning, and whether they must extend the chains for that.

Each seed fits a fresh simulation of the paper's case (i), or else the partly verified SIVEP deaths. The class
search was developed on simulations 100 to 139 and 201 to 208, so the default seeds are others.

    python benchmarks/latent_class_mixing.py [--first SEED] [--count N] [--sivep FILE]
"""

import argparse
import warnings

import vamodels as va
from vamodels.results.convergence import judge
from vamodels.results.layout import settings_of


def model_of(seed, sivep):
    if sivep is None:
        deaths = va.simulate.outbreak(random_seed=seed).deaths
        return va.models.latent_class(deaths, effects={"sex": "fixed", "month": "rw1", "age": "rw1"})
    deaths = va.read_deaths(sivep, id="id", cause="causa", strata=["mes", "faixa_etaria"])
    return va.models.latent_class(deaths, effects={"mes": "rw1", "faixa_etaria": "rw1"})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1001)
    parser.add_argument("--count", type=int, default=20)
    parser.add_argument("--sivep")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", va.Notice)
    passed = 0
    for seed in range(asked.first, asked.first + asked.count):
        idata = va.sample(model_of(seed, asked.sivep), random_seed=seed, progressbar=False)
        verdict, draws = judge(idata), settings_of(idata)["draws"]
        passed += not any(note.warning for note in verdict.notes)
        print(f"seed {seed}: {draws:,} draws, R-hat {verdict.r_hat:.3f}, ESS {verdict.ess:.0f}", flush=True)
    print(f"{passed} of {asked.count} have no convergence warning (target: all)")
