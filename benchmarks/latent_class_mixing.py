"""Whether the defaults end with no convergence warning, on fresh simulations of the paper's case (i).

The class search was developed on seeds 100 to 139 and 201 to 208, so the default seeds are others.

    python benchmarks/latent_class_mixing.py [FIRST_SEED [COUNT]]
"""

import sys
import warnings

import vamodels as va
from vamodels.results.convergence import judge
from vamodels.results.layout import settings_of

if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(1001, 20)[len(sys.argv) - 1 :]]
    warnings.simplefilter("ignore", va.Notice)
    passed = 0
    for seed in range(first, first + count):
        deaths = va.simulate.outbreak(random_seed=seed).deaths
        model = va.models.latent_class(deaths, effects={"sex": "fixed", "month": "rw1", "age": "rw1"})
        idata = va.sample(model, random_seed=seed, progressbar=False)
        verdict, draws = judge(idata), settings_of(idata)["draws"]
        passed += not any(note.warning for note in verdict.notes)
        print(f"seed {seed}: {draws:,} draws, R-hat {verdict.r_hat:.3f}, ESS {verdict.ess:.0f}", flush=True)
    print(f"{passed} of {count} have no convergence warning (target: all)")
