"""Sums over weighted samples."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxcal._arrays import Array, ArrayLike

_POWERS = 0.65 ** np.arange(40)


def effective_size(weights: Float[Array, "... n"]) -> Float[Array, "..."]:
    """Kish's effective sample size, (Σ w)² / Σ w²."""
    return weights.sum(axis=-1) ** 2 / (weights**2).sum(axis=-1)


def error_of_mean(weights: Float[Array, "n"], count: ArrayLike) -> Float[Array, ""]:
    """The standard error of the logarithm of the mean of `count` weights."""
    return jnp.sqrt(jnp.maximum(1 / effective_size(weights) - 1 / count, 0.0))


def tempered(log_weights: Float[Array, "n k"], wanted: float) -> Float[Array, "n k"]:
    """Weights that add up to one, flattened until `wanted` of their rows count."""
    below = jnp.maximum(log_weights - log_weights.max(), -1e20)
    sizes = effective_size(jnp.exp(_POWERS[:, None, None] * below[None]).sum(axis=2))
    is_enough = jnp.asarray(sizes > min(wanted, len(below) / 4)).at[-1].set(True)
    weights = jnp.exp(jnp.asarray(_POWERS)[jnp.argmax(is_enough)] * below)
    return weights / weights.sum()


def resampled(weights: Float[Array, "n"], count: int, key: Array) -> Int[Array, "count"]:
    """The rows of `count` equally weighted draws, in order. Even spacing adds the least noise."""
    sums = jnp.cumsum(weights)
    positions = (jax.random.uniform(key) + np.arange(count)) * (sums[-1] / count)
    return jnp.minimum(jnp.searchsorted(sums, positions, side="right"), weights.size - 1)


def log_standard_normal(points: Float[Array, "... d"]) -> Float[Array, "..."]:
    """The density of each row."""
    return -(points**2 + math.log(2 * math.pi)).sum(axis=-1) / 2


def finite_or_lowest(values: Array) -> Array:
    """A log likelihood of NaN counts as a likelihood of zero."""
    return jnp.where(jnp.isnan(values), -np.inf, values)
