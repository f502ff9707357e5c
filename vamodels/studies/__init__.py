"""Seeded experiments from a config file."""

from vamodels.studies.planning.plan import Plan
from vamodels.studies.runner import StudyResult, run

__all__ = ["Plan", "StudyResult", "run"]
