"""The speed of calibrating COMSA-Mozambique's children with all three algorithms.

python benchmarks/calibration.py
"""

import os
import tempfile
import time
import warnings

# An empty cache, so that the first call shows what compiling costs.
_CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = _CACHE.name

import vamodels as va  # noqa: E402

if __name__ == "__main__":
    warnings.simplefilter("ignore", va.Notice)
    assigned, calibrate = va.datasets.comsa_mozambique("child"), va.calibrate
    options = {"age_group": "child", "country": "Mozambique", "cores": 1, "progressbar": False}
    began = time.process_time()
    calibrate(assigned, draws=1, tune=0, chains=1, random_seed=1, **options)
    print(f"compiling, once for each installation: {time.process_time() - began:.1f} CPU seconds")
    for mode in ("default", "vacalibration"):
        began = time.process_time()
        idata = calibrate(assigned, mode=mode, random_seed=1, **options)
        print(f"{mode}, the ensemble and each algorithm alone: {time.process_time() - began:.1f} CPU seconds")
        fewest, length = va.convergence(idata)["ess_bulk"].min(), idata.posterior.sizes["draw"]
        print(f"lowest bulk ESS of the ensemble: {fewest:.0f}, from chains of {length} draws")
