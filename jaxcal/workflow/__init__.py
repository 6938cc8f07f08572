"""From files to a folder of outputs: what the command line does, for Python."""

from jaxcal.workflow.applying import apply_files, export_specal
from jaxcal.workflow.assessing import assess
from jaxcal.workflow.checking import RunCheck, check
from jaxcal.workflow.demonstration import demo
from jaxcal.workflow.existing import load_calibration
from jaxcal.workflow.exporting import export_figures, export_table
from jaxcal.workflow.fitting import fit_run
from jaxcal.workflow.folder import load, save
from jaxcal.workflow.scanning import scan

__all__ = [
    "RunCheck",
    "apply_files",
    "assess",
    "check",
    "demo",
    "export_figures",
    "export_specal",
    "export_table",
    "fit_run",
    "load",
    "load_calibration",
    "save",
    "scan",
]
