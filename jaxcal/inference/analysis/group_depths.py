"""The depth of the signal in each group of consecutive skies."""

import numpy as np

from jaxcal.inference.analysis.sensitivity import Sensitivity

_MOST_GROUPS = 12


def consecutive_groups(skies: int) -> list[np.ndarray]:
    """The positions of each group's skies."""
    return np.array_split(np.arange(skies), min(skies, _MOST_GROUPS))


def group_depths(sensitivity: Sensitivity, best: np.ndarray) -> dict[str, dict[str, float]]:
    """Let each group scale the best signal, to first order, while all else is fitted again.

    The weighted mean of the depths stays that of the best fit. So each error is that of a group's
    difference from it, and leaves out whatever moves all the skies alike.
    """
    problem, solution = sensitivity.problem, sensitivity.solution
    forward, rows = problem.forward, problem.rows
    if len(forward.skies) < 2 or not forward.signal_model.names:
        return {}
    depth = float(forward.signal_model.depths(forward.sky_freq, best[None, forward.signal_span])[0])
    if not depth:
        return {}
    skies = np.arange(len(forward.skies))
    groups = consecutive_groups(skies.size)
    of_row = np.repeat(skies, rows.sky_sizes)
    inside = np.column_stack([np.isin(of_row, group) for group in groups])
    seen = problem.sky_change(forward.signal(best)[:, None] / depth)
    white = sensitivity.whitened(np.asarray(rows.on_skies(seen * inside)))
    weights = np.sum(white**2, axis=0)
    # A group whose band misses the signal measures nothing.
    measuring = weights > 1e-6 * weights.max()
    if measuring.sum() < 2:
        return {}
    differences = np.linalg.svd(weights[None, measuring])[2][1:].T
    white = white[:, measuring] @ differences
    absorbed = sensitivity.whitened(sensitivity.jacobian @ (sensitivity.to_data @ white))
    covariance = np.linalg.inv(white.T @ (white - absorbed))
    residuals = np.concatenate([solution.residuals(each) for each in solution.whites])
    changes = differences @ covariance @ (residuals @ white)
    errors = np.sqrt(np.diag(differences @ covariance @ differences.T))
    ends = [(forward.skies[group[0]], forward.skies[group[-1]]) for group in groups]
    labels = np.array([a if a == b else f"{a} to {b}" for a, b in ends])[measuring].tolist()
    return {
        label: {"depth_k": depth + change, "difference_k": change, "error_k": error}
        for label, change, error in zip(labels, changes.tolist(), errors.tolist(), strict=True)
    }
