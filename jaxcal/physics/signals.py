"""Absorption profiles of depth A (K), centre nu0 (MHz) and full width at half maximum w (MHz)."""

import math

from jaxcal._arrays import Array, ArrayLike, namespace


def flattened_gaussian(
    freq: Array, A: ArrayLike, nu0: ArrayLike, w: ArrayLike, tau: ArrayLike
) -> Array:
    """−A (1 − exp(−τ e^ψ)) / (1 − e^−τ), which has a flatter floor as τ grows."""
    xp = namespace(freq, A, nu0, w, tau)
    half_depth = xp.log(-xp.log1p(xp.expm1(-tau) / 2) / tau)
    # Far lower, exp underflows, which is slow and changes nothing.
    psi = xp.maximum((freq - nu0) ** 2 * (4 * half_depth / w**2), -60.0)
    return (1 - xp.exp(-tau * xp.exp(psi))) * (A / xp.expm1(-tau))


def gaussian(freq: Array, A: ArrayLike, nu0: ArrayLike, w: ArrayLike) -> Array:
    """−A exp(−4 ln 2 (ν − ν0)² / w²)."""
    return -A * namespace(freq, A, nu0, w).exp(-4 * math.log(2) * ((freq - nu0) / w) ** 2)
