"""``vamodels fit``."""

from vamodels.analysis.request import Analysis
from vamodels.base.errors import InputError
from vamodels.cli.flags import Verbose
from vamodels.cli.terminal import interactive


def fit(analysis: Analysis, printing: Verbose) -> None:
    """Estimate the causes of a table of deaths, and write tables and a report."""
    if (out := analysis.job.out) is None:
        raise InputError("Name a folder for the results, as in: vamodels fit deaths.csv --out results")
    from vamodels.analysis.pipeline import run
    from vamodels.cli.summary import summarise

    summarise(run(analysis, interactive()), out, printing.verbose)
