"""Calibrates new spectra with a finished fit."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple, overload

import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, require_64_bits, to_host
from jaxcal.data.bins import Bins, FrontEnd
from jaxcal.data.grids import ROUNDING, Band, lies_within
from jaxcal.data.measurements import Sky, unflagged
from jaxcal.errors import InputError, InputWarning
from jaxcal.inference.analysis.calibrated_spectrum import CalibratedSpectrum
from jaxcal.inference.analysis.calibration_draws import (
    calibrated_range,
    calibration_samples,
    mode_projection,
)
from jaxcal.inference.analysis.drift import extrapolation_warnings
from jaxcal.inference.result import Result
from jaxcal.model.bases import legendre
from jaxcal.model.calibration import Calibration, at_each
from jaxcal.model.drift.history import MOST_MODES
from jaxcal.physics import gain_and_offset

# Frequencies taken at once, which bounds the memory for draws × channels.
_BLOCK = 1024
_SMOOTH_TERMS = 12
_LARGEST_NOISE = 5.0


class _Channels(NamedTuple):
    """Of each channel. `scale_modes` are those of the fractional error of the gain."""

    temperature: Array
    calibration_sd: Array
    gain: Array
    shares: Array
    modes: Array | None
    scale_modes: Array | None


@overload
def apply(result: Result, sky: Sky) -> CalibratedSpectrum: ...
@overload
def apply(result: Result, sky: Mapping[str, Sky]) -> dict[str, CalibratedSpectrum]: ...
def apply(result: Result, sky: Any) -> Any:
    """Calibrate a sky, or each of a mapping of them, taking its reflection, loss and beam as exact.

    T = (T0 q + T1 − (1 − L) T_loss) / (L b), for each posterior draw of T0 and T1. This works under
    `jit`, `vmap` and `grad`, with the result closed over. A traced sky cannot be checked, so its
    channels outside the calibration's range are NaN.

    If the receiver drifts, each sky is calibrated at its own `time`. Skies that are to be fitted
    together should then be given together, so that they share the modes of their errors.

    Returns:
        A `CalibratedSpectrum` in kelvin at the sky's own channels, or one for each name.

    Examples:
        >>> spectrum = jaxcal.apply(result, jaxcal.Sky(freq, q, variance, s11))
        >>> spectrum.temperature, spectrum.temperature_sd
    """
    skies = dict(sky) if isinstance(sky, Mapping) else {"the spectrum": sky}
    results, others = _at_their_times(result, skies)
    projection, digest = mode_projection(result, others)
    if not isinstance(sky, Mapping):
        return _apply(results[0], sky, projection, digest)
    spectra = {}
    for (name, each), then in zip(skies.items(), results, strict=True):
        try:
            spectra[name] = _apply(then, each, projection, digest)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return spectra


def _at_their_times(result: Result, skies: dict) -> tuple[list[Result], list[Calibration]]:
    """The result with each sky's own calibration, and the draws of a few that stand for all."""
    draws = result.calibration_draws
    calibration = draws or result.calibration
    are_skies = bool(skies) and all(isinstance(each, Sky) for each in skies.values())
    if calibration is None or calibration.drift is None or not are_skies:
        return [result] * len(skies), []
    conditions = calibration.drift.conditions(skies)
    each = at_each(calibration, conditions)
    if draws is None:
        return [replace(result, calibration=then) for then in each], []
    order = np.arange(len(each))
    if not is_traced(conditions):
        order = np.argsort(conditions.times.mean(axis=1))
        for warning in extrapolation_warnings(calibration.drift, skies):
            warnings.warn(warning, InputWarning, stacklevel=3)
    few = np.unique(np.linspace(0, len(each) - 1, MOST_MODES).round().astype(int))
    return [replace(result, calibration_draws=then) for then in each], [each[i] for i in order[few]]


