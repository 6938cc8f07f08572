"""What the stages of one fit share."""

import time
from dataclasses import dataclass, field

import numpy as np

from jaxcal.inference.running.checkpoint import Checkpoint
from jaxcal.inference.sampler import Sampler

_SECONDS_BETWEEN_CHECKPOINTS = 3.0


@dataclass
class Job:
    """One fit's options, random numbers and count of likelihood evaluations."""

    seed: int = 0
    sampler: Sampler = field(default_factory=Sampler)
    progress: bool = False
    checkpoint: Checkpoint | None = None
    evaluations: int = 0
    started: float = field(default_factory=time.perf_counter)
    _last_saved: float = field(default=-np.inf, init=False)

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
