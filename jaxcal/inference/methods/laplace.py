"""Laplace approximations of the modes, corrected by importance sampling of the likelihood."""

import numpy as np

from jaxcal._arrays import Array, ArrayLike
from jaxcal.errors import InferenceError
from jaxcal.inference.estimation.estimate import FEWEST_EFFECTIVE
from jaxcal.inference.importance.adaptive import Plan, Samples, importance_sample
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.methods.problem import Outcome, Problem, opened
from jaxcal.inference.methods.weights import kl_divergence, normalised
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.running.job import Job
from jaxcal.inference.running.progress import reporting

_TRUSTED_EFFICIENCY = 0.02


def sample_problem(problem: Problem, job: Job) -> Samples:
    """Sample about the modes, and reshape the proposal until it fits the posterior."""
    size = len(problem.prior.names)
    plan = Plan(job.sampler.importance_samples, size)
    with reporting(job.progress, "Importance sampling") as report:

        def evaluate(free: Array, varies: Array, inner: Array, round_: Array) -> tuple:
            report(f"round {round_ + 1}")
            points = np.asarray(problem.prior.from_normal(np.asarray(inner).reshape(-1, size)))
            return problem.evaluate(points).reshape(plan.shape), np.zeros((*plan.shape, 0))

        first = _first_proposal(problem)
        inert = np.zeros(size, dtype=bool)
        no_rival = np.array(-np.inf)
        found = importance_sample(evaluate, plan, first, inert, None, job.key_data(), no_rival)
    if not np.isfinite(found.log_evidence):
        raise InferenceError("ln L is −∞ or NaN all around the best fit")
    return Samples(*map(np.asarray, found))


def is_trusted(effective: ArrayLike, drawn: ArrayLike) -> bool:
    """Whether enough of some importance samples count."""
    return bool(effective > max(_TRUSTED_EFFICIENCY * float(drawn), FEWEST_EFFECTIVE))


def distrust(effective: ArrayLike) -> str:
    """The warning for too few effective samples."""
    return (
        f"The Laplace result is not to be trusted: only {effective:.0f} importance samples are "
        "effective, so the posterior is far from Gaussian. Use the nested method."
    )


def _first_proposal(problem: Problem) -> Mixture:
    modes = problem.modes
    masses = normalised(np.array([mode.log_mass for mode in modes]))[0]
    parts = [(mode.centre, mode.root @ mode.root.T) for mode in modes]
    shares = [*(0.9 * masses + 0.1 / len(modes))]
    # A weak signal or a small error spreads over its whole prior, which no mode describes.
    for index in (problem.ridged, problem.searched):
        if index.size:
            parts.append(opened(*parts[0], index))
            shares.append(0.1)
    centres, covariances = map(np.array, zip(*parts, strict=True))
    return Mixture(np.array(shares) / sum(shares), centres, covariances).guarded(0.1, 2.5)


def run_laplace(problem: Problem, job: Job) -> Outcome:
    """Importance sampling of any problem. On the collapsed likelihood, `laplace` is `infer`."""
    samples = sample_problem(problem, job)
    values = np.asarray(problem.prior.from_normal(samples.inner))
    weights = np.full(len(values), 1 / len(values))
    log_evidence = float(samples.log_evidence)
    return Outcome(
        Posterior(problem.prior.names, values, weights, np.asarray(samples.log_likelihood)),
        log_evidence,
        float(samples.error),
        {
            "effective_sample_size": float(samples.effective),
            "kl_divergence": kl_divergence(weights, samples.log_likelihood, log_evidence),
            "modes": len(problem.modes),
        },
        () if is_trusted(samples.effective, samples.drawn) else (distrust(samples.effective),),
    )
