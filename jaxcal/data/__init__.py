"""What was measured, and how it is prepared for a fit."""

from jaxcal.data import noise
from jaxcal.data.analyser.corrections import Corrections
from jaxcal.data.analyser.paths import MeasuredTwoPort, Removed
from jaxcal.data.analyser.sweeps import Analyser, Sweep
from jaxcal.data.drift_scan.beam import Beam
from jaxcal.data.drift_scan.beam_errors import BeamErrors
from jaxcal.data.drift_scan.correction import beam_corrected
from jaxcal.data.drift_scan.sky_map import SkyMap
from jaxcal.data.drift_scan.view import Site, View, antenna_temperature, beam_factor
from jaxcal.data.measurements import CalibratedSky, Receiver, Sky, Source
from jaxcal.data.observation import Observation
from jaxcal.data.reduction.averaging import TimeAverage, average_over_time
from jaxcal.data.reduction.binned_measurements import bin_measurement
from jaxcal.data.reduction.binning import Binned, bin_spectrum
from jaxcal.data.reduction.filtering import Filtered, FilteredNoise, filter_spectrum, filtered_noise
from jaxcal.data.reduction.variance import NoiseEstimate, estimate_noise
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.season.ephemeris import elevation_deg, local_sidereal_time
from jaxcal.data.simulation.drift_scan import DriftScan, made_up_scan
from jaxcal.data.simulation.instrument import CableSpec, Instrument, ReflectionSpec, SourceSpec
from jaxcal.data.simulation.observe import Simulation, simulate
from jaxcal.data.simulation.presets import cabled_instrument, mid_band_instrument
from jaxcal.data.simulation.season import SeasonSpec, simulate_season
from jaxcal.data.simulation.time_samples import simulate_time_samples
from jaxcal.data.smoothed_reflection import SmoothedReflection, smooth_reflection

__all__ = [
    "Analyser",
    "Beam",
    "BeamErrors",
    "Binned",
    "CableSpec",
    "CalibratedSky",
    "Corrections",
    "DriftScan",
    "Filtered",
    "FilteredNoise",
    "Instrument",
    "MeasuredReflection",
    "MeasuredTwoPort",
    "NoiseEstimate",
    "Observation",
    "Receiver",
    "ReflectionSpec",
    "Removed",
    "SeasonSpec",
    "Simulation",
    "Site",
    "Sky",
    "SkyMap",
    "SmoothedReflection",
    "Source",
    "SourceSpec",
    "Sweep",
    "TimeAverage",
    "View",
    "antenna_temperature",
    "average_over_time",
    "beam_corrected",
    "beam_factor",
    "bin_measurement",
    "bin_spectrum",
    "cabled_instrument",
    "elevation_deg",
    "estimate_noise",
    "filter_spectrum",
    "filtered_noise",
    "local_sidereal_time",
    "made_up_scan",
    "mid_band_instrument",
    "noise",
    "simulate",
    "simulate_season",
    "simulate_time_samples",
    "smooth_reflection",
]
