"""Single integrations of a made-up source, clean or with the faults that the noise tests seek."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcal.data.coerce import as_array
from jaxcal.errors import InputError


def simulate_time_samples(
    q: Any,
    sigma_q: Any,
    times: int,
    *,
    seed: int = 0,
    channel_correlation: Sequence[float] = (),
    student_dof: float | None = None,
    drift: float = 0.0,
    random_walk: float = 0.0,
) -> np.ndarray:
    """Samples of shape (times, channels) about the spectrum `q`, each with noise `sigma_q`.

    Args:
        channel_correlation: Of the noise, at lags 1, 2, …
        student_dof: Gives the noise the heavy tails of Student's t, at the same variance.
        drift: A steady change from the first sample to the last, in units of `sigma_q`.
        random_walk: The size of each step of a walk common to all channels, in the same units.
    """
    mean, sigma = np.asarray(as_array(q, "q")), np.asarray(as_array(sigma_q, "sigma_q"))
    if mean.ndim != 1 or mean.size == 0 or sigma.shape not in ((), mean.shape):
        raise InputError(
            f"q needs one value for each channel, and sigma_q that many or one, "
            f"but their shapes are {mean.shape} and {sigma.shape}"
        )
    if times < 1:
        raise InputError(f"times must be 1 or more, not {times}")
    rng = np.random.default_rng(seed)
    noise = _correlated_noise(rng, times, mean.size, channel_correlation)
    if student_dof is not None:
        if not student_dof > 2:
            raise InputError(f"student_dof must exceed 2 for a finite variance, not {student_dof}")
        noise *= np.sqrt((student_dof - 2) / rng.chisquare(student_dof, noise.shape))
    common = drift * np.linspace(-0.5, 0.5, times) + random_walk * rng.normal(size=times).cumsum()
    return mean + sigma * (noise + common[:, None])


def _correlated_noise(
    rng: np.random.Generator, times: int, channels: int, correlation: Sequence[float]
) -> np.ndarray:
    lags = len(correlation)
    if lags == 0:
        return rng.standard_normal((times, channels))
    # Filter white noise on a circle long enough that the band's two ends stay independent.
    size = channels + 2 * lags
    circle = np.concatenate([[1.0], correlation, np.zeros(channels - 1), correlation[::-1]])
    power = np.fft.rfft(circle).real
    # Correlations that were rounded or cut short can dip a little below zero.
    if not power.min() > -0.05:
        raise InputError(f"no noise has the channel correlation {list(correlation)}")
    white = np.fft.rfft(rng.standard_normal((times, size)))
    return np.fft.irfft(white * np.sqrt(power.clip(0)), size)[:, :channels]
