"""Laplace approximations of the modes, corrected by importance sampling of the exact likelihood."""

import math
from typing import NamedTuple

import numpy as np

from jaxcal.errors import InferenceError
from jaxcal.inference.collapsed import searched_index
from jaxcal.inference.job import Job, Outcome, effective_size, normalised
from jaxcal.inference.mixture import Mixture
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.progress import reporting
from jaxcal.inference.search import Mode, Summit, find_modes, hyperparameter_index, opened
from jaxcal.model import Model

_MOST_ROUNDS = 6
_GOOD_EFFICIENCY = 0.4
_TRUSTED_EFFICIENCY = 0.05
_TRUSTED_SIZE = 200


class Weighted(NamedTuple):
    """Importance samples, in the coordinates where the prior is standard normal."""

    normal: np.ndarray
    log_likelihood: np.ndarray
    log_weights: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """The weights, which add up to one."""
        return normalised(self.log_weights)[0]

    @property
    def efficiency(self) -> float:
        """The effective share of the samples."""
        return effective_size(self.weights) / len(self.normal)

    @property
    def is_trusted(self) -> bool:
        """Whether enough of the samples count."""
        return self.efficiency > max(_TRUSTED_EFFICIENCY, _TRUSTED_SIZE / len(self.normal))


def importance_sample(model: Model, modes: list[Mode], job: Job) -> Weighted:
    """Sample about the modes, and reshape the proposal until it fits the posterior."""
    first = _first_proposal(model, modes)

    def draw(proposal: Mixture) -> Weighted:
        normal = proposal.draw(job.sampler.importance_samples, job.rng)
        values = job.evaluate(model, np.asarray(model.prior.from_normal(normal)))[0]
        if not np.isfinite(values).any():
            raise InferenceError("ln L is −∞ or NaN all around the best fit")
        log_prior = -np.sum(normal**2 + math.log(2 * math.pi), axis=1) / 2
        return Weighted(normal, values, values + log_prior - proposal.log_density(normal))

    proposal, tried = first, []
    with reporting(job.progress, "Importance sampling") as report:
        for _ in range(_MOST_ROUNDS):
            samples = draw(proposal)
            report(f"{samples.efficiency:.0%} of the samples are effective")
            if samples.efficiency > _GOOD_EFFICIENCY:
                return samples
            tried.append((samples.efficiency, proposal))
            weights = _tempered(samples.log_weights, 20 * len(model.names))
            fitted = Mixture.fitted(samples.normal, weights, 4 + len(modes), job.rng)
            proposal = fitted.blended(first, 0.1)
        # Drawn afresh, since the round that looked best may only have missed its heavy weights.
        return draw(max(tried, key=lambda pair: pair[0])[1])


def _first_proposal(model: Model, modes: list[Mode]) -> Mixture:
    masses = normalised(np.array([mode.log_mass for mode in modes]))[0]
    shares = 0.9 * masses + 0.1 / len(modes)
    proposal = Mixture(
        shares, np.array([m.centre for m in modes]), np.array([m.root for m in modes])
    )
    # A weak signal or a small error spreads over its whole prior, which no mode describes.
    for index in (hyperparameter_index(model), searched_index(model)):
        if index.size:
            centre, covariance = opened(modes[0].centre, modes[0].root @ modes[0].root.T, index)
            wide = Mixture(np.ones(1), centre[None], np.linalg.cholesky(covariance)[None])
            proposal = proposal.blended(wide, 0.1)
    return proposal


def _tempered(log_weights: np.ndarray, wanted: float) -> np.ndarray:
    """Weights flattened until enough of them count to learn a shape from."""
    for power in 0.8 ** np.arange(100):
        weights = normalised(log_weights * power)[0]
        if effective_size(weights) > min(wanted, len(weights) / 4):
            break
    return weights


def run_laplace(model: Model, summit: Summit, job: Job) -> Outcome:
    """The `laplace` method."""
    modes = find_modes(model, summit, job)
    samples = importance_sample(model, modes, job)
    weights, log_total = normalised(samples.log_weights)
    count, size = len(weights), effective_size(weights)
    values = np.asarray(model.prior.from_normal(samples.normal))
    warning = (
        f"The Laplace result is not to be trusted: only {size:.0f} of {count} importance samples "
        "are effective, so the posterior is far from Gaussian. Use the nested method."
    )
    return Outcome(
        Posterior(model.names, values, weights, samples.log_likelihood),
        summit.best,
        log_total - math.log(count),
        math.sqrt(max(1 / size - 1 / count, 0.0)),
        {
            "effective_sample_size": size,
            "modes": len(modes),
            "gaussian_log_evidence": normalised(np.array([m.log_mass for m in modes]))[1],
        },
        () if samples.is_trusted else (warning,),
    )
