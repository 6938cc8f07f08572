"""The self-contained pages of a run, a fit and a scan. Their figures are in `jaxcal.plot`."""

from jaxcal.report.inputs_page import render_inputs
from jaxcal.report.page import render
from jaxcal.report.scan_page import render_scan

__all__ = ["render", "render_inputs", "render_scan"]
