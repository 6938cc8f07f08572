"""The standard hypotheses. With x = ν/νc and Δ = ν − ν′, each docstring gives the covariance."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp

from jaxcal._arrays import Array
from jaxcal.model.priors import LogUniform, Uniform
from jaxcal.model.sky_errors.hypothesis import Hypothesis

#: The amplitudes below are for a sky of this many kelvin, and grow in proportion to it.
USUAL_BRIGHTNESS = 1700.0


class NoError(Hypothesis):
    """The sky is seen as the model says."""

    name = "none"

    def priors(self, band: tuple[float, float], brightness: float) -> Mapping[str, Any]:
        return {}

    def modes(self, freq: Array, values: Mapping[str, Array]) -> Array:
        return jnp.zeros((freq.size, 0))


class Smooth(Hypothesis):
    """amplitude² (x x′)^−index exp(−Δ² / 2 length²): a chromatic beam or loss."""

    name = "smooth"

    def priors(self, band: tuple[float, float], brightness: float) -> Mapping[str, Any]:
        span = band[1] - band[0]
        return {
            "amplitude": _amplitude(0.01, 1.0, brightness),
            "length": LogUniform(span / 40, 0.3 * span),
            "index": Uniform(0.0, 3.0),
        }

    def modes(self, freq: Array, values: Mapping[str, Array]) -> Array:
        return _smooth_modes(freq, values, 40)


class Ripple(Hypothesis):
    """As `Smooth`, times cos(2πΔ / period): a standing wave, an echo or Faraday rotation."""

    name = "ripple"

    def priors(self, band: tuple[float, float], brightness: float) -> Mapping[str, Any]:
        span = band[1] - band[0]
        return {
            "amplitude": _amplitude(0.01, 0.5, brightness),
            "length": LogUniform(span / 5, 4 * span),
            "period": LogUniform(0.08 * span, 0.8 * span),
            "index": Uniform(0.0, 3.0),
        }

    def modes(self, freq: Array, values: Mapping[str, Array]) -> Array:
        envelope = _smooth_modes(freq, values, 10)
        turns = jnp.exp(2j * jnp.pi * freq / values["period"])[:, None]
        return jnp.hstack([envelope * turns.real, envelope * turns.imag])


class Resonance(Hypothesis):
    """amplitude² r rᵀ, with r = ν³ν₀ / (ν⁴ + Q²(ν² − ν₀²)²): a resonance in the ground plane."""

    name = "resonance"

    def priors(self, band: tuple[float, float], brightness: float) -> Mapping[str, Any]:
        return {
            "amplitude": _amplitude(0.1, 1.0, brightness),
            "centre": Uniform(*band),
            "quality": LogUniform(2.0, 20.0),
        }

    def modes(self, freq: Array, values: Mapping[str, Array]) -> Array:
        ratio = values["centre"] / freq
        profile = ratio / (1 + (values["quality"] * (1 - ratio**2)) ** 2)
        return values["amplitude"] * profile[:, None]


HYPOTHESES: dict[str, Hypothesis] = {
    each.name: each for each in (NoError(), Smooth(), Ripple(), Resonance())
}


def _amplitude(low: float, high: float, brightness: float) -> LogUniform:
    scale = brightness / USUAL_BRIGHTNESS
    return LogUniform(low * scale, high * scale)


def _smooth_modes(freq: Array, values: Mapping[str, Array], count: int) -> Array:
    """White noise convolved with exp(−Δ²/length²) has the covariance exp(−Δ² / 2 length²)."""
    length = values["length"]
    centres = jnp.linspace(freq[0] - 2 * length, freq[-1] + 2 * length, count)
    # Farther out, exp would underflow, which is slow and changes nothing.
    bumps = jnp.exp(-jnp.minimum(((freq[:, None] - centres[None, :]) / length) ** 2, 40.0))
    x = 2 * freq / (freq[0] + freq[-1])
    rms = values["amplitude"] * jnp.exp(-values["index"] * jnp.log(x))
    return bumps * (rms / jnp.sqrt(jnp.sum(bumps**2, axis=1)))[:, None]
