"""The Laplace approximation of a posterior's mode, by Newton's method on its exact Hessian."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.errors import InferenceError
from jaxcal.inference.methods.problem import LogPosterior, Mode

_MOST_STEPS, _MOST_SHORTENINGS = 100, 20


@Brief
def _newton_step(function: Any, point: Array) -> tuple[Array, Array, Array]:
    """The value, a root of minus the Hessian's inverse, and the slope along that root's columns."""

    def slope_at(point: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(point)
        return gradient, (value, gradient)

    hessian, (value, slope) = jax.jacfwd(slope_at, has_aux=True)(point)
    scale = jnp.maximum(jnp.abs(jnp.diag(hessian)), 0.25) ** -0.5
    curvatures, axes = jnp.linalg.eigh(-hessian * jnp.outer(scale, scale))
    # Every curvature is taken as downwards, so that the step climbs from anywhere.
    root = scale[:, None] * axes / jnp.sqrt(jnp.maximum(jnp.abs(curvatures), 1e-12))[None, :]
    return value, root, slope @ root


def gaussian_at(posterior: LogPosterior, normal: np.ndarray) -> np.ndarray:
    """A root of the covariance that the Hessian gives, where the prior is standard normal."""
    return np.asarray(_newton_step(posterior, normal)[1])


def mode_near(posterior: LogPosterior, normal: np.ndarray) -> Mode:
    """The mode uphill of a point, in the coordinates where the prior is standard normal."""
    compiled = _newton_step.bind(posterior)
    point = np.array(normal)
    value, root, slope = jax.device_get(compiled(point))
    for _ in range(_MOST_STEPS):
        if not slope @ slope > 1e-6:
            break
        step = root @ slope
        step /= max(1.0, np.max(np.abs(step)))
        for _ in range(_MOST_SHORTENINGS):
            if (trial := jax.device_get(compiled(point + step)))[0] > value:
                break
            step /= 3
        else:
            break
        point = point + step
        value, root, slope = trial
    if not (np.isfinite(value) and np.isfinite(root).all()):
        raise InferenceError(
            "ln L or its derivatives are not finite near the best fit; check that the priors "
            "allow a positive T_NS, and that your own functions are differentiable there"
        )
    return Mode(point, root, float(value + np.linalg.slogdet(root)[1]))
