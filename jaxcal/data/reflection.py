"""A measured reflection, and its values between the measured frequencies."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxcal._arrays import is_traced, namespace
from jaxcal.data.coerce import as_array, as_frequencies, require
from jaxcal.data.grids import Band, describe_grid, same_grid
from jaxcal.data.interpolation import needed_knots, spline
from jaxcal.errors import InputError, InputWarning
from jaxcal.physics.lines import REFERENCE_OHMS

_MAX_TURNS_PER_STEP = 0.4
# An analyser's noise and calibration can lift a strong reflection this far.
_LARGEST_MEASURED = 1.01
_WARN_ERROR, _REFUSE_ERROR = 5e-4, 5e-3


@dataclass(frozen=True, eq=False)
class MeasuredReflection:
    """A reflection coefficient against 50 Ω, at rising frequencies in MHz.

    `name` says where it came from, in messages. A mean of several sweeps has them as `repeats`.
    """

    freq: np.ndarray
    s11: np.ndarray
    name: str = "the reflection"
    repeats: tuple["MeasuredReflection", ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "freq", as_frequencies(self.freq, self.name))
        object.__setattr__(self, "s11", as_array(self.s11, self.name, dtype=complex))
        if self.s11.shape != self.freq.shape:
            raise InputError(
                f"{self.name} has shape {self.s11.shape}, but {self.freq.size} frequencies"
            )

    def __repr__(self) -> str:
        return f"MeasuredReflection({self.name}: {describe_grid(self.freq)})"

    @classmethod
    def from_network(
        cls, network: Any, port: int | None = None, name: str = ""
    ) -> "MeasuredReflection":
        """One port of a scikit-rf Network, counted from 1, renormalised to 50 Ω."""
        name = name or f"the Network {network.name or ''}".strip()
        ports = network.s.shape[-1]
        if port is None and ports > 1:
            raise InputError(
                f"{name} has {ports} ports: choose one, with port = 1 in a run file "
                "or network.s11 in Python"
            )
        if port is not None and not 1 <= port <= ports:
            raise InputError(f"{name} has no port {port}; its ports run from 1 to {ports}")
        freq, matrices = scattering_matrices(network)
        return cls(freq, matrices[:, (port or 1) - 1, (port or 1) - 1], name)

    def around(self, freq: np.ndarray, band: Band | None = None) -> "MeasuredReflection":
        """The part that spans `freq` and the band. Only this part has to be physical."""
        part = needed_knots(self.freq, freq, band, self.name)
        knots, s11 = self.freq[part], self.s11[part]
        require(
            namespace(s11).isfinite(s11), abs(s11), knots, f"{self.name}: the reflection", "finite"
        )
        require(abs(s11) <= _LARGEST_MEASURED, abs(s11), knots, f"{self.name}: |Γ|", "at most 1")
        return replace(self, freq=knots, s11=s11)

    def at(self, freq: Any, band: Band | None = None) -> np.ndarray:
        """The values at `freq`, from a cubic spline with the delay taken out and put back."""
        freq = np.atleast_1d(as_array(freq, "freq", "MHz"))
        part = snapped_to(self, freq).around(freq, band)
        nearest = np.minimum(np.searchsorted(part.freq, freq * (1 - 1e-12)), part.freq.size - 1)
        if np.allclose(part.freq[nearest], freq, rtol=1e-12, atol=0):
            return passive(part.s11[nearest], freq, self.name)
        if is_traced(part.s11):
            return _unchecked_spline(part, freq)
        require_sampled(part)
        error, delay = min((_spline_error(part, delay), delay) for delay in (0.0, mean_delay(part)))
        finding = (
            f"{self.name} is undersampled or noisy: a spline between its frequencies would be "
            f"wrong by about {error:.1g}; measure it on a finer grid, "
            'or if it is noisy use smooth = "auto"'
        )
        if error > _REFUSE_ERROR:
            raise InputError(finding)
        if error > _WARN_ERROR:
            warnings.warn(finding, InputWarning, stacklevel=2)
        straight = part.s11 / delay_phase(part.freq, delay)
        values = spline(part.freq, straight, freq) * delay_phase(freq, delay)
        return passive(values, freq, self.name)

    def modes_at(self, freq: Any, band: Band | None = None) -> np.ndarray | None:
        """[channel, repeat]: by their scatter, the mean's error is `modes @ z`, with z standard."""
        if (count := len(self.repeats)) < 2:
            return None
        freq = np.atleast_1d(as_array(freq, "freq", "MHz"))
        first = self.repeats[0]
        rows, delay = (
            needed_knots(first.freq, freq, band, self.name),
            mean_delay(self.around(freq, band)),
        )
        xp = namespace(self.s11)
        straight = xp.array([each.s11[rows] for each in self.repeats])
        straight = straight / delay_phase(first.freq[rows], delay)[None]
        modes = [
            spline(first.freq[rows], each, freq) for each in straight - straight.mean(axis=0)[None]
        ]
        return xp.array(modes).T * delay_phase(freq, delay)[:, None] / np.sqrt(count * (count - 1))


