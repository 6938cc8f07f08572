"""What a sampler needs in order to be resumed."""

from typing import NamedTuple, Protocol

import numpy as np


class Checkpoint(Protocol):
    """Somewhere to keep a sampler's state. A fit may have several stages, each with its name."""

    def load(self, stage: str) -> dict[str, np.ndarray] | None:
        """The arrays last saved for a stage, or None."""

    def save(self, stage: str, arrays: dict[str, np.ndarray]) -> None:
        """Keep a stage's arrays, all or none of them."""


class Within(NamedTuple):
    """The stages of one of several fits that share a checkpoint."""

    checkpoint: Checkpoint
    name: str

    def load(self, stage: str) -> dict[str, np.ndarray] | None:
        return self.checkpoint.load(f"{self.name}.{stage}")

    def save(self, stage: str, arrays: dict[str, np.ndarray]) -> None:
        self.checkpoint.save(f"{self.name}.{stage}", arrays)
