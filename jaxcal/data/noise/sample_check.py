"""All the tests of one source's time samples, with a verdict."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jaxcal.data.coerce import as_frequencies
from jaxcal.data.noise.correlation import ChannelCorrelation, channel_correlation
from jaxcal.data.noise.gaussianity import FAR_FROM_GAUSSIAN, AndersonDarling, anderson_darling
from jaxcal.data.noise.stationarity import StationarityTest, dickey_fuller, linear_drift
from jaxcal.data.reduction.averaging import average_over_time
from jaxcal.data.reduction.variance import redundancy
from jaxcal.errors import InputError, MissingExtraError

_Outcome = TypeVar("_Outcome")

# The chance that clean samples draw a warning from one test.
_FALSE_ALARM = 1e-4
_STATIONARY_BELOW = 0.05
_FIVE_PERCENT = 2  # its place among the Anderson–Darling levels


@dataclass(frozen=True)
class TimeSampleCheck:
    """The outcome of each test, or None, with the reason in `skipped`, if it could not be run."""

    freq: np.ndarray
    times: int
    flagged: float
    sigma_q: float
    correlation: ChannelCorrelation | None
    gaussianity: AndersonDarling | None
    stationarity: StationarityTest | None
    drift: StationarityTest | None
    skipped: dict[str, str]

    @property
    def significant_correlation(self) -> list[float]:
        """The correlation at lags 1, 2, …, for as long as it exceeds four standard errors."""
        if self.correlation is None:
            return []
        values, errors = self.correlation
        significant = abs(values) > np.maximum(4 * errors, 0.005)
        return [round(float(r), 2) for r in values[np.logical_and.accumulate(significant)]]

    @property
    def lines(self) -> list[str]:
        """What was measured, a line for each test."""
        lines = [
            f"{self.times} time samples of {self.freq.size} channels, {self.flagged:.1%} flagged; "
            f"median noise in one sample's q {self.sigma_q:.3g}",
        ]
        if self.correlation is not None:
            found = self.significant_correlation or "none found"
            lines.append(f"correlation between channels at lags 1, 2, …: {found}")
        if (test := self.gaussianity) is not None:
            rejected = ", ".join(f"{100 * part:.1f}" for part in test.rejected)
            levels = ", ".join(f"{100 * level:g}" for level in test.significance)
            lines.append(f"Anderson–Darling rejects {rejected}% of channels (Gaussian: {levels}%)")
        if self.stationarity is not None:
            lines.append(
                f"augmented Dickey–Fuller: p = {self.stationarity.p_value.max():.2g} or less "
                f"(stationary below {_STATIONARY_BELOW})"
            )
        if self.drift is not None:
            lines.append(f"steepest drift: {abs(self.drift.statistic).max():.1f} standard errors")
        return lines + [f"{name} was not run: {reason}" for name, reason in self.skipped.items()]

    @property
    def warnings(self) -> list[str]:
        """Each way in which the samples break the likelihood's assumptions."""
        found = [] if self.gaussianity is None else self._gaussianity_warnings(self.gaussianity)
        consequence = "so the variance of their mean is unreliable"
        if self.stationarity is not None and self.stationarity.p_value.max() > _STATIONARY_BELOW:
            found.append(
                "the time samples may not be stationary (augmented Dickey–Fuller p = "
                f"{self.stationarity.p_value.max():.2g}), {consequence}"
            )
        if (drift := self.drift) and drift.p_value.min() * drift.p_value.size < _FALSE_ALARM:
            found.append(
                f"the time samples drift, by {abs(drift.statistic).max():.1f} standard errors, "
                f"{consequence}; check that the source and the receiver had settled"
            )
        return found

    def _gaussianity_warnings(self, test: AndersonDarling) -> list[str]:
        from scipy.special import betainc

        found = []
        level, rejected = test.significance[_FIVE_PERCENT], test.rejected[_FIVE_PERCENT]
        trials = test.channels / redundancy(self.significant_correlation)
        # The binomial tail, for a number of independent channels that need not be whole.
        chance = betainc(rejected * trials, (1 - rejected) * trials + 1, level) if rejected else 1
        if chance < _FALSE_ALARM:
            found.append(
                f"the noise is not Gaussian: Anderson–Darling rejects {rejected:.1%} of channels "
                f"at the {level:.0%} level"
            )
        if far := np.count_nonzero(test.statistic > FAR_FROM_GAUSSIAN):
            found.append(
                f"the noise is far from Gaussian in {far} of {test.channels} channels, most of all "
                f"at {self.freq[np.nanargmax(test.statistic)]:.6g} MHz; flag any interference"
            )
        return found


def check_time_samples(freq: Any, q: Any, weights: Any = 1.0) -> TimeSampleCheck:
    """Test `q[time, channel]` for Gaussianity, stationarity and correlation between channels.

    Flags are as in `average_over_time`. A test that lacks the samples or the extra that it needs
    is skipped, and `lines` says so.
    """
    freq = np.asarray(as_frequencies(freq, "time samples"))
    average = average_over_time(q, weights)
    times, channels = np.shape(q)
    if channels != freq.size:
        raise InputError(
            f"time samples must have shape (time, {freq.size}) to match freq, not {np.shape(q)}"
        )
    skipped = {}

    def attempt(name: str, test: Callable[[Any, Any], _Outcome]) -> _Outcome | None:
        try:
            return test(q, weights)
        except (InputError, MissingExtraError) as error:
            skipped[name] = str(error)
            return None

    variances = average.sample_variance[average.n_samples > 1]
    return TimeSampleCheck(
        freq=freq,
        times=times,
        flagged=float(1 - average.n_samples.mean() / times),
        sigma_q=float(np.sqrt(np.median(variances))) if variances.size else np.nan,
        correlation=attempt("the correlation test", channel_correlation),
        gaussianity=attempt("Anderson–Darling", anderson_darling),
        stationarity=attempt("augmented Dickey–Fuller", dickey_fuller),
        drift=attempt("the drift test", linear_drift),
        skipped=skipped,
    )
