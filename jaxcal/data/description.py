"""A measurement in one line."""

from typing import Any

import jax
import numpy as np

from jaxcal._arrays import is_traced, to_host
from jaxcal.data.grids import describe_grid


def describe(part: Any) -> str:
    """The channels, noise, reflection and loss of a receiver, a source or a sky."""
    leaves = jax.tree.leaves(part)
    # JAX's transformations make copies that hold tracers, batches or things that are not arrays.
    if not leaves or not all(isinstance(leaf, np.ndarray | jax.Array) for leaf in leaves):
        return "without arrays"
    if is_traced(part) or np.ndim(part.freq) != 1:
        return f"{'traced' if is_traced(part) else 'stacked'}, of shape {np.shape(part.freq)}"
    part = to_host(part)
    used = np.ones(part.freq.size, dtype=bool)
    words = [describe_grid(part.freq)]
    if hasattr(part, "variance"):
        used = part.variance != np.inf
        if not used.any():
            return f"{words[0]}, all flagged"
        noise, unit = np.sqrt(np.median(part.variance[used])), "in q" if hasattr(part, "q") else "K"
        words += [f"{(~used).sum()} flagged", f"median noise {noise:.3g} {unit}"]
    if hasattr(part, "role"):
        words.insert(0, f"{part.role} at {_unflagged(part.temperature, used).mean():.2f} K")
    if hasattr(part, "s11"):
        words.append(f"|Γ| up to {abs(_unflagged(part.s11, used)).max():.3g}")
    if np.any((loss := _unflagged(getattr(part, "loss", 1), used)) != 1):
        words.append(f"mean loss {loss.mean():.5f}")
    return ", ".join(words)


def _unflagged(values: Any, used: np.ndarray) -> np.ndarray:
    return np.broadcast_arrays(values, used)[0][..., used]
