"""Weighted samples of the parameters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import anesthetic


@dataclass(frozen=True, eq=False)
class Posterior:
    """Weighted samples: one row of `values` each, and one column for each of `names`.

    Nested sampling also gives `log_likelihood_birth`, and NUTS the `chain` of each sample.
    """

    names: tuple[str, ...]
    values: np.ndarray
    weights: np.ndarray
    log_likelihood: np.ndarray
    log_likelihood_birth: np.ndarray | None = None
    chain: np.ndarray | None = None

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.names:
            raise KeyError(f"no parameter {name!r}; the parameters are {list(self.names)}")
        return self.values[:, self.names.index(name)]

    def __repr__(self) -> str:
        effective = self.weights.sum() ** 2 / np.sum(self.weights**2)
        size = f"{self.weights.size} samples, {effective:.0f} effective"
        return f"Posterior({size}: {', '.join(self.names)})"

    def quantiles(self, name: str, levels: Any = (0.16, 0.5, 0.84)) -> np.ndarray:
        """Weighted quantiles of one parameter."""
        keep = self.weights > 0
        order = np.argsort(self[name][keep])
        values, weights = self[name][keep][order], self.weights[keep][order]
        return np.interp(levels, (np.cumsum(weights) - weights / 2) / weights.sum(), values)

    def to_anesthetic(self) -> "anesthetic.Samples":
        """`NestedSamples` from nested sampling, and `MCMCSamples` from the other methods."""
        import anesthetic  # Late, because it changes pandas' global settings.

        table = {"data": self.values, "columns": list(self.names), "logL": self.log_likelihood}
        if self.log_likelihood_birth is not None:
            return anesthetic.NestedSamples(**table, logL_birth=self.log_likelihood_birth)
        samples = anesthetic.MCMCSamples(**table, weights=self.weights)
        if self.chain is not None:
            samples["chain"] = self.chain
        return samples


def live_counts(log_likelihood: np.ndarray, birth: np.ndarray) -> np.ndarray:
    """How many points were alive as each died, for deaths in rising order."""
    return np.searchsorted(np.sort(birth), log_likelihood) - np.arange(log_likelihood.size)
