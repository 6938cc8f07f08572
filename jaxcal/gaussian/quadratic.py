"""The log density of a linear-Gaussian model, and the one function that marginalises its terms."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Float

from jaxcal._arrays import Array, ArrayLike

#: The width that stands for a flat prior, which counts (2π)^−½.
FLAT = 1e30


class Affine(NamedTuple):
    """Gaussian terms given others x: `mean + response @ x + root @ normal`."""

    mean: Float[Array, "n"]
    response: Float[Array, "n m"]
    root: Float[Array, "n k"]


class Conditional(NamedTuple):
    """The posterior of terms θ that were integrated out, given the terms x that were not.

        θ = start + scale · L⁻ᵀ (pull − absorbed x + normal),    L = `factor`

    `prior_share` is the prior's part of each diagonal element of L Lᵀ, which is one.
    """

    start: Float[Array, "n"]
    scale: Float[Array, "n"]
    prior_share: Float[Array, "n"]
    factor: Float[Array, "n n"]
    pull: Float[Array, "n"]
    absorbed: Float[Array, "n m"]

    def draw(
        self, others: Float[Array, "m k"], normal: Float[Array, "n k"] | float = 0.0
    ) -> Float[Array, "n k"]:
        """θ for each column of x: its mean, or for standard normal numbers a draw."""
        whitened = self.pull[:, None] - self.absorbed @ others + normal
        moves = solve_triangular(self.factor, whitened, lower=True, trans="T")
        return self.start[:, None] + self.scale[:, None] * moves

    def affine(self, index: np.ndarray | None = None) -> Affine:
        """The same for some of the terms, by default all, with the solve already done."""
        index = np.arange(self.start.size) if index is None else index
        root = self.scale[index, None] * self._inverse(index).T
        return Affine(self.start[index] + root @ self.pull, -root @ self.absorbed, root)

    @property
    def measured(self) -> Float[Array, "n"]:
        """How far the data determine each term: one less its variance over its prior's."""
        variances = jnp.sum(self._inverse(np.arange(self.start.size)) ** 2, axis=0)
        return 1 - self.prior_share * variances

    def _inverse(self, index: np.ndarray) -> Array:
        axes = jnp.arange(self.start.size)[:, None] == index[None, :]
        return solve_triangular(self.factor, axes.astype(float), lower=True)


class Quadratic(NamedTuple):
    """ln L(x) = value + slope · x − ½ xᵀ curvature x."""

    value: Float[Array, ""]
    slope: Float[Array, "n"]
    curvature: Float[Array, "n n"]

    @classmethod
    def of_rows(cls, table: Float[Array, "rows 1+n"], log_density: ArrayLike) -> "Quadratic":
        """log_density − ½ |r − A x|², from the whitened table [r, A]."""
        gram = table.T @ table
        return cls(log_density - gram[0, 0] / 2, gram[0, 1:], gram[1:, 1:])

    def __call__(self, points: Float[Array, "k n"]) -> Float[Array, "k"]:
        """Its value at each row."""
        slopes = self.slope[None, :] - points @ self.curvature / 2
        return self.value + jnp.sum(slopes * points, axis=1)

    def plus(self, other: "Quadratic") -> "Quadratic":
        """The sum with a quadratic in the first few of these terms."""
        missing = self.slope.size - other.slope.size
        return Quadratic(
            self.value + other.value,
            self.slope + jnp.pad(other.slope, (0, missing)),
            self.curvature + jnp.pad(other.curvature, (0, missing)),
        )

    def along(self, directions: Float[Array, "m k"]) -> "Quadratic":
        """With its last m terms written as `directions @ y`, in which the k terms y are new."""
        kept = self.slope.size - len(directions)

        def substituted(matrix: Array) -> Array:
            return jnp.concatenate([matrix[..., :kept], matrix[..., kept:] @ directions], axis=-1)

        curvature = substituted(substituted(self.curvature).T)
        return Quadratic(self.value, substituted(self.slope), curvature)

    def marginalise(
        self, means: Float[Array, "k"], widths: Float[Array, "k"]
    ) -> tuple["Quadratic", Conditional]:
        """Integrate out the first k terms under independent Gaussian priors."""
        count = means.size
        first = Quadratic(self.value, self.slope[:count], self.curvature[:count, :count])
        value, slope, terms = integrate(first, self.curvature[:count, count:], means, widths)
        curvature = self.curvature[count:, count:] - terms.absorbed.T @ terms.absorbed
        return Quadratic(value, self.slope[count:] + slope, curvature), terms


def integrate(
    quadratic: Quadratic,
    cross: Float[Array, "n m"],
    means: Float[Array, "n"],
    widths: Float[Array, "n"],
) -> tuple[Float[Array, ""], Float[Array, "m"], Conditional]:
    """The Gaussian integral behind every marginalisation. A width may be from zero to `FLAT`.

        ln ∫ exp(quadratic(θ) − θᵀ cross x) N(θ; means, widths²) dθ
            = value + slope · x + ½ |absorbed x|²

    Returns the value, the slope, and the posterior of θ, which holds `absorbed`.
    """
    gram = quadratic.curvature
    # The result does not depend on this scaling, which gives the precision a unit diagonal.
    strength = jax.lax.stop_gradient(jnp.maximum(jnp.diagonal(gram), 0.0))
    prior_share = 1 / (1 + widths**2 * strength)
    shrinkage = jnp.sqrt(prior_share)
    scale = jnp.asarray(widths * shrinkage)
    # Each term starts where its own prior and data balance, so that neither's χ² is ever huge.
    start = means * prior_share
    off_centre = start * widths * strength
    precision = gram * jnp.outer(scale, scale) + jnp.diag(prior_share)
    # It is symmetric, and its transpose already lies in memory as LAPACK wants it.
    factor = jnp.linalg.cholesky(precision.T, symmetrize_input=False)
    bent = gram @ start
    pull = scale * (quadratic.slope - bent) + shrinkage * off_centre
    both = solve_triangular(factor, jnp.column_stack([pull, scale[:, None] * cross]), lower=True)
    terms = Conditional(start, scale, prior_share, factor, both[:, 0], both[:, 1:])
    log_volumes = jnp.log(jnp.where(widths < FLAT, shrinkage, scale) / jnp.diagonal(factor))
    gains = start * (quadratic.slope - bent / 2) + (terms.pull**2 - off_centre**2) / 2
    value = quadratic.value + jnp.sum(gains + log_volumes)
    return value, -start @ cross - terms.pull @ terms.absorbed, terms
