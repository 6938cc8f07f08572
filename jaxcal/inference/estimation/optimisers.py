"""Maximisers that work where the prior is standard normal, so that one is a long step.

Each calls its function in one place, so that it is compiled once. Those of optax and optimistix
compile it two or three times, which costs more than the whole search.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.inference.importance.weights import finite_or_lowest, log_standard_normal

_MOST_STEPS = 50
# In ln L: the gain that is still to be had when a search stops.
_TOLERANCE = 0.01


class Peak(NamedTuple):
    """A point, the function's value and slope there, and minus its curvature."""

    point: Float[Array, "d"]
    value: Float[Array, ""]
    slope: Float[Array, "d"]
    curvature: Float[Array, "d d"]


def _choose(condition: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)


def _at_most_one(step: Array) -> Array:
    return step / jnp.maximum(jnp.max(jnp.abs(step)), 1.0)


def inverse(matrix: Float[Array, "d d"]) -> Float[Array, "d d"]:
    """Of a positive definite matrix."""
    return cho_solve((jnp.linalg.cholesky(matrix), True), jnp.eye(len(matrix)))


def quasi_newton(
    function: Callable[[Array], Array], start: Float[Array, "d"], covariance: Float[Array, "d d"]
) -> tuple[Float[Array, "d"], Float[Array, ""]]:
    """The maximum uphill of `start`, and the gain, by BFGS from a guess of the `covariance`."""

    def step(state: tuple) -> tuple:
        here, move, first, count = state
        point = here.point + move
        value, slope = jax.value_and_grad(function)(point)
        is_better = (value > here.value) & jnp.isfinite(slope).all()
        turn = here.slope - slope
        bend = move @ turn
        rate = jnp.where(bend > 0, 1 / bend, 0.0)
        pulled = here.curvature @ turn
        update = jnp.outer(move * (1 + rate * turn @ pulled) - pulled, move) - jnp.outer(
            move, pulled
        )
        there = Peak(point, value, slope, here.curvature + rate * update)
        move = jnp.where(is_better, _at_most_one(there.curvature @ slope), move / 4)
        return _choose(is_better, there, here), move, jnp.where(count, first, value), count + 1

    def is_rising(state: tuple) -> Array:
        here, move, _, count = state
        return (count == 0) | ((here.slope @ move > 2 * _TOLERANCE) & (count < _MOST_STEPS))

    # Here `curvature` holds its inverse.
    lowest = jnp.full((), -np.inf, dtype=float)
    state = Peak(start, lowest, 0 * start, covariance), 0 * start, lowest, jnp.asarray(0)
    top, _, first, _ = jax.lax.while_loop(is_rising, step, state)
    return top.point, top.value - first


def gauss_newton(function: Callable[[Array], Peak], start: Float[Array, "d"], steps: int) -> Peak:
    """The maximum uphill of `start`, by Levenberg–Marquardt."""
    size = start.size

    def step(_: Array, state: tuple) -> tuple:
        here, move, damping = state
        there = function(here.point + move)
        is_better = there.value > here.value
        here = _choose(is_better, there, here)
        damping = jnp.clip(jnp.where(is_better, damping / 6, damping * 8), 1e-9, 1e6)
        damped = here.curvature * (1 + damping * np.eye(size))
        move = cho_solve((jnp.linalg.cholesky(damped), True), here.slope)
        return here, _at_most_one(move), damping

    nowhere = Peak(start, jnp.full((), -np.inf, dtype=float), 0 * start, jnp.eye(size))
    return jax.lax.fori_loop(0, steps, step, (nowhere, 0 * start, jnp.full((), 0.05, float)))[0]


def random_search(
    function: Callable[[Array], Array],
    start: Float[Array, "d"],
    count: int,
    key: Array,
    first_stage: Array | int = 0,
) -> Float[Array, "d"]:
    """The highest posterior found by `count` draws from the prior, and then twice by closer ones.

    `function` gives ln L for each row. A `first_stage` of two keeps near the start.
    """
    normal = jax.random.normal(key, (3, count, start.size))
    near = np.geomspace(3e-3, 1.0, count) * (np.arange(count) > 0)
    anywhere = jnp.asarray(np.arange(count) >= np.array([1, 0.6 * count, 0.85 * count])[:, None])

    def closer(stage: Array, best: Array) -> Array:
        around = best[None] + near[:, None] * normal[stage]
        points = jnp.where(anywhere[stage, :, None], normal[stage], around)
        heights = finite_or_lowest(function(points)) + log_standard_normal(points)
        return points[jnp.argmax(heights)]

    return jax.lax.fori_loop(first_stage, 3, closer, start)
