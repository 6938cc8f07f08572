"""Averages spectra over time, leaving out what is flagged."""

from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.coerce import as_array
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

    Examples:
        >>> average = average_over_time(samples)
        >>> average.mean, average.variance
    """
    running = RunningAverage()
    running.add(*flagged_samples(samples, weights, allow_none=True), model)
    if not running.count.any():
        raise InputError("every time sample is flagged")
    return running.result()


class RunningAverage:
    """`average_over_time` of samples that come a few times at once."""

    def __init__(self) -> None:
        self.count, self.weight = np.zeros((), dtype=int), np.zeros(())
        self._mean, self._squares, self._models = np.zeros((3, 1))
        self._shares = 0.0

    def add(self, values: np.ndarray, weight: np.ndarray | None, model: Any = None) -> None:
        """Take in more samples. A weight of zero flags one, and None gives each a weight of one."""
        if weight is not None and not 0 <= weight.min() <= weight.max() < np.inf:
            raise InputError("weights must be finite, and zero or positive")
        if model is not None:
            # One weight for each time, the same in every channel, keeps the model's mean smooth.
            share = np.ones(len(values)) if weight is None else weight.max(axis=1)
            smooth = _checked_model(model, share, values.shape)
            values = values - smooth
            self._models = self._models + share @ smooth
            self._shares += share.sum()
        count, total, mean, squares = _moments(values, weight)
        both = self.weight + total
        with np.errstate(all="ignore"):
            # Chan's rule for merging, which loses no digits to a large mean.
            shift, part = mean - self._mean, total / np.where(both > 0, both, 1)
            self._squares = self._squares + squares + shift * self.weight * part * shift
            self._mean = self._mean + shift * part
        self.count, self.weight = self.count + count, both

    def result(self) -> TimeAverage:
        """The average so far."""
        count, baseline = self.count, self._models / (self._shares or 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            scatter = np.where(count > 1, self._squares / (count - 1), np.inf)
            mean = np.where(count > 0, self._mean + baseline, np.nan)
            return TimeAverage(mean, scatter / self.weight, scatter, count)


def _moments(values: np.ndarray, weight: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """Each channel's count, total weight, mean, and weighted sum of squares about that mean."""
    if weight is None:
        count = np.full(values.shape[1], len(values))
        mean = values.mean(axis=0)
        offsets = values - mean
        return count, count, mean, np.einsum("ij,ij->j", offsets, offsets)
    used = weight > 0
    total = weight.sum(axis=0)
    offsets = np.where(used, values, 0.0)
    mean = np.einsum("ij,ij->j", weight, offsets) / np.where(total > 0, total, 1)
    offsets -= mean
    return used.sum(axis=0), total, mean, np.einsum("ij,ij,ij->j", weight, offsets, offsets)


def flagged_samples(
    samples: Any, weights: Any = 1.0, allow_none: bool = False
) -> tuple[np.ndarray, np.ndarray]:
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
    if not (allow_none or used.any()):
        raise InputError("every time sample is flagged")
    return np.where(used, values, 0.0), np.where(used, weight, 0.0)


def _checked_model(model: Any, share: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    smooth = model if type(model) is np.ndarray else np.asarray(as_array(model, "model"))
    if smooth.shape != shape:
        raise InputError(f"the model has shape {smooth.shape}, but the samples {shape}")
    smooth = smooth if share.all() else np.where(share[:, None] > 0, smooth, 0.0)
    if not np.all(np.isfinite(smooth)):
        raise InputError("the model must be finite in every channel, flagged or not")
    return smooth
