"""Smooth models of a measured reflection: a delay times a polynomial or Fourier series."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from jaxcal._arrays import refuse_traced
from jaxcal.data.coerce import as_array
from jaxcal.data.grids import Band, scaled
from jaxcal.data.interpolation import require_cover
from jaxcal.data.limits import MAX_REFLECTION_TERMS, check_limit
from jaxcal.data.reflection import MeasuredReflection, delay_phase, mean_delay, require_sampled
from jaxcal.errors import InputError, InputWarning

Series = Literal["polynomial", "fourier"]

_MAX_AUTO_TERMS = 60
# The series repeats after this many spans, so that its two ends need not meet.
_FOURIER_PERIOD = 1.5
# How much noisier than a measured point the model may be between the points.
_MAX_NOISE_GAIN = 3.0
_POOR_FIT = 3e-3


@dataclass(frozen=True, eq=False)
class SmoothedReflection:
    """Γ(ν) = exp(−2πi ν delay) Σ c_k f_k(ν), valid over `span` only.

    `delay` is in µs. `noise` is the residual's standard deviation in each of the real and
    imaginary parts, and the coefficients' covariance, in each part, is `root @ root.T`.
    `drift` holds the coefficients of what else sets repeated sweeps apart, a column for each.
    """

    name: str
    series: Series
    span: Band
    delay: float
    coefficients: np.ndarray
    root: np.ndarray
    noise: float
    drift: np.ndarray | None = None

    def __repr__(self) -> str:
        return (
            f"SmoothedReflection({self.name}: {self.terms} {self.series} terms from "
            f"{self.span[0]:g} to {self.span[1]:g} MHz, residual {self.noise:.2g} rms)"
        )

    @property
    def terms(self) -> int:
        """The number of complex coefficients."""
        return self.coefficients.size

    def at(self, freq: Any) -> np.ndarray:
        """The modelled reflection."""
        return _design(self, freq) @ self.coefficients

    def modes_at(self, freq: Any) -> np.ndarray:
        """[channel, mode]: the fit's error is `modes @ z`, with z real and standard normal."""
        drift = [] if self.drift is None else [self.drift]
        return _design(self, freq) @ np.hstack([self.root, 1j * self.root, *drift])


def _design(model: SmoothedReflection, freq: Any) -> np.ndarray:
    freq = np.atleast_1d(as_array(freq, "freq", "MHz"))
    require_cover(np.array(model.span), freq, model.name)
    basis = _basis(model.series, freq, model.span, model.terms)
    return basis * delay_phase(freq, model.delay)[:, None]


def smooth_reflection(
    measured: MeasuredReflection,
    terms: int | Literal["auto"] = "auto",
    series: Series | None = None,
) -> SmoothedReflection:
    """Take out the delay and fit a series. What is not given is chosen by the BIC."""
    cure = "give the source sweep.corrected() unsmoothed, or put a KitError in the model"
    refuse_traced(measured.s11, "a reflection that is to be smoothed", cure)
    measured = measured.around(measured.freq)
    points = measured.freq.size
    if terms != "auto":
        check_limit(terms, MAX_REFLECTION_TERMS, "terms", measured.name)
    needed = 4 if terms == "auto" else terms + 1
    if points < needed or needed < 2:
        raise InputError(
            f"{measured.name}: smooth = {terms!r} must be at least 1 and needs {needed} "
            f"frequencies in the band; there are {points}"
        )
    require_sampled(measured)
    kinds: tuple[Series, ...] = (series,) if series else ("polynomial", "fourier")
    fits = [
        fit
        for delay in (_refined_delay(measured), 0.0)
        for kind in kinds
        if (fit := _fit(measured, kind, delay, terms)) is not None
    ]
    if not fits:
        raise InputError(
            f"{measured.name}: a series of {terms} terms would swing wildly between its "
            f'{points} frequencies; use fewer, or smooth = "auto"'
        )
    model = min(fits, key=lambda fit: fit[0])[1]
    _check_residual(measured, model, chosen=terms == "auto")
    return replace(model, drift=_drift(measured, model))


