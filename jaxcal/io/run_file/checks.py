"""Checks on a spectrum that the sources and the sky share."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from jaxcal.data.grids import Band
from jaxcal.data.measurements import CalibratedSky, measured, unflagged
from jaxcal.data.observation import AnySky
from jaxcal.data.reduction.variance import NoiseEstimate, estimate_noise
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.rfi.channels import find_interference, interference_warning
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum

# As a fraction of the spectrum. A year's integration has a hundred times more.
_LEAST_NOISE = 1e-9


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Start any `InputError` from inside with the file or key that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def shortfall(spectrum: RawSpectrum, band: Band) -> str | None:
    """A message, if the spectrum stops more than a tenth of the band short of either end."""
    freq = spectrum.freq
    slack = max(0.1 * (band[1] - band[0]), 1.5 * np.diff(freq).max(initial=0))
    if freq[0] - band[0] <= slack and band[1] - freq[-1] <= slack:
        return None
    return (
        f"{spectrum.name} does not cover the band, {band[0]:g} to {band[1]:g} MHz: "
        f"it has only {freq[0]:g} to {freq[-1]:g} MHz"
    )


def require_ripple_resolved(spectrum: RawSpectrum, measured: MeasuredReflection) -> None:
    """Refuse a reflection that has lost whole turns, which only its source's spectrum can show."""
    freq, values = spectrum.freq[spectrum.used], spectrum.values[spectrum.used]
    near = (measured.freq >= freq[0]) & (measured.freq <= freq[-1])
    if freq.size < 32 or near.sum() < 2 or not np.median(abs(measured.s11[near])) > 0.3:
        return
    step = np.median(np.diff(measured.freq[near]))
    if step < 1.5 * np.median(np.diff(freq)):
        return
    even = np.linspace(freq[0], freq[-1], freq.size)
    trend = np.polynomial.Legendre.fit(freq, values, 4)
    ripple = np.interp(even, freq, values - trend(freq)) * np.hanning(even.size)
    power = abs(np.fft.rfft(ripple, 4 * even.size)) ** 2
    delay = np.fft.rfftfreq(4 * even.size, even[1] - even[0])[power.argmax()]
    if (
        delay * step > 0.6
        and delay * (freq[-1] - freq[0]) > 2
        and power.max() > 300 * np.median(power)
    ):
        raise InputError(
            f"{measured.name} is undersampled: it has a point every {step:.3g} MHz, but "
            f"{spectrum.name} ripples every {1 / delay:.3g} MHz; measure it on a finer grid"
        )


def require_noise(name: str, sky: AnySky) -> None:
    """Refuse a sky whose estimated noise is only the rounding of its values."""
    used = unflagged(sky)
    if np.median(sky.variance[used]) < (_LEAST_NOISE * abs(measured(sky)[used]).max()) ** 2 + 1e-28:
        key = "sigma_k" if isinstance(sky, CalibratedSky) else "sigma_q"
        raise InputError(
            f"{name} has no noise to estimate, and no variance, so it cannot be fitted; if it is a "
            f"model, give the noise that it should have as sky.{key}"
        )


def warn_of_interference(spectrum: RawSpectrum) -> bool:
    """Name any channels with interference, and say whether there were some."""
    values = np.where(spectrum.used, spectrum.values, np.nan)
    found = find_interference(spectrum.freq, values, spectrum.variance)
    if found.any():
        finding = interference_warning(spectrum.freq, found)
        warnings.warn(f"{spectrum.name}: {finding}", InputWarning, stacklevel=2)
    return bool(found.any())


def estimated_noise(
    spectrum: RawSpectrum, values: np.ndarray, correlation: Sequence[float] | None = None
) -> NoiseEstimate:
    """The noise of `values`, which are at the spectrum's channels, with a warning if in doubt."""
    estimate = estimate_noise(spectrum.freq, values, spectrum.used, correlation)
    if not estimate.resolved:
        warnings.warn(
            f"{spectrum.name} has structure nearly as fine as its channels, so the variance "
            "estimated from it may be far too large; give the variance",
            InputWarning,
            stacklevel=2,
        )
    return estimate
