"""The checks that every kind of measurement shares."""

from typing import Any

import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data.coerce import as_array, as_frequencies, per_channel, require
from jaxcal.data.flagged import watched
from jaxcal.data.grids import needed_frequencies, subdivided
from jaxcal.data.reflection import MeasuredReflection
from jaxcal.data.smoothed_reflection import SmoothedReflection
from jaxcal.errors import InputError


def _as_curve(value: Any, owner: str) -> MeasuredReflection | SmoothedReflection | None:
    """A reflection that has frequencies of its own, or None for a plain array."""
    if isinstance(value, MeasuredReflection | SmoothedReflection):
        return value
    if hasattr(value, "z0"):
        return MeasuredReflection.from_network(value, name=f"{owner}: the s11 Network")
    return None


def own_grid(reflection: Any) -> np.ndarray:
    """A fine grid over all the frequencies of the receiver's reflection."""
    curve = _as_curve(reflection, "receiver")
    if curve is None:
        raise InputError("receiver: give freq and s11, or a Network or fitted reflection alone")
    return subdivided(np.array(curve.span) if isinstance(curve, SmoothedReflection) else curve.freq)


def without_masked(weights: Any, values: Any) -> Any:
    """The weights, with zero wherever the values are masked."""
    if not isinstance(values, np.ma.MaskedArray) or np.shape(weights) not in ((), values.shape):
        return weights
    return np.where(np.ma.getmaskarray(values), 0, weights)


class Channels:
    """Checks one measurement's arrays in the channels that are not flagged."""

    def __init__(self, owner: str, freq: Any, variance: Any, weights: Any, unit: str = "") -> None:
        self.owner = owner
        self.freq = as_frequencies(freq, owner)
        variance = watched(per_channel(variance, self.freq, f"{owner}: variance", unit))
        weights = per_channel(weights, self.freq, f"{owner}: weights")
        require(weights >= 0, weights, self.freq, f"{owner}: weights", "zero or positive")
        self.used = (weights > 0) & (variance != np.inf)
        if not is_traced(self.used) and not self.used.any():
            raise InputError(f"{owner}: every channel is flagged")
        self.variance = namespace(self.used).where(self.used, variance, np.inf)
        require(self.variance > 0, variance, self.freq, f"{owner}: variance", "positive")

    def finite(self, name: str, value: Any, unit: str = "", dtype: type = float) -> Array:
        what = f"{self.owner}: {name}"
        array = per_channel(value, self.freq, what, unit, dtype)
        xp = namespace(array, self.used)
        require(xp.isfinite(array) | ~self.used, array, self.freq, what, "finite")
        return xp.where(xp.isfinite(array), array, 0)

    def positive(self, name: str, value: Any, unit: str = "") -> Array:
        array = self.finite(name, value, unit)
        require((array > 0) | ~self.used, array, self.freq, f"{self.owner}: {name}", "positive")
        return namespace(array).where(array > 0, array, 1.0)

    def kelvin(self, name: str, value: Any) -> Array | None:
        """One temperature for the whole spectrum, if there is one."""
        if value is None:
            return None
        kelvin = as_array(value, f"{self.owner}: {name}", "K")
        if kelvin.shape or not (is_traced(kelvin) or 0 < kelvin < np.inf):
            raise InputError(f"{self.owner}: {name} must be one positive number, in kelvin")
        return kelvin

    def reflection(self, value: Any) -> Array:
        curve = _as_curve(value, self.owner)
        s11 = self.finite(
            "s11", value if curve is None else curve.at(self._needed()), dtype=complex
        )
        size = namespace(s11).abs(s11)
        require((size <= 1 + 1e-12) | ~self.used, size, self.freq, f"{self.owner}: |s11|", "≤ 1")
        return namespace(s11, self.used).where(self.used | (size < 1), s11, 0)

    def path(self, loss: Any, loss_temperature: Any) -> tuple[Array, Array]:
        if loss is not None and loss_temperature is None:
            raise InputError(f"{self.owner}: a loss needs its loss_temperature")
        fraction = self.positive("loss", 1.0 if loss is None else loss)
        # A measured gain can exceed 1 by its own error.
        holds = (fraction <= 1.01) | ~self.used
        require(holds, fraction, self.freq, f"{self.owner}: loss", "the fraction passed, ≤ 1")
        room = 296.0 if loss_temperature is None else loss_temperature
        return fraction, self.positive("loss_temperature", room, "K")

    def _needed(self) -> np.ndarray:
        if is_traced(self.freq):
            raise InputError(f"{self.owner}: with traced frequencies, s11 must be a plain array")
        freq = np.asarray(self.freq)
        return freq if is_traced(self.used) else needed_frequencies(freq, np.asarray(self.used))

    def modes(self, value: Any, s11: Any) -> Array | None:
        if value is None:
            has_modes = isinstance(s11, SmoothedReflection) or hasattr(s11, "repeats")
            return s11.modes_at(self._needed()) if has_modes else None
        return self._columns("s11_modes", value, complex)

    def real_modes(self, name: str, value: Any) -> Array | None:
        if value is None:
            return None
        modes = self._columns(name, value, float)
        xp = namespace(modes, self.used)
        modes = xp.where(self.used[:, None], modes, 0.0)
        size = xp.abs(modes).sum(axis=1)
        require(xp.isfinite(size), size, self.freq, f"{self.owner}: {name}", "finite")
        return modes

    def _columns(self, name: str, value: Any, dtype: type) -> Array:
        modes = as_array(value, f"{self.owner}: {name}", dtype=dtype)
        if modes.ndim != 2 or len(modes) != self.freq.size:
            raise InputError(
                f"{self.owner}: {name} must have shape ({self.freq.size}, modes), not {modes.shape}"
            )
        return modes
