"""What was measured: the receiver, the laboratory sources and the sky, each on its own grid.

A flagged channel is stored with infinite variance and harmless values, whatever it held.

Any array may be an astropy Quantity, and masked values of a spectrum are flags. An `s11` may be a
one-port scikit-rf Network, a `MeasuredReflection` or a `SmoothedReflection`, on any grid that
covers the unflagged channels.

A spectrum's `time` is when it was measured: a datetime, Unix seconds, or a pair (start, stop) of
either. It is kept as the array [start, stop] in Unix seconds. `receiver_temperature` is the
receiver's mean physical temperature over that time, in kelvin. Either may be None.
"""

from typing import Any, ClassVar, Literal

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array, Pytree, changed, namespace
from jaxcal.data.bins import Bins, FrontEnd, across_bins
from jaxcal.data.channel_checks import Channels, own_grid, without_masked
from jaxcal.data.description import describe
from jaxcal.data.times import as_time_span
from jaxcal.errors import InputError
from jaxcal.physics import apply_loss

Role = Literal["load", "cable", "validation"]
ROLES = ("load", "cable", "validation")
_UNMEASURED_POINTS = 513


class Receiver(Pytree):
    """The receiver's reflection, on a grid fine enough for cubic interpolation.

    `s11_modes`, here and in `Source` and `Sky`, is the uncertainty of a fitted reflection: its
    error is `s11_modes @ z`, with z real and standard normal.

    Args:
        freq: Frequencies in MHz, [freq], at least four. Or a one-port scikit-rf Network alone.
        s11: The complex reflection coefficient against 50 Ω, [freq].
        s11_modes: Complex, [freq, mode].

    Examples:
        >>> receiver = jaxcal.Receiver(freq, s11)
    """

    freq: Array
    s11: Array
    s11_modes: Array | None

    def __init__(self, freq: Any, s11: Any = None, s11_modes: Any = None) -> None:
        if s11 is None:  # Receiver(network)
            freq, s11 = own_grid(freq), freq
        channels = Channels("receiver", freq, 1.0, 1.0)
        if channels.freq.size < 4:
            raise InputError("receiver: s11 needs at least four frequencies")
        self.freq = channels.freq
        self.s11 = channels.reflection(s11)
        self.s11_modes = channels.modes(s11_modes, s11)

    @classmethod
    def unmeasured(cls, band: tuple[float, float]) -> "Receiver":
        """A perfect match, from which the systematic `ReceiverReflection` infers the true one."""
        return cls(np.linspace(*band, _UNMEASURED_POINTS), np.zeros(_UNMEASURED_POINTS))

    def __repr__(self) -> str:
        return f"Receiver({describe(self)})"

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


