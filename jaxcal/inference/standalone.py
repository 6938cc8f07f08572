"""Plain nested sampling of any likelihood and prior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np

from jaxcal._arrays import Array
from jaxcal.inference.job import Job
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.sampler import Sampler
from jaxcal.inference.slicing import run
from jaxcal.model import Prior

if TYPE_CHECKING:
    import anesthetic


@dataclass(frozen=True)
class NestedRun:
    """What `nested_sampling` returns."""

    posterior: Posterior
    log_evidence: float
    log_evidence_error: float
    n_evaluations: int

    @property
    def samples(self) -> "anesthetic.NestedSamples":
        """The dead points with their birth contours."""
        return self.posterior.to_anesthetic()


class _OnCube(eqx.Module):
    log_likelihood: Callable
    prior: Prior

    def __call__(self, cube: Array) -> Array:
        return self.log_likelihood(self.prior.from_cube(cube))


def nested_sampling(
    log_likelihood: Callable[[Array], Array],
    prior: Prior,
    *,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool = False,
) -> NestedRun:
    """Plain nested sampling of any JAX function of a parameter vector, starting from the prior.

    A likelihood of NaN counts as zero.
    """
    job = Job(seed, sampler or Sampler(), progress)
    shells = run(_OnCube(log_likelihood, prior), len(prior.names), job)
    posterior = shells.posterior(prior.names, np.asarray(prior.from_cube(shells.cube)))
    return NestedRun(posterior, shells.log_evidence, shells.log_evidence_error, job.evaluations)
