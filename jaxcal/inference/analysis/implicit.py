"""Differentiates through a best fit.

The slope g of the log posterior vanishes at its peak θ, whatever the inputs x. So dθ/dx is
−H⁻¹ ∂g/∂x, with H the Hessian, and no fit has to be repeated.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, changed, to_host
from jaxcal._compiled import Brief
from jaxcal.errors import InferenceError, InputError
from jaxcal.model import Calibration, Model, Normal
from jaxcal.model.forward.nuisance import Role
from jaxcal.model.likelihood.linearisation import Point
from jaxcal.model.variants import relinearised, with_inputs

#: Arrays of an observation, by the name of their part and their own.
Inputs = dict[tuple[str, str], Array]

# As a fraction of a prior's range: a search ends this near to an edge that it presses on.
_EDGE = 1e-3
# The χ² that is still to be gained at a point that passes for the peak.
_FURTHEST = 4.0
_NEWTON_STEPS = 3


class Gradient(NamedTuple):
    """With respect to the parameters, the inputs, and a calibration that is held fixed."""

    parameters: Array
    inputs: Inputs
    calibration: Calibration | None


class Peak:
    """A model's best fit, as a function of some of its inputs."""

    def __init__(self, model: Model, best: np.ndarray, inputs: Inputs) -> None:
        linear = np.asarray(model.best_linear(best))
        self.model = model = relinearised(model, Point(best, linear))
        prior = model.prior
        natural = _is_natural(model)
        self._point = np.where(natural, best, prior.to_normal(best))
        self._compiled = _gradient.bind((model, best, inputs))
        unit, limited = prior.to_unit(best), natural & ~prior.is_a(Normal)
        # A search stops a little short of the peak, so Newton's method finishes it.
        for _ in range(_NEWTON_STEPS):
            rows = [self._gradient(row, None) for row in np.eye(best.size)]
            slope = np.array([value for value, _ in rows])
            hessian = np.array([each.parameters for _, each in rows])
            pressed = limited & np.where(slope > 0, unit > 1 - _EDGE, unit < _EDGE)
            free = np.flatnonzero(~pressed & (np.diag(hessian) != 0))
            self._covariance = np.zeros_like(hessian)
            self._covariance[np.ix_(free, free)] = _inverse(-hessian[np.ix_(free, free)])
            if (gain := slope @ self._covariance @ slope) > _FURTHEST:
                raise InputError(
                    f"this result is not a fit of this model: its χ² could fall by about {gain:.3g}"
                )
            self._point = self._point + self._covariance @ slope

    def _gradient(self, direction: Array, weights: Calibration | None) -> tuple[Array, Gradient]:
        return to_host(self._compiled(self._point, direction, weights))

    def pull_back(self, parameters: Array, calibration: Calibration | None = None) -> Gradient:
        """The gradient of a sum of the best parameters and calibration, with these weights."""
        if calibration is not None:
            parameters = parameters + self._gradient(0 * parameters, calibration)[1].parameters
        return self._gradient(self._covariance @ parameters, calibration)[1]


def _inverse(precision: np.ndarray) -> np.ndarray:
    scale = np.outer(*[abs(np.diag(precision)) ** -0.5] * 2)
    if (
        not np.isfinite(precision).all()
        or np.linalg.eigvalsh(precision * scale).min(initial=1) <= 0
    ):
        raise InferenceError(
            "the posterior has no clear peak at this result's best fit, so that has no gradient. "
            "Is it a fit of this model, and is a signal detected?"
        )
    return np.linalg.inv(precision * scale) * scale


def _is_natural(model: Model) -> np.ndarray:
    """The search finds the peak in these as they are, and in the rest with their priors normal."""
    return np.isin(np.arange(len(model.names)), model.parts.forward.having(Role.T_NS, Role.SHAPE))


@Brief
def _gradient(
    held: tuple, point: Array, direction: Array, weights: Calibration | None
) -> tuple[Array, Gradient]:
    """The log posterior's slope along `direction` plus the weighted calibration; its gradient."""
    model, best, inputs = held
    prior, natural, receiver = model.prior, _is_natural(model), model.parts.forward.receiver

    def slope(at: Gradient) -> Array:
        observation = model.parts.given.observation
        for (name, key), value in at.inputs.items():
            observation = observation.with_parts({name: changed(observation[name], **{key: value})})
        # How the systematics' own effects change with the inputs is of second order.
        direct = with_inputs(model, observation, at.calibration, same_columns=True).parts.direct

        def log_posterior(point: Array) -> tuple[Array, Any]:
            normal = jnp.where(natural, 0.0, point)
            parameters = jnp.where(natural, point, prior.from_normal(normal))
            value, linear = direct.with_linear(parameters, np.zeros(len(model.linear_names)))
            value += prior.log_prob(jnp.where(natural, point, best)) - normal @ normal / 2
            return value, direct.rows.forward.calibration(parameters, linear)

        _, total, calibration = jax.jvp(log_posterior, (at.parameters,), (direction,), has_aux=True)
        if weights is not None:
            pairs = zip(jax.tree.leaves(weights), jax.tree.leaves(calibration), strict=True)
            total += sum(jnp.sum(weight * value).real for weight, value in pairs)
        return total

    return jax.value_and_grad(slope)(Gradient(point, inputs, receiver.fixed))
