"""The weights, the evidence and its error, from the points of a nested-sampling run."""

from dataclasses import dataclass, replace

import numpy as np

from jaxcal.inference.methods.weights import kl_divergence, normalised
from jaxcal.inference.posterior import Posterior, live_counts


@dataclass(frozen=True)
class Shells:
    """Dead points in order of likelihood. The sums are anesthetic's, so that it agrees."""

    cube: np.ndarray
    log_likelihood: np.ndarray
    birth: np.ndarray
    weights: np.ndarray
    log_evidence: float
    log_evidence_error: float
    #: Of the posterior from the cube, in nats.
    kl_divergence: float

    @classmethod
    def of(cls, table: np.ndarray, finite_share: float, live_points: int) -> "Shells":
        """From rows of [cube, ln L, birth], sampled in the share of the prior where L > 0."""
        # A chain that could not move is a copy of a point on its own contour.
        table = table[table[:, -2] > table[:, -1]]
        table = table[np.argsort(table[:, -2], kind="stable")]
        cube, log_likelihood, birth = table[:, :-2], table[:, -2], table[:, -1]
        alive = live_counts(log_likelihood, birth)
        log_volume = np.cumsum(np.log(alive / (alive + 1)))
        outer, inner = np.append(0.0, log_volume[:-1]), np.append(log_volume[1:], -np.inf)
        log_width = outer + np.log1p(-np.exp(inner - outer)) - np.log(2)
        weights, log_evidence = normalised(log_likelihood + log_width)
        # Each shrinkage is uncertain by 1/alive, and rescales the evidence inside its contour.
        inside = 1 - np.cumsum(weights) - np.exp(log_likelihood + log_volume - log_evidence)
        variance = np.sum((inside / alive) ** 2) + (1 - finite_share) / live_points
        error = float(np.sqrt(variance))
        divergence = kl_divergence(weights, log_likelihood, log_evidence + np.log(finite_share))
        shells = cls(cube, log_likelihood, birth, weights, log_evidence, error, divergence)
        return shells.scaled(np.log(finite_share))

    def scaled(self, log_factor: float) -> "Shells":
        """The same run, for the likelihood times a constant."""
        return replace(
            self,
            log_likelihood=self.log_likelihood + log_factor,
            birth=self.birth + log_factor,
            log_evidence=float(self.log_evidence + log_factor),
        )

    def posterior(self, names: tuple[str, ...], values: np.ndarray) -> Posterior:
        """The run as samples, given the parameters at each point."""
        return Posterior(names, values, self.weights, self.log_likelihood, self.birth)
