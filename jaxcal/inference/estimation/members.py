"""The likelihood of the shape alone, as an average over posterior draws of all the rest.

Each *member* is the quadratic of one draw of the hyperparameters and the hypothesis. Divided by
their own evidences Z_m, they average to the likelihood over its evidence:

    L(x) / Z = mean of exp(Q_m(x)) / Z_m
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxcal._arrays import Array
from jaxcal.inference.estimation.collapse import Collapsed
from jaxcal.inference.estimation.error_terms import WithError
from jaxcal.inference.estimation.estimate import Average
from jaxcal.inference.estimation.shape_space import ShapeSpace
from jaxcal.inference.importance.mixture import Mixture
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import (
    error_of_mean,
    finite_or_lowest,
    log_standard_normal,
)


class Members(NamedTuple):
    """Posterior draws of what is not the shape, where their prior is standard normal."""

    hypothesis: Int[Array, "members"]
    free: Float[Array, "members free"]
    errors: Float[Array, "members error"]

    @classmethod
    def of(cls, space: ShapeSpace, average: Average, count: int) -> "Members":
        """In order of their hypothesis and their first shape parameter, evenly spaced."""
        first = average.inner[:, space.error_size : space.error_size + 1].sum(axis=1)
        order = jnp.argsort(100.0 * average.hypothesis + first)
        rows = order[((np.arange(count) + 0.5) * order.size / count).astype(int)]
        errors = average.inner[rows, : space.error_size]
        return cls(average.hypothesis[rows], average.free[rows], errors)


def with_errors(space: ShapeSpace, members: Members, stacked: Collapsed) -> Collapsed:
    """Each member's likelihood, from its own in `stacked`, or else from the one that all share."""

    def one(arguments: tuple[Array, Array, Array]) -> Collapsed:
        index, hypothesis, errors = arguments
        plain = jax.tree.map(lambda leaf: leaf[index], stacked)
        error = WithError.of(plain, space.error_modes(hypothesis, errors))
        return Collapsed(error.quadratic, error.t_ns)

    index = np.arange(len(members.free)) % len(stacked.quadratic.value)
    return jax.lax.map(one, (index, members.hypothesis, members.errors))


def shape_draws(
    space: ShapeSpace, average: Average, count: int, seed: Array
) -> tuple[Float[Array, "count shape"], Float[Array, "count"]]:
    """Importance samples of the shape, and each one's prior over its proposal and their number."""
    shapes = average.inner[:: max(len(average.inner) // 2048, 1), space.error_size :]
    if not shapes.shape[1]:
        return shapes[:1], jnp.zeros(1)
    fitted = Mixture.fitted(shapes, np.full(len(shapes), 1 / len(shapes)), 6, stream(seed, 11))
    proposal = fitted.guarded(0.15, 2.0).with_prior_in(space.inert(0)[space.error_size :])
    normal = proposal.draw(stream(seed, 12), count)[:, 0]
    return normal, log_standard_normal(normal) - proposal.log_density(normal) - math.log(count)


def log_evidences(
    collapsed: Collapsed, curves: Float[Array, "count coordinates"], log_ratios: Array
) -> tuple[Float[Array, "members"], Float[Array, ""]]:
    """Each member's ln Z_m from some importance samples, and the error that they share."""
    is_defined = jnp.isfinite(curves).all(axis=1)
    curves = jnp.where(is_defined[:, None], curves, 0.0)
    table = jax.lax.map(lambda quadratic: quadratic(curves), collapsed.quadratic)
    table = finite_or_lowest(table + jnp.where(is_defined, log_ratios, -np.inf)[None])
    totals = jax.nn.logsumexp(table, axis=1)
    return totals, error_of_mean(jnp.exp(table - totals[:, None]).sum(axis=0), len(curves))
