"""A Gaussian integral from one Cholesky factorisation."""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular

from jaxcal._arrays import Array


def _cholesky(matrix: Array) -> Array:
    # The matrix is symmetric, and its transpose already lies in memory as LAPACK wants it.
    return jnp.linalg.cholesky(matrix.T, symmetrize_input=False)


@jax.custom_jvp
def log_integral(bordered: Array) -> tuple[Array, Array]:
    """−½ (ln det G + c − bᵀG⁻¹b), and the Cholesky factor, of the matrix [[G, b], [bᵀ, c]]."""
    factor = _cholesky(bordered)
    diagonal = jnp.diagonal(factor)
    # Products of eight save most of the logarithms, and cannot overflow.
    roots = jnp.pad(diagonal[:-1], (0, (1 - diagonal.size) % 8), constant_values=1.0)
    log_root = jnp.sum(jnp.log(jnp.prod(roots.reshape(-1, 8), axis=1)))
    return -log_root - diagonal[-1] ** 2 / 2, factor


@log_integral.defjvp
def _log_integral_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    # The value's derivative is a trace, which costs far less than the factor's derivative.
    value, factor = log_integral(*primals)
    inverse = solve_triangular(factor, jnp.eye(len(factor)), lower=True)
    inverse = inverse.at[-1].multiply(factor[-1, -1])
    slope = -jnp.sum((inverse.T @ inverse) * tangents[0]) / 2
    return (value, factor), (slope, jax.jvp(_cholesky, primals, tangents)[1])