def _drift(measured: MeasuredReflection, model: SmoothedReflection) -> np.ndarray | None:
    """The scatter of the repeats as a series, less the part that `noise` accounts for."""
    if (modes := measured.modes_at(measured.freq)) is None:
        return None
    design = _design(model, measured.freq)
    drift = np.linalg.lstsq(design, modes)[0]
    power, white = np.sum(abs(design @ drift) ** 2), 2 * model.terms * model.noise**2
    return drift * np.sqrt(1 - white / power) if power > white else None


def _basis(series: Series, freq: np.ndarray, span: Band, terms: int) -> np.ndarray:
    x = scaled(freq, span)
    if series == "polynomial":
        return np.polynomial.legendre.legvander(x, terms - 1)
    index = np.arange(terms)
    angle = np.outer(x, (index + 1) // 2) * np.pi / _FOURIER_PERIOD
    return np.where(index % 2, np.sin(angle), np.cos(angle))


def _refined_delay(measured: MeasuredReflection) -> float:
    """The delay near the phase's mean slope at which the reflection adds up most strongly."""
    width = measured.freq[-1] - measured.freq[0]
    trials = mean_delay(measured) + np.linspace(-1, 1, 81) / width
    strength = [abs(np.vdot(delay_phase(measured.freq, delay), measured.s11)) for delay in trials]
    return float(trials[np.argmax(strength)])


def _fit(
    measured: MeasuredReflection, series: Series, delay: float, terms: int | Literal["auto"]
) -> tuple[float, SmoothedReflection] | None:
    """The best fit of one series and its BIC. One QR factorisation serves every order."""
    freq, points = measured.freq, measured.freq.size
    span = float(freq[0]), float(freq[-1])
    most = min(_MAX_AUTO_TERMS, points // 2) if terms == "auto" else terms
    orthonormal, triangle = np.linalg.qr(_basis(series, freq, span, most))
    straight = measured.s11 / delay_phase(freq, delay)
    projected = orthonormal.T @ straight
    left = np.sum(abs(straight - orthonormal @ projected) ** 2) + points * 1e-28
    squares = left + np.append(np.cumsum(abs(projected[:0:-1]) ** 2)[::-1], 0)
    orders = np.arange(1, most + 1)
    # The last factor keeps the criterion honest when the terms are many for the points.
    penalty = 2 * orders * np.log(2 * points) * points / np.maximum(points - orders - 1, 0.5)
    score = 2 * points * np.log(squares) + penalty
    inverse = np.linalg.inv(triangle + np.diag(np.where(np.diag(triangle) == 0, 1e-300, 0)))
    between = _basis(series, (freq[1:] + freq[:-1]) / 2, span, most) @ inverse
    steady = np.cumsum(between**2, axis=1).max(axis=0) <= _MAX_NOISE_GAIN**2
    steady &= np.maximum.accumulate(abs(inverse).max(axis=0)) < 1e9
    allowed = steady if terms == "auto" else steady & (orders == terms)
    if not allowed.any():
        return None
    best = int(orders[allowed][np.argmin(score[allowed])])
    noise = float(np.sqrt(squares[best - 1] / (2 * (points - best))))
    root = inverse[:best, :best]
    return float(score[best - 1]), SmoothedReflection(
        measured.name, series, span, delay, root @ projected[:best], noise * root, noise
    )


def _check_residual(measured: MeasuredReflection, model: SmoothedReflection, chosen: bool) -> None:
    if model.noise <= _POOR_FIT:
        return
    finding = f"{measured.name}: a series of {model.terms} terms misses it by {model.noise:.1g} rms"
    if chosen and model.noise > 5 * _POOR_FIT:
        raise InputError(f"{finding}: it is undersampled, or has faulty points to flag")
    cure = "it is noisy, undersampled or has faulty points" if chosen else 'try smooth = "auto"'
    warnings.warn(f"{finding}; {cure}", InputWarning, stacklevel=3)
