"""The model as a least-squares problem, linear in T_NS as well as in the linear terms."""

from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array, namespace
from jaxcal.model.design import Design


class GaussianPrior(NamedTuple):
    """Independent Gaussian priors. A `weight` is 1/sd, and zero for a flat prior."""

    mean: Array
    weight: Array


class Expansion(NamedTuple):
    """The posterior of [linear terms, T_NS] about a point: a step x from it has log density

        −½ |residual − orthogonal @ triangle @ x|² + tilt · (triangle @ x)

    The rows are the design's and then one for each prior. `tilt` is the slope of the terms that
    are not χ², and vanishes for a maximum-likelihood fit.
    """

    point: Array
    orthogonal: Array
    triangle: Array
    residual: Array
    tilt: Array

    @property
    def pull(self) -> Array:
        """`triangle` times the step to the maximum."""
        return self.orthogonal.T @ self.residual + self.tilt

    @property
    def maximum(self) -> Array:
        """Where the expansion peaks."""
        return self.point + namespace(self).linalg.solve(self.triangle, self.pull)


class LeastSquares(NamedTuple):
    """A design with its signal included in `known`, and priors on [linear terms, T_NS].

    `scaled` adds the `paper` convention's −Σ ln T_NS, and `marginal` the determinant that
    integrating the linear terms out leaves behind.
    """

    design: Design
    prior: GaussianPrior
    scaled: bool = False
    marginal: bool = True

    def start(self) -> Array:
        """A first solution that needs no guess: it fits q T_NS rather than q."""
        design, xp = self.design, namespace(self.design, self.prior)
        columns = xp.concatenate([design.matrix, -design.q[:, None] * design.t_ns_basis], axis=1)
        # The size of T_NS sets only the priors' pull, which the later steps put right.
        weight = design.weight / xp.where(design.t_ns_fixed > 0, design.t_ns_fixed, 1e3)
        data = (design.q * design.t_ns_fixed - design.known) * weight
        return self._expansion(0 * self.prior.mean, columns * weight[:, None], data).maximum

    def at_t_ns(self, coefficients: Array) -> Array:
        """The point with this T_NS and the best linear terms for it."""
        design, terms = self.design, self.design.matrix.shape[1]
        t_ns = design.t_ns(coefficients)
        weight, prior = design.weight / t_ns, GaussianPrior(*(a[:terms] for a in self.prior))
        linear = self._replace(prior=prior)._expansion(
            0 * prior.mean,
            design.matrix * weight[:, None],
            (design.q * t_ns - design.known) * weight,
        )
        return namespace(linear, coefficients).concatenate([linear.maximum, coefficients])

    def expand(self, point: Array) -> Expansion:
        """The Gaussian that matches the posterior's slope at a point."""
        design, xp = self.design, namespace(self.design, point)
        terms = design.matrix.shape[1]
        t_ns = design.t_ns(point[terms:])
        q = (design.matrix @ point[:terms] + design.known) / t_ns
        columns = xp.concatenate([design.matrix, -q[:, None] * design.t_ns_basis], axis=1)
        whitened = columns * (design.weight / t_ns)[:, None]
        expansion = self._expansion(point, whitened, (design.q - q) * design.weight)
        if not self.marginal:
            return expansion
        leverage = xp.sum(expansion.orthogonal[: q.size, :terms] ** 2, axis=1)
        per_row = leverage - (design.weight > 0) * float(self.scaled)
        slope = xp.concatenate([np.zeros(terms), (per_row / t_ns) @ design.t_ns_basis])
        return expansion._replace(tilt=xp.linalg.solve(expansion.triangle.T, slope))

    def solve(self, point: Array, steps: int = 3) -> Array:
        """The maximum, by Gauss–Newton steps from a point."""
        for _ in range(steps if self.design.t_ns_basis.shape[1] else 1):
            point = self.expand(point).maximum
        return point

    def _expansion(self, point: Array, columns: Array, residual: Array) -> Expansion:
        xp, prior = namespace(point, columns, residual, self.prior), self.prior
        orthogonal, triangle = xp.linalg.qr(xp.concatenate([columns, xp.diag(prior.weight)]))
        residual = xp.concatenate([residual, (prior.mean - point) * prior.weight])
        return Expansion(point, orthogonal, triangle, residual, 0 * point)
