"""Averages spectra over time, leaving out what is flagged."""

from typing import Any, NamedTuple

import numpy as np

from jaxcal.data._coerce import as_array
from jaxcal.errors import InputError


class TimeAverage(NamedTuple):
    """One value for each channel.

    Attributes:
        mean: NaN where every sample is flagged.
        variance: Of the mean, from the scatter. Infinite, so flagged, with under two samples.
        sample_variance: Of one sample of unit weight.
        n_samples: How many samples are not flagged.
    """

    mean: np.ndarray
    variance: np.ndarray
    sample_variance: np.ndarray
    n_samples: np.ndarray


def average_over_time(samples: Any, weights: Any = 1.0, *, model: Any = None) -> TimeAverage:
    """The weighted mean of `samples[time, channel]`, and its variance.

    A sample is flagged if its weight is zero, or it is masked or not finite. Other weights are
    relative inverse variances, such as integration times. They broadcast against the samples, so
    one weight for each time has shape (time, 1).

    The sky changes with time, so flags that differ between channels leave steps in a plain mean,
    and the scatter is not noise. A smooth `model[time, channel]` that fits each spectrum closely
    cures both: only the residuals are averaged with flags, and the model's mean is added back.
    """
    values, weight = flagged_samples(samples, weights)
    baseline: Any = 0.0
    if model is not None:
        values, baseline = _split_off_model(values, weight, model)
    count, total = np.count_nonzero(weight, axis=0), weight.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = (weight * values).sum(axis=0) / total
        scatter = (weight * (values - mean) ** 2).sum(axis=0) / (count - 1)
        scatter = np.where(count > 1, scatter, np.inf)
        return TimeAverage(mean + baseline, scatter / total, scatter, count)


def flagged_samples(samples: Any, weights: Any = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """Checked samples and weights of shape (time, channel), both zero where flagged."""
    values = np.asarray(as_array(samples, "time samples"))
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"time samples must have shape (time, channel), not {values.shape}")
    weight = np.asarray(as_array(weights, "weights"))
    if not np.all(np.isfinite(weight) & (weight >= 0)):
        raise InputError("weights must be finite, and zero or positive")
    try:
        weight = np.broadcast_to(weight, values.shape)
    except ValueError:
        raise InputError(
            f"weights of shape {weight.shape} do not match samples of shape {values.shape}; "
            "one weight for each time needs shape (time, 1)"
        ) from None
    used = (weight > 0) & np.isfinite(values) & ~np.ma.getmask(samples)
    if not used.any():
        raise InputError("every time sample is flagged")
    return np.where(used, values, 0.0), np.where(used, weight, 0.0)


def _split_off_model(
    values: np.ndarray, weight: np.ndarray, model: Any
) -> tuple[np.ndarray, np.ndarray]:
    smooth = np.asarray(as_array(model, "model"))
    if smooth.shape != values.shape:
        raise InputError(f"the model has shape {smooth.shape}, but the samples {values.shape}")
    # One weight for each time, the same in every channel, keeps the model's mean smooth.
    share = weight.max(axis=1)
    smooth = np.where(share[:, None] > 0, smooth, 0.0)
    if not np.all(np.isfinite(smooth)):
        raise InputError("the model must be finite in every channel, flagged or not")
    return values - smooth, share @ smooth / share.sum()
