"""The report: one HTML file, with its pictures inside, that works offline."""

from orbitcal.products.report.page import write_report

__all__ = ["write_report"]
