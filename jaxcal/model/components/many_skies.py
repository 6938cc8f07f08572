"""The errors that many skies share, and how each departs from the others."""

from collections.abc import Mapping

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array, namespace
from jaxcal.data.measurements import measured, unflagged
from jaxcal.data.observation import Observation
from jaxcal.model.bases import legendre
from jaxcal.model.components.foreground import Foreground
from jaxcal.model.components.signal import sky_band
from jaxcal.model.priors import Distribution, LogUniform, Uniform
from jaxcal.model.priors.terms import SmoothTerms, Terms
from jaxcal.physics import coupling, linlog

# A contrast need only be linear in the sky, so any usual calibration serves.
_USUAL_T_NS, _USUAL_T_LOAD = 1000.0, 300.0
# On each of the first Legendre terms, against a mean square of one. It matters in a part of a band.
_RIDGE = np.array([0.0, 1e-6, 1e-4, 1e-4])
_ERROR_TERMS = 24
# The sines of the error's series vanish at the ends of an interval this many bands long.
_INTERVAL = 1.5
_AMPLITUDE, _LENGTH = "departure.error.amplitude", "departure.error.length"
_MOST_NOISE_TERMS = 128
_LEVEL, _CORRELATION = "common_noise.level", "common_noise.correlation"


def contrasts(observation: Observation) -> Float[Array, "skies 2"]:
    """How far each sky's brightness, and its slope in ln ν, lie from the mean, as fractions."""
    every = observation.sky_freq
    xp = namespace(observation)
    span = xp.log(every[0]), xp.log(every[-1])
    fits = []
    for name, sky in observation.skies.items():
        used = unflagged(sky)
        flat = xp.where(used, _rough_kelvin(observation, name) / linlog(sky.freq, 1)[:, 0], 0.0)
        basis = used[:, None] * legendre(xp.log(sky.freq), span, _RIDGE.size)
        gram = basis.T @ basis + np.diag(_RIDGE) * used.sum() + 1e-9 * np.eye(_RIDGE.size)
        fits.append(xp.linalg.solve(gram, basis.T @ flat)[:2])
    level, slope = xp.stack(fits, axis=1)
    # One kelvin is added for skies from which the foreground was taken.
    square = xp.mean(level**2) + 1.0
    slope = slope - level * xp.mean(level * slope) / square
    return xp.stack([level - level.mean(), slope - slope.mean()], axis=1) / xp.sqrt(square)


def departure_terms(count: int, sd: float, unit: float = 1.0) -> Terms:
    """Of a sky's own series. Its brightness and its slope are free, with the width `sd`."""
    is_free = np.arange(count) < 2
    zeros = np.zeros(count)
    return SmoothTerms("departure", zeros, zeros + sd, "departure.foreground", is_free, unit)


def _rough_kelvin(observation: Observation, name: str) -> Array:
    sky = observation[name]
    front = sky.front_end()
    if front.s11 is None:
        return measured(sky)
    assert observation.receiver is not None
    mismatch = coupling(front.s11, observation.receiver.s11_at(front.freq))[0]
    gain = (front.shares * mismatch * front.gain).sum(axis=1)
    gain = namespace(gain).where(gain > 0, gain, 1.0)
    return (_USUAL_T_NS * measured(sky) + _USUAL_T_LOAD) / gain


class ErrorTerms(Terms):
    """Sines across a band of `span` MHz, whose sum has nearly the covariance s² exp(−Δ²/2ℓ²)."""

    span: tuple[float, float] = eqx.field(static=True)

    @property
    def hyperpriors(self) -> Mapping[str, Distribution]:
        width = self.span[1] - self.span[0]
        return {_AMPLITUDE: LogUniform(1e-3, 10.0), _LENGTH: LogUniform(width / 30, width / 4)}

    @property
    def wavenumbers(self) -> np.ndarray:
        """Of each sine, in radians per MHz."""
        return np.pi * np.arange(1, self.size + 1) / (_INTERVAL * (self.span[1] - self.span[0]))

    def widths(self, values: Mapping[str, Array]) -> Array:
        shape = jnp.exp(-((self.wavenumbers * values[_LENGTH]) ** 2) / 4)
        return values[_AMPLITUDE] * shape * jnp.sqrt(2 / jnp.sum(shape**2))

    def columns(self, freq: Array) -> Float[Array, "freq terms"]:
        """The sines, times a power law that is one at the band's centre."""
        low, high = self.span
        start = low - (_INTERVAL - 1) / 2 * (high - low)
        sines = namespace(freq).sin((freq - start)[:, None] * self.wavenumbers[None, :])
        return sines * _power_law(freq, self.span)


def with_own_errors(foreground: Foreground, observation: Observation) -> Foreground:
    """With terms for each sky's departure from the error that all the skies share."""
    zeros = np.zeros(_ERROR_TERMS)
    terms = ErrorTerms("error_departure", zeros, zeros, sky_band(observation))
    columns = {name: terms.columns(sky.freq) for name, sky in observation.skies.items()}
    return foreground.with_terms(terms, columns, own=True)


class CommonNoise(Terms):
    """Cosines across the band, whose sum is nearly noise of correlation ρⁿ between bins n apart."""

    @property
    def hyperpriors(self) -> Mapping[str, Distribution]:
        return {_LEVEL: LogUniform(1e-4, 1.0), _CORRELATION: Uniform(-0.5, 0.9)}

    def widths(self, values: Mapping[str, Array]) -> Array:
        rho = values[_CORRELATION]
        order = np.arange(self.size)
        power = (1 - rho**2) / (1 - 2 * rho * np.cos(np.pi * order / self.size) + rho**2)
        return values[_LEVEL] * jnp.sqrt(np.where(order, 2, 1) * power / self.size)


def with_common_noise(foreground: Foreground, observation: Observation) -> Foreground:
    """With terms for noise that is the same in every sky, and so does not average down.

    The inferred noise of the skies' mean would include it. That of each sky cannot.
    """
    low, high = sky_band(observation)
    count = min(max(sky.freq.size for sky in observation.skies.values()), _MOST_NOISE_TERMS)
    columns = {}
    for name, sky in observation.skies.items():
        place = (0.5 + (count - 1) * (sky.freq - low) / (high - low)) / count
        cosines = namespace(place).cos(np.pi * place[:, None] * np.arange(count)[None, :])
        columns[name] = cosines * _power_law(sky.freq, (low, high))
    zeros = np.zeros(count)
    return foreground.with_terms(CommonNoise("common_noise", zeros, zeros), columns, own=False)


def _power_law(freq: Array, span: tuple[float, float]) -> Float[Array, "freq 1"]:
    return (2 * freq[:, None] / sum(span)) ** -2.5
