"""What the stages of one fit share, and what each method hands back."""

import time
from dataclasses import dataclass, field, replace

import jax
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled, in_batches
from jaxcal.inference.checkpoint import Checkpoint
from jaxcal.inference.posterior import Posterior
from jaxcal.inference.sampler import Sampler
from jaxcal.model import Model
from jaxcal.model.likelihood import Likelihood

_LARGEST_BATCH = 512
_NUMBERS_PER_BATCH = 2**19
_SECONDS_BETWEEN_CHECKPOINTS = 3.0


@dataclass
class Job:
    """One fit's options, random numbers and count of likelihood evaluations."""

    seed: int = 0
    sampler: Sampler = field(default_factory=Sampler)
    progress: bool = False
    checkpoint: Checkpoint | None = None
    evaluations: int = 0
    _last_saved: float = -np.inf

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng([self.seed, *b"fit"])

    def key_data(self) -> np.ndarray:
        """The raw form of a fresh JAX key, which can be stored and costs no compilation."""
        return self.rng.integers(2**32, size=2, dtype=np.uint32)

    def restore(self, stage: str) -> dict[str, np.ndarray] | None:
        """What `keep` last stored for a stage."""
        return None if self.checkpoint is None else self.checkpoint.load(stage)

    def is_due(self) -> bool:
        """Whether it is time to `keep` the state."""
        waited = time.monotonic() - self._last_saved
        return self.checkpoint is not None and waited > _SECONDS_BETWEEN_CHECKPOINTS

    def keep(self, stage: str, arrays: dict[str, np.ndarray]) -> None:
        """Store a stage's state."""
        assert self.checkpoint is not None
        self.checkpoint.save(stage, arrays)
        self._last_saved = time.monotonic()

    def evaluate(
        self, model: Model, points: np.ndarray, normal: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The exact ln L at each point, with its linear terms (see `Likelihood.with_linear`)."""
        terms = len(model.linear_names)
        rows = (
            terms if model.is_fast else sum(s.freq.size for s in model.observation.spectra.values())
        )
        size = int(np.clip(_NUMBERS_PER_BATCH // (rows * terms), 8, _LARGEST_BATCH))
        normal = np.zeros((len(points), terms)) if normal is None else normal
        self.evaluations += len(points)
        values, linear = in_batches(_with_linear.bind(model._likelihood), size, points, normal)
        return np.where(np.isnan(values), -np.inf, values), linear


@dataclass(frozen=True)
class Outcome:
    """A method's own part of a result. `best` is the vector of the best fit."""

    posterior: Posterior
    best: np.ndarray
    log_evidence: float | None = None
    log_evidence_error: float | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def scaled(self, log_factor: float) -> "Outcome":
        """The same outcome, for the likelihood times a constant."""
        birth, evidence = self.posterior.log_likelihood_birth, self.log_evidence
        posterior = replace(
            self.posterior,
            log_likelihood=self.posterior.log_likelihood + log_factor,
            log_likelihood_birth=None if birth is None else birth + log_factor,
        )
        evidence = None if evidence is None else evidence + log_factor
        return replace(self, posterior=posterior, log_evidence=evidence)


@Compiled
def _with_linear(likelihood: Likelihood, points: Array, normal: Array) -> tuple[Array, Array]:
    return jax.vmap(likelihood.with_linear)(points, normal)


def normalised(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights that add up to one, and the logarithm of what they added up to."""
    peak = np.max(log_weights)
    weights = np.exp(log_weights - peak)
    return weights / weights.sum(), float(peak + np.log(weights.sum()))


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / np.sum(weights**2))
