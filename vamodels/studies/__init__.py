"""Seeded experiments from a config file."""

from vamodels.planning.plan import Plan
from vamodels.studies.runner import StudyResult, run

__all__ = ["Plan", "StudyResult", "run"]
