"""Run files, the readers of instruments' files, and data to start from."""

from jaxcal.io.downloads import download
from jaxcal.io.outputs.simulated import write_simulation
from jaxcal.io.readers.beams import read_beam
from jaxcal.io.readers.calibrations import read_calibration
from jaxcal.io.readers.emulators import read_emulator
from jaxcal.io.readers.maps import read_horizon, read_map
from jaxcal.io.readers.raw_spectrum import RawSpectrum
from jaxcal.io.readers.reflections import read_reflection
from jaxcal.io.readers.signal_sets import read_signals
from jaxcal.io.readers.spectra import read_spectrum
from jaxcal.io.run_file.run import Run, read_run
from jaxcal.io.run_file.sky import read_sky

__all__ = [
    "RawSpectrum",
    "Run",
    "download",
    "read_beam",
    "read_calibration",
    "read_emulator",
    "read_horizon",
    "read_map",
    "read_reflection",
    "read_run",
    "read_signals",
    "read_sky",
    "read_spectrum",
    "write_simulation",
]
