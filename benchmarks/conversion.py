"""CPU time and peak memory of reading, converting and writing an export: ``python benchmarks/conversion.py``.

Target: 100,000 interviews in under a minute and 4 GB, growing linearly from 10,000. In the worst case every
"yes" and "no" is capitalised, so that cleaning changes and records most of the answered cells.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from vamodels import convert
from vamodels.evaluation.simulate import who2016_export


def write(path: Path, interviews: int, capitalised: bool) -> None:
    with path.open("w", newline="") as file:
        for part in range(interviews // 10_000):
            text = who2016_export(10_000, random_seed=part).to_csv(index=False, header=part == 0)
            file.write(text.replace(",yes", ",Yes").replace(",no", ",No") if capitalised else text)


def measure(path: Path) -> str:
    warnings.simplefilter("ignore")
    start = time.process_time()
    conversion = convert(path)
    conversion.write(path.with_name("converted.csv"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    seconds = time.process_time() - start
    return f"{seconds:.1f} CPU s, peak {peak:.2f} GB, {len(conversion.changes):,} cells changed"


if __name__ == "__main__":
    print("Target at 100,000: under 60 s and 4 GB")
    with tempfile.TemporaryDirectory() as folder:
        for interviews, capitalised in [(10_000, False), (30_000, False), (100_000, False), (100_000, True)]:
            write(path := Path(folder) / "export.csv", interviews, capitalised)
            with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
                result = pool.submit(measure, path).result()
            print(f"{interviews:>7,} interviews{', capitalised' * capitalised}: {result}")
