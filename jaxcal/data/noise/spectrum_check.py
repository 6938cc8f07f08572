"""Tests the noise of an averaged spectrum, from its residual to a smooth fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxcal.data.coerce import as_frequencies, per_channel, require
from jaxcal.data.grids import channel_numbers
from jaxcal.data.noise.gaussianity import anderson_darling
from jaxcal.data.noise.residuals import (
    ResidualCorrelation,
    ResidualUnevenness,
    residual_correlation,
    residual_unevenness,
)
from jaxcal.data.reduction.variance import MIN_CHANNELS, BlockFit, redundancy
from jaxcal.data.rfi.channels import find_interference, interference_warning, with_wings

FEWEST_CHANNELS = 32

_STANDARD_ERRORS = 5.0
# With thousands of channels, a variance that is off by less is significant but harmless.
_HARMLESS_RATIO = 1.2
# Gaussian residuals pass this Anderson–Darling statistic about once in 10,000 spectra.
_NOT_GAUSSIAN = 1.9
# Near the ends of a block the fit goes through the data, which leaves nothing to test.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class SpectrumCheck:
    """How a spectrum's scatter compares with its stated noise. NaN where it cannot be measured.

    Attributes:
        channels: How many are not flagged.
        variance_ratio: Measured over stated variance, with the fit's degrees of freedom counted.
        variance_ratio_error: Its standard error if the stated variance is right.
        correlation: Between channels at lags 1, 2, …, as far as it is significant.
        anderson_darling: The statistic of the residuals; 5% of Gaussian spectra exceed 0.752.
        largest_residual: In units of the measured scatter, at the frequency `largest_at`.
        neighbours, unevenness: The tests of the residuals for correlation and across the band.
        loudest: The frequencies between which the scatter is largest, for its stated noise.
        interference: What was found, if anything. The other tests leave those channels out.
    """

    channels: int
    variance_ratio: float = np.nan
    variance_ratio_error: float = np.nan
    correlation: tuple[float, ...] = ()
    anderson_darling: float = np.nan
    largest_residual: float = np.nan
    largest_at: float = np.nan
    neighbours: ResidualCorrelation = field(default_factory=ResidualCorrelation)
    unevenness: ResidualUnevenness = field(default_factory=ResidualUnevenness)
    loudest: tuple[float, float] = (np.nan, np.nan)
    interference: str | None = None

    @property
    def lines(self) -> list[str]:
        """What was measured, a line for each test."""
        if self.channels < FEWEST_CHANNELS:
            return [f"noise not tested: it needs {FEWEST_CHANNELS} channels, not {self.channels}"]
        lines = [
            f"variance about a smooth fit: {self.variance_ratio:.3g} times the stated one "
            f"(expected 1 ± {self.variance_ratio_error:.2f})",
            f"correlation between channels at lags 1, 2, …: "
            f"{[round(r, 2) for r in self.correlation] or 'none found'}",
        ]
        if np.isfinite(self.anderson_darling):
            lines.append(
                f"residuals: Anderson–Darling {self.anderson_darling:.2f} (5% level 0.75); "
                f"the largest is {self.largest_residual:.1f}σ, at {self.largest_at:.6g} MHz"
            )
        if np.isfinite(self.neighbours.p_value + self.unevenness.p_value):
            lines.append(
                f"residuals: correlation of neighbours {self.neighbours.correlation:.2f} "
                f"(p = {self.neighbours.p_value:.2g}); largest over smallest scatter across the "
                f"band {self.unevenness.contrast:.2f} (p = {self.unevenness.p_value:.2g})"
            )
        return lines

    @property
    def warnings(self) -> list[str]:
        """Each way in which the spectrum breaks the likelihood's assumptions."""
        found, ratio = [self.interference] if self.interference else [], self.variance_ratio
        # The cube root of χ² is close to Gaussian, even with few degrees of freedom.
        significant = 3 * abs(np.cbrt(ratio) - 1) > _STANDARD_ERRORS * self.variance_ratio_error
        if significant and not 1 / _HARMLESS_RATIO < ratio < _HARMLESS_RATIO:
            cause = (
                "the noise is understated, or there is structure too fine for the fit"
                if ratio > 1
                else "the spectrum may be smoothed, or the variance be that of one integration"
            )
            found.append(
                f"the variance about a smooth fit is {ratio:.3g} times the stated one: {cause}"
            )
        measured = self.correlation[0] if self.correlation else self.neighbours.correlation
        if measured > 0.1 and (self.correlation or self.neighbours.failed):
            found.append(
                f"neighbouring channels are correlated ({measured:.2f}), but the "
                "likelihood takes them to be independent, so errors will be too small; "
                "use wider bins"
            )
        if self.unevenness.failed:
            found.append(
                "the scatter is uneven across the band: for its stated noise, it is "
                f"{self.unevenness.contrast:.1f} times larger from {self.loudest[0]:.4g} to "
                f"{self.loudest[1]:.4g} MHz than where it is least"
            )
            return found  # That alone makes the residuals, taken together, not Gaussian.
        if self.anderson_darling > _NOT_GAUSSIAN * redundancy(self.correlation):
            found.append(
                "the residuals to a smooth fit are not Gaussian "
                f"(Anderson–Darling {self.anderson_darling:.1f})"
            )
        if self.largest_residual > np.sqrt(2 * np.log(max(self.channels, 1) * 1e3)):
            found.append(
                f"the channel at {self.largest_at:.6g} MHz lies {self.largest_residual:.1f}σ from "
                "a smooth fit; flag it if that is interference"
            )
        return found


