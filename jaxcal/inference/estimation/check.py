"""Checks a run against the direct formula, which corrects ln Z and adds to its error.

Two things are approximate: that T_NS is linear and the curve lies in its basis, and that the held
hyperparameters are Gaussian. Draws of both are weighted by the direct formula.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxcal._arrays import Array
from jaxcal._compiled import Brief
from jaxcal.inference.estimation.groups import Groups
from jaxcal.inference.importance.splitmix import stream
from jaxcal.inference.importance.weights import finite_or_lowest
from jaxcal.model import Prior
from jaxcal.model.likelihood.direct import DirectLikelihood

AT_MODE, _PAIRS = 16, 24
# With weights that scatter by more than this in their logarithm, a few draws miss the heavy ones.
_WIDE = 1.5


class Check(NamedTuple):
    """`scatter` is that of the direct ln L about the sampled one, at the held values."""

    log_factor: Float[Array, ""]
    error: Float[Array, ""]
    scatter: Float[Array, ""]


@Brief
def check(
    model: tuple[DirectLikelihood, Prior],
    hypothesis: Array,
    points: Float[Array, "AT_MODE parameters"],
    log_likelihood: Float[Array, "AT_MODE"],
    held: Float[Array, "held"],
    held_root: Float[Array, "held held"],
    seed: Array,
) -> Check:
    """At some posterior draws, whose held hyperparameters are at their mode."""
    direct, prior = model
    forward = direct.rows.forward
    groups = Groups.of(forward)
    index = groups.hyper[groups.free.size :]
    pairs = _PAIRS if index.size else 0
    normal = jax.random.normal(stream(seed, 7), (pairs, index.size))
    normal = jnp.vstack([normal, -normal])
    moved = held[None] + normal @ held_root.T
    base = np.tile(np.arange(pairs) % AT_MODE, 2)
    others = jnp.asarray(points[base]).at[:, index].set(prior.subset(index).from_normal(moved))
    no_draw = jnp.zeros(forward.linear_size), jnp.zeros(forward.sky_errors.most_modes)

    def exact(parameters: Array) -> Array:
        return direct.under(hypothesis, parameters, forward.signal(parameters), *no_draw)[0]

    values = jax.lax.map(exact, jnp.vstack([points, others]))
    ratios = values[:AT_MODE] - log_likelihood
    log_factor, variance = _log_mean(ratios[None, :])
    if pairs:
        priors = (jnp.sum(normal**2 - moved**2, axis=1) + held @ held) / 2
        of_held = _log_mean((values[AT_MODE:] - values[base] + priors).reshape(2, pairs))
        log_factor = log_factor + of_held[0]
        variance = variance + of_held[1]
    return Check(log_factor, jnp.sqrt(variance), jnp.std(ratios))


def _log_mean(log_weights: Float[Array, "opposites n"]) -> tuple[Array, Array]:
    """The logarithm of the mean weight, and its variance. Each column is independent."""
    count = log_weights.shape[1]
    log_weights = jnp.maximum(finite_or_lowest(log_weights), -1e20)
    weights = jnp.exp(log_weights - log_weights.max()).mean(axis=0)
    plain = log_weights.max() + jnp.log(weights.mean())
    variance = jnp.var(weights, ddof=1) / (count * weights.mean() ** 2)
    # The logarithm is then a sum over many spectra, so it is Gaussian. Its upper side gives its
    # width, since draws that fall far below count for nothing.
    median, upper = jnp.quantile(log_weights, np.array([0.5, 0.84]))
    width = upper - median
    wide_variance = (width**2 + 2 * width**4) / count
    is_wide = width > _WIDE
    return jnp.where(is_wide, median + width**2 / 2, plain), jnp.where(
        is_wide, wide_variance, variance
    )
