"""What was measured: the receiver, the laboratory sources and the sky, each on its own grid.

A flagged channel is stored with infinite variance and harmless values, whatever it held.
"""

from typing import Any, Literal

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace
from jaxcal.data._coerce import as_array, as_frequencies, per_channel, require
from jaxcal.errors import InputError

Role = Literal["load", "cable", "validation"]
ROLES = ("load", "cable", "validation")


class _Channels:
    """Checks one measurement's arrays in the channels that are not flagged."""

    def __init__(self, owner: str, freq: Any, variance: Any, weights: Any, unit: str = "") -> None:
        self.owner = owner
        self.freq = as_frequencies(freq, owner)
        variance = per_channel(variance, self.freq, f"{owner}: variance", unit)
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

    def reflection(self, value: Any) -> Array:
        s11 = self.finite("s11", value, dtype=complex)
        require((abs(s11) <= 1) | ~self.used, abs(s11), self.freq, f"{self.owner}: |s11|", "≤ 1")
        return namespace(s11, self.used).where(self.used | (abs(s11) < 1), s11, 0)

    def path(self, loss: Any, loss_temperature: Any) -> tuple[Array, Array]:
        if loss is not None and loss_temperature is None:
            raise InputError(f"{self.owner}: a loss needs its loss_temperature")
        fraction = self.positive("loss", 1.0 if loss is None else loss)
        # A measured gain can exceed 1 by its own error.
        holds = (fraction <= 1.01) | ~self.used
        require(holds, fraction, self.freq, f"{self.owner}: loss", "the fraction passed, ≤ 1")
        room = 296.0 if loss_temperature is None else loss_temperature
        return fraction, self.positive("loss_temperature", room, "K")

    def modes(self, value: Any) -> Array | None:
        if value is None:
            return None
        modes = as_array(value, f"{self.owner}: s11_modes", dtype=complex)
        if modes.ndim != 2 or len(modes) != self.freq.size:
            raise InputError(
                f"{self.owner}: s11_modes must have shape ({self.freq.size}, modes), "
                f"not {modes.shape}"
            )
        return modes


class Receiver(eqx.Module):
    """The receiver's reflection, on a grid fine enough for cubic interpolation.

    `s11_modes`, here and in `Source` and `Sky`, is the uncertainty of a fitted reflection: its
    error is `s11_modes @ z`, with z real and standard normal.
    """

    freq: Array
    s11: Array
    s11_modes: Array | None

    def __init__(self, freq: Any, s11: Any, s11_modes: Any = None) -> None:
        channels = _Channels("receiver", freq, 1.0, 1.0)
        if channels.freq.size < 4:
            raise InputError("receiver: s11 needs at least four frequencies")
        self.freq = channels.freq
        self.s11 = channels.reflection(s11)
        self.s11_modes = channels.modes(s11_modes)

    def s11_at(self, freq: Array) -> Array:
        """The reflection at other frequencies, from the cubic through the four nearest points."""
        xp = namespace(self, freq)
        grid, s11 = xp.asarray(self.freq), xp.asarray(self.s11)
        first = xp.clip(xp.searchsorted(grid, freq) - 2, 0, grid.size - 4)
        nodes = [grid[first + i] for i in range(4)]
        total = xp.zeros(xp.shape(freq), dtype=complex)
        for i, node in enumerate(nodes):
            a, b, c = ((freq - other) / (node - other) for j, other in enumerate(nodes) if j != i)
            total = total + a * b * c * s11[first + i]
        return total


class Source(eqx.Module):
    """A laboratory source of known temperature.

    `variance` is that of the mean `q`. A weight of zero flags a channel. The source is seen
    through a path that passes the fraction `loss` and is at `loss_temperature`. A `load` is well
    matched, a `cable` reflects strongly, and a `validation` source is calibrated but not fitted.
    """

    name: str = eqx.field(static=True)
    role: Role = eqx.field(static=True)
    freq: Array
    q: Array
    variance: Array
    s11: Array
    temperature: Array
    loss: Array
    loss_temperature: Array
    s11_modes: Array | None

    def __init__(
        self,
        name: str,
        role: Role,
        freq: Any,
        q: Any,
        variance: Any,
        s11: Any,
        temperature: Any,
        *,
        loss: Any = None,
        loss_temperature: Any = None,
        weights: Any = 1.0,
        s11_modes: Any = None,
    ) -> None:
        if role not in ROLES:
            raise InputError(f"source {name!r}: role must be one of {ROLES}, not {role!r}")
        channels = _Channels(f"source {name!r}", freq, variance, weights)
        self.name, self.role = name, role
        self.freq, self.variance = channels.freq, channels.variance
        self.q = channels.finite("q", q)
        self.s11 = channels.reflection(s11)
        self.temperature = channels.positive("temperature", temperature, "K")
        self.loss, self.loss_temperature = channels.path(loss, loss_temperature)
        self.s11_modes = channels.modes(s11_modes)


class Sky(eqx.Module):
    """The antenna's uncalibrated spectrum.

    The antenna sees `beam_correction * (foreground + signal)` through its `loss`.
    """

    freq: Array
    q: Array
    variance: Array
    s11: Array
    loss: Array
    loss_temperature: Array
    beam_correction: Array
    s11_modes: Array | None

    def __init__(
        self,
        freq: Any,
        q: Any,
        variance: Any,
        s11: Any,
        *,
        loss: Any = None,
        loss_temperature: Any = None,
        beam_correction: Any = 1.0,
        weights: Any = 1.0,
        s11_modes: Any = None,
    ) -> None:
        channels = _Channels("sky", freq, variance, weights)
        self.freq, self.variance = channels.freq, channels.variance
        self.q = channels.finite("q", q)
        self.s11 = channels.reflection(s11)
        self.loss, self.loss_temperature = channels.path(loss, loss_temperature)
        self.beam_correction = channels.positive("beam_correction", beam_correction)
        self.s11_modes = channels.modes(s11_modes)


class CalibratedSky(eqx.Module):
    """A sky spectrum in kelvin, which is fitted as it is."""

    freq: Array
    temperature: Array
    variance: Array

    def __init__(self, freq: Any, temperature: Any, variance: Any, *, weights: Any = 1.0) -> None:
        channels = _Channels("sky", freq, variance, weights, "K2")
        self.freq, self.variance = channels.freq, channels.variance
        self.temperature = channels.finite("temperature", temperature, "K")


Spectrum = Source | Sky | CalibratedSky


def measured(spectrum: Spectrum) -> Array:
    """The values that `variance` describes: q, or kelvin for a calibrated sky."""
    return spectrum.temperature if isinstance(spectrum, CalibratedSky) else spectrum.q


def unflagged(spectrum: Spectrum) -> Array:
    """True in each channel that is not flagged."""
    return spectrum.variance != np.inf
