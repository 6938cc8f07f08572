"""Gaussian noise whose neighbouring rows may be correlated."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Float, Int

from jaxcal._arrays import Array


class Noise(NamedTuple):
    """Noise of width 1 / `weight`, with a `correlation` between each row and its `previous` one.

    A weight of zero leaves a row out.
    """

    weight: Float[Array, "rows"]
    previous: Int[Array, "rows"] | None = None
    correlation: Float[Array, "rows"] | None = None

    def __call__(self, columns: Float[Array, "rows k"]) -> Float[Array, "rows k"]:
        """Whiten: (w_r c_r − ρ_r w_p c_p) / √(1 − ρ_r²), where p is the row before r."""
        scaled = jnp.asarray(columns) * self.weight[:, None]
        if self.correlation is None:
            return scaled
        shared = self.correlation[:, None]
        return (scaled - shared * scaled[self.previous]) / jnp.sqrt(1 - shared**2)

    @property
    def log_density(self) -> Float[Array, ""]:
        """The log density of residuals of zero."""
        used = self.weight > 0
        value = jnp.log(jnp.where(used, self.weight, 1.0)) - used * math.log(2 * math.pi) / 2
        if self.correlation is not None:
            value = value - jnp.log1p(-(self.correlation**2)) / 2
        return jnp.sum(value)
