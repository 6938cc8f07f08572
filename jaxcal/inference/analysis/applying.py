"""Calibrates a new spectrum with a finished fit."""

from dataclasses import dataclass

import numpy as np

from jaxcal._arrays import to_host
from jaxcal.data.grids import describe_grid, lies_within
from jaxcal.data.measurements import Receiver, Sky, unflagged
from jaxcal.errors import InputError
from jaxcal.inference.result import Result
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves, gain_and_offset, remove_loss

# Channels taken at once, which bounds the memory for draws × channels.
_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class CalibratedSpectrum:
    """A spectrum in kelvin, with loss and beam removed. Flagged channels are NaN.

    Attributes:
        temperature: The mean over the calibration's posterior.
        temperature_sd: The two parts below, in quadrature.
        calibration_sd: From the calibration's posterior, so correlated between channels: averaging
            does not reduce it. NaN for `iterative`, which has no posterior; the total omits it.
        noise_sd: From the spectrum's own noise.
    """

    freq: np.ndarray
    temperature: np.ndarray
    temperature_sd: np.ndarray
    calibration_sd: np.ndarray
    noise_sd: np.ndarray

    def __repr__(self) -> str:
        sd = np.nanmedian(self.temperature_sd)
        return f"CalibratedSpectrum({describe_grid(self.freq)}, median sd {sd:.3g} K)"


def apply(result: Result, sky: Sky) -> CalibratedSpectrum:
    """Calibrate `sky`, whose reflection, loss and beam correction are taken as exact.

    T = (T0 q + T1 − (1 − L) T_loss) / (L b), for each posterior draw of T0 and T1.
    """
    if not isinstance(sky, Sky):
        raise InputError(f"apply needs an uncalibrated Sky, not a {type(sky).__name__}")
    sky = to_host(sky)
    freq, used = np.asarray(sky.freq), np.flatnonzero(unflagged(sky))
    low, high = calibrated_range(result)
    first, last = freq[used[0]], freq[used[-1]]
    if not lies_within(freq[used], (low, high)):
        raise InputError(
            f"the spectrum spans {first:g} to {last:g} MHz, but the calibration holds from "
            f"{low:g} to {high:g} MHz and is never extrapolated: cut or flag the other channels"
        )
    if np.any(abs(sky.s11[used]) >= 1):
        raise InputError("an antenna with |s11| = 1 passes nothing, so cannot be calibrated")
    columns = np.full((3, freq.size), np.nan)
    for start in range(0, used.size, _BLOCK):
        channels = used[start : start + _BLOCK]
        columns[:, channels] = _calibrate(result, sky, channels)
    temperature, calibration_sd, noise_sd = columns
    sd = np.hypot(np.nan_to_num(calibration_sd), noise_sd)
    return CalibratedSpectrum(freq, temperature, sd, calibration_sd, noise_sd)


def _calibrate(result: Result, sky: Sky, channels: np.ndarray) -> np.ndarray:
    curves, receiver_s11 = calibration_samples(result, np.asarray(sky.freq[channels]))
    gain, offset = gain_and_offset(curves, sky.s11[channels], receiver_s11)
    loss, beam = sky.loss[channels], sky.beam_correction[channels]
    draws = (
        remove_loss(gain * sky.q[channels] + offset, loss, sky.loss_temperature[channels]) / beam
    )
    spread = draws.std(axis=0, ddof=1) if len(draws) > 1 else np.full(channels.size, np.nan)
    noise = np.sqrt((gain**2).mean(axis=0) * sky.variance[channels]) / (loss * beam)
    return np.stack([draws.mean(axis=0), spread, noise])


def calibrated_range(result: Result) -> tuple[float, float]:
    """The frequencies between which both the curves and the receiver's reflection are known."""
    calibration, receiver = _calibration(result)
    low, high = calibration.band
    return max(low, float(receiver.freq[0])), min(high, float(receiver.freq[-1]))


def calibration_samples(result: Result, freq: np.ndarray) -> tuple[Curves, np.ndarray]:
    """The curves and the receiver's reflection at `freq`, with one row for each posterior draw.

    Whatever has no posterior has a single row.
    """
    calibration, receiver = _calibration(result)
    curves = Curves(*map(np.atleast_2d, calibration.curves(freq)))
    s11 = np.atleast_2d(receiver.s11_at(freq))
    if result.receiver_draws is not None:
        from scipy.interpolate import CubicSpline

        grid = np.linspace(receiver.freq[0], receiver.freq[-1], result.receiver_draws.shape[-1])
        # The spline of the identity is the interpolation matrix, so no draw needs its own spline.
        s11 = s11 + result.receiver_draws @ CubicSpline(grid, np.eye(grid.size))(freq).T
    return curves, s11


def _calibration(result: Result) -> tuple[Calibration, Receiver]:
    if result.calibration is None or result.observation.receiver is None:
        raise InputError("this result holds no calibration: it is a fit to a sky already in kelvin")
    draws = result.calibration_draws
    return to_host((result.calibration if draws is None else draws, result.observation.receiver))
