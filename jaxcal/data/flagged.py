"""Keeps the infinite variance of flagged channels out of gradients."""

import warnings
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from equinox.internal import unvmap_any

from jaxcal._arrays import Array, ArrayLike, changed, is_traced, namespace
from jaxcal.errors import InputWarning

Measurement = TypeVar("Measurement")


def with_scaled_noise(spectrum: Measurement, factor: ArrayLike) -> Measurement:
    """A copy whose σ is `factor` times as large, with the same flags."""
    variance = spectrum.variance  # type: ignore[attr-defined]
    xp, used = namespace(factor, variance), variance != np.inf
    scaled = factor**2 * xp.where(used, variance, 1.0)
    return changed(spectrum, variance=xp.where(used, scaled, np.inf))


def watched(variance: Any) -> Any:
    """The same variance, which warns if it is differentiated while it holds flags.

    The NaN arises in the caller's own product, later in the backward pass, so cannot be mended.
    """
    return (
        _watched(variance) if isinstance(variance, jax.Array) and is_traced(variance) else variance
    )


@jax.custom_jvp
def _watched(variance: Array) -> Array:
    return variance


@_watched.defjvp
def _watched_slope(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    flagged = unvmap_any(jnp.any(primals[0] == np.inf))
    if is_traced(flagged):
        jax.lax.cond(flagged, lambda: jax.debug.callback(_warn), lambda: None)
    elif flagged:
        _warn()
    return primals[0], tangents[0]


def _warn() -> None:
    warnings.warn(
        "a variance that is being differentiated is infinite in its flagged channels, so the "
        "gradient in anything that multiplied it is NaN; use observation.scale_noise(factor), or "
        "give a finite variance and the flags as weights",
        InputWarning,
        stacklevel=2,
    )
