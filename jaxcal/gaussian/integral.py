"""The integral of exp(−½ |r − X δ|²) over independent Gaussian priors on δ, and its posterior."""

from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array, linear_algebra, namespace

#: The width that stands for a flat prior, which counts (2π)^−½.
FLAT = 1e30
# A term whose prior allows it less than this much χ² changes no sum that matters.
_UNSEEN = 1e-7


class Integral(NamedTuple):
    """ln Z is `log_volume − (|r − X step|² + prior_chi2) / 2`, with `step` the posterior's mean.

    The precision of δ / `scale` is `factor @ factor.T`. `pulls` is each term's distance from its
    prior's mean, and `shrinkage` its `scale`, both in prior widths. If only some terms were `kept`,
    all but `step` describe those alone.
    """

    step: Array
    log_volume: Array
    pulls: Array
    factor: Array
    scale: Array
    shrinkage: Array
    kept: np.ndarray | None = None

    @property
    def prior_chi2(self) -> Array:
        """The priors' share of χ²."""
        return self.pulls @ self.pulls

    def spread(self, normal: Array) -> Array:
        """Departures from the mean, for columns of standard normal numbers, one for each kept."""
        solve = linear_algebra(self.factor, normal).solve_triangular
        moves = solve(self.factor, normal, lower=True, trans="T", check_finite=False)
        if self.kept is None:
            return self.scale[:, None] * moves
        every = np.zeros((self.step.size, normal.shape[1]))
        every[self.kept] = self.scale[:, None] * moves
        return every

    def absorbed(self, pulls: Array) -> Array:
        """For columns Xᵀm, columns whose squared length is the χ² that δ takes out of m."""
        solve = linear_algebra(self.factor, pulls).solve_triangular
        pulls = pulls if self.kept is None else pulls[self.kept]
        return solve(self.factor, self.scale[:, None] * pulls, lower=True, check_finite=False)


def integrate(gram: Array, pull: Array, means: Array, widths: Array) -> Integral:
    """From `gram` = XᵀX and `pull` = Xᵀr. A width may be anything from zero to `FLAT`."""
    xp = namespace(gram, pull, means, widths)
    strength = xp.diagonal(gram)
    # Each term starts where its own prior and data balance, so that neither's χ² is ever huge.
    prior_share = 1 / (1 + widths**2 * strength)
    shrinkage = xp.sqrt(prior_share)
    scale, start = widths * shrinkage, means * prior_share
    off_centre = means * prior_share * widths * strength
    precision = gram * xp.outer(scale, scale) + xp.diag(prior_share)
    factor = _cholesky(precision)
    slope = scale * (pull - gram @ start) + shrinkage * off_centre
    move = linear_algebra(factor, slope).cho_solve((factor, True), slope, check_finite=False)
    log_volume = xp.sum(xp.log(xp.where(widths < FLAT, shrinkage, scale) / xp.diagonal(factor)))
    pulls = shrinkage * move - off_centre
    return Integral(start + scale * move, log_volume, pulls, factor, scale, shrinkage)


def integrate_seen(gram: Array, pull: Array, means: Array, widths: Array) -> Integral:
    """`integrate` on the host, with terms too small for the data to see held at their means."""
    seen = widths**2 * np.diagonal(gram) > _UNSEEN
    if seen.all():
        return integrate(gram, pull, means, widths)
    kept, step = np.flatnonzero(seen), np.where(seen, 0.0, means)
    rows = gram[kept]
    found = integrate(rows.take(kept, axis=1), pull[kept] - rows @ step, means[kept], widths[kept])
    step[kept] = found.step
    return found._replace(step=step, kept=kept)


def _cholesky(matrix: Array) -> Array:
    """NumPy's raises where JAX's gives NaN. Here, rounding alone makes a matrix indefinite."""
    if namespace(matrix) is not np:
        return namespace(matrix).linalg.cholesky(matrix)
    for ridge in (0.0, 1e-13, 1e-10, 1e-6):
        try:
            widened = matrix + ridge * np.eye(len(matrix)) if ridge else matrix
            return linear_algebra(matrix).cholesky(widened.T, lower=True, check_finite=False)
        except np.linalg.LinAlgError:
            continue
    raise FloatingPointError("the precision of the linear terms is not finite")
