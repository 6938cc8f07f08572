"""The self-contained pages of a fit and of a scan. Their figures are in `jaxcal.plot`."""

from jaxcal.report.page import render
from jaxcal.report.scan_page import render_scan

__all__ = ["render", "render_scan"]
