"""The description of a made-up radiometer. Change one with `dataclasses.replace`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from jaxcal._arrays import Array, ArrayLike, dataclass_pytree, is_traced, refuse_traced
from jaxcal.data.measurements import Role
from jaxcal.data.simulation.drift_scan import DriftScan
from jaxcal.errors import InputError, suggestion
from jaxcal.physics import Line, flattened_gaussian, linlog
from jaxcal.physics.lines import REFERENCE_OHMS

# One number for the whole band, or Legendre coefficients over it from the constant upwards.
Polynomial = float | Sequence[float]
# (freq, reported s11) -> the true s11.
Distortion = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass_pytree()
@dataclass(frozen=True)
class ReflectionSpec:
    """Γ = magnitude × exp(i (phase − 2π ν delay)), with the phase in radians."""

    magnitude: Polynomial
    delay_ns: float = 0.0
    phase: float = 0.0


@dataclass_pytree()
@dataclass(frozen=True)
class CableSpec:
    """A cable that ends in a resistor, both at the source's temperature.

    `termination` is the resistor's reflection, (R − 50 Ω) / (R + 50 Ω): 1 is open, −1 a short.
    """

    line: Line
    termination: ArrayLike

    def __post_init__(self) -> None:
        if not isinstance(self.line, Line):
            raise InputError(f"a cable needs a jaxcal.physics.Line, not {self.line!r}")
        end: Any = self.termination
        if not is_traced(end) and not (np.shape(end) == () and np.isreal(end) and abs(end) <= 1):
            raise InputError(
                f"a cable's termination is its reflection, from −1 (short) to 1 (open), not {end!r}"
            )

    @property
    def ohms(self) -> float:
        """The termination's resistance."""
        end = float(self.termination)
        return np.inf if end == 1 else REFERENCE_OHMS * (1 + end) / (1 - end)


@dataclass_pytree("name", "role", "channels", "band", "s11_error")
@dataclass(frozen=True)
class SourceSpec:
    """A laboratory source of a made-up radiometer.

    Attributes:
        s11: The reflection that the observation reports.
        loss: The fraction that its path, at `loss_temperature`, passes; None for a perfect path.
        sigma_q, hours, channels, band: Its own noise and grid, if not the instrument's.
        s11_error: A function `(freq, s11)` that turns the reported reflection into the true one.
    """

    name: str
    role: Role
    temperature: float
    s11: ReflectionSpec | CableSpec
    loss: Polynomial | None = None
    loss_temperature: float = 296.0
    sigma_q: ArrayLike | None = None
    channels: int | None = None
    band: tuple[float, float] | None = None
    s11_error: Distortion | None = None
    hours: float | None = None


_SOURCES = (
    SourceSpec("ambient", "load", 296.0, ReflectionSpec((0.004, 0.001), 1.0, 0.5)),
    SourceSpec(
        "hot_load", "load", 399.0, ReflectionSpec((0.01, 0.002), 2.5, -1.0), (0.994, -0.001)
    ),
    SourceSpec("open", "cable", 296.0, ReflectionSpec((0.85, -0.025, 0.002), 60.0)),
    SourceSpec("short", "cable", 296.0, ReflectionSpec((0.84, -0.025, 0.002), 60.0, np.pi)),
    SourceSpec("antenna_simulator", "validation", 297.0, ReflectionSpec((0.25, -0.01), 25.0, 1.0)),
)


