"""Builds the laboratory sources that a run file describes."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from jaxcal.data import Source
from jaxcal.data.binning import Binned, bin_spectrum, curvature_bias, error_understatement
from jaxcal.data.grids import Band, needed_frequencies, snap_grids
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.variance import MIN_CHANNELS, estimate_noise
from jaxcal.errors import InputError, InputWarning
from jaxcal.io.files import Files
from jaxcal.io.front_end import load_front_end, load_temperature
from jaxcal.io.raw_spectrum import RawSpectrum
from jaxcal.io.reflections import load_reflection
from jaxcal.io.schema import BandKeys, SourceKeys
from jaxcal.io.spectra import load_spectrum

_TOLERATED_UNDERSTATEMENT = 1.15
# Without a role, a source that reflects more than this is a cable.
_CABLE_REFLECTION = 0.3


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Start any `InputError` from inside with the file or key that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def load_sources(
    tables: dict[str, SourceKeys], band: BandKeys, files: Files
) -> tuple[list[Source], dict[str, RawSpectrum]]:
    """The binned sources, and their unbinned spectra in the band."""
    whole = {}
    for name, keys in tables.items():
        with blamed_on(f"sources.{name}.spectrum"):
            whole[name] = load_spectrum(keys.spectrum, files)
    grids = snap_grids([spectrum.freq for spectrum in whole.values()])
    sources, spectra = [], {}
    understated: dict[str, tuple[float, ...]] = {}
    for (name, keys), grid in zip(tables.items(), grids, strict=True):
        with blamed_on(f"sources.{name}"):
            spectrum = spectra[name] = replace(whole[name], freq=grid).within(band.ends)
            spectrum.require_q()
            check_cover(spectrum, band.ends, essential=keys.role != "validation")
            with blamed_on(spectrum.name):
                variance, correlation = _noise(spectrum, band.channel_correlation)
                binned = bin_spectrum(
                    spectrum.freq, spectrum.values, variance, band.bin, correlation
                )
                if np.all(binned.variance == np.inf):
                    raise InputError("every whole bin in the band is flagged")
            measured = load_reflection(keys.s11, files).snapped_to(grid)
            require_ripple_resolved(spectrum, measured)
            sources.append(_source(name, keys, binned, measured, band, files))
        if error_understatement(band.bin, correlation) > _TOLERATED_UNDERSTATEMENT:
            understated[name] = correlation
        if band.bin > 1 and (bias := curvature_bias(binned)) > 1:
            warnings.warn(
                f"source {name!r}: bins of {band.bin} channels flatten its spectrum by {bias:.1f} "
                "times their noise; lower band.bin",
                InputWarning,
                stacklevel=2,
            )
    if understated:
        _warn_of_correlated_bins(understated, band.bin)
    return sources, spectra


def check_cover(spectrum: RawSpectrum, band: Band, essential: bool) -> None:
    """A spectrum that stops well short of the band is refused if the calibration rests on it."""
    freq = spectrum.freq
    slack = max(0.1 * (band[1] - band[0]), 1.5 * np.diff(freq).max(initial=0))
    if freq[0] - band[0] <= slack and band[1] - freq[-1] <= slack:
        return
    finding = (
        f"{spectrum.name} does not cover the band, {band[0]:g} to {band[1]:g} MHz: "
        f"it has only {freq[0]:g} to {freq[-1]:g} MHz"
    )
    if essential:
        raise InputError(f"{finding}; narrow the band")
    warnings.warn(finding, InputWarning, stacklevel=2)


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
        and delay * (freq[-1] - freq[0]) > 4
        and power.max() > 300 * np.median(power)
    ):
        raise InputError(
            f"{measured.name} is undersampled: it has a point every {step:.3g} MHz, but "
            f"{spectrum.name} ripples every {1 / delay:.3g} MHz; measure it on a finer grid"
        )


def _noise(
    spectrum: RawSpectrum, given: Sequence[float] | None
) -> tuple[np.ndarray, tuple[float, ...]]:
    """Each channel's variance and the correlation, estimated where they are not given."""
    used = spectrum.used
    if spectrum.variance is None:
        return estimate_noise(spectrum.freq, spectrum.values, used, given)[:2]
    variance = np.where(used, spectrum.variance, np.inf)
    if given is not None or used.sum() < 4 * MIN_CHANNELS:
        return variance, tuple(given or ())
    estimate = estimate_noise(spectrum.freq, spectrum.values, used)
    # The residual of a noiseless spectrum, such as a model's, says nothing about its noise.
    noiseless = np.median(estimate.variance[used] / variance[used]) < 0.01
    return variance, () if noiseless else estimate.correlation


def _source(
    name: str,
    keys: SourceKeys,
    binned: Binned,
    measured: MeasuredReflection,
    band: BandKeys,
    files: Files,
) -> Source:
    freq = needed_frequencies(binned.freq, binned.variance != np.inf)
    front = load_front_end(keys, keys.s11, measured, files, freq, band.ends)
    return Source(
        name,
        keys.role or ("cable" if np.median(abs(front.s11)) > _CABLE_REFLECTION else "load"),
        *binned,
        front.s11,
        load_temperature(keys.temperature, files),
        loss=front.loss,
        loss_temperature=front.loss_temperature,
        s11_modes=front.s11_modes,
    )


def _warn_of_correlated_bins(correlations: dict[str, tuple[float, ...]], size: int) -> None:
    worst = max(correlations.values(), key=lambda lags: error_understatement(size, lags))
    enough = size
    while error_understatement(enough, worst) > 1.05:
        enough *= 2
    warnings.warn(
        f"the channels of {', '.join(correlations)} are correlated ({worst[0]:.2f} at lag 1), and "
        f"with band.bin = {size} so are the bins, which the fit takes as independent: its errors "
        f"are up to {error_understatement(size, worst):.2f} times too small; "
        f"band.bin = {enough} would cure it",
        InputWarning,
        stacklevel=3,
    )
