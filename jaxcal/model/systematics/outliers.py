"""Interference that was not flagged."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, ClassVar, Self

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array
from jaxcal.data.measurements import unflagged
from jaxcal.data.observation import Observation
from jaxcal.errors import InputError
from jaxcal.model.priors import Normal
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.gaussian import per_source


class Outliers(Systematic):
    """Channels that hold interference.

    A priori, each channel is an outlier with probability `fraction`, and then has an extra
    Gaussian error of `amplitude` times its source's median noise. `fit` finds the most probable
    set, which becomes `channels` (for each source, the indices), and conditions on it.
    """

    amplitude: float = eqx.field(static=True, default=1000.0)
    fraction: float = eqx.field(static=True, default=0.01)
    channels: tuple[tuple[int, ...], ...] = eqx.field(static=True, kw_only=True, default=())

    needs: ClassVar[tuple[str, ...]] = ("variance",)

    def __check_init__(self) -> None:
        if not isinstance(self.amplitude, Real) or not 3 <= self.amplitude < math.inf:
            raise InputError(
                f"outliers need a finite amplitude of 3 or more, not {self.amplitude!r}"
            )
        if not isinstance(self.fraction, Real) or not 0 < self.fraction < 0.5:
            raise InputError(f"outliers need a fraction between 0 and 0.5, not {self.fraction!r}")

    def _channels_of(self, source: str) -> tuple[int, ...]:
        """The indices of one source's outliers."""
        return tuple(self.channels[self.sources.index(source)]) if self.channels else ()

    def across(self, sources: Sequence[str]) -> Systematic:
        return replace(self, sources=sources)

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        priors = {}
        for source in self.sources:
            if count := len(self._channels_of(source)):
                spectrum = observation[source]
                noise = float(np.sqrt(np.median(spectrum.variance[unflagged(spectrum)])))
                key = per_source(self, "excess", source)
                priors[key] = Normal(0.0, self.amplitude * noise, count)
        return priors

    def change_prediction(self, source: str, freq: Array, q: Array, values: Values) -> Array:
        if not (channels := self._channels_of(source)):
            return q
        spikes = (np.arange(freq.size)[:, None] == np.array(channels)[None, :]).astype(float)
        return q + spikes @ values[per_source(self, "excess", source)]

    def revised(self, observation: Observation, residuals: Mapping[str, np.ndarray]) -> Self:
        # Past this, the wide component of the mixture is the more probable.
        odds = self.amplitude * (1 - self.fraction) / self.fraction
        threshold = math.sqrt(2 * math.log(odds))
        chosen = []
        for source in self.sources:
            # A strong outlier drags the fit, and a misfit is smooth too; neither is interference.
            scatter = max(1.0, 1.4826 * float(np.nanmedian(np.abs(residuals[source]))))
            size = np.nan_to_num(np.abs(residuals[source])) / scatter
            others = np.delete(size, list(self._channels_of(source)))
            new = size > max(threshold, others.max(initial=0.0) / 4)
            kept = np.isin(np.arange(size.size), self._channels_of(source)) & (size > threshold)
            chosen.append(tuple(map(int, np.flatnonzero(new | kept))))
        current = [self._channels_of(source) for source in self.sources]
        return self if chosen == current else replace(self, channels=tuple(chosen))

    def log_prior_of_revision(self, observation: Observation) -> float:
        outliers = sum(map(len, self.channels))
        total = sum(int(np.sum(unflagged(observation[source]))) for source in self.sources)
        return outliers * math.log(self.fraction) + (total - outliers) * math.log1p(-self.fraction)
