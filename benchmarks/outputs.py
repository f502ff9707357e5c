"""The cost of checking and publishing a large result."""

import tempfile
import time
from pathlib import Path

import numpy as np

import vamodels as va
from vamodels.results.layout import build_result


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        deaths = va.simulate.outbreak(deaths_per_stratum=10, random_seed=1).deaths
        causes = [*deaths.causes, *(f"cause {number}" for number in range(3, 63))]
        draws = np.random.default_rng(1).dirichlet(np.ones(len(causes)), (4, 1000, len(deaths.strata)))
        idata = build_result(method="benchmark", kind="posterior", csmf=draws, causes=causes, deaths=deaths)
        jobs = {
            "convergence": va.convergence,
            "report": lambda fit: va.write_report(fit, Path(folder, "r.html")),
        }
        for name, job in jobs.items():
            start = time.process_time()
            job(idata)
            print(
                f"{name} of 160 strata × 62 causes × 4,000 draws: {time.process_time() - start:.1f} s of CPU"
            )


if __name__ == "__main__":
    main()
