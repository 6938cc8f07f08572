"""A mixture of Gaussians, as the proposal of importance sampling."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from jaxtyping import Bool, Float

from jaxcal._arrays import Array
from jaxcal.inference.importance.weights import effective_size, resampled

_EM_STEPS = 8


class Mixture(NamedTuple):
    """Components with `shares` that add up to one."""

    shares: Float[Array, "components"]
    centres: Float[Array, "components d"]
    covariances: Float[Array, "components d d"]

    @classmethod
    def of_prior(cls, size: int) -> "Mixture":
        """The standard normal."""
        return cls(np.ones(1), np.zeros((1, size)), np.eye(size)[None])

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with `share` of its weight given to another."""
        return Mixture(
            jnp.concatenate([(1 - share) * self.shares, share * other.shares]),
            jnp.concatenate([self.centres, other.centres]),
            jnp.concatenate([self.covariances, other.covariances]),
        )

    def guarded(self, share: float, widening: float) -> "Mixture":
        """With a wider copy of itself, which keeps the weights in the tails light."""
        return self.blended(self._replace(covariances=widening**2 * self.covariances), share)

    def with_prior_in(self, axes: Bool[Array, "d"]) -> "Mixture":
        """With some coordinates independent of the rest, and standard normal."""
        crossed = axes[:, None] | axes[None, :]
        covariances = jnp.where(crossed[None], np.eye(axes.size)[None], self.covariances)
        return Mixture(self.shares, jnp.where(axes[None, :], 0.0, self.centres), covariances)

    def draw(self, key: Array, count: int, repeats: int = 1, shared: int = 0) -> Array:
        """[count, repeats, d] points. The repeats of each have the same first `shared` numbers."""
        first, second = jax.random.split(key)
        size = self.centres.shape[1]
        uniform = jax.random.uniform(first, (count, 1))
        component = jnp.sum(jnp.cumsum(self.shares)[None, :-1] < uniform, axis=1)
        normal = jax.random.normal(second, (count, repeats, size))
        normal = jnp.where((np.arange(size) < shared)[None, None], normal[:, :1], normal)
        roots = jnp.linalg.cholesky(self.covariances)[component]
        steps = jnp.sum(roots[:, None] * normal[:, :, None], axis=3)
        return jnp.asarray(self.centres)[component, None] + steps

    def log_density(self, points: Float[Array, "n d"]) -> Float[Array, "n"]:
        """The normalised log density at each point."""
        return jax.nn.logsumexp(self._log_terms(points), axis=0)

    def _log_terms(self, points: Array) -> Float[Array, "components n"]:
        size = points.shape[1]
        roots = jnp.linalg.cholesky(self.covariances)
        identity = np.broadcast_to(np.eye(size), roots.shape)
        inverses = solve_triangular(roots, identity, lower=True)
        whitened = inverses @ (points.T[None] - self.centres[:, :, None])
        log_volumes = jnp.sum(jnp.log(jnp.diagonal(roots, axis1=1, axis2=2)), axis=1)
        peaks = jnp.log(self.shares) - log_volumes - size * math.log(2 * math.pi) / 2
        return peaks[:, None] - jnp.sum(whitened**2, axis=1) / 2

    @classmethod
    def fitted(
        cls, points: Float[Array, "n d"], weights: Float[Array, "n"], components: int, key: Array
    ) -> "Mixture":
        """Fit to weighted points by expectation–maximisation. Starved components get no share."""
        size = points.shape[1]
        centred = points - (weights @ points)[None]
        scaled = centred / jnp.sqrt(weights @ centred**2 + 1e-300)[None]
        seeds = scaled[resampled(weights, components, key)]
        distances = jnp.sum((scaled[None] - seeds[:, None]) ** 2, axis=2)
        is_used = np.arange(components) < jnp.maximum(effective_size(weights) / (12 * size), 1)
        claims = jnp.where(is_used[:, None], -1e3 * distances, -np.inf)

        def improve(_: Array, state: tuple[Array, "Mixture"]) -> tuple[Array, "Mixture"]:
            parts = jax.nn.softmax(state[0], axis=0) * weights[None] + 1e-100
            totals = parts.sum(axis=1)
            parts = parts / totals[:, None]
            centres = parts @ points
            offsets = points[None] - centres[:, None]
            covariances = (offsets * parts[:, :, None]).swapaxes(1, 2) @ offsets
            covariances = covariances * (1 + 1e-9 * np.eye(size))[None] + 1e-24 * np.eye(size)[None]
            is_fed = (effective_size(parts) > 3 * size) & (totals > 1e-6) | (totals == totals.max())
            shares = totals * is_fed
            mixture = cls(shares / shares.sum(), centres, covariances)
            return mixture._log_terms(points), mixture

        empty = cls(*(jnp.zeros((components, *[size] * rank)) for rank in range(3)))
        return jax.lax.fori_loop(0, _EM_STEPS, improve, (claims, empty))[1]
