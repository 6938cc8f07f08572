"""The Gaussian integral as a power series, which needs no factorisation.

Whitening at a solution makes the precision of the linear terms I + E, where E is linear in the
change of the weights at the nodes. With good data E stays within a few percent of zero, so

    ln det(I + E) = tr E − tr E²/2 + tr E³/3        bᵀ(I + E)⁻¹b = Σ (−1)ᵏ bᵀEᵏb

The traces are precomputed forms in the change. Each product of E with a vector adds two terms.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array

# Interpolation can treble the change between the nodes, and the series must converge there too.
LARGEST_CHANGE = 0.2


class Series(eqx.Module):
    """E is `[change, 1] @ grams`; the last Gram matrix is the whitening's rounding error.

    The third trace is small, so it uses only the leading Chebyshev coefficients, `change @ coarse`.
    """

    grams: Array
    first: Array
    second: Array
    third: Array
    coarse: Array
    products: int = eqx.field(static=True)

    @classmethod
    def of(cls, grams: np.ndarray, to_chebyshev: np.ndarray, kept: int, products: int) -> "Series":
        """From the precision's share at each node, followed by that of the priors."""
        rounding = grams.sum(axis=0) - np.eye(grams.shape[1])
        flat = np.concatenate([grams[:-1], rounding[None]]).reshape(len(grams), -1)
        few = np.tensordot(np.linalg.inv(to_chebyshev).T[:kept], grams[:-1], 1)
        pairs = (few[:, None] @ few[None, :]).reshape(len(few) ** 2, -1)
        return cls(
            grams=flat,
            first=flat @ np.eye(grams.shape[1]).ravel(),
            second=flat @ flat.T,
            third=few.reshape(len(few), -1) @ pairs.T,
            coarse=to_chebyshev[:kept].T,
            products=products,
        )

    def log_integral(self, change: Array, pull: Array) -> Array:
        """−½ (ln det(I + E) − bᵀ(I + E)⁻¹b), with b = `pull`."""
        whole = jnp.append(change, 1.0)
        excess = self._excess(whole)
        terms, vector = pull**2, pull
        for _ in range(self.products):
            product = jnp.sum(excess * vector[None, :], axis=1)
            terms, vector = terms + product * (product - vector), product
        return (jnp.sum(terms) - self._log_determinant(whole)) / 2

    def error(self, change: np.ndarray, largest_pull: float) -> float:
        """A bound on the error of `log_integral`, for any pull up to this length."""
        whole = np.append(change, 1.0)
        eigenvalues = np.linalg.eigvalsh(self._excess(whole))
        if not (norm := np.max(np.abs(eigenvalues))) < LARGEST_CHANGE:
            return np.inf
        quadratic = largest_pull**2 * norm ** (2 * self.products + 1) / (1 - norm)
        return (abs(self._log_determinant(whole) - np.sum(np.log1p(eigenvalues))) + quadratic) / 2

    def _excess(self, whole: Array) -> Array:
        size = round(self.grams.shape[1] ** 0.5)
        return (whole @ self.grams).reshape(size, size)

    def _log_determinant(self, whole: Array) -> Array:
        few = whole[:-1] @ self.coarse
        cubes = ((few @ self.third) * (few[:, None] * few[None, :]).ravel()).sum()
        return (whole * (self.first - whole @ self.second / 2)).sum() + cubes / 3
