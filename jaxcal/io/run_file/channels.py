"""Which channels of a spectrum a run uses, their noise, and the sky's bins."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxcal.data.grids import Band, in_band
from jaxcal.data.reduction.binning import Binned, bin_spectrum, curvature_bias, error_understatement
from jaxcal.data.reduction.variance import MIN_CHANNELS, estimate_noise
from jaxcal.errors import InputError, InputWarning
from jaxcal.formats.spectra.raw_spectrum import RawSpectrum
from jaxcal.io.run_file.checks import blamed_on, estimated_noise, warn_of_interference
from jaxcal.io.run_file.schema import Treatment

TOLERATED_UNDERSTATEMENT = 1.15
LARGEST_BINNING_BIAS = 2.0
_FOREGROUND_DEGREE = 8


def in_use(whole: RawSpectrum, band: Band, excluded: Sequence[Band] = ()) -> RawSpectrum:
    """The channels in the band, checked. Those in the `excluded` ranges are flagged unseen."""
    if not excluded:
        return whole.within(band)

    def left_out(freq: np.ndarray) -> np.ndarray:
        return np.any([in_band(freq, ends) for ends in excluded], axis=0)

    out = left_out(whole.freq)
    # Weights set now would stop `within` from flagging the channels that have no value.
    variance = None if whole.variance is None else np.where(out, 1.0, whole.variance)
    part = replace(whole, values=np.where(out, 0.0, whole.values), variance=variance).within(band)
    used = part.used & ~left_out(part.freq)
    if not used.any():
        raise InputError(f"{whole.name}: exclude_mhz leaves none of its channels")
    samples = None if part.samples is None else np.where(used, part.samples, np.nan)
    return replace(part, weights=used.astype(float), samples=samples)


def channel_noise(
    spectrum: RawSpectrum, given: Sequence[float] | None = None
) -> tuple[np.ndarray, tuple[float, ...]]:
    """Each channel's variance and the correlation, estimated where they are not given."""
    used = spectrum.used
    if spectrum.variance is None:
        return estimated_noise(spectrum, spectrum.values, given)[:2]
    variance = np.where(used, spectrum.variance, np.inf)
    if given is not None or used.sum() < 4 * MIN_CHANNELS:
        return variance, tuple(given or ())
    estimate = estimate_noise(spectrum.freq, spectrum.values, used)
    # The residual of a noiseless spectrum, such as a model's, says nothing about its noise.
    noiseless = np.median(estimate.variance[used] / variance[used]) < 0.01
    return variance, () if noiseless or not estimate.resolved else estimate.correlation


def binned_sky(spectrum: RawSpectrum, size: int, treatment: Treatment) -> Binned:
    """The sky in bins of `size` channels. Its noise is estimated if it has no variance."""
    with blamed_on(spectrum.name):
        variance, correlation = channel_noise(spectrum)
        binned = bin_spectrum(spectrum.freq, spectrum.values, variance, size, correlation)
        if np.all(binned.variance == np.inf):
            raise InputError("every whole bin in the band is flagged")
    doubts = []
    factor = error_understatement(size, correlation)
    if factor > TOLERATED_UNDERSTATEMENT and not treatment.infers_noise:
        doubts.append(
            f"its channels are correlated ({correlation[0]:.2f} at lag 1), and so are bins of "
            f"{size}, which the fit takes as independent: its errors are about {factor:.2f} "
            "times too small; raise sky.bin, or infer the noise"
        )
    flattened = not warn_of_interference(spectrum) and treatment.at_centres
    if flattened and (bias := _flattening(spectrum, binned, size)) > LARGEST_BINNING_BIAS:
        doubts.append(
            f"bins of {size} channels flatten its structure, which could bias the fit by "
            f"{bias:.1f}σ; lower sky.bin"
        )
    for doubt in doubts:
        warnings.warn(f"{spectrum.name}: {doubt}", InputWarning, stacklevel=2)
    return binned


def _flattening(spectrum: RawSpectrum, binned: Binned, size: int) -> float:
    """The bias of binning in σ, less the smooth part that a foreground takes up."""
    used, kept = spectrum.used, binned.variance != np.inf
    if size == 1 or kept.sum() < 2 * _FOREGROUND_DEGREE:
        return 0.0
    freq = spectrum.freq
    trend = np.polynomial.Legendre.fit(freq[used], spectrum.values[used], _FOREGROUND_DEGREE)
    smooth = bin_spectrum(freq, trend(freq), np.where(used, 1.0, np.inf), size).values
    ripple = curvature_bias(binned._replace(values=binned.values - smooth), size)
    # A bin that has lost channels is flattened by another amount than its neighbours.
    width = np.median(np.diff(freq)) ** 2 * (size**2 - 1) / 12
    uneven = smooth - trend(binned.freq) - trend.deriv(2)(binned.freq) * width / 2
    return float(np.hypot(ripple, np.sqrt(np.sum(uneven[kept] ** 2 / binned.variance[kept]))))