def _apply(
    result: Result, sky: Sky, projection: np.ndarray | None, digest: bytes
) -> CalibratedSpectrum:
    if not isinstance(sky, Sky):
        raise InputError(f"apply needs an uncalibrated Sky, not a {type(sky).__name__}")
    if is_traced(sky):
        require_64_bits()
    sky, band = to_host(sky), calibrated_range(result)
    _check(sky, band)
    xp = namespace(sky)
    inside = (sky.freq >= band[0] * (1 - ROUNDING)) & (sky.freq <= band[1] * (1 + ROUNDING))
    used, front = unflagged(sky) & inside, sky.front_end()
    # Harmless values in the other channels keep NaN out of the gradients.
    front = front._replace(
        freq=xp.where(used[:, None], front.freq, band[0]),
        s11=xp.where(used[:, None], front.s11, 0),
    )
    q, sigma = xp.where(used, sky.q, 0.0), xp.sqrt(xp.where(used, sky.variance, 1.0))
    step = max(_BLOCK // front.shares.shape[1], 1)
    spans = [slice(start, start + step) for start in range(0, q.size, step)]
    blocks = [_calibrate(result, _sliced(front, span), q[span], projection) for span in spans]
    xp = namespace(blocks, sky)
    found = jax.tree.map(lambda *parts: xp.concatenate(parts), *blocks)
    noise, modes = found.gain * sigma, found.modes
    if modes is not None:
        # The gain multiplies the sky, not its noise: else a fit would lower it to lower χ².
        scatter = _scatter(front.freq.mean(axis=1), found.temperature, noise, used, band)
        modes = xp.where(used[:, None], modes - scatter[:, None] * found.scale_modes, np.nan)
    total = noise if result.calibration_draws is None else xp.hypot(found.calibration_sd, noise)
    columns = (found.temperature, total, found.calibration_sd, noise)
    bins = None if sky.bins is None else Bins(found.shares, {"freq": sky.bins.offsets["freq"]})
    temperature, total, spread, noise = (xp.where(used, column, np.nan) for column in columns)
    return CalibratedSpectrum(sky.freq, temperature, total, spread, noise, modes, bins, digest)


def _check(sky: Sky, band: Band) -> None:
    if is_traced(sky.freq, sky.variance):
        return
    used = unflagged(sky)
    if not lies_within(freq := np.asarray(sky.freq[used]), band):
        raise InputError(
            f"the spectrum spans {freq[0]:g} to {freq[-1]:g} MHz, but the calibration holds from "
            f"{band[0]:g} to {band[1]:g} MHz and is never extrapolated: cut or flag the other "
            "channels"
        )
    if not is_traced(sky.s11) and np.any(abs(sky.s11[used]) >= 1):
        raise InputError("an antenna with |s11| = 1 passes nothing, so cannot be calibrated")


def _sliced(arrays: Any, channels: slice) -> Any:
    return jax.tree.map(lambda array: array[channels], arrays)


def _calibrate(
    result: Result, front: FrontEnd, q: Array, projection: np.ndarray | None
) -> _Channels:
    """A bin's q is linear in the sky at its nodes, so it gives their mean with known weights."""
    curves, receiver_s11 = calibration_samples(result, front.freq.ravel())
    assert front.s11 is not None
    gain, offset = (
        each.reshape(-1, *front.shares.shape)
        for each in gain_and_offset(curves, front.s11.reshape(1, -1), receiver_s11)
    )
    xp = namespace(gain, front, q)
    weights = (front.shares * front.gain)[None] / gain
    dark = (front.shares[None] * (front.known[None] - offset) / gain).sum(axis=-1)
    kelvin_per_q = 1 / weights.sum(axis=-1)
    draws = (q[None] - dark) * kelvin_per_q
    mean, mean_gain = draws.mean(axis=0), kelvin_per_q.mean(axis=0)
    modes = scale_modes = None
    if projection is not None:
        modes = (projection @ (draws - mean[None])).T
        scale_modes = (projection @ (kelvin_per_q / mean_gain[None] - 1)).T
    return _Channels(
        mean,
        draws.std(axis=0, ddof=1) if len(draws) > 1 else xp.full(q.size, np.nan),
        xp.sqrt((kelvin_per_q**2).mean(axis=0)),
        (weights * kelvin_per_q[..., None]).mean(axis=0),
        modes,
        scale_modes,
    )


def _scatter(freq: Array, kelvin: Array, noise: Array, used: Array, band: Band) -> Array:
    """The spectrum less a smooth curve, as far as its noise can account for that."""
    xp = namespace(freq, kelvin, noise, used)
    x = xp.log(freq / band[0]) / np.log(band[1] / band[0])
    basis = legendre(x, (0.0, 1.0), _SMOOTH_TERMS) * (used * freq**-2.5 / noise)[:, None]
    normal, pulls = basis.T @ basis, used * kelvin / noise
    normal = normal + 1e-14 * xp.trace(normal) * np.eye(_SMOOTH_TERMS)
    left = pulls - basis @ xp.linalg.solve(normal, basis.T @ pulls)
    return noise * xp.clip(left, -_LARGEST_NOISE, _LARGEST_NOISE)
