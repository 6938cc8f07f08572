"""Where a spectrum is rough, and what the clean channels around such a place say about it."""

import numpy as np

_ORDERS = (4, 8, 12)
_ROUGH_SIGMAS, _OUTLIER_SIGMAS = 5.0, 6.0
_MEDIAN_OF_ABSOLUTE = 0.6745
# Noise changes gradually over the band. A group this much rougher than the last is not noise.
_ABRUPT = 3.0
# A stretch that is suddenly this much noisier is interference, even if no power is seen added.
_NOISIEST = 8.0
_NEIGHBOURS, _NEAREST = 32, 12


def runs(chosen: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each stretch of True."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def rough_channels(
    freq: np.ndarray, values: np.ndarray, sigma: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray]:
    """The channels that take part in a large difference, and the noise over `sigma` in each."""
    order, rough = _ORDERS[0], _differences(freq, values, sigma, _ORDERS[0])
    for higher in _ORDERS[1:]:
        # A cable's ripple on a coarse grid needs a higher order, which blurs a spike more.
        if freq.size < 8 * higher:
            break
        smoother = _differences(freq, values, sigma, higher)
        if np.median(smoother) > np.median(rough) / 4:
            break
        order, rough = higher, smoother
    scale = np.maximum(_quiet_level(rough) / _MEDIAN_OF_ABSOLUTE, floor)
    rough = rough / np.where(scale > 0, scale, np.inf)
    is_rough = np.convolve(rough > _ROUGH_SIGMAS, np.ones(order + 1)) > 0
    # In a crowded stretch some differences are small by chance. Most of their like are not.
    for start, stop in runs(~is_rough):
        if start > 0 and stop < freq.size and stop - start <= _NEIGHBOURS:
            between = rough[max(start - order // 2, 0) : stop]
            is_rough[start:stop] = stop - start <= 2 or np.median(between) > 2
    return is_rough, np.pad(scale, order // 2, "edge")


def _differences(freq: np.ndarray, values: np.ndarray, sigma: np.ndarray, order: int) -> np.ndarray:
    """The size of each divided difference, scaled so that noise of `sigma` gives one."""
    x = freq / np.median(np.diff(freq))
    points = [slice(j, freq.size - order + j) for j in range(order + 1)]
    total, power = np.zeros((2, freq.size - order))
    for j, point in enumerate(points):
        weight = np.ones(total.size)
        for other in points[:j] + points[j + 1 :]:
            weight /= x[point] - x[other]
        total += weight * values[point]
        power += (weight * sigma[point]) ** 2
    return abs(total) / np.sqrt(power)


def _quiet_level(rough: np.ndarray) -> np.ndarray:
    """A running median, followed outwards from a quiet place and bridged over abrupt rises."""
    groups = np.array_split(np.arange(rough.size), np.clip(rough.size // 32, 1, 64))
    medians = np.array([np.median(rough[group]) for group in groups])
    first = int(np.argsort(medians)[len(groups) // 3])
    quiet = np.ones(len(groups), dtype=bool)
    for way in (range(first + 1, len(groups)), range(first - 1, -1, -1)):
        level = medians[first]
        for index in way:
            quiet[index] = medians[index] <= _ABRUPT * level
            level = (level + medians[index]) / 2 if quiet[index] else level
    centres = np.array([group.mean() for group in groups])[quiet]
    steadied = np.convolve(np.pad(medians[quiet], 1, "edge"), np.ones(3) / 3, "valid")
    return np.interp(np.arange(rough.size), centres, np.maximum(steadied, medians[quiet]))


class Surroundings:
    """The smooth curve through the clean channels on each side of one stretch of rough channels.

    `step` is the change of level across the stretch, in σ, or zero if there is none.
    """

    def __init__(
        self,
        freq: np.ndarray,
        values: np.ndarray,
        sigma: np.ndarray,
        is_rough: np.ndarray,
        span: tuple[int, int],
        least_scale: float,
    ) -> None:
        start, stop = span
        reach = min(max(_NEIGHBOURS, stop - start), 8 * _NEIGHBOURS)
        nearby = np.arange(max(start - 16 * reach, 0), min(stop + 16 * reach, freq.size))
        clean = nearby[~is_rough[nearby]]
        clean = np.concatenate([clean[clean < start][-reach:], clean[clean >= stop][:reach]])
        rows, count = np.append(clean, np.arange(start, stop)), clean.size
        self.step, self._residual = 0.0, np.zeros(stop - start)
        self._rows, self._all_residuals = rows, np.zeros(rows.size)
        self._spread = np.zeros((stop - start, 1))
        if count < _NEIGHBOURS // 2:
            return
        x = 2 * (freq[rows] - freq[rows].min()) / np.ptp(freq[rows]) - 1
        powers = np.polynomial.legendre.legvander(x, min(count // 2, _NEIGHBOURS))
        cuts = clean[1:][np.diff(clean) > 1]
        data = (values[rows] - np.median(values[clean])) / sigma[rows]
        powers, levels = (a / sigma[rows, None] for a in (powers, rows[:, None] >= cuts))
        design, score = _best_design(levels[:, :0], powers, data[:count])
        if 0 < cuts.size < count // 8:
            stepped, better = _best_design(levels, powers, data[:count])
            # Steps have to explain nearly all that a curve alone cannot.
            if better < score - max(count, 40):
                design = stepped
                self._fit(design, data, count, least_scale)
                if stop in cuts:
                    own = int(np.searchsorted(cuts, stop))
                    size = self._coefficients[own] / np.hypot(self._errors[own], sigma[start])
                    self.step = float(size) if abs(size) > _OUTLIER_SIGMAS else 0.0
                    design = np.delete(design, own, axis=1)
        self._fit(design, data, count, least_scale)

    def _fit(self, design: np.ndarray, data: np.ndarray, count: int, least_scale: float) -> None:
        solve = np.linalg.pinv(design[:count], 1e-12)
        residual = data - design @ (solve @ data[:count])
        scatter = np.sqrt(np.sum(residual[:count] ** 2) / (count - design.shape[1]))
        scale = max(scatter, least_scale, np.finfo(float).tiny ** 0.25)
        self._coefficients = solve @ data[:count] / scale
        self._errors = np.linalg.norm(solve, axis=1)
        self._all_residuals = residual / scale
        self._residual, self._spread = self._all_residuals[count:], design[count:] @ solve

    def outliers(self) -> np.ndarray:
        """Those left when each that fits is taken back, the best predicted first."""
        residual, left = self._residual.copy(), np.ones(self._residual.size, dtype=bool)
        covariance = np.eye(left.size) + self._spread @ self._spread.T
        while left.any():
            variance = np.maximum(np.diag(covariance), 1.0)
            squares = residual**2 / variance
            fits = left & (squares < _OUTLIER_SIGMAS**2)
            if not fits.any():
                break
            best = np.argmin(np.where(fits, squares + np.log(variance), np.inf))
            gain = covariance[best] / variance[best]
            residual = residual - gain * residual[best]
            covariance = covariance - np.outer(gain, covariance[best])
            left[best] = False
        # Where the noise climbs steeply, as at a band's edge, the nearest channels show it.
        kept = np.append(np.ones(self._rows.size - left.size, dtype=bool), ~left)
        rows, others = self._rows[kept], self._all_residuals[kept]
        for index in np.flatnonzero(left):
            nearest = np.argsort(abs(rows - self._rows[index - left.size]))[:_NEAREST]
            scatter = np.sqrt(np.mean(np.diff(others[nearest[np.argsort(rows[nearest])]]) ** 2) / 2)
            left[index] = abs(residual[index]) > _OUTLIER_SIGMAS * scatter
        return left

    def is_full(self) -> bool:
        """Whether most neighbours in the stretch differ by far more than the noise."""
        return bool(np.median(abs(np.diff(self._residual))) > _ROUGH_SIGMAS)

    def is_crowded(self) -> bool:
        """Whether a long stretch holds added power, and not merely more noise than the rest."""
        ends = np.append(self._residual[:_NEIGHBOURS], self._residual[-_NEIGHBOURS:])
        scatter = np.std(np.diff(self._residual)) / np.sqrt(2)
        return bool(scatter > _NOISIEST or ends.sum() > 0.7 * abs(ends).sum() > 0)


def _best_design(
    fixed: np.ndarray, powers: np.ndarray, data: np.ndarray
) -> tuple[np.ndarray, float]:
    """`fixed` and as many of the powers as the first rows call for, with their penalised misfit."""
    design, count = np.hstack([fixed, powers]), data.size
    basis = np.linalg.qr(design[:count]).Q
    fits = np.cumsum(basis * (data @ basis), axis=1)
    terms = np.arange(1, design.shape[1] + 1)
    squares = np.sum((data[:, None] - fits) ** 2, axis=0) + np.finfo(float).tiny
    scores = count * np.log(squares / (count - terms)) + 4 * terms
    best = fixed.shape[1] + int(np.argmin(scores[fixed.shape[1] :]))
    # The next terms are too small to be significant, yet matter across a gap.
    return design[:, : best + 3], float(scores[best])
