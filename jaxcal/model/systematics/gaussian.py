"""Errors that are a Gaussian combination of fixed modes, independently for each source."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from numbers import Real
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, ArrayLike, is_traced, refuse_traced
from jaxcal.data.observation import RECEIVER, Observation
from jaxcal.errors import InputError
from jaxcal.model.bases import Band
from jaxcal.model.priors import Distribution, LogUniform, Normal, as_distribution
from jaxcal.model.priors.distributions import as_number
from jaxcal.model.systematics.base import Systematic, Values
from jaxcal.model.systematics.widths import as_width

_MAX_HARMONICS = 128


def as_scale(value: Any) -> Any:
    """A positive number, which is fixed, or limits `[low, high]`, between which it is inferred."""
    if value is None:
        return None
    refuse_traced(
        (value, getattr(value, "low", None), getattr(value, "high", None)),
        "a systematic's length, delay, period or limits",
        "give it limits [low, high], and then vary it among the model's parameters",
    )
    value = as_number(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        if not 0 < float(value) < math.inf:
            raise InputError(
                f"an amplitude or length of {value} makes an improper prior: "
                "it must be positive and finite"
            )
        return float(value)
    scale = as_distribution("an amplitude or length that is not a number", value, LogUniform)
    if isinstance(scale, Normal) or scale.low <= 0:
        raise InputError(f"an amplitude or length needs positive limits, not {scale}")
    return scale


def as_amplitude(value: Any) -> Any:
    """As `as_scale`, but a fixed amplitude may be traced."""
    return as_width(value) if is_traced(value) and jnp.isscalar(value) else as_scale(value)


def per_source(systematic: Systematic, quantity: str, source: str) -> str:
    """The name of a parameter that each source has its own copy of."""
    return quantity if len(systematic.sources) == 1 else f"{quantity}.{source}"


class GaussianError(Systematic):
    """An error of rms `amplitude`, which is one number for each source unless a subclass says."""

    amplitude: Any = eqx.field(converter=as_amplitude)

    hyperparameters: ClassVar[tuple[str, ...]] = ("amplitude", "length")

    def __check_init__(self) -> None:
        if self.amplitude is None:
            raise InputError("an error with no amplitude has an improper prior; give one")

    @abstractmethod
    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        """The arrays of one source that an error changes."""

    def _size(self, observation: Observation, source: str) -> int | None:
        """The number of coefficients; None for a single number."""
        return None

    def _error(self, observation: Observation, source: str, coefficients: Array) -> Array:
        """The error in each channel."""
        return coefficients

    def _mode_widths(self, observation: Observation, values: Values) -> ArrayLike:
        """The prior width of each coefficient, for an amplitude of one."""
        return 1.0

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        scales = {name: getattr(self, name, None) for name in self.hyperparameters}
        inferred = {k: v for k, v in scales.items() if isinstance(v, Distribution)}
        sd = 1.0 if "amplitude" in inferred else self.amplitude
        return inferred | {
            per_source(self, "error", source): Normal(0.0, sd, self._size(observation, source))
            for source in self.sources
        }

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        widths = values.get("amplitude", 1.0) * self._mode_widths(observation, values)
        return {per_source(self, "error", source): widths for source in self.sources}

    def change_inputs(self, observation: Observation, values: Values) -> Observation:
        for source in self.sources:
            error = self._error(observation, source, values[per_source(self, "error", source)])
            observation = observation.replace(source, **self._changed(observation[source], error))
        return observation


class SmoothError(GaussianError):
    """A Gaussian process in frequency, with covariance amplitude² exp(−Δν² / 2 length²).

    It is held as a Fourier series whose period is longer than the band, so that the length only
    sets the coefficients' prior widths. With no length the error is the same in every channel.
    """

    length: Any = eqx.field(static=True, converter=as_scale, default=None)

    _is_complex: ClassVar[bool] = False

    def _rates(self, band: Band) -> np.ndarray:
        """The angular rate of each harmonic, in radians per MHz, from zero upwards."""
        if self.length is None:
            return np.zeros(1)
        span = band[1] - band[0]
        # An inferred length seldom sits at its lower limit, so its series can stop sooner.
        inferred = isinstance(self.length, Distribution)
        shortest, reach = (self.length.low, 2.0) if inferred else (self.length, 4.0)
        period = span + max(span / 2, 4 * shortest)
        harmonics = math.ceil(reach * period / (2 * math.pi * shortest) - 1e-9)
        if harmonics > _MAX_HARMONICS:
            raise InputError(
                f"systematic {self.name!r}: a length of {shortest:g} MHz needs {harmonics} "
                f"harmonics across this band, and the limit is {_MAX_HARMONICS}"
            )
        return 2 * np.pi * np.arange(harmonics + 1) / period

    def _size(self, observation: Observation, source: str) -> int | None:
        count = (2 * self._rates(observation.band).size - 1) * (2 if self._is_complex else 1)
        return None if count == 1 else count

    def _modes(self, freq: Array, band: Band) -> Array:
        """The series, one column for each term. A complex error has two sets of coefficients."""
        phase = (freq - sum(band) / 2)[:, None] * self._rates(band)[None, :]
        return jnp.concatenate([jnp.cos(phase), jnp.sin(phase[:, 1:])], axis=1)

    def modes(self, observation: Observation, freq: Array) -> tuple[np.ndarray, Array] | None:
        modes, parts = self._modes(freq, observation.band), 2 if self._is_complex else 1
        # The receiver's error is interpolated, so on a coarse grid it is not one channel's own.
        if RECEIVER in self.sources and observation[RECEIVER].freq.size < 8 * modes.shape[1]:
            return None
        constants = np.repeat(np.arange(parts) * modes.shape[1], modes.shape[1])
        return constants, jnp.tile(modes, (1, parts))

    def _error(self, observation: Observation, source: str, coefficients: Array) -> Array:
        modes = self._modes(observation[source].freq, observation.band)
        parts = modes @ jnp.reshape(coefficients, (-1, modes.shape[1])).T
        return parts[:, 0] + 1j * parts[:, 1] if self._is_complex else parts[:, 0]

    def _mode_widths(self, observation: Observation, values: Values) -> ArrayLike:
        if self.length is None and not self._is_complex:
            return 1.0
        rates, length = self._rates(observation.band), values.get("length", self.length or 0.0)
        widths = jnp.exp(-((rates * length) ** 2) / 4) * np.where(rates > 0, 2**0.5, 1.0)
        parts = 2 if self._is_complex else 1
        widths = widths / jnp.sqrt(parts * jnp.sum(widths**2))
        return jnp.concatenate([widths, widths[1:]] * parts)
