"""The Anderson–Darling test of each channel's samples, for a Gaussian of unknown mean and width."""

from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.noise.standardise import standardise
from jaxcal.errors import InputError

FEWEST_SAMPLES = 8

# Significance level -> critical value of the adjusted statistic, as tabulated in scipy.stats.
_CRITICAL = {0.01: 1.035, 0.025: 0.873, 0.05: 0.752, 0.10: 0.631, 0.15: 0.561}
# Gaussian samples pass this with a probability of order 1e-11.
FAR_FROM_GAUSSIAN = 5.0


class AndersonDarling(NamedTuple):
    """The test in every channel, and how often it rejects.

    Attributes:
        statistic: A² (1 + 0.75/n + 2.25/n²) in each channel; NaN where it cannot be tested.
        significance: The levels, as fractions from 0.01 to 0.15.
        rejected: The fraction of tested channels rejected at each level. For Gaussian noise it
            equals `significance`, to within counting error.
        channels: How many channels were tested.
    """

    statistic: np.ndarray
    significance: np.ndarray
    rejected: np.ndarray
    channels: int


def anderson_darling(q: Any, weights: Any = 1.0) -> AndersonDarling:
    """Test each channel of `q[time, channel]`. Flags are as in `average_over_time`."""
    from scipy.special import log_ndtr

    ordered = np.sort(standardise(q, weights), axis=0)  # NaN sorts last
    count = np.isfinite(ordered).sum(axis=0)
    tested = count >= FEWEST_SAMPLES
    if not tested.any():
        raise InputError(
            f"the test needs a channel with {FEWEST_SAMPLES} or more samples "
            f"that vary, but the most is {count.max()}"
        )
    ordered, n = ordered[:, tested], count[tested]
    odd = 2 * np.arange(len(ordered))[:, None] + 1
    terms = odd * log_ndtr(ordered) + (2 * n - odd) * log_ndtr(-ordered)
    statistic = np.full(count.shape, np.nan)
    statistic[tested] = (-n - np.nansum(terms, axis=0) / n) * (1 + 0.75 / n + 2.25 / n**2)
    rejected = [np.mean(statistic[tested] > critical) for critical in _CRITICAL.values()]
    return AndersonDarling(statistic, np.array(list(_CRITICAL)), np.array(rejected), len(n))
