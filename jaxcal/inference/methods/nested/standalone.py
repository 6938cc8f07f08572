"""Plain nested sampling of any likelihood and prior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from jaxcal._arrays import Array, require_64_bits
from jaxcal.inference.methods.nested.method import OnCube
from jaxcal.inference.methods.nested.slicing import run
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.running.job import Job
from jaxcal.inference.sampler import Sampler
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
    require_64_bits()
    job = Job(seed, sampler or Sampler(), progress)
    shells = run(OnCube(log_likelihood, prior), len(prior.names), job)
    posterior = shells.posterior(prior.names, np.asarray(prior.from_cube(shells.cube)))
    posterior = replace(posterior, priors=prior.distributions)
    return NestedRun(posterior, shells.log_evidence, shells.log_evidence_error, job.evaluations)
