"""Builds the sky that a run file's `[sky]` table describes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data import CalibratedSky, Receiver, Sky
from jaxcal.data.binning import Binned
from jaxcal.data.grids import Band, needed_frequencies
from jaxcal.data.interpolation import require_cover
from jaxcal.errors import InputError, InputWarning
from jaxcal.io.readers.calibrations import load_calibration
from jaxcal.io.readers.curves import load_factor
from jaxcal.io.readers.keys import CurveFile, validate
from jaxcal.io.readers.raw_spectrum import RawSpectrum
from jaxcal.io.readers.spectra import load_spectrum
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.channels import binned_sky, in_use
from jaxcal.io.run_file.checks import require_ripple_resolved, warn_of_interference
from jaxcal.io.run_file.front_end import FrontEnd, load_front_end
from jaxcal.io.run_file.schema import SkyKeys
from jaxcal.physics import apply_loss, decalibrate, gain_and_offset

_BEAM_NAMES = ("beam correction", "beamcorrection", "bmcorr", "beamcorr")
_NEED_SOURCES = ("s11", "loss", "cable", "beam_correction", "calibrated_with")


def read_sky(
    table: Mapping[str, Any], band: Band, receiver: Receiver, folder: Path | str = "."
) -> Sky:
    """Read an antenna's spectrum inside the band. `table` has the keys of a run file's `[sky]`."""
    keys, files = validate(SkyKeys, dict(table), "the sky"), Bench(folder)
    spectrum = load_spectrum(keys.spectrum, files)
    return uncalibrated_sky(keys, spectrum, band, receiver, files)[0]


def calibrated_sky(
    keys: SkyKeys, whole: RawSpectrum, band: Band, excluded: Sequence[Band] = ()
) -> tuple[CalibratedSky, RawSpectrum]:
    """A spectrum in kelvin, to be fitted as it is, and the file's part in the band."""
    if keys.sigma_q is not None:
        raise InputError("with no sources the spectrum is in kelvin: give sigma_k, not sigma_q")
    if whole.unit == "q":
        raise InputError(
            f"{whole.name} is uncalibrated; with no sources the spectrum must be calibrated kelvin"
        )
    if unused := [f"sky.{key}" for key in _NEED_SOURCES if getattr(keys, key) is not None]:
        warnings.warn(
            f"with no sources the sky is fitted as it is, without {', '.join(unused)}",
            InputWarning,
            stacklevel=2,
        )
    spectrum = _in_band(keys, whole, band, excluded)
    if keys.sigma_k is not None:
        spectrum = replace(spectrum, variance=np.where(spectrum.used, keys.sigma_k**2, np.inf))
    return CalibratedSky(*_bins(spectrum, keys.bin)), spectrum


def uncalibrated_sky(
    keys: SkyKeys,
    whole: RawSpectrum,
    band: Band,
    receiver: Receiver,
    files: Bench,
    receiver_name: str = "the receiver's reflection",
    excluded: Sequence[Band] = (),
) -> tuple[Sky, RawSpectrum]:
    """The antenna's q, and its spectrum in the band with any time samples as q too."""
    if keys.s11 is None:
        raise InputError("sky.s11 is missing: calibration needs the antenna's reflection")
    spectrum = _in_band(keys, whole, band, excluded)
    freq = needed_frequencies(spectrum.freq, spectrum.used)
    require_cover(np.asarray(receiver.freq), freq, receiver_name)
    measured = files.reflection(keys.s11)._snapped_to(whole.freq)
    require_ripple_resolved(spectrum, measured)
    s11_keys = keys.s11

    def antenna_at(freq: np.ndarray) -> tuple[FrontEnd, Any]:
        beam: Any = 1.0 if keys.beam_correction is None else keys.beam_correction
        if isinstance(beam, CurveFile):
            beam = load_factor(beam, files, freq, band, _BEAM_NAMES)
        return load_front_end(keys, s11_keys, measured, files, freq, band), beam

    front, beam = antenna_at(freq)
    q, variance, samples = spectrum.values, spectrum.variance, spectrum.samples
    if keys.calibrated_with is None:
        spectrum._require_q()
        q_per_kelvin = None if keys.spectrum.t_ns is None else 1 / keys.spectrum.t_ns
    else:
        if spectrum.unit == "q":
            raise InputError(f"{spectrum.name} holds q, not kelvin: leave out calibrated_with")
        curves = load_calibration(keys.calibrated_with, files, freq, band)
        reflections = front.s11, receiver.s11_at(freq)
        loss = 1.0 if front.loss is None else front.loss
        received = apply_loss(
            np.where(spectrum.used, q, 0) * beam,
            loss,
            0 if front.loss_temperature is None else front.loss_temperature,
        )
        q_per_kelvin = loss * beam / gain_and_offset(curves, *reflections)[0]
        kelvin, q = q, np.asarray(decalibrate(received, curves, *reflections))
        variance = None if variance is None else variance * q_per_kelvin**2
        samples = None if samples is None else q + (samples - kelvin) * q_per_kelvin
    if keys.sigma_q is not None:
        variance = np.full(q.size, keys.sigma_q**2)
    elif keys.sigma_k is not None:
        if q_per_kelvin is None:
            raise InputError(f"{spectrum.name} holds q, not kelvin: give sigma_q, not sigma_k")
        variance = np.full(q.size, keys.sigma_k**2) * q_per_kelvin**2
    weights = spectrum.used.astype(float)
    spectrum = replace(
        spectrum, values=q, variance=variance, weights=weights, samples=samples, unit="q"
    )
    binned = _bins(spectrum, keys.bin)
    if keys.bin > 1:
        front, beam = antenna_at(needed_frequencies(binned.freq, binned.variance != np.inf))
    sky = Sky(
        *binned,
        front.s11,
        loss=front.loss,
        loss_temperature=front.loss_temperature,
        beam_correction=beam,
        s11_modes=front.s11_modes,
    )
    return sky, spectrum


def _in_band(
    keys: SkyKeys, whole: RawSpectrum, band: Band, excluded: Sequence[Band]
) -> RawSpectrum:
    """A stated sigma replaces the file's variance, of which only the flags are kept."""
    if whole.variance is not None and (keys.sigma_q or keys.sigma_k):
        whole = replace(whole, variance=np.where(whole.variance == np.inf, np.inf, 1.0))
    return in_use(whole, band, excluded)


def _bins(spectrum: RawSpectrum, size: int) -> Binned:
    """What is fitted, with infinite variance where it is flagged."""
    if size == 1 and spectrum.variance is not None:
        warn_of_interference(spectrum)
        variance = np.where(spectrum.used, spectrum.variance, np.inf)
        return Binned(spectrum.freq, spectrum.values, variance)
    return binned_sky(spectrum, size)
