"""Tests of a spectrum's standardised residuals, (data − fit)/σ, in the order of its channels.

NaN marks a flagged channel. Neither test depends on the overall size of σ, which χ² judges.
"""

from typing import Any, NamedTuple

import numpy as np

FEWEST_DEGREES_OF_FREEDOM = 16
# The chance that white, even noise fails one test.
FALSE_ALARM = 1e-4

_MOST_PARTS = 8
_FREEDOM_PER_PART = 24
# With thousands of channels, smaller faults than these are significant but harmless.
_HARMLESS_CORRELATION = 0.1
_HARMLESS_CONTRAST = 1.3


class ResidualCorrelation(NamedTuple):
    """The correlation of neighbours, less what the fit causes, and the chance of so much.

    Both are NaN if there are too few channels.
    """

    correlation: float = np.nan
    p_value: float = np.nan

    @property
    def failed(self) -> bool:
        """Whether the correlation is both significant and large enough to matter."""
        return bool(self.p_value < FALSE_ALARM and self.correlation > _HARMLESS_CORRELATION)


class ResidualUnevenness(NamedTuple):
    """The largest rms of any part of the band over the smallest, and the chance of such a spread.

    `loudest` has the first and last channel of the part with the largest rms. The numbers are NaN
    if there are too few channels.
    """

    contrast: float = np.nan
    p_value: float = np.nan
    loudest: tuple[int, int] = (0, 0)

    @property
    def failed(self) -> bool:
        """Whether the unevenness is both significant and large enough to matter."""
        return bool(self.p_value < FALSE_ALARM and self.contrast > _HARMLESS_CONTRAST)


def residual_correlation(residuals: Any, fitted: float = 0.0) -> ResidualCorrelation:
    """Test neighbours for positive correlation, after a smooth fit of `fitted` degrees of freedom.

    The correlation is a weighted mean of cos θ over the frequencies θ that the noise holds. A
    smooth fit takes out the lowest, which makes white residuals anticorrelated.
    """
    from scipy.special import betainc

    pulls = np.asarray(residuals, dtype=float)
    products = pulls[1:] * pulls[:-1]
    count, pairs = np.isfinite(pulls).sum(), np.isfinite(products).sum()
    freedom = count - fitted
    if min(freedom, pairs) < FEWEST_DEGREES_OF_FREEDOM or not (power := np.nanmean(pulls**2)):
        return ResidualCorrelation()
    cut = np.pi * fitted / count
    expected = -np.sin(cut) / (np.pi - cut)
    spread = 0.5 - np.sin(2 * cut) / (4 * (np.pi - cut)) - expected**2
    # The second term is for flags, which leave channels that have no neighbour.
    variance = 2 * spread / (freedom + 2) + 1 / pairs - 1 / (count - 1)
    measured = np.nanmean(products) / power
    # On (1 − r)/2, which lies between 0 and 1, a beta distribution has the right tails.
    mean, seen = (1 - expected) / 2, np.clip((1 - measured) / 2, 0, 1)
    size = 4 * mean * (1 - mean) / variance - 1
    p_value = betainc(mean * size, (1 - mean) * size, seen)
    return ResidualCorrelation(float((measured - expected) / (1 - expected)), float(p_value))


def residual_unevenness(residuals: Any, fitted: float = 0.0) -> ResidualUnevenness:
    """Bartlett's test that up to eight parts of the band have the same scatter.

    The `fitted` degrees of freedom are shared equally between the parts. Correlated neighbours
    count as fewer channels, so that correlation alone does not fail this test.
    """
    from scipy.special import chdtrc

    pulls = np.asarray(residuals, dtype=float)
    used = np.flatnonzero(np.isfinite(pulls))
    count = int(np.clip((used.size - fitted) // _FREEDOM_PER_PART, 2, _MOST_PARTS))
    if used.size - fitted < _FREEDOM_PER_PART or not pulls[used].any():
        return ResidualUnevenness()
    parts = np.array_split(used, count)
    power = np.array([np.mean(pulls[part] ** 2) for part in parts])
    power = np.maximum(power, 1e-30 * power.max())
    level = np.concatenate([pulls[part] / p**0.5 for part, p in zip(parts, power, strict=True)])
    lags = np.array([level[k:] @ level[:-k] for k in range(1, min(13, used.size // 12))])
    # Each lag's square holds 1/n by chance, and a fit's own anticorrelation is counted in it.
    redundancy = 1 + 2 * np.sum((lags / used.size) ** 2 - 1 / used.size)
    freedom = min(used.size - fitted, used.size / max(redundancy, 1.0)) / count
    statistic = freedom * count * (np.log(power.mean()) - np.log(power).mean())
    statistic /= 1 + (count + 1) / (3 * count * freedom)
    loudest = parts[int(power.argmax())]
    return ResidualUnevenness(
        float(np.sqrt(power.max() / power.min())),
        float(chdtrc(count - 1, max(statistic, 0.0))),
        (int(loudest[0]), int(loudest[-1])),
    )
