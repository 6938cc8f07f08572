"""Observes a made-up radiometer."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any, cast

import jax
import numpy as np
from numpy.polynomial.legendre import legvander

from jaxcal._arrays import (
    Array,
    changed,
    dataclass_pytree,
    is_traced,
    namespace,
    refuse_traced,
    require_64_bits,
    to_host,
)
from jaxcal.data.grids import scaled
from jaxcal.data.measurements import Receiver, Sky, Source
from jaxcal.data.observation import Observation
from jaxcal.data.simulation.instrument import (
    CableSpec,
    Distortion,
    Instrument,
    Polynomial,
    ReflectionSpec,
    SourceSpec,
    sampling_of,
)
from jaxcal.data.simulation.radiometer import ratio_noise
from jaxcal.physics import Curves, apply_loss, embed, gain_and_offset

# Fine enough that cubic interpolation of the receiver's reflection is far below any noise.
_RECEIVER_POINTS = 513
_DEFAULT = Instrument()

# Gives so many standard normal numbers, new ones at each call.
Stream = Callable[[int], Array]


@dataclass_pytree("noise")
@dataclass(frozen=True, eq=False)
class Simulation:
    """An observation, and the instrument that is the truth behind it."""

    observation: Observation
    instrument: Instrument
    seed: int | jax.Array
    noise: bool

    def __repr__(self) -> str:
        instrument = self.instrument
        truth = {"c_terms": instrument.c_terms, "w_terms": instrument.w_terms}
        signal = instrument.signal_parameters if instrument.signal is not None else {}
        values = {**truth, **(signal if instrument.sky_channels else {})}
        return (
            f"Simulation, {f'seed {self.seed}' if self.noise else 'without noise'}\n"
            f"  truth: {', '.join(f'{name} = {value}' for name, value in values.items())}\n"
            + textwrap.indent(repr(self.observation), "  ")
        )

    def curves(self, freq: Array) -> Curves:
        """The five true calibration curves."""
        return _curves(self.instrument, _frequencies(freq))

    def foreground(self, freq: Array) -> Array:
        """The true foreground in kelvin; for a drift scan, a row for each sky."""
        if (scan := self.instrument.drift_scan) is not None:
            rows = list(scan.foregrounds(freq).values())
            return namespace(rows).stack(rows)
        return _foreground(self.instrument, _frequencies(freq))

    def signal(self, freq: Array) -> Array:
        """The true signal in kelvin; zero where the instrument has none."""
        return _signal(self.instrument, _frequencies(freq))


def simulate(
    instrument: Instrument = _DEFAULT, seed: int | jax.Array = 0, *, noise: bool = True
) -> Simulation:
    """Observe an instrument's sources and sky, with independent Gaussian noise in each channel.

    With `noise=False` the spectra are exact, but still state the instrument's variances. It works
    under `jit`, `vmap` and `grad`. A `seed` that is traced must be a `jax.random.key`.

    Returns:
        A `Simulation`, whose `observation` is ready to fit and whose `instrument` is the truth.

    Examples:
        >>> instrument = jaxcal.data.Instrument(sky_sigma_k=0.05)  # 50 mK in each channel.
        >>> observation = jaxcal.simulate(instrument, seed=1).observation
    """
    if is_traced(instrument, seed):
        require_64_bits()
    # A stream for each spectrum, so that changing one leaves the noise of the others alone.
    streams = _streams(seed, 1 + len(instrument.sources))
    sky_rng, *rngs = (stream if noise else None for stream in streams)
    true, grid = to_host(instrument), np.linspace(*instrument.band, _RECEIVER_POINTS)
    observation = Observation(
        Receiver(grid, _reflection(true, true.receiver_s11, grid)),
        [_source(true, *pair) for pair in zip(true.sources, rngs, strict=True)],
        _skies(true, sky_rng) if true.sky_channels else None,
        true.band,
    )
    return Simulation(observation, instrument, seed, noise)


def _streams(seed: Any, number: int) -> list[Stream]:
    if isinstance(seed, jax.Array):
        if seed.ndim or jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
            return [_from_key(key) for key in jax.random.split(seed, number)]
        refuse_traced(seed, "a whole number as the seed", "pass jax.random.key(seed)")
        seed = int(seed)
    return [rng.standard_normal for rng in np.random.default_rng(seed).spawn(number)]


def _from_key(key: jax.Array) -> Stream:
    calls = count()
    return lambda size: jax.random.normal(jax.random.fold_in(key, next(calls)), (size,))


def _source(instrument: Instrument, spec: SourceSpec, rng: Stream | None) -> Source:
    band, channels, sigma_q = sampling_of(instrument, spec)
    freq = _bin_centres(band, channels)
    s11 = _reflection(instrument, spec.s11, freq)
    loss = _polynomial(instrument, 1.0 if spec.loss is None else spec.loss, freq)
    gain, offset = _true_response(instrument, freq, s11, spec.s11_error)
    received = apply_loss(spec.temperature + np.zeros(channels), loss, spec.loss_temperature)
    q = (received - offset) / gain
    hours = instrument.source_hours if spec.hours is None and spec.sigma_q is None else spec.hours
    sigma_q = _array(sigma_q) if hours is None else _noise_after(instrument, hours, band, q)
    source = Source(
        spec.name,
        spec.role,
        freq,
        _add_noise(q, sigma_q, rng),
        1.0 if is_traced(sigma_q) else sigma_q**2,
        s11,
        spec.temperature,
        loss=loss,
        loss_temperature=spec.loss_temperature,
    )
    return _with_traced_noise(source, sigma_q)


def _skies(instrument: Instrument, rng: Stream | None) -> Sky | dict[str, Sky]:
    freq = _bin_centres(instrument.band, instrument.sky_channels)
    if instrument.drift_scan is None:
        beam = _polynomial(instrument, instrument.beam_correction, freq)
        return _sky(instrument, freq, _foreground(instrument, freq), beam, rng)
    seen = instrument.drift_scan.foregrounds(freq)
    return {name: _sky(instrument, freq, kelvin, 1.0, rng) for name, kelvin in seen.items()}


def _sky(
    instrument: Instrument,
    freq: np.ndarray,
    foreground: Array,
    beam: Array | float,
    rng: Stream | None,
) -> Sky:
    s11 = _reflection(instrument, instrument.antenna_s11, freq)
    loss = _polynomial(instrument, instrument.antenna_loss, freq)
    gain, offset = _true_response(instrument, freq, s11, instrument.antenna_s11_error)
    sky = beam * (foreground + _signal(instrument, freq))
    received = apply_loss(sky, loss, instrument.antenna_loss_temperature)
    q = (received - offset) / gain
    if instrument.sky_hours is None:
        sigma_q = _array(instrument.sky_sigma_k) * beam * loss / gain
    else:
        skies = 1 if instrument.drift_scan is None else len(instrument.drift_scan.lst_hours)
        sigma_q = _noise_after(instrument, instrument.sky_hours / skies, instrument.band, q)
    spectrum = Sky(
        freq,
        _add_noise(q, sigma_q, rng),
        1.0 if is_traced(sigma_q) else sigma_q**2,
        s11,
        loss=loss,
        loss_temperature=instrument.antenna_loss_temperature,
        beam_correction=beam,
    )
    return _with_traced_noise(spectrum, sigma_q)


def _noise_after(
    instrument: Instrument, hours: float, band: tuple[float, float], q: Array
) -> Array:
    curves = _curves(instrument, _bin_centres(band, q.size))
    width = instrument.width_mhz(band, q.size)
    return ratio_noise(q, curves, instrument.receiver_noise_k, width, hours)


def _with_traced_noise(spectrum: Any, sigma_q: Array | float) -> Any:
    """Set afterwards, since a constructor would have to look for flags in it at every call."""
    variance = sigma_q**2 * np.ones(spectrum.freq.size)
    return changed(spectrum, variance=variance) if is_traced(sigma_q) else spectrum


def _true_response(
    instrument: Instrument, freq: np.ndarray, s11: Array, error: Distortion | None
) -> tuple[Array, Array]:
    receiver = _reflection(instrument, instrument.receiver_s11, freq)
    if instrument.receiver_s11_error is not None:
        receiver = _array(instrument.receiver_s11_error(freq, cast(np.ndarray, receiver)))
    # The copy protects the reported reflection from a function that works in place.
    true_s11 = s11 if error is None else _array(error(freq, cast(np.ndarray, s11.copy())))
    return gain_and_offset(_curves(instrument, freq), true_s11, receiver)


def _add_noise(q: Array, sigma_q: Array | float, rng: Stream | None) -> Array:
    return q if rng is None else q + sigma_q * rng(q.size)


def _bin_centres(band: tuple[float, float], channels: int) -> np.ndarray:
    return band[0] + (np.arange(channels) + 0.5) * (band[1] - band[0]) / channels


def _array(value: Any) -> Array:
    """A NumPy array, unless the value is traced."""
    return namespace(to_host(value)).asarray(value)


def _frequencies(freq: Any) -> Array:
    return _array(freq).astype(float)


def _polynomial(instrument: Instrument, coefficients: Polynomial, freq: Array) -> Array:
    refuse_traced(freq, "the frequencies of a simulation's curves", "pass a NumPy array")
    terms = _array(coefficients).reshape(-1)
    basis = legvander(scaled(np.asarray(freq), instrument.band), terms.size - 1)
    return (basis @ terms).reshape(freq.shape)


def _reflection(instrument: Instrument, spec: ReflectionSpec | CableSpec, freq: Array) -> Array:
    if isinstance(spec, CableSpec):
        return embed(*spec.line.two_port(freq), _array(spec.termination))
    turn = 1j * (spec.phase - 2 * np.pi * (freq * spec.delay_ns * 1e-3))
    return _polynomial(instrument, spec.magnitude, freq) * namespace(turn).exp(turn)


def _curves(instrument: Instrument, freq: Array) -> Curves:
    return Curves(*(_polynomial(instrument, getattr(instrument, n), freq) for n in Curves._fields))


def _foreground(instrument: Instrument, freq: Array) -> Array:
    basis = _array(instrument.foreground(freq, instrument.foreground_terms))
    return basis @ _array(instrument.foreground_coefficients)


def _signal(instrument: Instrument, freq: Array) -> Array:
    if instrument.signal is None:
        return 0 * freq
    return _array(instrument.signal(freq, **instrument.signal_parameters))
