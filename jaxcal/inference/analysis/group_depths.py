"""The depth of the signal in each group of consecutive skies."""

import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.inference.analysis.sensitivity import Sensitivity, less_own, source_rows

_MOST_GROUPS = 12


def consecutive_groups(skies: int) -> list[np.ndarray]:
    """The positions of each group's skies."""
    return np.array_split(np.arange(skies), min(skies, _MOST_GROUPS))


def group_depths(sensitivity: Sensitivity, best: Array) -> dict[str, dict[str, float]]:
    """Let each group scale the best signal, to first order, while all else is fitted again.

    The weighted mean of the depths stays that of the best fit. So each error is that of a group's
    difference from it, and leaves out whatever moves all the skies alike.
    """
    forward = sensitivity.model.forward
    if len(forward.skies) < 2 or not forward.signal_model.names:
        return {}
    shape = np.asarray(best[None, forward.signal_span])
    depth = float(forward.signal_model.depths(forward.sky_freq, shape)[0])
    if not depth:
        return {}
    groups = consecutive_groups(len(forward.skies))
    weights, slope, curvature = map(
        np.asarray, _in_groups(sensitivity, forward.signal(best) / depth)
    )
    # A group whose band misses the signal measures nothing.
    measuring = weights > 1e-6 * weights.max()
    if measuring.sum() < 2:
        return {}
    differences = np.linalg.svd(weights[None, measuring])[2][1:].T
    precision = differences.T @ curvature[np.ix_(measuring, measuring)] @ differences
    covariance = differences @ np.linalg.inv(precision) @ differences.T
    changes = covariance @ slope[measuring]
    errors = np.sqrt(np.diag(covariance))
    ends = [(forward.skies[group[0]], forward.skies[group[-1]]) for group in groups]
    labels = np.array([a if a == b else f"{a} to {b}" for a, b in ends])[measuring].tolist()
    return {
        label: {"depth_k": depth + change, "difference_k": change, "error_k": error}
        for label, change, error in zip(labels, changes.tolist(), errors.tolist(), strict=True)
    }


@Brief
def _in_groups(sensitivity: Sensitivity, curve: Array) -> tuple[Array, Array, Array]:
    """Each group's weight, and the slope and curvature of ln L in the groups' scales of a curve."""
    model = sensitivity.model
    assert model.skies is not None
    groups = consecutive_groups(len(model.forward.skies))
    inside = np.column_stack([np.isin(model.skies.rows.spectrum, group) for group in groups])
    templates = jnp.pad(model.seen(curve[:, None]) * inside, ((source_rows(model), 0), (0, 0)))
    residuals = jnp.concatenate([each.table[:, 0] for each in (model.sources, model.skies) if each])
    gram = sensitivity.whitened(less_own(model, templates)[0]).T @ sensitivity.whitened(templates)
    absorbed = sensitivity.moves(templates)
    slope = sensitivity.whitened(residuals[:, None])[:, 0] @ sensitivity.whitened(templates)
    return jnp.diagonal(gram), slope, gram - absorbed.T @ absorbed
