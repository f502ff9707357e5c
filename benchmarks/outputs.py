"""The cost of the command line, and of checking and publishing a large result."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import vamodels as va
from vamodels.results.layout import build_result


def command(*arguments: str) -> tuple[float, float]:
    """Seconds on the clock and of CPU."""
    start, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, "-m", "vamodels", *arguments], check=True, capture_output=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - start, cpu


def main() -> None:
    clock, cpu = min(command("--help") for _ in range(5))
    print(f"vamodels --help: {clock:.2f} s, {cpu:.2f} s of CPU (target 0.5 s)")
    with tempfile.TemporaryDirectory() as folder:
        command("demo", "--out", folder, "--draws", "10", "--tune", "10")  # fills the caches
        clock, cpu = command("demo", "--out", folder)
        print(f"a second vamodels demo: {clock:.1f} s, {cpu:.1f} s of CPU (target 20 s)")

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
