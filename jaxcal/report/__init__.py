"""The self-contained pages of a run, a fit, a scan and an assessment. See also `jaxcal.plot`."""

from jaxcal.report.assessment_page import render_assessment
from jaxcal.report.inputs_page import render_inputs
from jaxcal.report.page import render
from jaxcal.report.scan_page import render_scan

__all__ = ["render", "render_assessment", "render_inputs", "render_scan"]
