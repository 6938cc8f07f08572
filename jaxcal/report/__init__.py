"""Figures, and the self-contained pages that show them."""

from jaxcal.report import plot
from jaxcal.report.page import render
from jaxcal.report.scan_page import render_scan

__all__ = ["plot", "render", "render_scan"]
