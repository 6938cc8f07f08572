"""A result's calibration at any frequencies, draw by draw, and the modes of its error."""

import hashlib
from collections.abc import Sequence

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, to_host
from jaxcal.data.measurements import Receiver
from jaxcal.errors import InputError
from jaxcal.inference.receiver_draws import receiver_samples
from jaxcal.inference.result import Result
from jaxcal.model.calibration import Calibration
from jaxcal.physics import Curves

# A mode with less than this share of the largest one's standard deviation is rounding.
_NEGLIGIBLE = 1e-6


def calibrated_range(result: Result) -> tuple[float, float]:
    """The frequencies between which both the curves and the receiver's reflection are known."""
    calibration, receiver = _calibration(result)
    low, high = calibration.band
    if is_traced(receiver.freq):
        return low, high
    return max(low, float(receiver.freq[0])), min(high, float(receiver.freq[-1]))


def calibration_samples(result: Result, freq: Array) -> tuple[Curves, Array]:
    """The curves and the receiver's reflection at `freq`, with one row for each posterior draw.

    Whatever has no posterior has a single row.
    """
    calibration, receiver = _calibration(result)
    xp = namespace(calibration, receiver, freq)
    curves = Curves(*map(xp.atleast_2d, calibration.curves(freq)))
    return curves, xp.atleast_2d(receiver_samples(receiver, result.receiver_draws, freq))


def mode_projection(
    result: Result, others: Sequence[Calibration] = ()
) -> tuple[np.ndarray | None, bytes]:
    """P[mode, draw], which turns the draws of any linear function of the calibration into modes.

    It depends on the result alone, of which a digest comes with it, and on any `others` that it
    must serve too: the same draws at other times.
    """
    if result.calibration_draws is None or is_traced(result.calibration_draws, others):
        return None, b""
    every = (result.calibration_draws, *others)
    terms = np.hstack([np.asarray(curve) for each in every for curve in each.coefficients])
    digest = hashlib.sha256(np.ascontiguousarray(terms).tobytes()).digest()
    blocks = [_standardised(terms, axis=0)]
    if (errors := result.receiver_draws) is not None:
        if is_traced(errors):
            return None, b""
        blocks.append(_standardised(np.hstack([errors.real, errors.imag]), axis=None))
    draws = np.hstack(blocks)
    power, axes = np.linalg.eigh(draws.T @ draws)
    kept = np.flatnonzero(power > _NEGLIGIBLE**2 * power[-1])[::-1]
    if not kept.size:
        return None, b""
    projection = (draws @ axes[:, kept] / np.sqrt(power[kept] * (len(draws) - 1))).T
    return projection, digest


def _standardised(draws: np.ndarray, axis: int | None) -> np.ndarray:
    spread = draws - draws.mean(axis=0)
    size = np.sqrt(np.mean(spread**2, axis=axis))
    return spread / np.where(size > 1e-12 * abs(draws).max(axis=axis), size, np.inf)


def _calibration(result: Result) -> tuple[Calibration, Receiver]:
    if result.instruments:
        raise InputError(
            "this is a fit of several instruments, each with its own calibration; fit one's own "
            "run file and use that, or in Python take result.instruments[NAME]"
        )
    if result.calibration is None or result.observation.receiver is None:
        raise InputError("this result holds no calibration: it is a fit to a sky already in kelvin")
    draws = result.calibration_draws
    return to_host((result.calibration if draws is None else draws, result.observation.receiver))
