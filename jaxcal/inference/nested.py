"""The `nested` method: chooses the cheapest problem that has the model's posterior and evidence.

First, T_NS is integrated out and only the sky's shape is sampled. The exact likelihood then
checks that. If it fails, or does not apply, every parameter is sampled under the exact likelihood,
starting from a widened Gaussian about the posterior (Chen et al. 2019): the likelihood is
multiplied by the true prior over that Gaussian, so their product does not change.
"""

from dataclasses import replace

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from jaxcal._arrays import Array, special
from jaxcal.inference import slicing
from jaxcal.inference.collapsed import Collapse, can_collapse, searched_index
from jaxcal.inference.job import Job, Outcome, effective_size, normalised
from jaxcal.inference.laplace import importance_sample
from jaxcal.inference.mixture import moments
from jaxcal.inference.search import (
    LogPosterior,
    Summit,
    find_modes,
    has_local_extras,
    hyperparameter_index,
    opened,
)
from jaxcal.inference.shells import Shells
from jaxcal.model import Model

# Weights that scatter this much, in logarithms, move no mean by more than 0.05σ.
_LARGEST_WEIGHT_SCATTER = 0.05
_SMALLEST_WEIGHT_CHECKED = 1e-9
# A posterior of T_NS that is this much narrower than its prior is Gaussian.
_NARROW = 0.05


class Repartitioned(eqx.Module):
    """The exact problem on the unit cube of a Gaussian with this `centre` and covariance `root`."""

    posterior: LogPosterior
    centre: Array
    root: Array
    log_volume: Array
    #: Whether the Gaussian follows the posterior in every parameter.
    is_round: bool = eqx.field(static=True)

    def __call__(self, cube: Array) -> Array:
        normal = ndtri(cube)
        value = self.posterior(self.centre + self.root @ normal)
        return value + jnp.sum(normal**2) / 2 + self.log_volume

    def parameters(self, cube: np.ndarray) -> np.ndarray:
        """The parameters at points of the cube."""
        normal = self.centre + special(cube).ndtri(cube) @ self.root.T
        return np.asarray(self.posterior.prior.from_normal(normal))


def collapsed_problem(model: Model, summit: Summit, job: Job) -> Collapse | None:
    """The problem without T_NS, if the model has one."""
    if job.sampler.integrate_t_ns and can_collapse(model) and not has_local_extras(model):
        return Collapse.at(model, summit.best)
    return None


def confirmed(
    model: Model, summit: Summit, collapse: Collapse, shells: Shells, job: Job
) -> Outcome | None:
    """The outcome of a collapsed run, or None if the exact likelihood disagrees with it."""
    normal = job.rng.standard_normal((len(shells.cube), collapse.c_terms))
    points, log_proposal = collapse.complete(shells.cube, normal)
    checked = shells.weights > _SMALLEST_WEIGHT_CHECKED
    t_ns_prior = model.prior._subset(np.arange(collapse.c_terms))
    log_ratio = job.evaluate(model, points[checked])[0]
    log_ratio += t_ns_prior.log_prob(points[checked, : collapse.c_terms])
    log_ratio -= (log_proposal + shells.log_likelihood)[checked]
    if not np.isfinite(log_ratio).any():
        return None
    weights = shells.weights[checked]
    exact_weights, log_factor = normalised(np.log(weights) + log_ratio)
    scatter = float(np.sqrt(np.sum((exact_weights - weights) ** 2 / weights)))
    if not scatter < _LARGEST_WEIGHT_SCATTER:
        return None
    best = summit.best
    if shells.log_likelihood[-1] > 0.5:
        # The collapsed likelihood is zero at the search's best fit, so the search missed this one.
        top = collapse.complete(shells.cube[-1:], 0 * normal[-1:])[0][0]
        gain = shells.log_likelihood[-1] + model.prior.log_prob(top) - model.prior.log_prob(best)
        best = top if gain > 0 else best
    outcome = _outcome(model, shells.scaled(log_factor), points, best)
    return replace(outcome, diagnostics=outcome.diagnostics | {"t_ns_weight_scatter": scatter})


def exact_problem(model: Model, summit: Summit, job: Job) -> Repartitioned:
    """The problem in every sampled parameter."""
    size = len(model.names)
    centre, root = np.zeros(size), np.eye(size)
    if job.sampler.repartition:
        centre, covariance = _start_near_posterior(model, summit, job)
        root = np.linalg.cholesky(covariance)
    posterior = LogPosterior(model._likelihood, model.prior)
    is_round = not np.any(np.all(root == np.eye(size), axis=1))
    return Repartitioned(posterior, centre, root, np.asarray(np.linalg.slogdet(root)[1]), is_round)


def _start_near_posterior(model: Model, summit: Summit, job: Job) -> tuple[np.ndarray, np.ndarray]:
    # Each dimension adds to the run's length in proportion to the logarithm of the widening.
    widening = 1 + 2 / np.sqrt(len(model.names) + 4)
    modes = find_modes(model, summit, job)
    centre, root = modes[0].centre.copy(), modes[0].root
    if len(model.names) == model._forward.c_terms and np.linalg.norm(root) < _NARROW:
        return centre, root @ root.T * widening**2
    samples = importance_sample(model, modes, job)
    if samples.is_trusted:
        centre, root = moments(samples.normal, samples.weights)
    # Where there may be modes that the search missed, nested sampling must see the true prior.
    index = hyperparameter_index(model)
    if not samples.is_trusted or len(modes) > 1 or model._forward.nuisance.searched:
        index = np.append(index, searched_index(model))
    return opened(centre, root @ root.T * widening**2, index)


def exact_outcome(model: Model, summit: Summit, problem: Repartitioned, shells: Shells) -> Outcome:
    """The outcome of a run on the exact problem."""
    return _outcome(model, shells, problem.parameters(shells.cube), summit.best)


def _outcome(model: Model, shells: Shells, points: np.ndarray, best: np.ndarray) -> Outcome:
    return Outcome(
        shells.posterior(model.names, points),
        best,
        shells.log_evidence,
        shells.log_evidence_error,
        {
            "effective_sample_size": effective_size(shells.weights),
            "sampled_dimensions": shells.cube.shape[1],
        },
    )


def run_exact(model: Model, summit: Summit, job: Job) -> Outcome:
    """Nested sampling of every parameter."""
    problem = exact_problem(model, summit, job)
    return exact_outcome(model, summit, problem, slicing.run(problem, len(model.names), job))


def run_nested(model: Model, summit: Summit, job: Job) -> Outcome:
    """The `nested` method."""
    if (collapse := collapsed_problem(model, summit, job)) is not None:
        shells = slicing.run(collapse.likelihood, collapse.index.size, job, "collapsed")
        if (outcome := confirmed(model, summit, collapse, shells, job)) is not None:
            return outcome
    return run_exact(model, summit, job)
