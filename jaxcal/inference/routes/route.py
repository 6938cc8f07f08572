"""The interface between a model and a method."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.inference.methods.problem import Outcome
from jaxcal.inference.methods.weights import resampled
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.running.job import Job
from jaxcal.model import Model
from jaxcal.model.forward.forward import Forward
from jaxcal.model.likelihood.linearisation import Point


def sky_error_at(forward: Forward, point: Point) -> np.ndarray:
    """The sky's error in kelvin, at `sky_freq`."""
    if not forward.sky_errors.hypotheses:
        return 0 * np.asarray(forward.sky_freq)
    return np.asarray(_sky_error(forward, point))


@Brief
def _sky_error(forward: Forward, point: Point) -> Array:
    return forward.sky_error(*point)


def predicted_at(forward: Forward, point: Point, curve: Array) -> dict[str, Array]:
    """Every spectrum, with `curve` as the signal and the sky's error: one step for all callers."""
    return forward.predict(*point, [*forward.observation.spectra], curve)


class Draws(NamedTuple):
    """Equally weighted posterior draws, one row each. `errors` is the sky's, in kelvin."""

    parameters: np.ndarray
    linear: np.ndarray
    errors: np.ndarray


class Evidence(NamedTuple):
    """One hypothesis's ln Z and its error, with draws of its parameters and of the sky's error."""

    hypothesis: int
    log_evidence: float
    error: float
    parameters: np.ndarray
    errors: np.ndarray


class Null(NamedTuple):
    """The fit with no signal: ln Z, its error, the skies' best prediction, and any doubts.

    `shared_error` is the part of the other fit's error that both have, so ln B has not.
    """

    log_evidence: float
    error: float
    predicted: dict[str, np.ndarray]
    evidences: list[Evidence]
    warnings: tuple[str, ...]
    shared_error: float = 0.0


class Route(ABC):
    """One way to pose a model, which is linearised about its `best` fit."""

    def __init__(self, model: Model, best: Point, job: Job) -> None:
        self.model = model
        self.best = best
        self.job = job

    @abstractmethod
    def run(self, method: str) -> Outcome:
        """A method's outcome, in the model's own parameters."""

    @abstractmethod
    def draws(self, posterior: Posterior, count: int) -> Draws:
        """Draws of the sampled parameters and the linear terms, in any order."""

    @abstractmethod
    def evidences(self, outcome: Outcome) -> list[Evidence]:
        """Those of the hypotheses about the sky's error, if there are any."""

    def _picked(self, posterior: Posterior, count: int) -> np.ndarray:
        """The rows of some equally weighted samples."""
        return self.job.rng.permutation(resampled(posterior.weights, count, self.job.rng))
