"""The noise of a spectrum that came without one, from its residual to a smooth fit.

The fit is a polynomial in each block of about 128 channels, with as many terms as stand above
the noise, so it follows a cable's ripple at a cost linear in the number of channels. A fit
absorbs more of correlated noise than of white noise. The degrees of freedom are therefore counted
through the covariance: with P the projection onto the residual r, and T_k the matrix that pairs
channels k apart, E[rᵀ T_j r] = Σ_k c_k tr(P T_j P T_k), which is solved for the covariances c_k.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from jaxcal.data.coerce import as_frequencies, per_channel
from jaxcal.data.grids import channel_numbers, scaled
from jaxcal.data.rfi.channels import find_interference, with_wings
from jaxcal.errors import InputError

MIN_CHANNELS = 12
_BLOCK = 128
# Long spectra are taken in segments, which bounds the memory.
_SEGMENT = 10_000
_MAX_LAGS = 12
_MAX_PROFILE_TERMS = 16
# (a, b) of e[i] = a e[i − 1] + b e[i − 2] + white: from none to a strongly tapered window's.
_AUTOREGRESSIONS = ((0.0, 0.0), (0.35, -0.1), (0.95, -0.45), (1.4, -0.7))


class NoiseEstimate(NamedTuple):
    """Each channel's variance (infinite if flagged), and the correlation at lags 1, 2, ….

    `resolved` is false if the fit needed over half as many terms as channels: the spectrum then
    has structure nearly as fine as its channels, and what is left of it may inflate the variance.
    """

    variance: np.ndarray
    correlation: tuple[float, ...]
    degrees_of_freedom: int
    resolved: bool


def estimate_noise(
    freq: Any,
    values: Any,
    weights: Any = 1.0,
    channel_correlation: Sequence[float] | None = None,
) -> NoiseEstimate:
    """Estimate a spectrum's variance, which may change smoothly over the band.

    A weight of zero flags a channel. The correlation between channels is estimated too, unless
    it is given; lags at which it is not significant are left out. Channels with interference (see
    `find_interference`) take no part, and are given the variance of those around them.
    """
    freq = np.asarray(as_frequencies(freq, "estimate_noise"))
    values = np.asarray(per_channel(values, freq, "estimate_noise: values"))
    used = np.isfinite(values) & (per_channel(weights, freq, "estimate_noise: weights") > 0)
    if used.sum() < MIN_CHANNELS:
        raise InputError(
            f"{used.sum()} channels are too few to estimate the noise from "
            f"({MIN_CHANNELS} are needed); give the variance"
        )
    place, variance = channel_numbers(freq), np.full(used.size, np.inf)
    clean = used & ~with_wings(find_interference(freq, np.where(used, values, np.nan)))
    clean = clean if clean.sum() >= MIN_CHANNELS else used
    segments = np.array_split(np.flatnonzero(clean), -(-clean.sum() // _SEGMENT))
    parts = [
        _estimate(freq[rows], place[rows], values[rows], channel_correlation) for rows in segments
    ]
    variance[clean] = np.concatenate([part.variance for part in parts])
    variance[used & ~clean] = np.interp(freq[used & ~clean], freq[clean], variance[clean])
    lags = zip_longest(*(part.correlation for part in parts), fillvalue=0.0)
    return NoiseEstimate(
        variance,
        tuple(float(np.mean(lag)) for lag in lags),
        sum(part.degrees_of_freedom for part in parts),
        all(part.resolved for part in parts),
    )


def redundancy(correlation: Sequence[float] | np.ndarray) -> float:
    """1 + 2 Σ r²: how many correlated channels tell as much about a variance as one free one."""
    return float(1 + 2 * np.nansum(np.square(correlation)))


def _estimate(
    freq: np.ndarray, place: np.ndarray, values: np.ndarray, correlation: Sequence[float] | None
) -> NoiseEstimate:
    floor = (1e-15 * (abs(values).max() or 1.0)) ** 2
    variance = np.ones(freq.size)
    # The first pass finds how the noise changes over the band; the second is weighted by it.
    for _ in range(2):
        fit = BlockFit(freq, place, values, variance**-0.5)
        lags = fit.correlation() if correlation is None else tuple(correlation)
        share = fit.share_left(lags)
        squares = variance * fit.residual[fit.real] ** 2 + floor * share
        variance = _profile(freq, squares, share, redundancy(lags))
    return NoiseEstimate(variance, lags, fit.degrees_of_freedom, fit.resolved)


class BlockFit:
    """Weighted polynomial fits to blocks of channels. Arrays are [block, term, channel]."""

    def __init__(
        self, freq: np.ndarray, place: np.ndarray, values: np.ndarray, weight: np.ndarray
    ) -> None:
        blocks = max(1, round(freq.size / _BLOCK))
        edges = np.linspace(0, freq.size, blocks + 1).round().astype(int)
        index = edges[:-1, None] + np.arange(np.diff(edges).max())
        self.real = index < edges[1:, None]
        index = np.minimum(index, edges[1:, None] - 1)
        self.place = place[index]
        x, weight = freq[index], weight[index] * self.real
        x = 2 * (x - x[:, :1]) / (x[:, -1:] - x[:, :1]) - 1
        shortest = int(np.diff(edges).min())
        basis = _orthonormal_polynomials(x, weight, int(0.7 * shortest))
        data = (values[index] * weight)[:, None]
        coefficients = data @ basis.mT
        remainder = data - coefficients @ basis
        terms, self.seems_correlated = self._terms_above_noise(basis, coefficients, remainder)
        self.resolved = terms < shortest / 2
        self.basis = basis[:, :terms]
        self.residual = (data - coefficients[..., :terms] @ self.basis)[:, 0]
        self.degrees_of_freedom = freq.size - blocks * terms

    def _terms_above_noise(
        self, basis: np.ndarray, coefficients: np.ndarray, remainder: np.ndarray
    ) -> tuple[int, bool]:
        """The order with the best penalised likelihood, and whether that has correlated noise.

        Correlated noise looks like structure, so each order is tried with several kinds of
        autoregressive noise, whose inverse covariance is (1 + a² + b²) I + a (b − 1) T_1 − b T_2.
        """
        most, size = basis.shape[1], self.real.sum(axis=1, keepdims=True)
        orders = np.arange(1, most + 1)
        both = np.concatenate([basis, remainder], axis=1)
        grams = [self._neighbours(both, lag) @ both.mT for lag in range(3)]
        scores = []
        for a, b in _AUTOREGRESSIONS:
            gram = (1 + a * a + b * b) * grams[0] + a * (b - 1) * grams[1] - b * grams[2]
            gram[:, -1, -1] = gram[:, -1, -1] * (1 + 1e-9) + np.finfo(float).tiny ** 0.5
            root = np.linalg.cholesky(gram)
            power = ((coefficients @ root[:, :-1, :-1])[:, 0] + root[:, -1, :-1]) ** 2
            left = root[:, -1, -1:] ** 2
            squares = np.concatenate([left, power[:, :0:-1]], axis=1).cumsum(axis=1)[:, ::-1]
            misfit = size * np.log(squares / (size - orders))
            penalty = 2.5 * orders * (1 + orders / size)
            scores.append((misfit + penalty).sum(axis=0) + (a > 0) * np.log(size.sum()))
        # The next terms are still mostly structure, though too small to be significant.
        kind, best = np.unravel_index(np.argmin(scores), np.shape(scores))
        return min(int(orders[best]) + 2, most), bool(kind)

    def _neighbours(self, array: np.ndarray, lag: int) -> np.ndarray:
        """T_lag applied along the last axis. Flags bring channels closer in the arrays."""
        if lag == 0:
            return array
        total = np.zeros_like(array)
        for shift in range(1, min(lag + 1, self.place.shape[1])):
            paired = (self.place[:, shift:] - self.place[:, :-shift] == lag) & self.real[:, shift:]
            if paired.any():
                total[..., shift:] += paired[:, None] * array[..., :-shift]
                total[..., :-shift] += paired[:, None] * array[..., shift:]
        return total

    def correlation(self) -> tuple[float, ...]:
        """The correlation up to the last of the consecutive lags at which it is significant."""
        residual, ones = self.residual[:, None], self.real[:, None].astype(float)
        moved, folded, moments, pairs = [], [], [], []
        found: tuple[float, ...] = ()
        traces = np.zeros((_MAX_LAGS + 1, _MAX_LAGS + 1))
        for lag in range(min(_MAX_LAGS, self.degrees_of_freedom // 16) + 1):
            moved.append(self._neighbours(self.basis, lag))
            folded.append(moved[lag] @ self.basis.mT)
            moments.append(np.vdot(residual, self._neighbours(residual, lag)))
            pairs.append(self._neighbours(ones, lag).sum())
            for other in range(lag + 1):
                traces[lag, other] = traces[other, lag] = (
                    (pairs[lag] if other == lag else 0)
                    - 2 * np.vdot(moved[lag], moved[other])
                    + np.vdot(folded[lag], folded[other])
                )
            if lag == 0:
                continue
            inverse = np.linalg.pinv(traces[: lag + 1, : lag + 1])
            covariance = inverse @ moments
            error = np.sqrt(2 * abs(inverse[lag, lag]) * redundancy(found))
            # Independent channels are common, so correlation needs strong evidence of some kind.
            needed = (2.5 if lag > 1 else 2.0 if self.seems_correlated else 4.0) * error
            if covariance[0] <= 0 or covariance[lag] <= needed * covariance[0]:
                break
            found = tuple(float(r) for r in np.clip(covariance[1:] / covariance[0], 0, 1))
        return found

    def share_left(self, correlation: Sequence[float]) -> np.ndarray:
        """diag(P C P): the part of each channel's variance that stays in the residual."""
        spread = self.basis + sum(
            r * self._neighbours(self.basis, lag) for lag, r in enumerate(correlation, 1)
        )
        absorbed = self.basis * (2 * spread - (spread @ self.basis.mT) @ self.basis)
        return np.maximum(1 - absorbed.sum(axis=1)[self.real], 1e-9)


