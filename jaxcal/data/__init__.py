"""What was measured, and how it is prepared for a fit."""

from jaxcal.data.averaging import TimeAverage, average_over_time
from jaxcal.data.measurements import CalibratedSky, Receiver, Sky, Source
from jaxcal.data.observation import Observation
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

__all__ = [
    "CalibratedSky",
    "Instrument",
    "Observation",
    "Receiver",
    "Reflection",
    "Simulation",
    "Sky",
    "Source",
    "SourceSpec",
    "TimeAverage",
    "average_over_time",
    "mid_band_instrument",
    "simulate",
    "simulate_time_samples",
    "smooth",
    "smoothed_noise",
]
