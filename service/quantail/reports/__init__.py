"""Results for people: tables, plots, and the report as a page or a workbook."""

from quantail.reports.document import Report, report

__all__ = ["Report", "report"]