def _orthonormal_polynomials(x: np.ndarray, weight: np.ndarray, terms: int) -> np.ndarray:
    """Arnoldi's iteration, which stays accurate at degrees near the number of channels."""
    basis = np.empty((len(x), terms, x.shape[1]))
    vector = weight[:, None]
    for degree in range(terms):
        for _ in range(2):
            vector = vector - (vector @ basis[:, :degree].mT) @ basis[:, :degree]
        vector = vector / np.linalg.norm(vector, axis=-1, keepdims=True)
        basis[:, degree] = vector[:, 0]
        vector = vector * x[:, None]
    return basis


def _profile(
    freq: np.ndarray, squares: np.ndarray, share: np.ndarray, redundancy: float
) -> np.ndarray:
    """Fit E[squares] = share × exp(polynomial), with the order that minimises the BIC."""
    groups = min(256, max(1, freq.size // 4))
    starts = np.linspace(0, freq.size, groups, endpoint=False).astype(int)
    x = scaled(freq, (freq[0], freq[-1]))
    weight = np.add.reduceat(share, starts)
    mean = np.add.reduceat(squares, starts) / weight
    centres = np.add.reduceat(x * share, starts) / weight
    root = np.sqrt(weight)
    log_variance = np.full(groups, np.log(np.average(mean, weights=weight)))
    best, best_score = np.zeros(1), np.inf
    for terms in range(1, min(_MAX_PROFILE_TERMS, 1 + int(share.sum()) // 16) + 1):
        design = np.polynomial.legendre.legvander(centres, terms - 1)
        solve = np.linalg.pinv(design * root[:, None]) * root
        for _ in range(30):
            # Fisher scoring for gamma-distributed data, with the steps bounded.
            change = design @ (solve @ (mean * np.exp(-log_variance) - 1))
            log_variance = log_variance + change / max(1.0, abs(change).max())
            if abs(change).max() < 1e-4:
                break
        score = weight @ (mean * np.exp(-log_variance) + log_variance) / redundancy
        score += terms * np.log(share.sum())
        if score < best_score:
            best, best_score = solve @ log_variance, score
    # Where the fit leaves no residual, as at the very ends, the profile is held level.
    known = centres[weight > 0.2 * weight.mean()]
    profile = np.exp(np.polynomial.legendre.legval(np.clip(x, known[0], known[-1]), best))
    return profile * np.sum(squares / profile) / share.sum()
