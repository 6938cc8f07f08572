"""Observes a made-up radiometer."""

import textwrap
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legval

from jaxcal._arrays import Array
from jaxcal.data.grids import scaled
from jaxcal.data.measurements import Receiver, Sky, Source
from jaxcal.data.observation import Observation
from jaxcal.data.simulation.instrument import (
    Distortion,
    Instrument,
    Polynomial,
    ReflectionSpec,
    SourceSpec,
    sampling_of,
)
from jaxcal.physics import Curves, apply_loss, gain_and_offset

# Fine enough that cubic interpolation of the receiver's reflection is far below any noise.
_RECEIVER_POINTS = 513
_DEFAULT = Instrument()


@dataclass(frozen=True, eq=False)
class Simulation:
    """An observation, and the instrument that is the truth behind it."""

    observation: Observation
    instrument: Instrument
    seed: int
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
        return _curves(self.instrument, np.asarray(freq, dtype=float))

    def foreground(self, freq: Array) -> np.ndarray:
        """The true foreground in kelvin; for a drift scan, a row for each sky."""
        if (scan := self.instrument.drift_scan) is not None:
            return np.stack(list(scan.foregrounds(freq).values()))
        return _foreground(self.instrument, np.asarray(freq, dtype=float))

    def signal(self, freq: Array) -> np.ndarray:
        """The true signal in kelvin; zero where the instrument has none."""
        return _signal(self.instrument, np.asarray(freq, dtype=float))


def simulate(instrument: Instrument = _DEFAULT, seed: int = 0, *, noise: bool = True) -> Simulation:
    """Observe an instrument's sources and sky, with independent Gaussian noise in each channel.

    With `noise=False` the spectra are exact, but still state the instrument's variances.
    """
    # A stream for each spectrum, so that changing one leaves the noise of the others alone.
    streams = np.random.default_rng(seed).spawn(1 + len(instrument.sources))
    sky_rng, *rngs = (stream if noise else None for stream in streams)
    grid = np.linspace(*instrument.band, _RECEIVER_POINTS)
    observation = Observation(
        Receiver(grid, _reflection(instrument, instrument.receiver_s11, grid)),
        [_source(instrument, *pair) for pair in zip(instrument.sources, rngs, strict=True)],
        _skies(instrument, sky_rng) if instrument.sky_channels else None,
        instrument.band,
    )
    return Simulation(observation, instrument, seed, noise)


def _source(instrument: Instrument, spec: SourceSpec, rng: np.random.Generator | None) -> Source:
    band, channels, sigma_q = sampling_of(instrument, spec)
    freq = _bin_centres(band, channels)
    s11 = _reflection(instrument, spec.s11, freq)
    loss = _polynomial(instrument, 1.0 if spec.loss is None else spec.loss, freq)
    gain, offset = _true_response(instrument, freq, s11, spec.s11_error)
    received = apply_loss(np.full(channels, spec.temperature), loss, spec.loss_temperature)
    return Source(
        spec.name,
        spec.role,
        freq,
        _add_noise((received - offset) / gain, sigma_q, rng),
        sigma_q**2,
        s11,
        spec.temperature,
        loss=loss,
        loss_temperature=spec.loss_temperature,
    )


def _skies(instrument: Instrument, rng: np.random.Generator | None) -> Sky | dict[str, Sky]:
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
    rng: np.random.Generator | None,
) -> Sky:
    s11 = _reflection(instrument, instrument.antenna_s11, freq)
    loss = _polynomial(instrument, instrument.antenna_loss, freq)
    gain, offset = _true_response(instrument, freq, s11, instrument.antenna_s11_error)
    sky = beam * (foreground + _signal(instrument, freq))
    received = apply_loss(sky, loss, instrument.antenna_loss_temperature)
    sigma_q = instrument.sky_sigma_k * beam * loss / gain
    return Sky(
        freq,
        _add_noise((received - offset) / gain, sigma_q, rng),
        sigma_q**2,
        s11,
        loss=loss,
        loss_temperature=instrument.antenna_loss_temperature,
        beam_correction=beam,
    )


def _true_response(
    instrument: Instrument, freq: np.ndarray, s11: np.ndarray, error: Distortion | None
) -> tuple[Array, Array]:
    receiver = _reflection(instrument, instrument.receiver_s11, freq)
    if instrument.receiver_s11_error is not None:
        receiver = np.asarray(instrument.receiver_s11_error(freq, receiver))
    # The copy protects the reported reflection from a function that works in place.
    true_s11 = s11 if error is None else np.asarray(error(freq, s11.copy()))
    return gain_and_offset(_curves(instrument, freq), true_s11, receiver)


def _add_noise(q: Array, sigma_q: Array | float, rng: np.random.Generator | None) -> Array:
    return q if rng is None else q + sigma_q * rng.standard_normal(q.shape)


def _bin_centres(band: tuple[float, float], channels: int) -> np.ndarray:
    return band[0] + (np.arange(channels) + 0.5) * (band[1] - band[0]) / channels


def _polynomial(instrument: Instrument, coefficients: Polynomial, freq: np.ndarray) -> np.ndarray:
    return np.asarray(legval(scaled(freq, instrument.band), np.atleast_1d(coefficients)))


def _reflection(instrument: Instrument, spec: ReflectionSpec, freq: np.ndarray) -> np.ndarray:
    turns = freq * spec.delay_ns * 1e-3
    return _polynomial(instrument, spec.magnitude, freq) * np.exp(
        1j * (spec.phase - 2 * np.pi * turns)
    )


def _curves(instrument: Instrument, freq: np.ndarray) -> Curves:
    return Curves(*(_polynomial(instrument, getattr(instrument, n), freq) for n in Curves._fields))


def _foreground(instrument: Instrument, freq: np.ndarray) -> np.ndarray:
    basis = np.asarray(instrument.foreground(freq, instrument.foreground_terms))
    return basis @ np.asarray(instrument.foreground_coefficients, dtype=float)


def _signal(instrument: Instrument, freq: np.ndarray) -> np.ndarray:
    if instrument.signal is None:
        return np.zeros_like(freq)
    return np.asarray(instrument.signal(freq, **instrument.signal_parameters))
