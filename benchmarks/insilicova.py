"""InSilicoVA's effective draws per sweep of CPU, on openVA's 1,000 sample deaths.

The time is all of ``vamodels.sample``: building the steps, tuning, sampling and the result.
"""

import time

import numpy as np
from sweep import sweep_ms

import vamodels as va
from vamodels.results.convergence import effective_sizes
from vamodels.results.layout import group

TARGET = 0.6


def main() -> None:
    model = va.models.insilicova(va.read_deaths(va.datasets.fetch("randomva1.csv")))
    options = {"cores": 1, "progressbar": False}
    va.sample(model, draws=1000, tune=100, chains=1, random_seed=0, **options)  # loads the kernels

    began = time.process_time()
    idata = va.sample(model, random_seed=1, **options)
    seconds = time.process_time() - began
    sweep = sweep_ms(1000, 245, 60)

    csmf = group(idata, "posterior")["csmf_overall"]
    natural = group(idata, "constant_data")["cause_group"] != "External"
    common = csmf.isel(cause=(natural & (csmf.mean(("chain", "draw")) > 0.01)).to_numpy())
    effective = effective_sizes(common)
    draws = csmf.sizes["chain"] * csmf.sizes["draw"]
    print(f"{seconds:.1f} CPU s for {draws:,} draws; a sweep takes {sweep:.2f} ms")
    print(f"ESS of {len(effective)} causes: median {np.median(effective):.0f}, least {effective.min():.0f}")
    print(
        f"Effective draws per sweep: {np.median(effective) * sweep / (1e3 * seconds):.2f} (target {TARGET})"
    )


if __name__ == "__main__":
    main()
