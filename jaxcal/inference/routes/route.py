"""The interface between a model and a method."""

from abc import ABC, abstractmethod

import numpy as np

from jaxcal.inference.methods.problem import Outcome, Problem
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.running.job import Job
from jaxcal.inference.search.summit import Summit


class Route(ABC):
    """One way to pose a model whose best fit is known."""

    problem: Problem

    def __init__(self, summit: Summit, job: Job) -> None:
        self.model, self.best, self.job = summit.model, summit.best, job

    @abstractmethod
    def completed(self, outcome: Outcome) -> Outcome | None:
        """The outcome in the model's own parameters; None if this route proves inaccurate."""

    @abstractmethod
    def draws(self, posterior: Posterior, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Equally weighted draws of the sampled parameters and the linear terms, in any order."""

    def _picked(self, posterior: Posterior, count: int) -> np.ndarray:
        rng = self.job.rng
        return posterior.values[rng.permutation(resampled(posterior.weights, count, rng))]
