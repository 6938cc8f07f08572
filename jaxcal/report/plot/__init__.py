"""The figures, which users reach as `jaxcal.plot`."""

from jaxcal.report.plot.inputs.measurements import gaussianity, losses, noise
from jaxcal.report.plot.laboratory.calibration_curves import calibration, gain_and_offset
from jaxcal.report.plot.laboratory.drift import drift
from jaxcal.report.plot.laboratory.recalibration import recalibrated_sky
from jaxcal.report.plot.laboratory.residual_panels import residuals
from jaxcal.report.plot.posterior.assessment import variants
from jaxcal.report.plot.posterior.comparison import budget, evidence
from jaxcal.report.plot.posterior.gradients import input_gradients
from jaxcal.report.plot.posterior.marginals import corner
from jaxcal.report.plot.sky.instruments import instruments
from jaxcal.report.plot.sky.signal_band import signal, signal_panels
from jaxcal.report.plot.sky.skies import group_depths, sky_noise, waterfall
from jaxcal.report.plot.sky.sky_errors import hypotheses, sky_error
from jaxcal.report.plot.sky.sky_map import map_correction
from jaxcal.report.plot.sky.spectrum import sky_residuals

__all__ = [
    "budget",
    "calibration",
    "corner",
    "drift",
    "evidence",
    "gain_and_offset",
    "gaussianity",
    "group_depths",
    "hypotheses",
    "input_gradients",
    "instruments",
    "losses",
    "map_correction",
    "noise",
    "recalibrated_sky",
    "residuals",
    "signal",
    "signal_panels",
    "sky_error",
    "sky_noise",
    "sky_residuals",
    "variants",
    "waterfall",
]
