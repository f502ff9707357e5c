"""InterVA's CPU time for 100,000 deaths, consistency checks included."""

import resource
import time
from dataclasses import replace

import numpy as np

import vamodels as va

DEATHS, TARGET_SECONDS = 100_000, 60


def main() -> None:
    for version, name in ((4, "randomva1.csv"), (5, "randomva5.csv")):
        sample = va.read_deaths(va.datasets.fetch(name))
        ids = np.arange(DEATHS).astype(str).astype(object)
        deaths = replace(sample.select(np.arange(DEATHS) % len(sample)), ids=ids)
        va.estimators.interva(sample, hiv="high", malaria="low")  # so that imports are not timed
        began = time.process_time()
        va.estimators.interva(deaths, hiv="high", malaria="low")
        seconds = time.process_time() - began
        print(f"InterVA-{version}: {seconds:.1f} CPU s for {DEATHS:,} deaths (target {TARGET_SECONDS})")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
