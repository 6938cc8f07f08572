"""The Laplace approximation of each mode of a posterior."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Compiled
from jaxcal.errors import InferenceError
from jaxcal.inference.methods.problem import Mode
from jaxcal.inference.search.optimisers import Batched, WithCurvature, newton, root_covariance

# A mode this far below the best, in ln L, holds no weight however wide it is.
NEGLIGIBLE = 15.0
_MOST_MODES = 8


@Compiled
def _with_curvature(function: Any, point: Array) -> tuple[Array, Array, Array]:
    def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(point)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
    return value, gradient, hessian


def by_autodiff(function: Callable) -> WithCurvature:
    """A module's value, gradient and Hessian."""
    compiled = _with_curvature.bind(function)
    return lambda point: jax.device_get(compiled(point))


def by_differences(function: Batched, size: int) -> WithCurvature:
    """The same for a cheap function of a few parameters, with nothing to compile."""
    steps, (i, j) = np.full(size, 1e-3), np.triu_indices(size)

    def with_curvature(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        for _ in range(4):
            axes = np.diag(steps)
            sums, gaps = axes[i] + axes[j], axes[i] - axes[j]
            values = function(point + np.vstack([sums, -sums, gaps, -gaps]))
            up, down, across, back = values.reshape(4, -1)
            hessian = np.zeros((size, size))
            with np.errstate(invalid="ignore"):
                hessian[i, j] = hessian[j, i] = (up + down - across - back) / (
                    4 * steps[i] * steps[j]
                )
                slope = (up - down)[i == j] / (4 * steps)
            # Steps of a thirtieth of the peak's width are clear of rounding and of its skew.
            wanted = np.minimum(0.03 / np.sqrt(np.abs(np.diag(hessian)) + 1e-9), 1e-2)
            if not np.any(steps > 3 * wanted):
                break
            steps[:] = np.fmin(steps, wanted)
        return float(across[0]), slope, hessian

    return with_curvature


def mode_near(function: WithCurvature, normal: np.ndarray, searched: np.ndarray) -> Mode:
    """The mode uphill of a point, in the coordinates where the prior is standard normal."""
    # A best fit on an edge is at infinity in these coordinates, where the mode is not.
    start = np.array(normal)
    start[searched] = np.clip(start[searched], -4, 4)
    centre, value, hessian = newton(function, start)
    if not (np.isfinite(value) and np.isfinite(hessian).all()):
        raise InferenceError(
            "ln L or its derivatives are not finite near the best fit; check that the priors "
            "allow a positive T_NS, and that your own functions are differentiable there"
        )
    root = root_covariance(hessian)
    return Mode(centre, root, float(value + np.linalg.slogdet(root)[1]))


def find_modes(function: WithCurvature, starts: np.ndarray, searched: np.ndarray) -> list[Mode]:
    """Each mode that matters, heaviest first. `starts` are the best fit and then its rivals."""
    modes, tried = [mode_near(function, starts[0], searched)], [starts[0, searched]]

    def distance(mode: Mode, normal: np.ndarray) -> float:
        offset, root = normal[searched] - mode.centre[searched], mode.root[searched]
        return float(np.sqrt(offset @ np.linalg.solve(root @ root.T, offset)))

    for start in starts[1:]:
        if len(tried) == _MOST_MODES:
            break
        is_tried = min(np.linalg.norm(start[searched] - other) for other in tried) < 0.05
        if is_tried or any(distance(mode, start) < 3 for mode in modes):
            continue
        tried.append(start[searched])
        found = mode_near(function, start, searched)
        if all(distance(other, found.centre) > 1 for other in modes):
            modes.append(found)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass - NEGLIGIBLE]
