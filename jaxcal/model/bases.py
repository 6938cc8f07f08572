"""Polynomial bases over the band."""

import numpy as np

from jaxcal._arrays import Array, namespace

Band = tuple[float, float]


def scaled(freq: Array, band: Band) -> Array:
    """Frequency mapped from the band to [−1, 1]."""
    return (2 * freq - band[0] - band[1]) / (band[1] - band[0])


def legendre(freq: Array, band: Band, terms: int) -> Array:
    """Legendre polynomials over the band, one column each, from the constant upwards."""
    xp, x = namespace(freq), scaled(freq, band)
    columns = [xp.ones_like(x), x]
    for n in range(1, terms - 1):
        columns.append(((2 * n + 1) * x * columns[n] - n * columns[n - 1]) / (n + 1))
    return xp.stack(columns, axis=-1)[..., :terms]


def legendre_from_powers(terms: int) -> np.ndarray:
    """The matrix that turns coefficients of powers of `scaled` into Legendre coefficients."""
    matrix = np.zeros((terms, terms))
    for power in range(terms):
        matrix[: power + 1, power] = np.polynomial.legendre.poly2leg([0] * power + [1])
    return matrix
