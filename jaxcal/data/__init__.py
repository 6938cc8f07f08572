"""What was measured, and how it is prepared for a fit."""

from jaxcal.data.averaging import TimeAverage, average_over_time
from jaxcal.data.binning import Binned, bin_spectrum
from jaxcal.data.measurements import CalibratedSky, Receiver, Sky, Source
from jaxcal.data.observation import Observation
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.reflection_model import ReflectionModel, fit_reflection
from jaxcal.data.sanity import observation_warnings
from jaxcal.data.simulation import (
    Instrument,
    Reflection,
    Simulation,
    SourceSpec,
    mid_band_instrument,
    simulate,
    simulate_time_samples,
)
from jaxcal.data.smoothing import smooth, smoothed_noise
from jaxcal.data.variance import NoiseEstimate, estimate_noise

__all__ = [
    "Binned",
    "CalibratedSky",
    "Instrument",
    "MeasuredReflection",
    "NoiseEstimate",
    "Observation",
    "Receiver",
    "Reflection",
    "ReflectionModel",
    "Simulation",
    "Sky",
    "Source",
    "SourceSpec",
    "TimeAverage",
    "average_over_time",
    "bin_spectrum",
    "estimate_noise",
    "fit_reflection",
    "mid_band_instrument",
    "observation_warnings",
    "simulate",
    "simulate_time_samples",
    "smooth",
    "smoothed_noise",
]
