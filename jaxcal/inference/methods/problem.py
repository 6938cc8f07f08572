"""What a method is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal.inference.posterior import Posterior
from jaxcal.model.priors import Prior


class Mode(NamedTuple):
    """A Laplace approximation, in the coordinates where the prior is standard normal."""

    centre: np.ndarray
    root: np.ndarray
    log_mass: float


class LogPosterior(eqx.Module):
    """ln L plus the log prior, up to 2π, in the coordinates where the prior is standard normal."""

    likelihood: Callable[[Array], Array]
    prior: Prior

    def __call__(self, normal: Array) -> Array:
        return self.likelihood(self.prior.from_normal(normal)) - jnp.sum(normal**2) / 2


@dataclass(frozen=True)
class Problem:
    """A likelihood, a prior, and where to start.

    Attributes:
        likelihood: A JAX pytree that maps a vector of parameters to ln L.
        evaluate: ln L at each row of an array, compiled.
        modes: Heaviest first.
        ridged: Parameters whose posterior can have long ridges that no mode describes.
        searched: Parameters whose posterior can have several modes, or spread over the prior.
        may_hide_modes: Whether the search could have missed one.
        is_costly: Whether one evaluation factorises a large matrix.
        draws: Equally weighted posterior draws where the prior is standard normal, if known.
    """

    likelihood: Callable[[Array], Array]
    prior: Prior
    evaluate: Callable[[np.ndarray], np.ndarray]
    modes: list[Mode]
    ridged: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    searched: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    may_hide_modes: bool = False
    is_costly: bool = False
    draws: np.ndarray | None = None


@dataclass(frozen=True)
class Outcome:
    """A method's own part of a result."""

    posterior: Posterior
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def scaled(self, log_factor: float) -> "Outcome":
        """The same outcome, for the likelihood times a constant."""
        birth, evidence = self.posterior.log_likelihood_birth, self.log_evidence
        posterior = replace(
            self.posterior,
            log_likelihood=self.posterior.log_likelihood + log_factor,
            log_likelihood_birth=None if birth is None else birth + log_factor,
        )
        evidence = None if evidence is None else evidence + log_factor
        return replace(self, posterior=posterior, log_evidence=evidence)


def opened(
    centre: np.ndarray, covariance: np.ndarray, index: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same Gaussian, but with these parameters spread over their whole prior."""
    centre, covariance = centre.copy(), covariance.copy()
    centre[index], covariance[index, :], covariance[:, index] = 0.0, 0.0, 0.0
    covariance[index, index] = 1.0
    return centre, covariance
