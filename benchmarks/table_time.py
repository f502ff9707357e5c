"""The share of a whole command's CPU time that goes on tables and their intervals.

python benchmarks/table_time.py fit deaths.csv --model interva ...
"""

import os
import sys
import time
from functools import wraps

from vamodels.results import rates, tables, uncertainty

spent = []


def timed(function):
    @wraps(function)
    def call(*arguments, **options):
        began = time.process_time()
        try:
            return function(*arguments, **options)
        finally:
            spent.append(time.process_time() - began)

    return call


if __name__ == "__main__":
    for module, names in (
        (tables, ["csmf", "csmf_change"]),
        (rates, ["rates"]),
        (uncertainty, ["design_effects", "interval_sources"]),
    ):
        for name in names:
            setattr(module, name, timed(getattr(module, name)))
    from vamodels.cli import app

    app(sys.argv[1:], standalone_mode=False)
    whole = sum(os.times()[:4])
    print(f"{len(spent)} tables took {sum(spent):.2f} of {whole:.1f} CPU seconds: {sum(spent) / whole:.1%}")
