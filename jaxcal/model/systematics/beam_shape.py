"""The errors of a beam through which a map is seen. A `MapForeground` adds them to the model."""

from collections.abc import Mapping
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, ArrayLike
from jaxcal.data.grids import Band
from jaxcal.data.observation import Observation
from jaxcal.model.priors import LogUniform, Normal
from jaxcal.model.systematics.base import Systematic, Values

_HALF_TURNS = np.arange(21)
# The ripple's rms is inferred over this range below its limit.
_RANGE = 1000.0


class BeamShape(Systematic):
    """One antenna's errors of fixed size, which its skies share.

    `columns[sky][error]` is the kelvin added by one unit of each coefficient, and `widths` has
    their standard deviations.
    """

    columns: dict[str, dict[str, Array]]
    widths: tuple[tuple[str, float], ...] = eqx.field(static=True)

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        sizes = {name: block.shape[1] for name, block in self.columns[self.sources[0]].items()}
        return {n: Normal(0.0, sd, sizes[n] if sizes[n] > 1 else None) for n, sd in self.widths}

    def added_temperature(self, source: str, freq: Array, values: Values) -> ArrayLike:
        return sum(block @ values[name].reshape(-1) for name, block in self.columns[source].items())


class BeamRipple(Systematic):
    """A beam whose width varies with frequency, by an rms `amplitude` of up to `limit`.

    `narrowing[sky]` is the kelvin that one unit of it adds.
    """

    narrowing: dict[str, Array]
    limit: float = eqx.field(static=True)
    band: Band = eqx.field(static=True)

    hyperparameters: ClassVar[tuple[str, ...]] = ("amplitude",)

    def default_priors(self, observation: Observation) -> Mapping[str, Any]:
        amplitude = LogUniform(self.limit / _RANGE, self.limit)
        return {"mode": Normal(0.0, 1.0, _HALF_TURNS.size), "amplitude": amplitude}

    def spread(self, observation: Observation, values: Values) -> Mapping[str, ArrayLike]:
        return {"mode": values["amplitude"]}

    def added_temperature(self, source: str, freq: Array, values: Values) -> ArrayLike:
        return self.narrowing[source] * (self._cosines(freq) @ values["mode"])

    def modes(self, observation: Observation, freq: Array) -> tuple[np.ndarray, Array]:
        cosines = self._cosines(freq)
        return np.zeros(_HALF_TURNS.size, dtype=int), cosines / cosines[:, :1]

    def _cosines(self, freq: Array) -> Array:
        """Their sum has an rms of about 1, and equal power in each octave."""
        (low, high), power = self.band, 1 / np.maximum(_HALF_TURNS, 1)
        phase = np.pi * (freq[:, None] - low) / (high - low) * _HALF_TURNS[None, :]
        return jnp.cos(phase) * np.sqrt(2 * power / power.sum())[None, :]
