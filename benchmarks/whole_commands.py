"""Wall time of whole commands: the help, the demo, and the paper's full analysis from CSV to report."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("vamodels"))
SIMULATE = (
    "import vamodels as va; va.simulate.outbreak(deaths_per_stratum=2572, symptoms=14, missing=0.1, "
    "random_seed=1).deaths.to_frame().to_csv('deaths.csv', index=False)"
)
FIT = (
    "fit deaths.csv --model latent-class --id id --cause cause --by sex:fixed --by month:rw1 --by age:rw1 "
    "--tune 3000 --draws 5000 --chains 2 --seed 1 --out fit"
)


def seconds(arguments, folder):
    began = time.perf_counter()
    subprocess.run([COMMAND, *arguments.split()], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(f"--help: {sorted(seconds('--help', folder) for _ in range(5))[2]:.2f} s (target 0.5)")
        seconds("demo --out first", folder)
        print(f"second demo: {seconds('demo --out second', folder):.1f} s (target 20)", flush=True)
        subprocess.run([sys.executable, "-c", SIMULATE], cwd=folder, check=True)
        took = seconds(FIT, folder)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        print(f"411,520 deaths, 8,000 iterations, two chains: {took:.0f} s (target 300)")
        print(f"largest process: {peak / 1e9:.2f} GB (target 4 in all)")
