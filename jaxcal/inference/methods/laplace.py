"""Laplace approximations of the modes, corrected by importance sampling of the likelihood."""

import math
from typing import NamedTuple

import numpy as np

from jaxcal.errors import InferenceError
from jaxcal.inference.methods.mixture import Mixture
from jaxcal.inference.methods.problem import Outcome, Problem, opened
from jaxcal.inference.methods.weights import (
    effective_size,
    error_of_mean,
    kl_divergence,
    log_standard_normal,
    normalised,
    tempered,
)
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting

_MOST_ROUNDS = 6
_GOOD_EFFICIENCY = 0.4
_TRUSTED_EFFICIENCY = 0.05
_TRUSTED_SIZE = 200


class Weighted(NamedTuple):
    """Importance samples, in the coordinates where the prior is standard normal."""

    normal: np.ndarray
    log_likelihood: np.ndarray
    log_weights: np.ndarray
    proposal: Mixture

    @property
    def weights(self) -> np.ndarray:
        """The weights, which add up to one."""
        return normalised(self.log_weights)[0]

    @property
    def log_evidence(self) -> float:
        """The logarithm of the mean weight."""
        return normalised(self.log_weights)[1] - math.log(len(self.normal))

    @property
    def efficiency(self) -> float:
        """The effective share of the samples."""
        return effective_size(self.weights) / len(self.normal)

    @property
    def is_trusted(self) -> bool:
        """Whether enough of the samples count."""
        return self.efficiency > max(_TRUSTED_EFFICIENCY, _TRUSTED_SIZE / len(self.normal))


def importance_sample(problem: Problem, job: Job, count: int | None = None) -> Weighted:
    """Sample about the modes, and reshape the proposal until it fits the posterior."""
    first, count = _first_proposal(problem), count or job.sampler.importance_samples

    def draw(proposal: Mixture) -> Weighted:
        normal = proposal.draw(count, job.rng)
        values = problem.evaluate(np.asarray(problem.prior.from_normal(normal)))
        if not np.isfinite(values).any():
            raise InferenceError("ln L is −∞ or NaN all around the best fit")
        log_weights = values + log_standard_normal(normal) - proposal.log_density(normal)
        return Weighted(normal, values, log_weights, proposal)

    proposal, tried = first, []
    with reporting(job.progress, "Importance sampling") as report:
        for _ in range(_MOST_ROUNDS):
            samples = draw(proposal)
            report(f"{samples.efficiency:.0%} of the samples are effective")
            tried.append((samples.efficiency, proposal))
            if samples.efficiency > _GOOD_EFFICIENCY:
                break
            weights = tempered(samples.log_weights, 20 * len(problem.prior.names))
            fitted = Mixture.fitted(samples.normal, weights, 4 + len(problem.modes), job.rng)
            proposal = fitted.guarded().blended(first, 0.1)
        if len(tried) == 1:
            return samples
        # Drawn afresh, since the round that looked best may only have missed its heavy weights.
        return draw(max(tried, key=lambda pair: pair[0])[1])


def _first_proposal(problem: Problem) -> Mixture:
    modes = problem.modes
    masses = normalised(np.array([mode.log_mass for mode in modes]))[0]
    shares = 0.9 * masses + 0.1 / len(modes)
    proposal = Mixture(
        shares, np.array([m.centre for m in modes]), np.array([m.root for m in modes])
    )
    proposal = proposal if problem.is_gaussian else proposal.guarded()
    # A weak signal or a small error spreads over its whole prior, which no mode describes.
    for index in (problem.ridged, problem.searched):
        if index.size:
            centre, covariance = opened(modes[0].centre, modes[0].root @ modes[0].root.T, index)
            proposal = proposal.blended(Mixture.one(centre, np.linalg.cholesky(covariance)), 0.1)
    return proposal


def run_laplace(problem: Problem, job: Job) -> Outcome:
    """The `laplace` method."""
    samples, modes = importance_sample(problem, job), problem.modes
    weights, values = samples.weights, np.asarray(problem.prior.from_normal(samples.normal))
    warning = (
        f"The Laplace result is not to be trusted: only {effective_size(weights):.0f} of "
        f"{len(weights)} importance samples are effective, so the posterior is far from Gaussian. "
        "Use the nested method."
    )
    return Outcome(
        Posterior(problem.prior.names, values, weights, samples.log_likelihood),
        samples.log_evidence,
        error_of_mean(weights),
        {
            "effective_sample_size": effective_size(weights),
            "kl_divergence": kl_divergence(weights, samples.log_likelihood, samples.log_evidence),
            "modes": len(modes),
            "gaussian_log_evidence": normalised(np.array([m.log_mass for m in modes]))[1],
        },
        () if samples.is_trusted else (warning,),
    )
