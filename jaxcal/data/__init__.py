"""What was measured, and how it is prepared for a fit."""

from jaxcal.data.measurements import CalibratedSky, Receiver, Sky, Source
from jaxcal.data.observation import Observation

__all__ = ["CalibratedSky", "Observation", "Receiver", "Sky", "Source"]
