"""How much of each row a fit can absorb."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal.gaussian import Conditional
from jaxcal.model.likelihood.linear_model import LinearModel, Solution


def posterior_root(model: LinearModel, solution: Solution) -> Float[Array, "terms k"]:
    """A root of the covariance of the shared terms, given the templates that are left."""
    count = model.order.skies_start + solution.late.start.size
    normal = jnp.eye(count, count + 1)
    draws = model.steps(solution, jnp.zeros((solution.quadratic.slope.size, count + 1)), normal)[0]
    return draws[:, :-1] - draws[:, -1:]


def without_own(
    model: LinearModel, parameters: Array, columns: Float[Array, "rows k"]
) -> tuple[Float[Array, "rows k"], Float[Array, "rows"], Float[Array, "pulls k"]]:
    """The skies' columns in q, less what the skies' own terms would fit of them.

    Also each row's leverage on those terms, and what that fit costs them, in their priors' σ.
    """
    assert model.skies is not None
    noise = model.sky_noise(parameters)
    white = noise(columns)
    if not model.skies.own.size:
        return columns, jnp.zeros(len(white)), white[:0]
    rows = model.skies.rows
    own = model.integrate_own(parameters, jnp.pad(white, ((0, 0), (1, 0))))[2]
    terms = jax.lax.map(Conditional.affine, own)
    design = rows.by_spectrum(noise(model.skies.own))
    leverages = rows.end_to_end(jnp.sum((design @ terms.root) ** 2, axis=2))
    pulls = terms.response / jnp.maximum(model.widths(parameters)[1], 1e-150)[None, :, None]
    left = columns + rows.end_to_end(rows.by_spectrum(model.skies.own) @ terms.response)
    return left, leverages, pulls.reshape(math.prod(pulls.shape[:2]), white.shape[1])


def leverages(model: LinearModel, parameters: Array, root: Array) -> Float[Array, "rows"]:
    """Of the sources' rows and then the skies'. They add up to the fit's degrees of freedom."""
    order = model.order
    pieces = []
    if model.sources is not None:
        spread = model.sources.table[:, 1:] @ root[: order.sources_stop]
        pieces.append(jnp.sum(model.source_noise(parameters)(spread) ** 2, axis=1))
    if model.skies is not None:
        first = order.skies_start
        spread = model.skies.table[:, 1:] @ root[first:, first:]
        left, on_own, _ = without_own(model, parameters, spread)
        pieces.append(jnp.sum(model.sky_noise(parameters)(left) ** 2, axis=1) + on_own)
    return jnp.concatenate(pieces)
