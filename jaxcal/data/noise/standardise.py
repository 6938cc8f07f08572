"""The form in which the noise tests take time samples."""

from typing import Any

import numpy as np

from jaxcal.data.reduction.averaging import average_over_time, flagged_samples

# Scatter below this fraction of the mean is the rounding of a constant channel.
_ROUNDING = 1e-13


def standardise(q: Any, weights: Any) -> np.ndarray:
    """Each channel with zero mean and unit variance. NaN where flagged or constant."""
    values, weight = flagged_samples(q, weights)
    average = average_over_time(values, weight)
    varies = np.isfinite(average.variance) & (average.variance > (_ROUNDING * average.mean) ** 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = (values - average.mean) * np.sqrt(weight / average.sample_variance)
    return np.where((weight > 0) & varies, scaled, np.nan)
