"""Builds one sky from its spectrum and the keys of its table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._arrays import changed
from jaxcal.data import CalibratedSky, Receiver, Sky
from jaxcal.data.grids import Band, needed_frequencies
from jaxcal.data.interpolation import require_cover
from jaxcal.data.observation import SKY
from jaxcal.data.reduction.binning import Binned
from jaxcal.errors import InputError
from jaxcal.formats.keys import validate
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum, require_q
from jaxcal.formats.spectra.read import load_samples
from jaxcal.io.run_file.bench import Bench
from jaxcal.io.run_file.channels import binned_sky, in_use
from jaxcal.io.run_file.checks import require_ripple_resolved, warn_of_interference
from jaxcal.io.run_file.nodes import binned_inputs
from jaxcal.io.run_file.schema import BandKeys, SkyKeys, Treatment
from jaxcal.io.run_file.skies.antenna import Antenna
from jaxcal.io.run_file.skies.season import grouped_skies
from jaxcal.physics import apply_loss, decalibrate, gain_and_offset


def read_sky(
    table: Mapping[str, Any], band: Band, receiver: Receiver, folder: Path | str = "."
) -> Sky:
    """Read an antenna's spectrum inside the band. `table` has the keys of a run file's `[sky]`."""
    keys, files = validate(SkyKeys, dict(table), "the sky"), Bench(folder)
    if keys.groups is not None:
        raise InputError("the sky: read_sky gives one sky, so takes no groups; use read_run")
    if keys.beam is not None:
        raise InputError("the sky: read_sky has no map, so takes no beam; use beam_corrected")
    samples = load_samples(keys.spectrum, files)
    whole = grouped_skies(
        SKY, keys, samples, BandKeys(min_mhz=float(band[0]), max_mhz=float(band[1])), None
    )[0][SKY]
    antenna = Antenna(keys, whole.freq, band, files)
    part, name = in_band(keys, whole, band), "the receiver's reflection"
    sky = uncalibrated_sky(keys, part, antenna, receiver, name, Treatment())[0]
    return changed(sky, time=whole.time if keys.time is None else np.array(keys.time))


def in_band(
    keys: SkyKeys, whole: RawSpectrum, band: Band, excluded: Sequence[Band] = ()
) -> RawSpectrum:
    """A stated sigma replaces the file's variance, of which only the flags are kept."""
    if whole.variance is not None and (keys.sigma_q or keys.sigma_k):
        whole = replace(whole, variance=np.where(whole.variance == np.inf, np.inf, 1.0))
    return in_use(whole, band, [*excluded, *keys.excluded])


def calibrated_sky(
    keys: SkyKeys, spectrum: RawSpectrum, treatment: Treatment
) -> tuple[CalibratedSky, RawSpectrum]:
    """A spectrum in kelvin, to be fitted as it is, and its channels."""
    if keys.sigma_q is not None:
        raise InputError("with no sources the spectrum is in kelvin: give sigma_k, not sigma_q")
    if spectrum.unit == "q":
        raise InputError(
            f"{spectrum.name} is uncalibrated; with no sources the spectrum must be calibrated "
            "kelvin"
        )
    if keys.sigma_k is not None:
        spectrum = replace(spectrum, variance=np.where(spectrum.used, keys.sigma_k**2, np.inf))
    binned = _bins(spectrum, keys.bin, treatment)
    inputs = binned_inputs(lambda _: {}, spectrum, binned, keys.bin, treatment.at_centres)
    return CalibratedSky(*binned, **inputs), spectrum


def uncalibrated_sky(
    keys: SkyKeys,
    spectrum: RawSpectrum,
    antenna: Antenna,
    receiver: Receiver,
    receiver_name: str,
    treatment: Treatment,
) -> tuple[Sky, RawSpectrum]:
    """The antenna's q, and its channels with any time samples as q too."""
    freq = needed_frequencies(spectrum.freq, spectrum.used)
    require_cover(np.asarray(receiver.freq), freq, receiver_name)
    require_ripple_resolved(spectrum, antenna.reflection)
    q, variance, samples = spectrum.values, spectrum.variance, spectrum.samples
    if keys.calibrated_with is None:
        require_q(spectrum)
        q_per_kelvin = None if keys.spectrum.t_ns is None else 1 / keys.spectrum.t_ns
    else:
        q, q_per_kelvin = _decalibrated(spectrum, freq, antenna, receiver)
        variance = None if variance is None else variance * q_per_kelvin**2
        samples = None if samples is None else q + (samples - spectrum.values) * q_per_kelvin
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
    binned = _bins(spectrum, keys.bin, treatment)
    inputs = binned_inputs(antenna.at, spectrum, binned, keys.bin, treatment.at_centres)
    return Sky(*binned, **inputs), spectrum


def _decalibrated(
    spectrum: RawSpectrum, freq: np.ndarray, antenna: Antenna, receiver: Receiver
) -> tuple[np.ndarray, Any]:
    """The q that a calibrated spectrum came from, and its change per kelvin."""
    if spectrum.unit == "q":
        raise InputError(f"{spectrum.name} holds q, not kelvin: leave out calibrated_with")
    inputs, curves = antenna.at(freq), antenna.calibrated_with(freq)
    assert curves is not None
    reflections = inputs["s11"], receiver.s11_at(freq)
    loss, beam = 1.0 if inputs["loss"] is None else inputs["loss"], inputs["beam_correction"]
    kelvin = np.where(spectrum.used, spectrum.values, 0)
    room = 0 if inputs["loss_temperature"] is None else inputs["loss_temperature"]
    received = apply_loss(kelvin * beam, loss, room)
    q = np.asarray(decalibrate(received, curves, *reflections))
    return q, loss * beam / gain_and_offset(curves, *reflections)[0]


def _bins(spectrum: RawSpectrum, size: int, treatment: Treatment) -> Binned:
    """What is fitted, with infinite variance where it is flagged."""
    if size == 1 and spectrum.variance is not None:
        warn_of_interference(spectrum)
        variance = np.where(spectrum.used, spectrum.variance, np.inf)
        return Binned(spectrum.freq, spectrum.values, variance)
    return binned_sky(spectrum, size, treatment)
