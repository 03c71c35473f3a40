"""Results for people: tables of text, plots, and the HTML report."""

from quantail.reports.document import Report, report

__all__ = ["Report", "report"]