class Source(Pytree):
    """A laboratory source of known temperature.

    Arrays have one value for each channel. The temperatures and the loss may be single numbers.

    Args:
        name: What it is called in results and by systematics.
        role: A `load` is well matched, a `cable` reflects strongly, and a `validation` source is
            calibrated but not fitted.
        freq: The channels' frequencies in MHz.
        q: The three-position ratio, (P_source − P_load) / (P_noise_source − P_load).
        variance: That of the mean `q`, not of one time sample.
        s11: The complex reflection coefficient at the receiver's input, against 50 Ω.
        temperature: Its physical temperature in kelvin.
        loss: The fraction that is passed by any path to the receiver, so 1 is lossless.
        loss_temperature: That path's temperature in kelvin.
        weights: Zero flags a channel. Other values do not change its variance.
        s11_modes: The uncertainty of `s11`, as in `Receiver`.
        bins: The channels behind each bin, from `bin_measurement`.
        time: When it was measured: a datetime, Unix seconds, or a (start, stop) of either.
        receiver_temperature: The receiver's physical temperature then, in kelvin.

    Examples:
        >>> hot = jaxcal.Source("hot_load", "load", freq, q, variance, s11, temperature=399.0)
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
    bins: Bins | None
    time: Array | None
    receiver_temperature: Array | None

    sees_sky: ClassVar[bool] = False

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
        bins: Bins | None = None,
        time: Any = None,
        receiver_temperature: Any = None,
    ) -> None:
        if role not in ROLES:
            raise InputError(f"source {name!r}: role must be one of {ROLES}, not {role!r}")
        channels = Channels(f"source {name!r}", freq, variance, without_masked(weights, q))
        self.name, self.role = name, role
        self.freq, self.variance = channels.freq, channels.variance
        self.q = channels.finite("q", q)
        self.s11 = channels.reflection(s11)
        self.temperature = channels.positive("temperature", temperature, "K")
        self.loss, self.loss_temperature = channels.path(loss, loss_temperature)
        self.s11_modes = channels.modes(s11_modes, s11)
        self.bins = bins
        self.time = as_time_span(time, f"{channels.owner}: time")
        self.receiver_temperature = channels.kelvin("receiver_temperature", receiver_temperature)

    def front_end(self) -> FrontEnd:
        """What lies between the source and the receiver."""
        freq, share, s11, kelvin, loss, room = across_bins(
            self, "s11", "temperature", "loss", "loss_temperature"
        )
        return FrontEnd(freq, share, s11, apply_loss(kelvin, loss, room), loss)

    def __repr__(self) -> str:
        return f"Source({self.name!r}: {describe(self)})"


class Sky(Pytree):
    """The antenna's uncalibrated spectrum.

    The antenna sees `beam_correction * (foreground + signal)` through its `loss`. Arrays have one
    value for each channel. The arguments that are not listed are as in `Source`.

    Args:
        freq: The channels' frequencies in MHz.
        q: The three-position ratio, (P_antenna − P_load) / (P_noise_source − P_load).
        variance: That of the mean `q`.
        s11: The antenna's complex reflection coefficient, against 50 Ω.
        loss: The fraction that the antenna passes, so 1 is lossless.
        loss_temperature: The temperature of that loss, in kelvin.
        beam_correction: The factor by which a chromatic beam changes the sky's spectrum.

    Examples:
        >>> sky = jaxcal.Sky(freq, q, variance, s11, loss=0.99, loss_temperature=296.0)
    """

    freq: Array
    q: Array
    variance: Array
    s11: Array
    loss: Array
    loss_temperature: Array
    beam_correction: Array
    s11_modes: Array | None
    bins: Bins | None
    time: Array | None
    receiver_temperature: Array | None

    sees_sky: ClassVar[bool] = True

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
        bins: Bins | None = None,
        time: Any = None,
        receiver_temperature: Any = None,
    ) -> None:
        channels = Channels("sky", freq, variance, without_masked(weights, q))
        self.freq, self.variance = channels.freq, channels.variance
        self.q = channels.finite("q", q)
        self.s11 = channels.reflection(s11)
        self.loss, self.loss_temperature = channels.path(loss, loss_temperature)
        self.beam_correction = channels.positive("beam_correction", beam_correction)
        self.s11_modes = channels.modes(s11_modes, s11)
        self.bins = bins
        self.time = as_time_span(time, f"{channels.owner}: time")
        self.receiver_temperature = channels.kelvin("receiver_temperature", receiver_temperature)

    def front_end(self) -> FrontEnd:
        """What lies between the sky and the receiver."""
        freq, share, s11, beam, loss, room = across_bins(
            self, "s11", "beam_correction", "loss", "loss_temperature"
        )
        return FrontEnd(freq, share, s11, apply_loss(0 * loss, loss, room), loss * beam)

    def __repr__(self) -> str:
        return f"Sky({describe(self)})"


class CalibratedSky(Pytree):
    """A sky spectrum in kelvin, which is fitted as it is.

    Its calibration's error, if known, is `calibration_modes @ z` kelvin, as `apply` gives it. z is
    standard normal, and a fit integrates it out. Skies with the same `calibration_id` share one z.

    Args:
        freq: The channels' frequencies in MHz, [channel].
        temperature: Kelvin, [channel], already corrected for the loss and the beam.
        variance: That of its noise, in K²: [channel], or one number.
        weights: Zero flags a channel.
        calibration_modes: Kelvin, [channel, mode].

    Examples:
        >>> sky = jaxcal.CalibratedSky(freq, kelvin, variance=0.02**2)
        >>> result = jaxcal.fit(jaxcal.Model(jaxcal.Observation(sky=sky)))
    """

    freq: Array
    temperature: Array
    variance: Array
    bins: Bins | None
    calibration_modes: Array | None
    time: Array | None
    calibration_id: bytes | str = eqx.field(static=True)

    sees_sky: ClassVar[bool] = True

    def __init__(
        self,
        freq: Any,
        temperature: Any,
        variance: Any,
        *,
        weights: Any = 1.0,
        bins: Bins | None = None,
        calibration_modes: Any = None,
        calibration_id: bytes | str = b"",
        time: Any = None,
    ) -> None:
        channels = Channels("sky", freq, variance, without_masked(weights, temperature), "K2")
        self.freq, self.variance = channels.freq, channels.variance
        self.temperature = channels.finite("temperature", temperature, "K")
        self.bins = bins
        self.calibration_modes = channels.real_modes("calibration_modes", calibration_modes)
        self.time = as_time_span(time, "sky: time")
        self.calibration_id = calibration_id

    def front_end(self) -> FrontEnd:
        """Nothing lies between the sky and this spectrum."""
        freq, share = across_bins(self)
        return FrontEnd(freq, share, None, 0 * share, 1 + 0 * share)

    def __repr__(self) -> str:
        return f"CalibratedSky({describe(self)})"


Spectrum = Source | Sky | CalibratedSky


def measured(spectrum: Spectrum) -> Array:
    """The values that `variance` describes: q, or kelvin for a calibrated sky."""
    return spectrum.temperature if isinstance(spectrum, CalibratedSky) else spectrum.q


def with_added(spectrum: Spectrum, change: Array) -> Spectrum:
    """A copy with `change` added to its `measured` values."""
    field = "temperature" if isinstance(spectrum, CalibratedSky) else "q"
    return changed(spectrum, **{field: measured(spectrum) + change})


def unflagged(spectrum: Spectrum) -> Array:
    """True in each channel that is not flagged."""
    return spectrum.variance != np.inf
