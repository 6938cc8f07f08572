"""A mixture of Student-t distributions, as the proposal of importance sampling."""

import math
from dataclasses import dataclass

import numpy as np

from jaxcal.inference.methods.weights import effective_size, log_sum

_EM_STEPS = 10


@dataclass(frozen=True)
class Mixture:
    """Components with `shares` that add up to one; a covariance is about `root @ root.T`."""

    shares: np.ndarray
    centres: np.ndarray
    roots: np.ndarray

    @classmethod
    def one(cls, centre: np.ndarray, root: np.ndarray) -> "Mixture":
        """A single component."""
        return cls(np.ones(1), centre[None], root[None])

    def guarded(self, share: float = 0.1, widening: float = 2.5) -> "Mixture":
        """With a wider copy of itself, which keeps the weights in the tails light."""
        return self.blended(Mixture(self.shares, self.centres, widening * self.roots), share)

    @property
    def _freedom(self) -> int:
        # Heavy tails cost more samples the more dimensions there are.
        return 6 + self.centres.shape[1]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` independent points."""
        component = rng.choice(len(self.shares), size=count, p=self.shares)
        points = rng.standard_normal((count, self.centres.shape[1]))
        points /= np.sqrt(rng.chisquare(self._freedom, (count, 1)) / self._freedom)
        for i, (centre, root) in enumerate(zip(self.centres, self.roots, strict=True)):
            points[component == i] = centre + points[component == i] @ root.T
        return points

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The normalised log density at each point."""
        return log_sum(self._log_terms(points), axis=0)

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with `share` of its weight given to another."""
        return Mixture(
            np.concatenate([(1 - share) * self.shares, share * other.shares]),
            np.concatenate([self.centres, other.centres]),
            np.concatenate([self.roots, other.roots]),
        )

    def _log_terms(self, points: np.ndarray) -> np.ndarray:
        size, freedom = self.centres.shape[1], self._freedom
        norm = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        norm -= size * math.log(freedom * math.pi) / 2
        whitened = (points[None] - self.centres[:, None]) @ np.linalg.inv(self.roots).swapaxes(1, 2)
        peaks = np.log(self.shares) + norm - np.linalg.slogdet(self.roots)[1]
        squares = np.einsum("kni,kni->kn", whitened, whitened)
        return peaks[:, None] - (freedom + size) / 2 * np.log1p(squares / freedom)

    @classmethod
    def fitted(
        cls, points: np.ndarray, weights: np.ndarray, components: int, rng: np.random.Generator
    ) -> "Mixture":
        """Fit to weighted points by expectation–maximisation. Starved components are dropped."""
        size = points.shape[1]
        components = int(np.clip(effective_size(weights) // (15 * size), 1, components))
        mean, root = moments(points, weights)
        whitened = np.linalg.solve(root, (points - mean).T).T
        seeds = whitened[rng.choice(len(points), components, replace=False, p=weights)]
        nearest = np.argmin(np.sum((whitened[None] - seeds[:, None]) ** 2, axis=2), axis=0)
        claims = (nearest[None, :] == np.arange(components)[:, None]).astype(float)
        for _ in range(_EM_STEPS if components > 1 else 1):
            parts = [w for w in claims * weights if w.sum() > 1e-6 and effective_size(w) > 3 * size]
            parts = parts or [weights]
            centres, roots = zip(*(moments(points, part) for part in parts), strict=True)
            shares = np.sum(parts, axis=1)
            mixture = cls(shares / shares.sum(), np.array(centres), np.array(roots))
            terms = mixture._log_terms(points)
            claims = np.exp(terms - terms.max(axis=0))
            claims /= claims.sum(axis=0)
        return mixture


def moments(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean, and a square root of the covariance."""
    weights = weights / weights.sum()
    mean = weights @ points
    centred = points - mean
    covariance = (centred.T * weights) @ centred
    return mean, np.linalg.cholesky(covariance + np.diag(1e-10 * np.diag(covariance) + 1e-300))
