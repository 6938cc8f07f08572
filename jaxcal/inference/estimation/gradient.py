"""The gradient of ln Z, which is the posterior mean of the gradient of ln L.

The samples are held fixed, so nothing is differentiated through the search.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.inference.estimation.collapse import prepare
from jaxcal.inference.estimation.estimate import Average
from jaxcal.inference.estimation.map_estimate import MapEstimate
from jaxcal.inference.estimation.members import Members, log_evidences, shape_draws, with_errors
from jaxcal.inference.estimation.terms import DRAWS, draw_terms
from jaxcal.model import Prior
from jaxcal.model.likelihood.linearisation import Linearisation, Point

_MEMBERS, _SHAPES = 48, 2048


@jax.custom_jvp
def only_slope(value: Array) -> Array:
    """Zero, with the derivative of `value`. Unless that is asked for, it is never computed."""
    return jnp.zeros_like(value)


@only_slope.defjvp
def _only_slope_jvp(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return jnp.zeros_like(primals[0]), tangents[0]


def followed(
    rows: Linearisation, prior: Prior, mode: MapEstimate, hypothesis: Array, has_signal: Array
) -> Point:
    """The best fit, with the derivative of its T_NS and linear terms: one more step from it."""
    prepared = prepare(rows.moved(mode.best), prior, mode.hyper, has_signal)
    inner = jnp.tile(mode.shapes.best, (DRAWS, 1))
    no_seed = np.zeros(2, dtype=np.uint32)
    point = draw_terms(prepared, mode.hyper, hypothesis, inner, no_seed, np.zeros(()))[0]
    return jax.tree.map(lambda held, moving: held + only_slope(moving), mode.best, point)


def mean_log_likelihood(
    rows: Linearisation, prior: Prior, average: Average, has_signal: Array, seed: Array
) -> Float[Array, ""]:
    """A number whose gradient in the model's inputs is that of the average's ln Z."""
    mode = average.top.mode
    point = followed(rows, prior, mode, average.top_hypothesis, has_signal)
    prepared = prepare(rows.moved(point), prior, mode.hyper, has_signal)
    space = prepared.space
    varies = average.free.shape[1] or space.sky_errors.hypotheses
    members = Members.of(space, average, _MEMBERS if varies else 1)
    free = members.free if members.free.shape[1] else members.free[:1]
    stacked = jax.lax.map(jax.checkpoint(lambda row: prepared.collapse(row)), free)
    normal, log_ratios = shape_draws(space, average, _SHAPES, seed)
    collapsed = with_errors(space, members, stacked)
    return jnp.mean(log_evidences(collapsed, space.at(normal), log_ratios)[0])
