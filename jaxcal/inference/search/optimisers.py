"""Two maximisers that run on the host and call compiled functions, so add no compilation."""

from collections.abc import Callable

import numpy as np

Batched = Callable[[np.ndarray], np.ndarray]
WithCurvature = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]

# Climbers this close in the unit cube are on one hill.
_MET = 2e-3


def climb_together(
    function: Batched,
    cube: np.ndarray,
    scale: float,
    steps: int,
    rng: np.random.Generator,
    tolerance: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Take each row of the unit cube to the top of its own hill. Returns them best first.

    This is the (1+1) Cholesky CMA-ES of Igel, Suttorp & Hansen (2006), with its constants. A
    climber stops once a run of its trials all lie within `tolerance` of it, or it meets a better.
    """
    (count, size), cube = cube.shape, cube.copy()
    values = np.nan_to_num(function(cube), nan=-np.inf, neginf=-np.inf)
    shapes = np.tile(np.eye(size), (count, 1, 1))
    scales, success = np.full(count, scale), np.full(count, 2 / 11)
    learning, unevenness, stopped = 2 / (size**2 + 6), np.zeros(count), []
    for step in range(1, steps + 1):
        normal = rng.standard_normal((len(cube), size))
        direction = np.einsum("nij,nj->ni", shapes, normal)
        trial = np.clip(cube + scales[:, None] * direction, 1e-9, 1 - 1e-9)
        trial_values = function(trial)
        with np.errstate(invalid="ignore"):
            unevenness = np.maximum(unevenness, np.abs(trial_values - values))
        better = trial_values > values
        cube[better], values[better] = trial[better], trial_values[better]
        success += (better - success) / 12
        scales *= np.exp((success - 2 / 11) / ((1 + size / 2) * 9 / 11))
        squared = np.sum(normal[better] ** 2, axis=1)[:, None, None]
        stretch = (np.sqrt(1 + learning * squared / (1 - learning)) - 1) / squared
        along = direction[better, :, None] * normal[better, None, :]
        shapes[better] = np.sqrt(1 - learning) * (shapes[better] + stretch * along)
        if step % (4 * size) == 0:
            near = np.max(np.abs(cube[:, None] - cube[None, :]), axis=2) < _MET
            done = (unevenness < tolerance) | np.any(near & (values > values[:, None]), axis=1)
            stopped.append((cube[done], values[done]))
            cube, values, shapes, scales, success, unevenness = (
                each[~done] for each in (cube, values, shapes, scales, success, 0 * scales)
            )
            if not len(cube):
                break
    cube, values = (np.concatenate(each) for each in zip(*stopped, (cube, values), strict=True))
    order = np.argsort(-values)
    return cube[order], values[order]


def root_covariance(hessian: np.ndarray) -> np.ndarray:
    """F with F Fᵀ = (−hessian)⁻¹, made positive definite where the surface is not a peak."""
    scale = np.maximum(np.abs(np.diag(hessian)), 0.25) ** -0.5
    curvatures, axes = np.linalg.eigh(-hessian * np.outer(scale, scale))
    return scale[:, None] * axes / np.sqrt(np.maximum(np.abs(curvatures), 1e-12))


def newton(function: WithCurvature, point: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """The nearest maximum, its value and its Hessian. The prior's scale must be one."""
    value, slope, hessian = function(point)
    for _ in range(100):
        if not (np.isfinite(value) and np.isfinite(hessian).all()):
            break
        root = root_covariance(hessian)
        step = root @ (root.T @ slope)
        if slope @ step < 1e-6:
            break
        step /= max(1.0, np.max(np.abs(step)))
        for _ in range(20):
            if (trial := function(point + step))[0] > value:
                break
            step /= 3
        else:
            break
        point, (value, slope, hessian) = point + step, trial
    return point, value, hessian
