"""A result as one HTML page that needs no network."""

from vamodels.publish.report.page import write_report

__all__ = ["write_report"]