@dataclass_pytree(
    *("band", "channels", "sky_channels", "priors"),
    *("receiver_s11_error", "antenna_s11_error", "foreground", "signal"),
)
@dataclass(frozen=True, kw_only=True)
class Instrument:
    """A made-up radiometer. The default resembles EDGES low band.

    It is a pytree, and any number but the bands and the counts of channels may be traced. A noise
    level is one number, or one for each bin.

    Attributes:
        channels, sigma_q: The laboratory's bins, which tile the band, and the noise in each.
        t_ns, t_load, t_unc, t_cos, t_sin: The true curves, as Legendre coefficients in kelvin.
        sky_channels: The sky's bins; 0 leaves the sky out.
        sky_sigma_k: The noise in each of them, in kelvin of the calibrated sky.
        source_hours, sky_hours: Integration times, which replace `sigma_q` and `sky_sigma_k` by
            the radiometer equation. The first is each source's; the skies of a drift scan share
            the second. The three positions of the switch take a third of the time each.
        channel_width_mhz: The bandwidth that each bin integrates; by default, the bins' spacing.
        receiver_noise_k: The receiver's own noise, which adds to the power in every position.
        foreground, foreground_coefficients: A basis `(freq, terms)` and its weights in kelvin.
        drift_scan: Many skies from a beam and a map, in place of that foreground and correction.
        signal, signal_parameters: A function `(freq, **parameters)`, or None for no signal.
        receiver_s11_error, antenna_s11_error: As `SourceSpec.s11_error`.
        priors: Ranges for a fit, where the default ones would not suit this instrument.
    """

    band: tuple[float, float] = (50.0, 100.0)
    channels: int = 256
    sigma_q: ArrayLike = 2e-5
    t_ns: Sequence[float] = (1480.0, -110.0, 22.0, -6.0, 2.5, -1.2)
    t_load: Sequence[float] = (301.5, 0.4, -0.25, 0.15, -0.1, 0.08)
    t_unc: Sequence[float] = (180.0, -6.0, 1.5, -0.6, 0.3)
    t_cos: Sequence[float] = (-8.0, 17.0, -4.0, 1.2, -0.5)
    t_sin: Sequence[float] = (9.0, -5.0, -3.0, 1.0, 0.4)
    receiver_s11: ReflectionSpec = ReflectionSpec((0.03, 0.006, -0.002), 8.0, 2.0)
    receiver_s11_error: Distortion | None = None
    sources: tuple[SourceSpec, ...] = _SOURCES

    sky_channels: int = 128
    sky_sigma_k: ArrayLike = 0.015
    antenna_s11: ReflectionSpec = ReflectionSpec((0.18, -0.05, 0.06), 22.0, 0.7)
    antenna_s11_error: Distortion | None = None
    antenna_loss: Polynomial = (0.993, -0.002, -0.001)
    antenna_loss_temperature: float = 296.0
    beam_correction: Polynomial = (1.0, -0.004, 0.002, 0.0005)
    foreground: Callable[[Array, int], Array] = linlog
    foreground_coefficients: Sequence[float] = (1750.0, -95.0, -40.0, 25.0, -12.0)
    drift_scan: DriftScan | None = None
    signal: Callable[..., Array] | None = flattened_gaussian
    signal_parameters: Mapping[str, float] = field(
        default_factory=lambda: {"A": 0.5, "nu0": 78.0, "w": 19.0, "tau": 7.0}
    )
    priors: Mapping[str, Sequence[float]] = field(default_factory=dict)

    source_hours: float | None = None
    sky_hours: float | None = None
    channel_width_mhz: float | None = None
    receiver_noise_k: float = 100.0

    def __post_init__(self) -> None:
        for name in ("source_hours", "sky_hours", "channel_width_mhz", "receiver_noise_k"):
            _check_positive(f"instrument: {name}", getattr(self, name), name.endswith("_k"))
        _check_grid("instrument", self.band, self.channels, self.sigma_q)
        if is_traced(self.sky_channels) or self.sky_channels != 0:
            _check_grid("instrument's sky", self.band, self.sky_channels, self.sky_sigma_k)
        for spec in self.sources:
            _check_grid(f"source {spec.name!r}", *sampling_of(self, spec))
            _check_positive(f"source {spec.name!r}: hours", spec.hours)
            if spec.hours is not None and spec.sigma_q is not None:
                raise InputError(f"source {spec.name!r}: give hours or sigma_q, not both")

    def width_mhz(self, band: tuple[float, float], channels: int) -> float:
        """The bandwidth of each bin of a spectrum."""
        spacing = (band[1] - band[0]) / channels
        return spacing if self.channel_width_mhz is None else self.channel_width_mhz

    @property
    def c_terms(self) -> int:
        """The fewest terms that represent T_NS and T_L exactly."""
        return max(len(self.t_ns), len(self.t_load))

    @property
    def w_terms(self) -> int:
        """The fewest terms that represent the noise waves exactly."""
        return max(len(self.t_unc), len(self.t_cos), len(self.t_sin))

    @property
    def foreground_terms(self) -> int:
        """The number of terms in the true foreground."""
        return len(self.foreground_coefficients)

    def replace_source(self, name: str, **changes: Any) -> "Instrument":
        """A copy with one source changed: `replace_source("open", s11_error=ripple)`."""
        names = [spec.name for spec in self.sources]
        if name not in names:
            raise InputError(f"there is no source {name!r}; {suggestion(name, names)}")
        sources = (replace(spec, **changes) if spec.name == name else spec for spec in self.sources)
        return replace(self, sources=tuple(sources))


def sampling_of(
    instrument: Instrument, spec: SourceSpec
) -> tuple[tuple[float, float], int, ArrayLike]:
    """A source's band, channels and noise: its own, or else the instrument's."""
    return (
        instrument.band if spec.band is None else spec.band,
        instrument.channels if spec.channels is None else spec.channels,
        instrument.sigma_q if spec.sigma_q is None else spec.sigma_q,
    )


def _check_positive(what: str, value: Any, may_be_zero: bool = False) -> None:
    if value is None or is_traced(value):
        return
    if np.shape(value) != () or not (0 < value < np.inf or (may_be_zero and value == 0)):
        raise InputError(f"{what} must be one positive number, not {value!r}")


def _check_grid(owner: str, band: tuple[float, float], channels: int, noise: ArrayLike) -> None:
    cure = "they fix the shapes of the arrays, so loop over them in Python"
    refuse_traced((band, channels), f"{owner}: the band and the channels", cure)
    if len(band) != 2 or not 0 < band[0] < band[1] < np.inf:
        raise InputError(f"{owner}: the band needs 0 < lowest < highest MHz, but is {band}")
    if not isinstance(channels, Integral) or channels < 1:
        raise InputError(f"{owner}: channels must be a positive whole number, not {channels!r}")
    if np.shape(noise) not in ((), (channels,)):
        raise InputError(
            f"{owner}: the noise level must be one number, or one for each of {channels} channels, "
            f"but has shape {np.shape(noise)}"
        )
    if not is_traced(noise) and not np.all(np.isfinite(noise) & (np.asarray(noise) > 0)):
        raise InputError(
            f"{owner}: the noise level must be positive, not {noise!r:.60}; "
            "for exact spectra, use simulate(noise=False)"
        )
