"""Run files, the readers of instruments' files, and data to start from."""

from jaxcal.formats.reflections.read import read_reflection
from jaxcal.formats.sky.beams import read_beam
from jaxcal.formats.sky.emulators import read_emulator
from jaxcal.formats.sky.maps import read_horizon, read_map
from jaxcal.formats.sky.signal_sets import read_signals
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.formats.spectra.read import read_spectrum
from jaxcal.io.calibrations import read_calibration
from jaxcal.io.downloads import download
from jaxcal.io.outputs.signal_likelihoods import read_signal_likelihood, write_signal_likelihood
from jaxcal.io.outputs.simulated import write_simulation
from jaxcal.io.run_file.instruments import JointRun
from jaxcal.io.run_file.run import Run, read_run
from jaxcal.io.run_file.skies.sky import read_sky

__all__ = [
    "JointRun",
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
    "read_signal_likelihood",
    "read_signals",
    "read_sky",
    "read_spectrum",
    "write_signal_likelihood",
    "write_simulation",
]