def check_spectrum(freq: Any, q: Any, variance: Any) -> SpectrumCheck:
    """Test a spectrum that has no time samples. Infinite variance flags a channel."""
    freq = np.asarray(as_frequencies(freq, "spectrum"))
    q = np.asarray(per_channel(q, freq, "spectrum: q"))
    variance = np.asarray(per_channel(variance, freq, "spectrum: variance"))
    used = np.isfinite(q) & (variance != np.inf)
    require((variance > 0) | ~used, variance, freq, "spectrum: variance", "positive")
    if (channels := int(used.sum())) < FEWEST_CHANNELS:
        return SpectrumCheck(channels)
    found = find_interference(freq, q, variance)
    interference = interference_warning(freq, found) if found.any() else None
    used &= ~with_wings(found)
    if used.sum() < MIN_CHANNELS:
        return SpectrumCheck(channels, interference=interference)
    fit = BlockFit(freq[used], channel_numbers(freq)[used], q[used], variance[used] ** -0.5)
    correlation = fit.correlation()
    residual, share = fit.residual[fit.real], fit.share_left(correlation)
    ratio = float(residual @ residual / share.sum())
    error = float(np.sqrt(2 * redundancy(correlation) / share.sum()))
    testable = share > _LEAST_SHARE * share.max()
    if ratio < 1e-12:  # Only rounding is left.
        error = float(np.sqrt(2 / fit.degrees_of_freedom))
        return SpectrumCheck(channels, ratio, error, interference=interference)
    pulls = residual[testable] / np.sqrt(ratio * share[testable])
    worst, tested = np.argmax(abs(pulls)), np.flatnonzero(used)[testable]
    in_place = np.full(freq.size, np.nan)
    in_place[tested] = pulls
    fitted = tested.size - fit.degrees_of_freedom
    uneven = residual_unevenness(in_place, max(fitted, 0))
    return SpectrumCheck(
        channels,
        ratio,
        error,
        correlation,
        float(anderson_darling(pulls[:, None]).statistic[0]),
        float(abs(pulls[worst])),
        float(freq[tested[worst]]),
        residual_correlation(in_place, max(fitted, 0)),
        uneven,
        (float(freq[uneven.loudest[0]]), float(freq[uneven.loudest[1]])),
        interference,
    )
