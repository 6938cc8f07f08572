"""The bases of the calibration's curves and of the foreground."""

from collections.abc import Callable, Sequence
from functools import cache

import jax
import numpy as np

from jaxcal._arrays import Array, is_traced, namespace, to_host
from jaxcal.errors import InputError

Band = tuple[float, float]

_LARGEST_CONDITION = 1e13


def scaled(freq: Array, band: Band) -> Array:
    """Frequency mapped from the band to [−1, 1]."""
    return (2 * freq - band[0] - band[1]) / (band[1] - band[0])


def legendre(freq: Array, band: Band, terms: int) -> Array:
    """Legendre polynomials over the band, one column each, from the constant upwards."""
    xp, x = namespace(freq, band), scaled(freq, band)
    if xp is np:
        return np.polynomial.legendre.legvander(x, max(terms - 1, 0)).reshape(
            *np.shape(x), max(terms, 1)
        )[..., :terms]

    # As a loop, the recurrence is compiled once and not once for each term.
    def higher(last: tuple[Array, Array], n: Array) -> tuple[tuple[Array, Array], Array]:
        before, here = last
        return (here, ((2 * n + 1) * x * here - n * before) / (n + 1)), here

    columns = jax.lax.scan(higher, (0 * x, 1 + 0 * x), np.arange(terms, dtype=float))[1]
    return xp.moveaxis(columns, 0, -1)


@cache
def legendre_from_powers(terms: int) -> np.ndarray:
    """The matrix that turns coefficients of powers of `scaled` into Legendre coefficients."""
    matrix = np.zeros((terms, terms))
    for power in range(terms):
        matrix[: power + 1, power] = np.polynomial.legendre.poly2leg([0] * power + [1])
    return matrix


def series_length(longest: int, unflagged: Sequence[Array]) -> int:
    """How many terms a long series gets: at most one for three bins."""
    bins = [mask.size if is_traced(mask) else int(mask.sum()) for mask in unflagged]
    return max(min(longest, max(bins, default=0) // 3), 2)


def foreground_basis(
    function: Callable[[Array, int], Array], freq: Array, terms: int, orthonormal: bool
) -> Array:
    """A foreground's columns at the sky's frequencies.

    If `orthonormal`, each is made orthogonal to those before it, with an rms of one.
    """
    basis = to_host(function(freq, terms))
    xp = namespace(basis)
    if xp.shape(basis) != (freq.size, terms):
        raise InputError(
            f"the foreground basis must have shape ({freq.size}, {terms}), one row for each "
            f"channel and one column for each term, but has {xp.shape(basis)}"
        )
    if terms > freq.size:
        raise InputError(f"{terms} foreground terms cannot be fitted to {freq.size} sky channels")
    if not is_traced(basis) and not np.isfinite(basis).all():
        raise InputError("the foreground basis holds NaN or infinity")
    columns, triangle = xp.linalg.qr(basis)
    if not is_traced(basis):
        lengths = np.linalg.norm(basis, axis=0)
        if not lengths.all() or np.linalg.cond(basis / lengths) > _LARGEST_CONDITION:
            raise InputError(
                f"the {terms} foreground terms are not independent in this band; use fewer"
            )
    return columns * xp.sign(xp.diag(triangle))[None, :] * freq.size**0.5 if orthonormal else basis
