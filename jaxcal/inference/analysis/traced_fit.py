"""The best fit inside `jit`, `vmap` and `grad`, where the search on the host cannot run."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcal._arrays import Array, is_traced
from jaxcal.errors import InputError, some_of
from jaxcal.model import Model
from jaxcal.model.variants import linearised

_DRAWS_PER_DIMENSION, _CLIMBERS, _STEPS = 1024, 16, 40
_STEP_LENGTHS = 0.4 ** np.arange(8)
# In the prior's unit cube. A Gaussian prior has no finite value on the edge itself.
_EDGE = 1e-9


def needs_tracing(model: Model, *others: Any) -> bool:
    """Whether anything is traced, even in a variable that the signal's function reads."""
    direct = model.parts.direct
    return is_traced(model, others) or is_traced(direct.forward.signal(direct.anchor.parameters))


def completed(model: Model, given: Mapping[str, Any]) -> Array:
    """Every sampled parameter. T_NS and the signal, where not given, are at their best."""
    forward, anchor = model.parts.forward, model.parts.direct.anchor
    span, names = forward.signal_span, model.names
    if missing := [name for name in names[span.stop :] if name not in given]:
        raise InputError(
            f"under jit, vmap or grad only T_NS and the signal can be fitted, so give values for "
            f"{some_of(missing)}: for example the best_fit of a result from outside"
        )

    def with_given(point: Array) -> jax.Array:
        return jnp.asarray(model.prior.vector(dict(zip(names, point, strict=True)) | dict(given)))

    point = with_given(anchor.parameters)
    if set(names[span]) - set(given):
        point = with_given(point.at[span].set(_best_signal(model, point)))
    if set(names[: span.start]) - set(given):
        problem = linearised(model, point, anchor.linear)
        point = with_given(problem.best(problem.solve(point))[0])
    return point


def _best_signal(model: Model, point: Array) -> Array:
    """With all else integrated out, ln L is a quadratic form in the signal's curve."""
    forward, span = model.parts.forward, model.parts.forward.signal_span
    problem = linearised(model, point, model.parts.direct.anchor.linear)
    solution = problem.solve(point)
    skies, start = solution.whites[-1], forward.signal(point)
    per_kelvin = skies.whiten(problem.sky_change(np.eye(start.size)))
    pulls = jnp.zeros((problem.point.size, start.size))
    pulls = pulls.at[skies.part.columns].set(skies.table[:, 1:].T @ per_kelvin)
    absorbed, slope = solution.found.absorbed(pulls), solution.residuals(skies) @ per_kelvin
    curvature = per_kelvin.T @ per_kelvin - absorbed.T @ absorbed

    prior = model.prior.subset(np.arange(span.start, span.stop))

    def log_posterior(cube: Array) -> Array:
        values = prior.from_cube(cube)
        change = forward.signal_model(forward.sky_freq, values) - start
        return change @ (slope - curvature @ change / 2) + prior.log_prob(values)

    return prior.from_cube(_highest(log_posterior, len(prior.names)))


def _highest(function: Callable, size: int) -> Array:
    """The peak in the unit cube, with the derivatives that the implicit function theorem gives."""

    def values(points: Array) -> Array:
        return jnp.nan_to_num(jax.vmap(function)(points), nan=-np.inf)

    def is_free(cube: Array, slope: Array) -> jax.Array:
        return jnp.where(slope > 0, cube < 1 - _EDGE, cube > _EDGE)

    def step(_: Any, cube: Array) -> Array:
        hessian, slope = jax.jacfwd(lambda at: (jax.grad(function)(at),) * 2, has_aux=True)(cube)
        free = is_free(cube, slope)
        # Newton's step with every curvature taken as downwards, so that it climbs from anywhere.
        bends, axes = jnp.linalg.eigh(jnp.where(jnp.outer(free, free), hessian, np.eye(size)))
        move = axes @ ((free * slope) @ axes / (abs(bends) + _EDGE))
        trials = jnp.clip(cube[None] + jnp.outer(_STEP_LENGTHS, move), _EDGE, 1 - _EDGE)
        trials = jnp.vstack([trials, cube])
        return trials[jnp.argmax(values(trials))]

    def search(*_: Any) -> Array:
        draws = jnp.asarray(np.random.default_rng(0).random((_DRAWS_PER_DIMENSION * size, size)))
        starts = draws[jax.lax.top_k(values(draws), _CLIMBERS)[1]]
        ends = jax.vmap(lambda start: jax.lax.fori_loop(0, _STEPS, step, start))(starts)
        return ends[jnp.argmax(values(ends))]

    def stationary(cube: Array) -> Array:
        slope = jax.grad(function)(cube)
        return jnp.where(is_free(cube, slope), slope, cube - jnp.round(cube))

    return jax.lax.custom_root(
        stationary,
        jnp.full(size, 0.5),
        search,
        lambda linear, target: jnp.linalg.solve(jax.jacfwd(linear)(target), target),
    )
