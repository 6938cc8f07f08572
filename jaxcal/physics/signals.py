"""Absorption profiles of depth A (K), centre nu0 (MHz) and full width at half maximum w (MHz)."""

import math

from jaxcal._arrays import Array, ArrayLike, namespace


def flattened_gaussian(
    freq: Array, A: ArrayLike, nu0: ArrayLike, w: ArrayLike, tau: ArrayLike
) -> Array:
    """−A (1 − exp(−τ e^ψ)) / (1 − e^−τ), which has a flatter floor as τ grows.

    It is in kelvin, as is the depth `A`. `freq`, the centre `nu0` and the full width at half
    maximum `w` are in MHz. The arguments broadcast against each other.

    Examples:
        >>> kelvin = flattened_gaussian(freq, A=0.5, nu0=78.0, w=19.0, tau=7.0)
    """
    xp = namespace(freq, A, nu0, w, tau)
    half_depth = xp.log(-xp.log1p(xp.expm1(-tau) / 2) / tau)
    # Far lower, exp underflows, which is slow and changes nothing.
    psi = xp.maximum((freq - nu0) ** 2 * (4 * half_depth / w**2), -60.0)
    return (1 - xp.exp(-tau * xp.exp(psi))) * (A / xp.expm1(-tau))


def gaussian(freq: Array, A: ArrayLike, nu0: ArrayLike, w: ArrayLike) -> Array:
    """−A exp(−4 ln 2 (ν − ν0)² / w²).

    The units and the shapes are those of `flattened_gaussian`.

    Examples:
        >>> kelvin = gaussian(freq, A=0.2, nu0=75.0, w=15.0)
    """
    return -A * namespace(freq, A, nu0, w).exp(-4 * math.log(2) * ((freq - nu0) / w) ** 2)
