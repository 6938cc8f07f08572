"""Whether there is a signal: the evidence of the same model without one, and the depth."""

import math
from collections.abc import Mapping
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

# With more skies than this, a second search costs too much.
_FEW_SKIES = 3
# A noise level that rises by this factor when the signal is removed has taken its place.
_LOUDER = 1.5


class Null(NamedTuple):
    """The fit with no signal, and its best parameters by name."""

    outcome: Outcome
    best: dict[str, float]


def fit_null(summit: Summit, method: str, job: Job) -> Null:
    """By importance sampling, which needs no search; by `method` if that cannot be trusted."""
    start = dict(zip(summit.model.names, summit.best, strict=True))
    model = without_signal(summit.model)
    null = find_summit(model, job, start)
    if noisy := _noisy_skies(null, start):
        # A loose series can stand in for the signal, and hide a higher mode in which noise does.
        other = find_summit(model, job, start | noisy)
        if log_posterior(other, job) > log_posterior(null, job) + 1:
            null = other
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


def _noisy_skies(null: Summit, with_signal: Mapping[str, float]) -> dict[str, float]:
    """A start with loud, correlated noise in the skies; none if the search already went there."""
    model, skies = null.model, null.model.observation.skies
    start: dict[str, float] = {}
    if len(skies) > _FEW_SKIES:
        return {}
    best = dict(zip(model.names, null.best, strict=True))
    for sky in skies:
        level, correlation = (f"inferred_noise.{key}.{sky}" for key in ("level", "correlation"))
        if level not in best or best[level] > _LOUDER * with_signal[level]:
            continue
        # Steps are taken where the prior is standard normal, so that they stay inside it.
        normal = np.array(model.prior.to_normal(null.best))
        normal[model.names.index(level)] += 0.5
        if correlation in best:
            normal[model.names.index(correlation)] = 1.5
        moved = dict(zip(model.names, np.asarray(model.prior.from_normal(normal)), strict=True))
        start |= {name: moved[name] for name in (level, correlation) if name in best}
    return start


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
