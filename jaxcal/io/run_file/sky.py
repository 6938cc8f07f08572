"""Builds the sky that a run file's `[sky]` table describes."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal.data import CalibratedSky, Receiver, Sky
from jaxcal.data.grids import Band, needed_frequencies
from jaxcal.data.interpolation import require_cover
from jaxcal.errors import InputError, InputWarning
from jaxcal.io.formats.files import Files
from jaxcal.io.readers.calibrations import load_calibration
from jaxcal.io.readers.curves import load_factor
from jaxcal.io.readers.keys import CurveFile, validate
from jaxcal.io.readers.raw_spectrum import RawSpectrum
from jaxcal.io.readers.reflections import load_reflection
from jaxcal.io.readers.spectra import load_spectrum
from jaxcal.io.run_file.checks import blamed_on, estimated_noise, require_ripple_resolved
from jaxcal.io.run_file.front_end import load_front_end
from jaxcal.io.run_file.schema import SkyKeys
from jaxcal.physics import apply_loss, decalibrate, gain_and_offset

_BEAM_NAMES = ("beam correction", "beamcorrection", "bmcorr", "beamcorr")
_NEED_SOURCES = ("s11", "loss", "cable", "beam_correction", "calibrated_with")


def read_sky(
    table: Mapping[str, Any], band: Band, receiver: Receiver, folder: Path | str = "."
) -> Sky:
    """Read an antenna's spectrum inside the band. `table` has the keys of a run file's `[sky]`."""
    keys, files = validate(SkyKeys, dict(table), "the sky"), Files(folder)
    spectrum = load_spectrum(keys.spectrum, files)
    return uncalibrated_sky(keys, spectrum, band, receiver, files)[0]


def calibrated_sky(
    keys: SkyKeys, whole: RawSpectrum, band: Band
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
    spectrum = _in_band(keys, whole, band)
    variance = spectrum.variance if keys.sigma_k is None else keys.sigma_k**2
    if variance is None:
        variance = _estimated_variance(spectrum, spectrum.values)
    return CalibratedSky(spectrum.freq, spectrum.values, variance, weights=spectrum.used), spectrum


def uncalibrated_sky(
    keys: SkyKeys,
    whole: RawSpectrum,
    band: Band,
    receiver: Receiver,
    files: Files,
    receiver_name: str = "the receiver's reflection",
) -> tuple[Sky, RawSpectrum]:
    """The antenna's q, and its spectrum in the band with any time samples as q too."""
    if keys.s11 is None:
        raise InputError("sky.s11 is missing: calibration needs the antenna's reflection")
    spectrum = _in_band(keys, whole, band)
    freq = needed_frequencies(spectrum.freq, spectrum.used)
    require_cover(np.asarray(receiver.freq), freq, receiver_name)
    measured = load_reflection(keys.s11, files)._snapped_to(whole.freq)
    require_ripple_resolved(spectrum, measured)
    front = load_front_end(keys, keys.s11, measured, files, freq, band)
    beam: Any = 1.0 if keys.beam_correction is None else keys.beam_correction
    if isinstance(beam, CurveFile):
        beam = load_factor(beam, files, freq, band, _BEAM_NAMES)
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
            np.where(spectrum.used, q, 0) * beam, loss, front.loss_temperature or 0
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
    elif variance is None:
        variance = _estimated_variance(spectrum, q)
    sky = Sky(
        spectrum.freq,
        q,
        variance,
        front.s11,
        loss=front.loss,
        loss_temperature=front.loss_temperature,
        beam_correction=beam,
        weights=spectrum.used,
        s11_modes=front.s11_modes,
    )
    return sky, replace(spectrum, values=q, variance=variance, samples=samples, unit="q")


def _in_band(keys: SkyKeys, whole: RawSpectrum, band: Band) -> RawSpectrum:
    """A stated sigma replaces the file's variance, of which only the flags are kept."""
    if whole.variance is not None and (keys.sigma_q or keys.sigma_k):
        whole = replace(whole, variance=np.where(whole.variance == np.inf, np.inf, 1.0))
    return whole.within(band)


def _estimated_variance(spectrum: RawSpectrum, values: np.ndarray) -> np.ndarray:
    with blamed_on(spectrum.name):
        estimate = estimated_noise(spectrum, values)
    if (factor := np.sqrt(1 + 2 * sum(estimate.correlation))) > 1.15:
        warnings.warn(
            f"{spectrum.name}: its channels are correlated ({estimate.correlation[0]:.2f} at lag "
            f"1), so errors that take them as independent, as a fit's do, are about {factor:.2f} "
            "times too small; average the spectrum into wider channels",
            InputWarning,
            stacklevel=2,
        )
    return estimate.variance
