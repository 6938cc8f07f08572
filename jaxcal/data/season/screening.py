"""Judges each cycle of a sky against the others at the same LST."""

import numpy as np

from jaxcal.data.season.outliers import trend_in_lst
from jaxcal.data.season.variation import learn_variation, least_squares

# The ionosphere alone changes the total power by a few per cent from night to night.
_LEAST_POWER_CHANGE = 0.05
# q is zero at the load's temperature, about this far above no power at all.
_LOAD_IN_Q = 0.25
_LEAST_MISFIT_RATIO = 1.5
# A misfit under this fraction of the spectrum is no fault, however quiet the other cycles are.
_LEAST_MISFIT = 1e-5


class Screen:
    """The tests of total power and of shape, learnt from `samples[cycle, channel]` at LST `hours`.

    A cycle fails when it lies over `sigma` robust standard deviations from its neighbours in LST.
    `noise` is the stated noise of each cycle, relative to the usual one.
    """

    def __init__(
        self, samples: np.ndarray, hours: np.ndarray, noise: np.ndarray, sigma: float
    ) -> None:
        self._sigma = sigma
        self._variation = learn_variation(samples, hours)
        self._shapes = self._variation.sound_shapes()
        self._hours = hours
        self._limits = np.full(hours.size, np.inf)
        if self._variation.resolved and samples.shape[1] >= 2 * len(self._shapes):
            misfits = self._misfits(samples, np.isfinite(samples)) / noise
            trend, scatter = trend_in_lst(hours, np.log(np.maximum(misfits, 1e-9)))
            margin = np.maximum(np.log(_LEAST_MISFIT_RATIO), sigma * scatter)
            level = np.sqrt(np.mean((self._variation.mean / self._variation.noise) ** 2))
            self._limits = np.maximum(np.exp(np.minimum(trend + margin, 99)), _LEAST_MISFIT * level)

    def odd_power(
        self, thumbnails: np.ndarray, channels: np.ndarray, hours: np.ndarray, is_q: bool
    ) -> np.ndarray:
        """True for each cycle whose mean over `channels` is far from that of its neighbours."""
        variation = self._variation.at(channels)
        levels = np.empty(len(thumbnails))
        for start in range(0, levels.size, 2**14):
            rows = thumbnails[start : start + 2**14].astype(float)
            used = np.isfinite(rows)
            filled = np.where(used, rows, variation.fit(rows, used))
            levels[start : start + 2**14] = filled.mean(axis=1)
        count = np.isfinite(thumbnails).sum(axis=1)
        judged = (count > 0) & (4 * count >= count.max())
        trend, scatter = trend_in_lst(hours[judged], levels[judged])
        least = _LEAST_POWER_CHANGE * abs(trend + _LOAD_IN_Q * is_q)
        odd = np.zeros(levels.size, dtype=bool)
        odd[judged] = abs(levels[judged] - trend) > np.maximum(self._sigma * scatter, least)
        return odd

    def poor_fit(
        self, values: np.ndarray, used: np.ndarray | None, hours: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        """True for each cycle that the sky's usual changes and a smooth curve do not fit."""
        limits = np.interp(hours, self._hours, self._limits.clip(max=1e50), period=24)
        return self._misfits(values, used) > limits * noise

    def _misfits(self, values: np.ndarray, used: np.ndarray | None) -> np.ndarray:
        """The rms of what the sound shapes leave, in units of the usual noise."""
        whitened = values - self._variation.mean
        whitened /= self._variation.noise
        if used is not None:
            whitened[~used] = 0
        projections = whitened @ self._shapes.T
        fitted = projections
        if used is not None:
            fitted = least_squares(
                self._shapes, projections, used, np.full(len(self._shapes), 1e-12)
            )
        squares = np.einsum("ij,ij->i", whitened, whitened) - np.sum(fitted * projections, axis=1)
        count = values.shape[1] if used is None else used.sum(axis=1)
        return np.sqrt(squares.clip(0) / np.maximum(count - len(self._shapes), 1))
