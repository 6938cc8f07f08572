"""Whether there is a signal: the evidence of the same model without one, and the depth."""

import math
from typing import NamedTuple

import numpy as np

from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.result import Detection
from jaxcal.inference.routes.choice import routes, solve
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.summit import Summit, find_summit, log_posterior
from jaxcal.model import Model
from jaxcal.model.variants import without_signal


class Null(NamedTuple):
    """The fit with no signal, and its best parameters by name."""

    outcome: Outcome
    best: dict[str, float]


def fit_null(summit: Summit, method: str, job: Job) -> Null:
    """By importance sampling, which needs no search; by `method` if that cannot be trusted."""
    start = dict(zip(summit.model.names, summit.best, strict=True))
    null = find_summit(without_signal(summit.model), job, start)
    route, outcome = solve(routes(null, "laplace", job), "laplace", job)
    if outcome.warnings:
        # Hyperparameters that stand in for a signal can have a higher mode than the search found.
        posterior = outcome.posterior
        start = dict(zip(posterior.names, posterior.weights @ posterior.values, strict=True))
        other = find_summit(null.model, job, start)
        if log_posterior(other, job) > log_posterior(null, job) + 1:
            null = other
            route, outcome = solve(routes(null, "laplace", job), "laplace", job)
    if outcome.warnings and route.problem.prior.names and method == "nested":
        outcome = solve(routes(null, method, job), method, job)[1]
    return Null(outcome, dict(zip(null.model.names, null.best, strict=True)))


def detection(model: Model, outcome: Outcome, null: Outcome) -> Detection:
    """From the outcomes with and without the signal."""
    forward, posterior = model.parts.forward, outcome.posterior
    assert outcome.log_evidence is not None and null.log_evidence is not None
    used = posterior.weights > 1e-9 * posterior.weights.max()
    depths = forward.signal_model.depths(
        forward.sky_freq, posterior.values[used, forward.signal_span]
    )
    samples = Posterior(("depth",), depths[:, None], posterior.weights[used], np.zeros(depths.size))
    low, median, high, limit = map(float, samples.quantiles("depth", (0.16, 0.5, 0.84, 0.95)))
    error = math.hypot(outcome.log_evidence_error or 0.0, null.log_evidence_error or 0.0)
    return Detection(outcome.log_evidence - null.log_evidence, error, limit, (low, median, high))
