"""Run files, the readers of instruments' files, and stored results."""

from jaxcal.io.raw_spectrum import RawSpectrum
from jaxcal.io.reflections import read_reflection
from jaxcal.io.run import Run, read_run
from jaxcal.io.sky import read_sky
from jaxcal.io.spectra import read_spectrum

__all__ = [
    "RawSpectrum",
    "Run",
    "read_reflection",
    "read_run",
    "read_sky",
    "read_spectrum",
]
