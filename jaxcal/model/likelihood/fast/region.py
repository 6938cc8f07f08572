"""The edge of the region in which ln L is within 1,000 of its peak, as steps of T_NS."""

from typing import NamedTuple

import numpy as np

from jaxcal._arrays import Array
from jaxcal.model.forward.rows import Rows

# In χ²: 1,000 in ln L, and a margin for the determinants.
_REACH = 3000.0
_PROBED_FREQUENCIES = 9
_LARGEST_CHANGE = 0.5


class Edge(NamedTuple):
    """Points just outside the region, where T_NS changes most at one frequency or another.

    For each: the step from the origin, each row's weight over the origin's, and the laboratory's
    residuals. `reach` is their Δχ², and `longest_data` the root of the largest χ² among them.
    """

    steps: np.ndarray
    weights: np.ndarray
    residuals: np.ndarray
    reach: float
    longest_data: float


def region_edge(
    design: Rows, t_ns: Array, matrix: np.ndarray, data: np.ndarray, widest: np.ndarray
) -> Edge | None:
    """The edge, or None if the data allow T_NS to change by half of itself.

    `matrix` and `data` are whitened, with the priors' rows last. `widest` is the prior width of
    each of the systematics' columns, which end `matrix`.
    """
    rows, lab, size = design.q.size, design.first_sky_row, matrix.shape[1]
    if not design.t_ns_basis.shape[1]:
        return Edge(np.zeros((0, 0)), np.zeros((0, rows)), np.zeros((0, lab)), 0.0, 0.0)
    # The sky can only narrow the region, so it is left out. The small ridge stands in for it.
    scaled = matrix * np.pad(widest, (size - widest.size, 0), constant_values=1.0)
    ridge = np.diag(np.pad(np.ones(widest.size), (size - widest.size, 0), constant_values=1e-10))
    columns = np.vstack([scaled[:lab], scaled[rows:], ridge])
    targets = np.vstack([data[:lab], data[rows:], np.zeros((size, data.shape[1]))])
    orthogonal = np.linalg.qr(columns)[0]
    unexplained = targets - orthogonal @ (orthogonal.T @ targets)
    slopes, offset = unexplained[:, :-1], unexplained[:, -1]

    # At the peak, the laboratory's χ² may pass its minimum by the whole misfit at the origin.
    reach = _REACH + max(np.sum(data[:, -1] ** 2) - offset @ offset, 0.0)
    relative = design.t_ns_basis / t_ns[:, None]
    probed = np.argsort(design.freq)[np.linspace(0, rows - 1, _PROBED_FREQUENCIES).astype(int)]
    steps = np.linalg.solve(slopes.T @ slopes, relative[probed].T).T
    steps *= np.sqrt(reach / np.sum((steps @ slopes.T) ** 2, axis=1))[:, None]
    change = np.max(np.abs(steps @ relative.T))
    if not change < _LARGEST_CHANGE:
        return None
    # Raising T_NS lowers the weights, which stretches the region.
    steps = np.vstack([steps, -steps]) / (1 - change)
    weights = np.maximum(1 + steps @ relative.T, 1e-3) ** -2.0
    longest = np.max(np.linalg.norm(steps @ data[:, :-1].T + data[:, -1], axis=1))
    return Edge(steps, weights, steps @ slopes[:lab].T + offset[:lab], float(reach), float(longest))
