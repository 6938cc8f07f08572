"""Residuals as the independent standard normal numbers that they are if the model is right."""

from dataclasses import replace

import jax
import numpy as np

from jaxcal.data.measurements import unflagged
from jaxcal.inference.analysis.calibration_draws import calibration_samples
from jaxcal.inference.result import Result
from jaxcal.physics import apply_loss, decalibrate

_CALIBRATION_DRAWS = 512


def whitened(result: Result, name: str) -> np.ndarray:
    """One spectrum's residuals, less what each shares with the last by the inferred correlation."""
    pulls = result.residuals(name)
    if correlation := result.noise_correlation.get(name):
        used = np.flatnonzero(np.isfinite(pulls))
        shared = correlation ** np.diff(used)
        pulls[used[1:]] = (pulls[used[1:]] - shared * pulls[used[:-1]]) / np.sqrt(1 - shared**2)
    return pulls


def beyond_the_calibration(result: Result, name: str) -> tuple[np.ndarray, float]:
    """For a source that was not fitted: what the calibration's own error cannot explain.

    Also the number of terms that this explanation spends.
    """
    pulls = result.residuals(name)
    if result.calibration_draws is None:
        return pulls, 0.0
    used = np.isfinite(pulls)
    part = result.observation[name]
    then = result.calibration_draws
    if then.drift is not None:
        is_timed = then.drift.covers(part)
        then = (
            then.at(part.time, part.receiver_temperature) if is_timed else replace(then, drift=None)
        )
    few = jax.tree.map(lambda draws: draws[:_CALIBRATION_DRAWS], then)
    errors = None if result.receiver_draws is None else result.receiver_draws[:_CALIBRATION_DRAWS]
    # An inferred Γr trades against the noise waves, so each draw needs its own.
    draws = replace(result, calibration_draws=few, receiver_draws=errors)
    curves, receiver_s11 = calibration_samples(draws, part.freq[used])
    received = apply_loss(part.temperature, part.loss, part.loss_temperature)[used]
    predicted = np.asarray(decalibrate(received, curves, part.s11[used], receiver_s11))
    spread = predicted - predicted.mean(axis=0)
    spread /= np.sqrt(len(spread) * result.observation[name].variance[used])
    _, sizes, modes = np.linalg.svd(spread, full_matrices=False)
    shrunk = 1 - 1 / np.sqrt(1 + sizes**2)
    pulls[used] -= (shrunk * (modes @ pulls[used])) @ modes
    return pulls, float(shrunk.sum())


def mean_of_skies(result: Result, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The skies' frequencies, and their weighted mean residual at each in units of its noise."""
    freq = np.asarray(result.observation.sky_freq)
    total, weight, skies = np.zeros(freq.size), np.zeros(freq.size), result.observation.skies
    for name in names:
        sky = skies[name]
        used = np.asarray(unflagged(sky))
        where = np.searchsorted(freq, sky.freq[used])
        total[where] += whitened(result, name)[used] / np.sqrt(sky.variance[used])
        weight[where] += 1 / sky.variance[used]
    return freq, total / np.sqrt(np.where(weight > 0, weight, np.nan))