def snapped_to(measured: MeasuredReflection, grid: np.ndarray) -> MeasuredReflection:
    """The same values on `grid`, if that differs from their own grid only by rounding."""
    return replace(measured, freq=grid) if same_grid(grid, measured.freq) else measured


def mean_delay(measured: MeasuredReflection) -> float:
    """The delay in µs that best straightens the phase, taken to be under half a turn a step."""
    if measured.freq.size < 2:
        return 0.0
    steps = np.diff(measured.freq)
    turned = measured.s11[1:] * measured.s11[:-1].conj()
    short = steps <= 1.5 * np.median(steps)
    return -namespace(turned).angle(turned[short].sum()) / (2 * np.pi * steps[short].mean())


def require_sampled(measured: MeasuredReflection) -> None:
    """Refuse a strong reflection whose phase moves too far between frequencies to follow."""
    step = np.diff(measured.freq).max(initial=0)
    turns = mean_delay(measured) * step
    # A passive cable's phase falls, so one that rises fast has lost whole turns.
    if np.median(abs(measured.s11)) > 0.1 and not -0.2 < turns < _MAX_TURNS_PER_STEP:
        raise InputError(
            f"{measured.name} is undersampled: its phase seems to move by {-360 * turns:+.0f}° in "
            f"a step of {step:.4g} MHz, so whole turns may be missing; measure it on a finer grid"
        )


def _spline_error(measured: MeasuredReflection, delay: float) -> float:
    """Predict every other point from the rest. Half that step has 1/16 of the error."""
    straight = measured.s11 / delay_phase(measured.freq, delay)
    if measured.freq.size < 3:
        return abs(straight - straight[0]).max() / 16
    predicted = spline(measured.freq[::2], straight[::2], measured.freq[1:-1:2])
    return abs(predicted - straight[1:-1:2]).max() / 16


def _unchecked_spline(measured: MeasuredReflection, freq: np.ndarray) -> np.ndarray:
    """What `at` gives, for values that are traced."""
    delay = mean_delay(measured)
    delay = delay * (_spline_error(measured, delay) < _spline_error(measured, 0.0))
    straight = measured.s11 / delay_phase(measured.freq, delay)
    return spline(measured.freq, straight, freq) * delay_phase(freq, delay)


def passive(s11: np.ndarray, freq: np.ndarray, name: str) -> np.ndarray:
    """A reflection whose size, where an analyser's error took it over 1, is brought back."""
    if is_traced(s11):
        return s11
    size = abs(s11)
    require(size <= _LARGEST_MEASURED, size, freq, f"{name}: |Γ|", "at most 1")
    if not (over := size > 1 + 1e-12).any():
        return s11
    warnings.warn(
        f"{name}: |Γ| passes 1 at {over.sum()} of {over.size} frequencies, reaching "
        f"{size.max():.5f} at {freq[size.argmax()]:g} MHz; there it is taken as just under 1",
        InputWarning,
        stacklevel=3,
    )
    # Not 1 itself, at which a source would deliver no power.
    return np.where(over, s11 * (1 - 1e-6) / np.maximum(size, 1), s11)


def delay_phase(freq: np.ndarray, delay: float) -> np.ndarray:
    """exp(−2πi ν τ), with ν in MHz and τ in µs."""
    return namespace(delay).exp(-2j * np.pi * freq * delay)


def scattering_matrices(network: Any, in_order: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """A scikit-rf Network's frequencies in MHz, rising if `in_order`, and its S against 50 Ω."""
    matrices = network.s
    finite = np.isfinite(matrices).all(axis=(1, 2))
    if finite.any() and np.any(network.z0 != REFERENCE_OHMS):
        from skrf.network import renormalize_s

        matrices = matrices.copy()
        matrices[finite] = renormalize_s(
            matrices[finite], network.z0[finite], REFERENCE_OHMS, network.s_def or "power"
        )
    order = np.argsort(network.f, kind="stable") if in_order else np.arange(network.f.size)
    order = order[network.f[order] != 0]  # simulators start at DC
    return network.f[order] / 1e6, matrices[order]
