"""The `nested` method.

Where the posterior is known well enough, the run starts from a widened Gaussian about it (Chen et
al. 2019): the likelihood is multiplied by the true prior over that Gaussian, so their product does
not change. Otherwise it starts from the prior.
"""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import scipy
from jax.scipy.special import ndtri

from jaxcal._arrays import Array
from jaxcal.inference.importance.weights import effective_size, log_standard_normal
from jaxcal.inference.methods.laplace import is_trusted, sample_problem
from jaxcal.inference.methods.nested import slicing
from jaxcal.inference.methods.nested.evidence import Shells
from jaxcal.inference.methods.problem import LogPosterior, Outcome, Problem, opened
from jaxcal.inference.methods.weights import moments
from jaxcal.inference.running.job import Job
from jaxcal.model.priors import Prior

# The posterior must have no tail where it is this many times denser than the Gaussian's peak
# ratio, holding this much of its weight.
_DENSER, _TAIL_WEIGHT = 30.0, 0.005
# A mode whose mass is this far below the first's, in logarithms, changes no result.
_OUTWEIGHED = 8.0
_TAIL_DRAWS = 2048


class OnCube(eqx.Module):
    """A likelihood on the unit cube of its prior."""

    log_likelihood: Callable
    prior: Prior

    def __call__(self, cube: Array) -> Array:
        return self.log_likelihood(self.prior.from_cube(cube))

    def parameters(self, cube: np.ndarray) -> np.ndarray:
        """The parameters at points of the cube."""
        return np.asarray(self.prior.from_cube(cube))

    def log_excess(self, cube: np.ndarray) -> np.ndarray:
        """The log of the cube's density over the prior's, at each point."""
        return np.zeros(len(cube))


class Repartitioned(eqx.Module):
    """A problem on the unit cube of a Gaussian with this `centre` and covariance `root`."""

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
        normal = self.centre + scipy.special.ndtri(cube) @ self.root.T
        return np.asarray(self.posterior.prior.from_normal(normal))

    def log_excess(self, cube: np.ndarray) -> np.ndarray:
        """The log of the Gaussian's density over the prior's, at each point."""
        standard = scipy.special.ndtri(cube)
        normal = self.centre + standard @ self.root.T
        return np.sum(normal**2 - standard**2, axis=1) / 2 - self.log_volume


Target = OnCube | Repartitioned


def target_of(problem: Problem, job: Job) -> Target:
    """The problem on the unit cube that the run starts from."""
    size = len(problem.prior.names)
    if job.sampler.repartition:
        centre, covariance = _start_near_posterior(problem, job)
        root = np.linalg.cholesky(covariance)
        if not (at_large := np.all(root == np.eye(size), axis=1)).all():
            posterior = LogPosterior(problem.likelihood, problem.prior)
            log_volume = np.asarray(np.linalg.slogdet(root)[1])
            return Repartitioned(posterior, centre, root, log_volume, not at_large.any())
    return OnCube(problem.likelihood, problem.prior)


def _start_near_posterior(problem: Problem, job: Job) -> tuple[np.ndarray, np.ndarray]:
    # Each dimension adds to the run's length in proportion to the logarithm of the widening.
    widening = 1 + 2 / np.sqrt(len(problem.prior.names) + 4)
    centre, root, log_mass = problem.modes[0]
    draws = problem.draws
    if draws is None:
        samples = sample_problem(problem, job)
        draws = np.asarray(samples.inner) if is_trusted(samples.effective, samples.drawn) else None
    if draws is not None:
        centre, root = moments(draws)
    # Where there may be modes that the search missed, nested sampling must see the true prior.
    rivals = [mode for mode in problem.modes[1:] if mode.log_mass > log_mass - _OUTWEIGHED]
    index = problem.ridged
    is_alone = not rivals and not problem.may_hide_modes
    if problem.searched.size and not (
        is_alone and _covers(problem, centre, root * widening, draws)
    ):
        index = np.append(index, problem.searched)
    return opened(centre, root @ root.T * widening**2, index)


def _covers(
    problem: Problem, centre: np.ndarray, root: np.ndarray, draws: np.ndarray | None
) -> bool:
    """Whether the posterior has no tail that the Gaussian would seldom reach."""
    if draws is None:
        return False
    draws = draws[:: max(len(draws) // _TAIL_DRAWS, 1)]
    standard = np.linalg.solve(root, (draws - centre).T).T
    ratio = problem.evaluate(np.asarray(problem.prior.from_normal(draws)))
    ratio = ratio + log_standard_normal(draws) - log_standard_normal(standard)
    return bool(np.mean(ratio > np.median(ratio) + np.log(_DENSER)) < _TAIL_WEIGHT)


def outcome_of(problem: Problem, target: Target, shells: Shells) -> Outcome:
    """The outcome of a finished run."""
    excess = float(shells.weights @ target.log_excess(shells.cube))
    return Outcome(
        shells.posterior(problem.prior.names, target.parameters(shells.cube)),
        shells.log_evidence,
        shells.log_evidence_error,
        {
            "effective_sample_size": float(effective_size(shells.weights)),
            "sampled_dimensions": shells.cube.shape[1],
            "kl_divergence": shells.kl_divergence + excess,
        },
    )


def run_nested(problem: Problem, job: Job) -> Outcome:
    """The `nested` method."""
    target = target_of(problem, job)
    size = len(problem.prior.names)
    return outcome_of(problem, target, slicing.run(target, size, job, f"nested_{size}"))
