"""Made-up radiometers whose truth is known."""

from jaxcal.data.simulation.instrument import Instrument, Reflection, SourceSpec
from jaxcal.data.simulation.observe import Simulation, simulate
from jaxcal.data.simulation.presets import mid_band_instrument
from jaxcal.data.simulation.time_samples import simulate_time_samples

__all__ = [
    "Instrument",
    "Reflection",
    "Simulation",
    "SourceSpec",
    "mid_band_instrument",
    "simulate",
    "simulate_time_samples",
]
