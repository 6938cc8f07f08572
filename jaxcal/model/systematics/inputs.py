"""Errors in the reflections, temperatures, losses and beam correction that a fit is given.

Every `amplitude` and `length` is a number, or `[low, high]` to infer it under a log-uniform prior.
"""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal.data.observation import Observation
from jaxcal.model.systematics.gaussian import GaussianError, SmoothError, as_amplitude


class ReflectionError(SmoothError):
    """A smooth complex error ε in a reflection: Γ + ε, or Γ (1 + ε) if `fractional`.

    `sources` is one name or a list: of calibrators, `"sky"` or `"receiver"`. `amplitude` is the rms
    of ε, and `length` its correlation length in MHz, or None for the same error in every channel.
    Either may be limits `[low, high]`, between which it is inferred.

    Examples:
        >>> antenna = ReflectionError("sky", amplitude=1e-4, length=10.0)
        >>> model = jaxcal.Model(observation, systematics=[antenna])
    """

    fractional: bool = eqx.field(static=True, kw_only=True, default=False)

    needs: ClassVar[tuple[str, ...]] = ("s11",)
    _is_complex: ClassVar[bool] = True

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"s11": part.s11 + (part.s11 * error if self.fractional else error)}


class ReflectionScale(GaussianError):
    """An error in a reflection's magnitude: Γ (1 + ε).

    Examples:
        >>> ReflectionScale(["open", "short"], amplitude=1e-3)  # The rms of ε.
    """

    needs: ClassVar[tuple[str, ...]] = ("s11",)

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"s11": part.s11 * (1 + error)}


class ReflectionDelay(GaussianError):
    """An error in a reflection's delay, in nanoseconds: Γ exp(−2πi ν ε).

    Examples:
        >>> ReflectionDelay("open", amplitude=0.01)  # An rms of 10 ps.
    """

    needs: ClassVar[tuple[str, ...]] = ("s11",)

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"s11": part.s11 * jnp.exp(-2e-3j * np.pi * part.freq * error)}


class ReflectionCovariance(GaussianError):
    """The uncertainty of a fitted reflection (its `s11_modes`), times `amplitude`."""

    amplitude: Any = eqx.field(converter=as_amplitude, default=1.0)

    needs: ClassVar[tuple[str, ...]] = ("s11", "s11_modes")

    def _size(self, observation: Observation, source: str) -> int | None:
        return observation[source].s11_modes.shape[1]

    def _error(self, observation: Observation, source: str, coefficients: Array) -> Array:
        return observation[source].s11_modes @ coefficients

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"s11": part.s11 + error}


class TemperatureError(SmoothError):
    """An error in a source's temperature, in kelvin.

    `amplitude` is the rms of the error. `length` is in MHz, as for `ReflectionError`.

    Examples:
        >>> TemperatureError("hot_load", amplitude=0.1)
    """

    needs: ClassVar[tuple[str, ...]] = ("loss", "temperature")

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"temperature": part.temperature + error}


class LossError(SmoothError):
    """A fractional error in a loss: L (1 + ε).

    `amplitude` is the rms of ε. `length` is in MHz, as for `ReflectionError`.

    Examples:
        >>> LossError("sky", amplitude=1e-4, length=10.0)
    """

    needs: ClassVar[tuple[str, ...]] = ("loss",)

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"loss": part.loss * (1 + error)}


class BeamError(SmoothError):
    """A fractional error in the sky's beam correction: b (1 + ε).

    `amplitude` is the rms of ε. `length` is in MHz, as for `ReflectionError`.

    Examples:
        >>> BeamError("sky", amplitude=1e-4, length=10.0)
    """

    needs: ClassVar[tuple[str, ...]] = ("beam_correction",)

    def _changed(self, part: Any, error: Array) -> dict[str, Array]:
        return {"beam_correction": part.beam_correction * (1 + error)}
