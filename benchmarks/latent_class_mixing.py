"""The worst CSMF R-hat of four chains at the defaults, on fresh simulations of the paper's case (i).

The class search was developed on seeds 100 to 139, so the default seeds are others.

    python benchmarks/latent_class_mixing.py [FIRST_SEED [COUNT]]
"""

import sys
import warnings

import vamodels as va

if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(1001, 20)[len(sys.argv) - 1 :]]
    warnings.simplefilter("ignore", va.Notice)
    passed = 0
    for seed in range(first, first + count):
        deaths = va.simulate.outbreak(random_seed=seed).deaths
        model = va.models.latent_class(deaths, effects={"sex": "fixed", "month": "rw1", "age": "rw1"})
        table = va.convergence(va.sample(model, random_seed=seed, progressbar=False))
        passed += table["r_hat"].max() <= 1.05
        print(f"seed {seed}: R-hat {table['r_hat'].max():.3f}, ESS {table['ess_bulk'].min():.0f}", flush=True)
    print(f"{passed} of {count} have every R-hat at most 1.05 (target: 19 of 20)")
